"""The people of a moment, and what any crowd offers."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.sim.hull import Hull


class People(NamedTuple):
    """Everyone in the scene at one moment. Each is a disc."""

    ids: Array  # (n,) whole numbers
    positions: Array  # (n, 2) m
    ages: Array  # (n,) s for which each has been in the scene
    radius: float  # m

    @property
    def discs(self) -> Array:
        """(n, 3): x, y and radius."""
        return np.column_stack([self.positions, np.full(len(self.ids), self.radius)])


NOBODY = People(np.zeros(0, int), np.zeros((0, 2)), np.zeros(0), 0.0)


class Crowd(Protocol):
    """Whatever moves people."""

    def at(self, time: float, robots: Sequence[Hull]) -> People:
        """Return the people at a simulated time, which never goes back."""
