"""One tick of the MPC: the paper's finite-horizon problem, within a bound on the work."""

import math
import time
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.planning.model import Model, padded
from drmpc_nav.planning.program import Program
from drmpc_nav.planning.safe_set import SafeSet
from drmpc_nav.planning.search import Budget, Ends, Plan, Search
from drmpc_nav.planning.solvers import tick_solver
from drmpc_nav.planning.space import Space
from drmpc_nav.scenario.schema import Mpc

DEFAULT_BUDGET = 0.004  # s of modelled solve time, where mpc.time_budget is 0
MIN_SOLVES = 5  # that the default budget allows however long the horizon


class Tick(NamedTuple):
    """A tick's answer."""

    path: Array  # the plan, and after its terminal state the stored lap on to the goal
    cost: float
    fallback: bool  # no solve succeeded, so this is the previous plan


class Controller:
    """Solves ticks for one model and horizon."""

    def __init__(self, model: Model, mpc: Mpc, real_time: bool = False) -> None:
        """With `real_time`, `mpc.time_budget` is also a deadline on the wall clock."""
        self.model, self.mpc, self._real_time = model, mpc, real_time
        self.program = Program(model, mpc.horizon, tick_solver(mpc.solver))
        # A fit to DAQP's time with the work around it. Counting solves keeps runs reproducible.
        per_solve = 1e-4 + 1e-8 * mpc.horizon**3 * len(model.limits.directions)
        self._solves = max(DEFAULT_BUDGET / per_solve, MIN_SOLVES)
        if mpc.time_budget:
            self._solves = max(mpc.time_budget // per_solve, 1)
        elif mpc.exact:
            self._solves = math.inf

    def improve(self, path: Array, safe_set: SafeSet, space: Space) -> Tick:
        """Return the best plan found from the first state of `path`, a safe way to the goal."""
        search, path, indices, cost = self._search(path[:2], path, safe_set, space, True)
        plan = path[: self.mpc.horizon + 2]
        search.best = Plan(cost, plan, 0)
        search.descend(plan, 0)
        # With explore on, the sides were searched for the whole lap before it began.
        if space.walls is None and (self.mpc.exact or not self.mpc.explore):
            search.branch(self.mpc.exact)
        return self._answer(search.best, path, indices, safe_set, not search.solved)

    def rejoin(self, head: Array, path: Array, safe_set: SafeSet, space: Space) -> Tick | None:
        """Return a plan from a state off `path`, or one round what now blocks it, or None."""
        if not space.holds(head):
            return None
        search, path, indices, _ = self._search(head, path, safe_set, space, False)
        guess = path[: self.mpc.horizon + 2]
        search.descend(guess + np.linspace(head[0] - guess[0], (0, 0), len(guess)), 0)
        if search.best is None and space.walls is None:
            search.branch(self.mpc.exact)
        return search.best and self._answer(search.best, path, indices, safe_set, False)

    def _search(
        self, head: Array, path: Array, safe_set: SafeSet, space: Space, feasible: bool
    ) -> tuple[Search, Array, Array, float]:
        budget, horizon = Budget(self._solves), self.mpc.horizon
        if self._real_time and self.mpc.time_budget:
            budget.deadline = time.perf_counter() + self.mpc.time_budget
        path = padded(path, horizon + 2)
        stages = self.model.stage_costs(path, path[-1])
        cost = float(stages.sum())
        reach = horizon * self.model.limits.speed * self.model.dt + 1e-3
        indices = safe_set.within(head[0], reach, cost if feasible else math.inf)
        # The ends on `path` itself come first; off it, the robot may well have fallen behind.
        own = [horizon] if feasible else [horizon, horizon - 1, horizon - 2, 2 * horizon // 3]
        ends = Ends(
            np.concatenate([[path[k : k + 2] for k in own], safe_set.states[indices]]),
            np.concatenate([[stages[k:].sum() for k in own], safe_set.cost_to_go[indices]]),
        )
        indices = np.concatenate([-np.array(own), indices])
        return Search(self.program, space, path[-1], head, ends, budget), path, indices, cost

    def _answer(
        self, plan: Plan, path: Array, indices: Array, safe_set: SafeSet, fallback: bool
    ) -> Tick:
        index = indices[plan.end]
        onward = path[-index:] if index < 0 else safe_set.onward(index)
        return Tick(np.concatenate([plan.path[:-2], onward]), plan.cost, fallback)
