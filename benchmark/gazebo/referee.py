"""Judges a run from the true poses, by code that shares nothing with the planner."""

import math

import numpy as np

from benchmark import barn
from benchmark.gazebo import jackal
from benchmark.judge import outline_gaps

PATIENCE = 45.0  # s. The challenge allows 100, but by 45 a run has next to its lowest score.
SET_OFF = 0.1  # m from the start, at which the challenge starts its clock
LOOKS = 4  # poses that are checked in each period: at full speed they are 1 cm apart
NEAREST = 12  # posts whose gap is worked out at each


class Referee:
    """Follows the robot among (n, 2) posts, until there is an `outcome`."""

    def __init__(
        self, posts: np.ndarray, pose: np.ndarray, footprint: list[float] = jackal.FOOTPRINT
    ) -> None:
        self._footprint = footprint
        self.outcome = ''  # then 'arrived', 'contact' or 'stuck'
        self.seconds = 0.0  # since it set off; until then, since the run began
        self.room = math.inf  # m, the least between the footprint and a post
        self._posts, self._pose, self._set_off = posts @ [1, 1j], pose, False

    def watch(self, pose: np.ndarray) -> None:
        """Take in the x, y and yaw one period after the last."""
        self.room = min(self.room, self._room_on_the_way(pose))
        self._pose = pose
        self.seconds += jackal.PERIOD
        if not self._set_off and math.dist(pose[:2], jackal.START) >= SET_OFF:
            self._set_off, self.seconds = True, 0.0
        if self.room <= 0:
            self.outcome = 'contact'
        elif math.dist(pose[:2], jackal.GOAL) <= barn.NEAR:
            self.outcome = 'arrived'
        elif self.seconds >= PATIENCE:
            self.outcome = 'stuck'

    def _room_on_the_way(self, pose: np.ndarray) -> float:
        change = pose - self._pose
        change[2] = math.remainder(change[2], math.tau)
        x, y, yaw = (self._pose + np.linspace(1, 0, LOOKS, endpoint=False)[:, None] * change).T
        near = self._posts[np.abs(self._posts - complex(*pose[:2])).argsort()[:NEAREST]]
        on_body = (near[:, None] - (x + 1j * y)) * np.exp(-1j * yaw)
        gaps = outline_gaps(self._footprint, np.stack([on_body.real, on_body.imag], axis=-1))
        return float(gaps.min()) - barn.CYLINDER
