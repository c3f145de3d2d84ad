"""What a lap has to do."""

import math
from dataclasses import dataclass

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.mpc.safe_set import Lap
from drmpc_nav.risk import KeepOut
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model
from drmpc_nav.space.turns import end_turns
from drmpc_nav.world.delays import Slowness
from drmpc_nav.world.masks import SpeedLimits

THROUGH = 0.15  # m per axis, within which a lap passes each place that it is to go through
HABIT_DETOUR = 0.5  # m of detour that a metre through an obstacle's usual places is worth


@dataclass(frozen=True, eq=False)
class Trip:
    """From a state to rest at a goal."""

    head: Array  # the two rows that a path begins with
    goal: Array
    yaw: float | None = None  # that a robot at rest has, where it is known
    goal_yaw: float | None = None  # to turn to at the goal
    through: tuple[Array, ...] = ()  # places to pass on the way, in order
    side: int = 0  # for a turn about at the start: 1 to the left, -1 to the right, 0 the shorter
    habits: tuple[KeepOut, ...] = ()  # where obstacles tend to be, whose forecasts are kept to
    bend: float = 0.0  # 1/m: the curvature that a moving robot has
    slowness: Slowness | None = None  # what earlier legs have lost, by place and direction
    speeds: SpeedLimits | None = None  # where there are zones with a limit,
    top: float = math.inf  # and the m/s that the robot may drive outside them

    @property
    def resting(self) -> bool:
        """Whether it begins at rest."""
        return bool((self.head[0] == self.head[1]).all())

    @property
    def heading(self) -> float:
        """The direction in which the nose points at the start, of a base that has one."""
        x, y = self.head[1] - self.head[0]
        return self.yaw or 0.0 if self.resting else math.atan2(y, x)

    def least_seconds(self, model: Model) -> float:
        """Return the time that it would take on a straight line, and to the next tick."""
        limits, places = model.limits, np.array([self.head[1], *self.through, self.goal])
        length, first = limits.size(np.diff(places, axis=0)).sum(), math.dist(*self.head) / model.dt
        top = min(limits.speed, math.sqrt(limits.accel * length + first**2 / 2)) or limits.speed
        return float(length + ((top - first) ** 2 + top**2) / (2 * limits.accel)) / top + model.dt

    def price_of_time(self, model: Model) -> float:
        """Return what a second costs at the start."""
        if model.timed:
            return 1.0
        return model.weights[0] * max(math.dist(self.head[1], self.goal), 1.0) ** 2 / model.dt

    def risks(self, space: Space, points: Array) -> Array:
        """Return the share by which each point is dearer, as it is slow or may be taken."""
        doubts = np.zeros(len(points)) if space.walls is None else space.walls.doubts(points)
        if self.speeds:
            doubts += np.maximum(self.top / self.speeds.in_zones(points) - 1, 0.0)
        return doubts + sum(HABIT_DETOUR * (each.clearance(points) < 0) for each in self.habits)

    def delay(self, path: Array, space: Space) -> float:
        """Return the seconds that a path is expected to take beyond its own."""
        return self.slowness.along(path, space.walls) if self.slowness else 0.0

    def cost(self, lap: Lap, model: Model) -> float:
        """Return a lap's cost, with the turns on the spot at its ends."""
        first = self.yaw if self.resting else None
        last = self.goal_yaw if model.timed else None
        return lap.cost + self.price_of_time(model) * end_turns(lap.path, model, first, last)
