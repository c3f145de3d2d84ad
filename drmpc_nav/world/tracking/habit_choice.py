"""A named obstacle's shape, and when its habit keep-out is to be used in place of a forecast."""

import math
from collections import deque

import numpy as np

from drmpc_nav.geometry import Array, lengths, unit
from drmpc_nav.risk import KeepOut
from drmpc_nav.risk.look_aheads import ANGLES, FACES
from drmpc_nav.scenario import Obstacle

RECENT = 60  # sightings that a habit is checked against: three in a 5% tail
CONTRADICTED = 0.25  # of a habit's mean reach: more shortfall than so few sightings give by chance


class HabitChoice:
    """Compares along a fan of directions that has a face on the obstacle's longest side."""

    def __init__(self, obstacle: Obstacle) -> None:
        corners, rounding = obstacle.corners, obstacle.radius or 0.0
        sides = np.roll(corners, -1, axis=0) - corners
        x, y = sides[lengths(sides).argmax()]
        self.heading = math.atan2(y, x)  # rad
        self._normals = unit(self.heading + ANGLES)
        self.body = (self._normals @ corners.T).max(axis=1) + rounding  # (FACES,) m
        self.radius = float(lengths(corners).max()) + rounding  # m
        self.keep_out: KeepOut | None = None
        self.offsets = np.zeros(FACES)  # m: of the polygon round `keep_out`
        self._recent: deque[Array] = deque(maxlen=RECENT)
        self._verdict: tuple[float, float, float] | None = None

    def set_habit(self, keep_out: KeepOut | None) -> None:
        """Choose against this keep-out from now on."""
        if keep_out is not None and keep_out is not self.keep_out:
            self.offsets = (self._normals @ keep_out.corners().T).max(axis=1)
        self.keep_out, self._verdict = keep_out, None

    def see(self, position: Array) -> None:
        """Take in a sighting."""
        self._recent.append(self._normals @ position)
        self._verdict = None

    def reach(self, clearance: float, tail_mass: float) -> float:
        """Return the habit's mean reach, m; infinity with none, or if the sightings contradict it.

        `clearance` is the robot's radius and min_distance.
        """
        if self.keep_out is None or not self._recent:
            return math.inf
        if self._verdict is None or self._verdict[:2] != (clearance, tail_mass):
            allowed = self.offsets - self.body - clearance
            beyond = np.maximum(np.array(self._recent) - allowed, 0.0).sum()
            cvar = beyond / (tail_mass * RECENT * FACES)  # at most; the missing ones fit
            reach = float(allowed.mean())  # opposite faces cancel the position
            self._verdict = clearance, tail_mass, math.inf if cvar > CONTRADICTED * reach else reach
        return self._verdict[2]
