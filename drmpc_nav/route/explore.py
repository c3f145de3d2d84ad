"""Whole laps that were never driven: the first one, and better ones between laps."""

import math
from functools import lru_cache

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.mpc.branching import branch
from drmpc_nav.mpc.descent import descend
from drmpc_nav.mpc.program import Program
from drmpc_nav.mpc.safe_set import Lap
from drmpc_nav.mpc.search import GAP, Budget, Ends, Search
from drmpc_nav.mpc.solvers import Clarabel, Daqp, tick_solver
from drmpc_nav.route.roadmap import Roadmap
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model, at_rest, padded
from drmpc_nav.space.timing import interpolate, paced, stop_and_go

SHORT_LAP = 50  # ticks: up to here DAQP is the faster solver, and branching on a lap pays
EFFORTS = (0.95, 0.8, 0.6, 0.4)  # shares of top speed at which a way is tried
WAYS = 6  # ways round things that a survey tries
DETOUR = 1.3  # and how much costlier than the cheapest they may look
RIVALS = 1.05  # laps within this ratio of the best after one solve are polished
APART = 0.1  # m: laps that never differ by more are the same idea
BRANCH_SOLVES = 1500
POLISH_TICKS = 4000  # ticks' worth of QPs that polishing one long lap may solve
LONG_GAP = 1e-4  # a long lap's solves are dear, so smaller gains are left


class Explorer:
    """Finds laps from one state to one goal."""

    def __init__(self, model: Model, space: Space, head: Array, goal: Array) -> None:
        self.model, self.space, self.head, self.goal = model, space, head, goal

    def first_lap(self) -> Lap | None:
        """Return any safe lap, or None where there is no way."""
        laps = self._laps_by_roadmap(1)
        return laps[0] if laps else None

    def survey(self, known: list[Lap]) -> list[Lap]:
        """Return the `known` laps and good ones on the other sides of things."""
        found = sorted(self._laps_by_roadmap(WAYS), key=lambda lap: lap.cost)
        if found and len(found[0].path) > SHORT_LAP:
            found = [lap for lap in found if lap.cost <= RIVALS * found[0].cost][:2]
        return known + [self.polish(lap.path) or lap for lap in found]

    def distinct(self, laps: list[Lap]) -> list[Lap]:
        """Return the few cheapest laps that do not merely repeat a cheaper one."""
        kept: list[Lap] = []
        for lap in sorted(laps, key=lambda lap: lap.cost):
            if all(lap.distance(other) > APART for other in kept):
                kept.append(lap)
        return kept[: 3 if kept and len(kept[0].path) <= SHORT_LAP else 2]

    def polish(self, path: Array) -> Lap | None:
        """Return the best lap near a path, which need not be safe or start quite at `head`."""
        path = self._sized(path)
        search = self._search(len(path) - 2, max(POLISH_TICKS // len(path), 4))
        descend(search, path, 0, GAP if len(path) <= SHORT_LAP else LONG_GAP)
        return search.best and Lap.along(search.best.path, self.model)

    def branch(self, lap: Lap, solves: float = BRANCH_SOLVES) -> tuple[Lap, bool]:
        """Return the best lap that branch and bound finds from `lap`, and whether it is proven.

        Long laps, and laps among walls, are returned as they are.
        """
        path = self._sized(lap.path)
        if len(path) > SHORT_LAP or self.space.walls is not None:
            return lap, False
        search = self._search(len(path) - 2, solves / 3)
        descend(search, path)
        branch(search)  # the coarse search finds good laps early, and they prune the full one
        search.budget.solves += 2 * solves / 3
        proven = branch(search, exact=True)
        found = search.best and Lap.along(search.best.path, self.model)
        return found if found and found.cost < lap.cost else lap, proven

    def along(self, line: Array) -> Lap | None:
        """Return a lap that roughly follows a polyline, as fast as one solve allows."""
        for effort in EFFORTS:
            path = paced(line, self.model, effort)
            if lap := self.adapt(padded(path, len(path) + self._settling())):
                return lap
        return None

    def adapt(self, path: Array) -> Lap | None:
        """Return the first safe lap found beyond the same faces as a path, with no polishing."""
        path = padded(path, 6)
        search = self._search(len(path) - 2, 3)
        descend(search, path, 0, gap=1.0 - 1e-9)
        return search.best and Lap.along(search.best.path, self.model)

    def _laps_by_roadmap(self, count: int) -> list[Lap]:
        roadmap = Roadmap(self.space, self.head[1], self.goal, self.model.limits)
        if not roadmap.connected:
            return []
        laps: list[Lap] = []
        for line in roadmap.ways(count, DETOUR):
            lap = self.along(line) or (None if laps else self._crawl(line))
            laps += [lap] if lap else []
        return laps

    def _crawl(self, line: Array) -> Lap | None:
        """The last resort for a tight way: on the polyline itself, in ever shorter steps."""
        for pieces in (1, 4, 16):
            shares = np.arange(len(line) * pieces - pieces + 1) / pieces
            fine = interpolate(shares, np.arange(len(line)), line)
            path = np.concatenate([self.head[:1], stop_and_go(fine, self.model)[1:]])
            if self.model.obeyed_by(path) and self.space.holds(path):
                return Lap.along(path, self.model)
            if lap := self.polish(path):
                return lap
        return None

    def _settling(self) -> int:
        """Ticks to allow for overshoot, and for the cost's own slow approach to the goal."""
        position, velocity, accel = self.model.weights
        lag = max((accel / position) ** 0.25, (velocity / position) ** 0.5)
        return min(math.ceil(6 * lag / self.model.dt), 400) + 5

    def _sized(self, path: Array) -> Array:
        """Return the path with time to settle after it nears the goal, and no more."""
        away = np.abs(path - self.goal).max(axis=1)
        rows = int(np.flatnonzero(away >= 0.01 * away.max())[-1]) + 3 + self._settling()
        return np.concatenate([padded(path, rows)[: rows - 2], at_rest(self.goal)])

    def _search(self, ticks: int, solves: float) -> Search:
        ends = Ends(at_rest(self.goal)[None], np.zeros(1))
        program = _program(self.model, ticks)
        return Search(program, self.space, self.goal, self.head, ends, Budget(solves))


@lru_cache(maxsize=8)
def _program(model: Model, ticks: int) -> Program:
    """Return a program for whole laps, which stay just inside the limits so ticks have room."""
    dense = ticks <= SHORT_LAP and tick_solver('auto') is Daqp
    return Program(model, ticks, Daqp if dense else Clarabel, spare=1e-6)
