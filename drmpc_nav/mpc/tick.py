"""One tick of the MPC: the paper's finite-horizon problem, within a bound on the work."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.mpc.branching import branch
from drmpc_nav.mpc.descent import descend, first_step
from drmpc_nav.mpc.program import Program
from drmpc_nav.mpc.safe_set import SafeSet
from drmpc_nav.mpc.search import GAP, Budget, Ends, Plan, Search
from drmpc_nav.mpc.solvers import tick_solver
from drmpc_nav.scenario.schema import Mpc
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.maneuvers import stopping_ticks
from drmpc_nav.space.model import Model, padded

DEFAULT_BUDGET = 0.004  # s of modelled solve time, where mpc.time_budget is 0
MIN_SOLVES = 5  # that the default budget allows however long the horizon
REACTION_TICKS = 4  # beyond the braking distance, at which a seen obstacle stops the robot

Onward = Callable[[int], Array]  # the path from one of the ends to the goal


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
        self.brake_at = stopping_ticks(model) + REACTION_TICKS  # ticks before a seen obstacle
        self.look_ahead = max(mpc.horizon + 2, self.brake_at)  # ticks within which one matters
        # A fit to DAQP's time with the work around it. Counting solves keeps runs reproducible.
        per_solve = 1e-4 + 1e-8 * mpc.horizon**3 * len(model.limits.directions)
        self._solves = max(DEFAULT_BUDGET / per_solve, MIN_SOLVES)
        if mpc.time_budget:
            self._solves = max(mpc.time_budget // per_solve, 1)
        elif mpc.exact:
            self._solves = math.inf

    def improve(self, path: Array, safe_set: SafeSet, space: Space) -> Tick:
        """Return the best plan found from the first state of `path`, a safe way to the goal."""
        horizon, budget = self.mpc.horizon, self._budget()
        path = padded(path, horizon + 2)
        plan, stages = path[: horizon + 2], self.model.stage_costs(path, path[-1])
        cost, explored = float(stages.sum()), self.mpc.explore and not self.mpc.exact
        if explored and budget.solves > 1 and budget.left():
            # The whole lap was searched before it began, and what is left of a best lap is best.
            # So unless one solve finds the plan wanting, no other end or face is tried.
            ends = Ends(plan[None, -2:], stages[horizon:].sum(keepdims=True))
            step = first_step(Search(self.program, space, path[-1], path[:2], ends, budget), plan)
            if step is not None and abs(step.cost - cost) <= GAP * cost:
                return Tick(path, cost, False)
        ends, onward = self._ends(path[:2], path, stages, [horizon], safe_set, cost)
        search = Search(self.program, space, path[-1], path[:2], ends, budget)
        search.best = Plan(cost, plan, 0)
        descend(search, plan)
        if space.walls is None and not explored:
            branch(search, self.mpc.exact)
        return _answer(search.best, onward, not search.solved)

    def rejoin(self, head: Array, path: Array, safe_set: SafeSet, space: Space) -> Tick | None:
        """Return a plan from a state off `path`, or one round what now blocks it, or None."""
        if not space.holds(head):
            return None
        horizon, budget = self.mpc.horizon, self._budget()
        path = padded(path, horizon + 2)
        stages, guess = self.model.stage_costs(path, path[-1]), path[: horizon + 2]
        behind = [horizon, horizon - 1, horizon - 2, 2 * horizon // 3]  # it may have lost ground
        ends, onward = self._ends(head, path, stages, behind, safe_set, math.inf)
        search = Search(self.program, space, path[-1], head, ends, budget)
        descend(search, guess + np.linspace(head[0] - guess[0], (0, 0), len(guess)))
        if search.best is None and space.walls is None:
            branch(search, self.mpc.exact)
        return search.best and _answer(search.best, onward, False)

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
    ) -> tuple[Ends, Onward]:
        """Return the states `own` of `path`, and then the stored ones that could be of use."""
        reach = self.mpc.horizon * self.model.limits.speed * self.model.dt + 1e-3
        stored = safe_set.within(head[0], reach, ceiling)
        ends = Ends(
            np.concatenate([[path[k : k + 2] for k in own], safe_set.states[stored]]),
            np.concatenate([[stages[k:].sum() for k in own], safe_set.cost_to_go[stored]]),
        )

        def onward(end: int) -> Array:
            return path[own[end] :] if end < len(own) else safe_set.onward(stored[end - len(own)])

        return ends, onward


def _answer(plan: Plan, onward: Onward, fallback: bool) -> Tick:
    return Tick(np.concatenate([plan.path[:-2], onward(plan.end)]), plan.cost, fallback)
