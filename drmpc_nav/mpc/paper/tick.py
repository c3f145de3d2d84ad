"""One tick of the MPC: the paper's finite-horizon problem, within a bound on the work."""

import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.mpc.paper.branching import ROOT, Node, branch, later
from drmpc_nav.mpc.paper.confirmation import Confirmation, confirms
from drmpc_nav.mpc.paper.descent import descend
from drmpc_nav.mpc.paper.program import Program
from drmpc_nav.mpc.paper.search import Budget, Ends, Plan, Search
from drmpc_nav.mpc.paper.solvers import tick_solver
from drmpc_nav.mpc.paper.stops import stopping_ticks
from drmpc_nav.mpc.safe_set import SafeSet
from drmpc_nav.mpc.winner import Winner
from drmpc_nav.scenario.schema import Mpc
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model, padded

DEFAULT_BUDGET = 0.004  # s of modelled solve time, where mpc.time_budget is 0
MIN_SOLVES = 5  # that the default budget allows however long the horizon
BEYOND = 1e-3  # share of the cost left after the horizon, below which a tick sees the whole lap
SAME_COST = 1e-6  # share of the cost that a plan must save to count as another
SHORTEST = 4  # ticks: a plan of fewer has nothing left to choose
REACTION_TICKS = 4  # beyond the braking distance, at which a seen obstacle stops the robot

Onward = Callable[[int], tuple[Array, Winner]]  # the path from an end to the goal, and whose it is


class Tick(NamedTuple):
    """A tick's answer."""

    path: Array  # the plan, and after its terminal state the stored lap on to the goal
    cost: float
    fallback: bool  # no solve succeeded, so this is the previous plan
    winner: Winner = Winner.KEPT


class _Left(NamedTuple):
    """Where a tick that saw the whole lap stopped branching. The next one goes on from there."""

    space: Space
    rows: bytes  # of the path that it chose
    nodes: Sequence[Node]


