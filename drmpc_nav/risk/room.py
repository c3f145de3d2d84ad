"""How much room a keep-out gains over another."""

import math

import numpy as np

from drmpc_nav.geometry import cross, lengths
from drmpc_nav.risk.keep_out import KeepOut


def area(keep_out: KeepOut) -> float:
    """Return the polygon's area, m²."""
    corners = keep_out.corners()
    corners -= corners[0].copy()
    return float(cross(corners, np.roll(corners, -1, axis=0)).sum() / 2)


def mean_reach(keep_out: KeepOut) -> float:
    """Return half the polygon's width, averaged over all directions, m: its perimeter over 2π."""
    corners = keep_out.corners()
    return float(lengths(corners - np.roll(corners, -1, axis=0)).sum() / math.tau)
