"""One scan as the cells take it, and which sensor it is from."""

from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.world.obstacles.tiles import (
    SOURCES,
)

BITS = 16  # sensors that are told apart; any more share the last bit


class Source(NamedTuple):
    """Which of how many sensors a scan is from."""

    number: int
    total: int

    @property
    def bit(self) -> int:
        """Its bit in the row SOURCES."""
        return 1 << min(self.number, BITS - 1)

    def sees(self, table: Array) -> Array:
        """Return which cells it has seen, or no sensor is known to have. It may clear no other."""
        if self.total == 1:
            return np.ones(table.shape[1], bool)
        bits = table[SOURCES].astype(int) & ((1 << min(self.total, BITS)) - 1)
        return (bits == 0) | (bits & self.bit > 0)


class Stroke(NamedTuple):
    """One scan, in the cells' frame."""

    source: Source
    origin: complex
    points: Array
    time: float
    driven: float
