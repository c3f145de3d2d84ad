"""The heat map: how often an obstacle's body covered each place."""

from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, signed_distance
from drmpc_nav.scenario import Obstacle

VIEW_CELLS = 700  # along the longer side of a picture
MAX_CELLS = 400  # along the longer side of one obstacle's range


class Occupancy(NamedTuple):
    """A raster in the planning frame."""

    shares: Array  # (rows, columns) from 0 to 1; row 0 is the bottom
    extent: tuple[float, float, float, float]  # left, right, bottom, top, m


def occupancy(obstacle: Obstacle, positions: Array, view: Array) -> Occupancy | None:
    """Return the share of (n, 2) positions at which the body covers each cell.

    That is the histogram of the positions convolved with the body. `view` holds the lower left
    and upper right corners of the picture; None if the body never reaches into it.
    """
    radius = obstacle.radius or 0.0
    low, high = obstacle.corners.min(axis=0) - radius, obstacle.corners.max(axis=0) + radius
    near = positions[((positions + high >= view[0]) & (positions + low <= view[1])).all(axis=1)]
    if not len(near):
        return None
    first = near.min(axis=0)
    span = near.max(axis=0) - first + high - low
    cell = max((view[1] - view[0]).max() / VIEW_CELLS, span.max() / MAX_CELLS)

    column, row = np.rint((near - first) / cell).astype(int).T
    rows, columns = row.max() + 1, column.max() + 1
    counts = np.bincount(row * columns + column, minlength=rows * columns).reshape(rows, columns)

    x, y = (np.arange(a - cell, b + 2 * cell, cell) for a, b in zip(low, high, strict=True))
    outside = signed_distance(np.stack(np.meshgrid(x, y), axis=-1), obstacle.corners) - radius
    body = outside <= max(0.0, outside.min())  # at least one cell, however small the body is

    shape = (rows + len(y) - 1, columns + len(x) - 1)
    spectrum = np.fft.rfft2(counts, shape) * np.fft.rfft2(body, shape)
    covered = np.rint(np.fft.irfft2(spectrum, shape))
    left, bottom = first + low - 1.5 * cell
    extent = (left, left + shape[1] * cell, bottom, bottom + shape[0] * cell)
    return Occupancy(covered / len(positions), extent)