class Controller:
    """Solves ticks for one model and horizon."""

    def __init__(self, model: Model, mpc: Mpc, real_time: bool = False) -> None:
        """With `real_time`, `mpc.time_budget` is also a deadline on the wall clock."""
        self.model, self.mpc, self._real_time = model, mpc, real_time
        self.program = Program(model, mpc.horizon, tick_solver(mpc.solver))
        self._programs = {mpc.horizon: self.program}
        self._confirmation = Confirmation(self.program)
        self._left: _Left | None = None
        self.brake_at = stopping_ticks(model) + REACTION_TICKS  # ticks before a seen obstacle
        self.look_ahead = max(mpc.horizon + 2, self.brake_at)  # ticks within which one matters
        # A fit to DAQP's time with the work around it. Counting solves keeps runs reproducible,
        # and gives every solver the same search.
        per_solve = 1e-4 + 1e-8 * mpc.horizon**3 * len(model.limits.directions)
        self._solves = max(DEFAULT_BUDGET / per_solve, MIN_SOLVES)
        if mpc.time_budget:
            self._solves = max(mpc.time_budget // per_solve, 1)
        elif mpc.exact:
            self._solves = math.inf

    def improve(self, path: Array, safe_set: SafeSet, space: Space) -> Tick:
        """Return the best plan found from the first state of `path`, a safe way to the goal."""
        if self.model.timed:
            return self._hasten(path, safe_set, space)
        horizon = self.mpc.horizon
        path = padded(path, horizon + 2)
        plan, stages = path[: horizon + 2], self.model.stage_costs(path, path[-1])
        cost = float(stages.sum())
        if self._confirmation.covers(plan, space, cost):
            return Tick(path, cost, False)
        budget, step = self._budget(), None
        explored = not (sides := self._sides(path, space))
        if explored and budget.solves > 1 and budget.left():
            # The whole lap has been searched, and what is left of a best lap is best. So unless
            # one solve finds the plan wanting, no other end or face is tried.
            step = self._confirmation.solve(path, space, cost, budget)
            if confirms(step, cost):
                return Tick(path, cost, False)
        ends, onward = self._ends(path[:2], path, stages, [horizon], safe_set, cost, horizon)
        search = Search(self.program, space, path[-1], path[:2], ends, budget)
        search.best = Plan(cost, plan, 0)
        descend(search, plan, first=step)
        if sides and space.walls is None:
            sides = branch(search, self.mpc.exact, sides)
        best = search.best
        tick = _answer(best, onward, not search.solved)
        if best.cost > cost * (1 - SAME_COST):
            tick = tick._replace(winner=Winner.KEPT)
        whole = space.walls is None and ends.cost_to_go[best.end] <= BEYOND * best.cost
        if whole or explored:
            self._left = _Left(space, padded(tick.path, len(tick.path) + horizon).tobytes(), sides)
        return tick

    def rejoin(self, head: Array, path: Array, safe_set: SafeSet, space: Space) -> Tick | None:
        """Return a plan from a state off `path`, or one round what now blocks it, or None."""
        if not space.holds(head):
            return None
        left = max(len(path), SHORTEST + 2)
        if self.model.timed and left < self.mpc.horizon:  # a whole horizon's plan would dawdle
            tick = self._rejoin(head, path, safe_set, space, left)
            if tick is not None:
                return tick
        return self._rejoin(head, path, safe_set, space, self.mpc.horizon)

    def _rejoin(
        self, head: Array, path: Array, safe_set: SafeSet, space: Space, horizon: int
    ) -> Tick | None:
        path, budget = padded(path, horizon + 2), self._budget()
        stages, guess = self.model.stage_costs(path, path[-1]), path[: horizon + 2]
        behind = [horizon, horizon - 1, horizon - 2, 2 * horizon // 3]  # it may have lost ground
        ends, onward = self._ends(head, path, stages, behind, safe_set, math.inf, horizon)
        search = Search(self._program(horizon), space, path[-1], head, ends, budget)
        descend(search, guess + np.linspace(head[0] - guess[0], (0, 0), len(guess)))
        if search.best is None and space.walls is None:
            branch(search, self.mpc.exact)
        return search.best and _answer(search.best, onward, False)

    def _sides(self, path: Array, space: Space) -> Sequence[Node]:
        """Return the sides of the keep-outs that are still to be searched."""
        if self.mpc.exact:
            return ROOT
        if self.mpc.explore:
            return ()
        left = self._left
        if (
            left is None
            or left.space is not space
            or (at := left.rows.find(path[:3].tobytes())) < 0
        ):
            return ROOT
        return [later(node, at // path[0].nbytes) for node in left.nodes]

    def _hasten(self, path: Array, safe_set: SafeSet, space: Space) -> Tick:
        """With the time objective, try for a terminal state that has less time left."""
        model, stages = self.model, self.model.stage_costs(path, path[-1])
        cost, left = float(stages.sum()), int(np.count_nonzero(stages))
        horizon, unchanged = min(self.mpc.horizon, left - 1), Tick(path, cost, False)
        if horizon < SHORTEST:
            return unchanged
        ends, onward = self._ends(path[:2], path, stages, [horizon + 1], safe_set, cost, horizon)
        worth = float(stages[:horizon].sum()) - horizon * model.dt + model.dt / 2
        sooner = ends.cost_to_go + worth < cost
        sooner[sooner] = model.reaches(path[:2], ends.states[sooner], horizon)
        if not sooner.any():
            return unchanged
        # The most modest gain is the likeliest. After a whole lap's search, no other is tried.
        order = np.flatnonzero(sooner)[np.argsort(-ends.cost_to_go[sooner], kind='stable')]
        budget = self._budget()
        budget.solves = min(budget.solves, 1 if self.mpc.explore else math.inf)
        ends, plan = Ends(ends.states[order], ends.cost_to_go[order]), path[: horizon + 2]
        search = Search(self._program(horizon), space, path[-1], path[:2], ends, budget)
        descend(search, plan)
        if search.best is None or search.best.cost > cost - model.dt / 2:
            return unchanged
        return _answer(search.best._replace(end=int(order[search.best.end])), onward, False)

    def _program(self, ticks: int) -> Program:
        """Return the program for a plan that ends sooner than the horizon, at the goal."""
        if ticks not in self._programs:
            self._programs[ticks] = Program(self.model, ticks, tick_solver(self.mpc.solver))
        return self._programs[ticks]

    def _budget(self) -> Budget:
        if self._real_time and self.mpc.time_budget:
            return Budget(self._solves, time.perf_counter() + self.mpc.time_budget)
        return Budget(self._solves)

    def _ends(
        self,
        head: Array,
        path: Array,
        stages: Array,
        own: list[int],
        safe_set: SafeSet,
        ceiling: float,
        horizon: int,
    ) -> tuple[Ends, Onward]:
        """Return the states `own` of `path`, and then the stored ones that could be of use."""
        reach = horizon * self.model.limits.speed * self.model.dt + 1e-3
        stored = safe_set.within(head[0], reach, ceiling)
        ends = Ends(
            np.concatenate([[path[k : k + 2] for k in own], safe_set.states[stored]]),
            np.concatenate([[stages[k:].sum() for k in own], safe_set.cost_to_go[stored]]),
        )

        def onward(end: int) -> tuple[Array, Winner]:
            if end < len(own):
                return path[own[end] :], Winner.SOLVED
            return safe_set.onward(stored[end - len(own)]), Winner.STORED

        if self.model.timed:  # the program's own cost holds no time
            ends = ends._replace(cost_to_go=ends.cost_to_go + horizon * self.model.dt)
        return ends, onward


def _answer(plan: Plan, onward: Onward, fallback: bool) -> Tick:
    rest, winner = onward(plan.end)
    return Tick(np.concatenate([plan.path[:-2], rest]), plan.cost, fallback, winner)
