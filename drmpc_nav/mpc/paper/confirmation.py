"""Shows, with few solves, that a plan needs no search: what is left of a best path is best."""

import math

import numpy as np

from drmpc_nav.geometry import Array, kernels
from drmpc_nav.mpc.paper.descent import first_step
from drmpc_nav.mpc.paper.program import Program, lap_program
from drmpc_nav.mpc.paper.search import GAP, Budget, Ends, Search, Step
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import padded

STRETCH = 4  # horizons that a longer solve covers, and the solves that the budget must have left


class Confirmation:
    """Confirms a tick's plan by one solve, and later ticks' plans by one over a longer stretch.

    Whatever a tick could gain inside the stretch, the stretch's own solve gains too. So while that
    gain is negligible, and the plan and the space are the same, no tick has anything to solve.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        self._longest = lap_program(program.model, STRETCH * program.ticks, 0.0)
        self._space: Space | None = None
        self._stretch, self._gain = b'', math.inf  # its rows, and the most that can be gained
        self._wait = 0  # confirmed ticks until another stretch is tried

    def covers(self, plan: Array, space: Space, cost: float) -> bool:
        """Whether a stretch has shown that the plan, at this cost to the goal, is good enough."""
        return space is self._space and self._gain <= GAP * cost and plan.tobytes() in self._stretch

    def solve(self, path: Array, space: Space, cost: float, budget: Budget) -> Step | None:
        """Return the best plan to the same end and beyond the same faces, unless none is found.

        Its cost, like `cost`, is all the way to the goal.
        """
        step = _solve(self._program, path, space, budget)
        if not confirms(step, cost):
            return step
        self._wait -= 1
        if space is not self._space:  # one that changes at every tick would not repay a stretch
            self._space, self._stretch, self._wait = space, b'', 0
        elif self._wait < 0 and budget.solves >= STRETCH and budget.left():
            program, enough = self._longest, len(path) - 2 + self._program.ticks
            if kernels and enough < program.ticks:  # they have no matrices to build for each length
                program = Program(program.model, enough, None)
            path = padded(path, program.ticks + 2)
            longer = _solve(program, path, space, budget)
            self._stretch = path[: program.ticks + 2].tobytes()
            self._gain = math.inf if longer is None else abs(longer.cost - cost)
            self._wait = 0 if self._gain <= GAP * cost / 2 else self._program.ticks
        return step


def confirms(step: Step | None, cost: float) -> bool:
    """Whether a solve found no gain over a plan of this cost."""
    return step is not None and abs(step.cost - cost) <= GAP * cost


def _solve(program: Program, path: Array, space: Space, budget: Budget) -> Step | None:
    ticks, goal = program.ticks, path[-1]
    onward = program.model.stage_costs(path[ticks:], goal).sum()
    ends = Ends(path[None, ticks : ticks + 2], np.array([onward]))
    return first_step(Search(program, space, goal, path[:2], ends, budget), path[: ticks + 2])
