"""One cloud or range, read and placed among the aligned scans."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, wrap
from drmpc_nav.world.clearance import Look
from drmpc_nav.world.lidar.fan import Fan


class Glimpse(NamedTuple):
    """Places are x + iy."""

    origin: complex
    places: Array  # of what stands,
    heights: Array  # m
    gains: Array  # and what each adds to its cell's score
    losses: Callable[[Array, Array], Array]  # what cells lose, by their places and heights
    look: Look
    vague: bool = False  # the echo came from any one of the places


class DepthLook(Look):
    """The floor that a glimpse showed free: along each bearing, from one distance to another."""

    def __init__(
        self, time: float, origin: complex, step: float, most: float, beams: Array, returns: Array
    ) -> None:
        """`beams` are rows of bearing, those two distances, and that of a thing or else `most`."""
        beams = beams if len(beams) else np.array([[0.0, most, 0.0, most]])
        beams = beams[np.argsort(wrap(beams[:, 0]))]
        place = np.array([origin.real, origin.imag])
        self.fan = Fan(place, wrap(beams[:, 0]), beams[:, 3].copy(), step, most)
        self.time, self.returns, self._ringed = time, returns, True
        ring = np.concatenate([beams[-1:], beams, beams[:1]])
        self.free_from = np.maximum(ring[1:, 1], ring[:-1, 1])
        self.fan.free_to = np.minimum(self.fan.free_to, np.minimum(ring[1:, 2], ring[:-1, 2]))
