"""The sampled safe set: stored laps, whose states are the terminal states that a tick may use."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drmpc_nav.geometry import Array, distance, lengths
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import TOLERANCE, Model, padded
from drmpc_nav.space.turns import yaws_along

SAME_LAP = 1e-4  # m: a lap that never strays further from a cheaper one adds nothing


@dataclass(frozen=True, eq=False)
class Lap:
    """A path that obeys the model and ends at rest at its goal."""

    path: Array  # (n + 2, 2)
    cost_to_go: Array  # (n + 1,) from each state
    fallback: bool = False  # it clears the worst case, so it is kept however costly
    yaws: Array | None = None  # (n + 2,) unwrapped, of a manoeuvre; None: it is driven nose first

    @staticmethod
    def along(
        path: Array, model: Model, fallback: bool = False, yaws: Array | None = None
    ) -> 'Lap':
        """Return the lap with its cost-to-go, up to where it first comes to rest for good."""
        if yaws is None:
            moving = np.flatnonzero((path != path[-1]).any(axis=1))
            path = path[: moving[-1] + 3 if len(moving) else 2]
        stages = np.append(model.stage_costs(path, path[-1]), 0.0)
        return Lap(path, np.cumsum(stages[::-1])[::-1], fallback, yaws)

    @property
    def headings(self) -> Array:
        """The direction of the nose at each row."""
        return yaws_along(self.path) if self.yaws is None else self.yaws

    @cached_property
    def cost(self) -> float:
        """The cost of the whole lap."""
        return float(self.cost_to_go[0])

    @cached_property
    def states(self) -> Array:
        """The (n + 1, 2, 2) states."""
        return np.stack([self.path[:-1], self.path[1:]], axis=1)

    def kept_in(self, space: Space, in_part: bool) -> 'Lap | None':
        """Return the lap if it is safe; or if `in_part`, its end after the last cut."""
        if space.holds(self.path, yaws=self.yaws):
            return self
        if not in_part:
            return None
        cuts = [*space.collisions(self.path)[0], -1]
        if space.walls is not None:
            cuts += np.flatnonzero(~space.walls.passed_by(self.path, TOLERANCE, self.yaws)).tolist()
        rest = self.from_row(max(cuts) + 1)
        return rest if len(rest.path) > 2 and space.holds(rest.path, yaws=rest.yaws) else None

    def from_row(self, row: int) -> 'Lap':
        """Return the lap's end."""
        yaws = None if self.yaws is None else self.yaws[row:]
        return Lap(self.path[row:], self.cost_to_go[row:], yaws=yaws)

    def distance(self, other: 'Lap') -> float:
        """Return the furthest that two laps are apart at the same tick, per axis."""
        rows = max(len(self.path), len(other.path))
        return float(np.abs(padded(self.path, rows) - padded(other.path, rows)).max())


class SafeSet:
    """Up to `limit` laps to one goal, the cheapest first. It never changes once made."""

    def __init__(self, laps: Iterable[Lap] = (), limit: int = 1000) -> None:
        self.limit = limit
        kept: list[Lap] = []
        for lap in sorted(laps, key=lambda lap: lap.cost):
            if lap.fallback or (len(kept) < limit and not any(_same(lap, k) for k in kept)):
                kept.append(lap)
        fallback = [lap for lap in kept if lap.fallback][:1]
        others = [lap for lap in kept if lap not in fallback][: limit - len(fallback)]
        self.laps = sorted(others + fallback, key=lambda lap: lap.cost)
        states = [lap.states for lap in self.laps]
        self.states = np.concatenate([np.zeros((0, 2, 2)), *states])
        self.cost_to_go = np.concatenate([[], *(lap.cost_to_go for lap in self.laps)])
        self._firsts = np.cumsum([0, *map(len, states)])
        self._x, self._y = self.states[:, 0].T.copy()

    def with_laps(self, laps: Iterable[Lap]) -> 'SafeSet':
        """Return the set with more laps."""
        laps = [*self.laps, *laps]
        return self if len(laps) == len(self.laps) else SafeSet(laps, self.limit)

    def within(self, position: Array, reach: float, ceiling: float) -> Array:
        """Return the indices of the states near a position that cost less than `ceiling`."""
        near = (np.abs(self._x - position[0]) <= reach) & (np.abs(self._y - position[1]) <= reach)
        return np.flatnonzero(near & (self.cost_to_go < ceiling))

    def onward(self, index: int) -> Array:
        """Return the path from a stored state to the goal."""
        lap = int(np.searchsorted(self._firsts, index, side='right')) - 1
        return self.laps[lap].path[index - self._firsts[lap] :]

    def passing(self, position: Array, reach: float) -> list[Lap]:
        """Return the ends of the nose-first laps that pass near a position, the cheapest first."""
        laps = (lap for lap in self.laps if lap.yaws is None)
        ends = (lap.from_row(int(lengths(lap.path[:-1] - position).argmin())) for lap in laps)
        return sorted(
            (a for a in ends if distance(a.path[0], position) < reach), key=lambda a: a.cost
        )


def _same(lap: Lap, other: Lap) -> bool:
    return abs(lap.cost - other.cost) <= 1e-3 * lap.cost and lap.distance(other) < SAME_LAP
