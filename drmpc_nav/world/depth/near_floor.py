"""The floor that is now too near for a camera to see, but which it saw free on the way there.

Whatever is tall enough to walk onto that floor shows in the rays that pass over it. So a sighting
of it holds for longer than a lidar's, or else a slow robot would never leave its creep.
"""

import math

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.world.pose.corrections import LARGEST
from drmpc_nav.world.rigid import Rigid

HOLDS = 15.0  # s
CELL = 0.05  # m
NEAR = 2.0  # m from the camera, up to which the floor is noted
_SIDE = 128  # cells of a square that is tiled over the floor
_ALONG = np.arange(CELL / 2, NEAR, CELL)


class NearFloor:
    """When each cell was last seen free, in the frame of the aligned scans."""

    def __init__(self) -> None:
        self._cells = np.zeros(_SIDE**2, complex)  # column + row·i, of what each slot holds
        self._times = np.full(_SIDE**2, -np.inf)
        self._placing = Rigid()

    def follow(self, placing: Rigid, position: complex) -> None:
        """Take the transform to the planning frame. If it jumps, the robot may have been moved."""
        if (self._placing.inverse @ placing).furthest(position, NEAR) > LARGEST:
            self._times[:] = -math.inf
        self._placing = placing

    def extend(self, origin: complex, beams: Array, time: float) -> None:
        """Note a DepthLook's rows, and let each begin as near as the floor is known to be free."""
        bearings, first, last, thing = beams.T[:, :, None]
        places = (origin + np.exp(1j * bearings) * _ALONG) / CELL
        columns, rows = np.floor(places.real), np.floor(places.imag)
        cells, slots = columns + 1j * rows, (columns % _SIDE * _SIDE + rows % _SIDE).astype(int)
        seen = (first <= _ALONG) & (last > _ALONG)
        self._cells[slots[seen]], self._times[slots[seen]] = cells[seen], time
        known = (self._cells[slots] == cells) & (np.abs(time - self._times[slots]) <= HOLDS)
        begin = np.minimum(first, thing)
        nearest = ((_ALONG + CELL / 2) * (~known & (begin - CELL > _ALONG))).max(axis=1)
        some = np.flatnonzero(begin[:, 0] <= NEAR)
        beams[some, 1] = nearest[some]
        beams[some, 2] = np.maximum(last, begin)[some, 0]
