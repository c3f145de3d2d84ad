"""Notices a base that is being driven and gets nowhere."""

import math

from drmpc_nav.geometry import wrap
from drmpc_nav.space.model import Model
from drmpc_nav.world.senses import Senses

PATIENCE = 6.0  # s with no headway, or four ticks where that is longer
STRIDE = 0.05  # m that count as headway; less for a slow robot, or close to the goal
SWING = 0.1  # rad that count as headway, as long as they add up to no more than a round and a half


class Headway:
    """The tracked and the reported position must both move: wheels spin, and localisers jump."""

    def __init__(self, model: Model, senses: Senses) -> None:
        self._senses, self._patience = senses, max(PATIENCE, 4 * model.dt)
        limits = model.limits
        self._stride = min(STRIDE, limits.speed, limits.accel)  # each over a second or so
        self.restart()

    def restart(self) -> None:
        """Count from here and now."""
        senses = self._senses
        self._waited = self._swung = 0.0
        self._time, self._yaw = senses.time, senses.body.steady.yaw
        self._places = self._here()

    def moved(self, stride: float = STRIDE) -> bool:
        """Whether the robot has gone anywhere since it last did."""
        return min(map(math.dist, self._here(), self._places)) > min(stride, self._stride)

    def turned(self) -> bool:
        """Whether it has turned since it last did."""
        return abs(wrap(self._senses.body.steady.yaw - self._yaw)) > SWING

    def stalled(self, pushing: bool, left: float) -> bool:
        """Take in the newest odometry, `left` m from the path's end; return whether to give up."""
        senses = self._senses
        self._waited += (senses.time - self._time) * pushing
        self._time = senses.time
        if self.moved(max(left / 2, self._stride / 5)):
            self.restart()
        elif self.turned() and self._swung < 1.5 * math.tau:
            self._swung += abs(wrap(senses.body.steady.yaw - self._yaw))
            self._waited, self._yaw = 0.0, senses.body.steady.yaw
        return self._waited > self._patience

    def _here(self) -> tuple[tuple[float, float], tuple[float, float]]:
        body = self._senses.body
        (x, y), (dx, dy) = body.position.tolist(), body.corrections.offset.tolist()
        return (x, y), (x + dx, y + dy)
