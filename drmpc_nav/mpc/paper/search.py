"""What every search around the QP needs: a budget, terminal states to prune, and the plan check.

`descent` improves a plan on its own side of each keep-out, and `branching` tries the other sides.
"""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, kernels
from drmpc_nav.mpc.paper.approach import NO_PLANES, approach_planes
from drmpc_nav.mpc.paper.program import Bound, Planes, Program, Solution
from drmpc_nav.space.free_space import Choice, Space
from drmpc_nav.space.regions import Regions

GAP = 1e-5  # share of the cost below which a gain is not worth a solve


@dataclass
class Budget:
    """What a search may spend. A count of solves is reproducible; a deadline is not."""

    solves: float
    deadline: float = math.inf  # on time.perf_counter

    def left(self) -> bool:
        """Whether another solve may begin."""
        return self.solves > 0 and time.perf_counter() < self.deadline


class Ends(NamedTuple):
    """The terminal states to choose among."""

    states: Array  # (n, 2, 2)
    cost_to_go: Array  # (n,)


class Plan(NamedTuple):
    """A checked path to one of the ends."""

    cost: float  # its stages and the end's cost-to-go
    path: Array
    end: int


class Step(NamedTuple):
    """A solution to one of the ends, which is not yet checked."""

    cost: float
    solution: Solution
    end: int
    regions: Regions | None = None  # of a first step, for a descent from the same path


class Constraints(NamedTuple):
    """A convex part of the free space, in the QP's terms."""

    planes: Planes  # the keep-outs' first, then the walls', then the approach's
    box: tuple[Array, Array]
    made: Array  # (ends of a segment, choice) mask of the keep-outs' planes; given rows get none
    walls: slice  # of the planes


class Search:
    """The cheapest safe path from `head` so far. `best` holds only plans that were checked."""

    def __init__(
        self, program: Program, space: Space, goal: Array, head: Array, ends: Ends, budget: Budget
    ) -> None:
        self.program, self.space, self.goal, self.head = program, space, goal, head
        self.ends, self.budget = ends, budget
        self.best: Plan | None = None
        self._approach = NO_PLANES
        self.solved = False  # whether any solve gave a plan that passed the check
        self._reachable = np.zeros(len(ends.states), np.int8)  # 1 yes, -1 no, 0 not yet known

    def aim(self, path: Array) -> None:
        """Approach the goal from the side that a path does."""
        self._approach = approach_planes(path, self.goal, self.program.model)

    def constraints(self, choice: Choice, regions: Regions | None = None) -> Constraints:
        """Return what keeps each segment beyond its chosen faces and within its region."""
        space = self.space
        if kernels:
            table = space.normals, space.offsets, space.offsets.shape[1]
            points, *sides, made = kernels.chosen_planes(
                *table, *choice, space.span, self.program.ticks
            )
        else:
            points, which, made = self._variable_ends(choice.segments, space.span)
            faces = choice.obstacles[which], choice.faces[which]
            sides = [space.normals[faces], space.offsets[faces]]
        parts = [Planes(points, *sides)]
        first, box = len(points), (space.lower, space.upper)
        if regions is None and self._approach is NO_PLANES:
            return Constraints(parts[0], box, made, slice(first, first))
        if regions is not None:
            points, which, _ = self._variable_ends(regions.segments, 1)
            parts.append(Planes(points, regions.normals[which], regions.offsets[which]))
            lower, upper = regions.lower[2:-2], regions.upper[2:-2]
            box = lower.clip(min=space.lower), upper.clip(max=space.upper)
        walls = slice(first, first + len(points) * (regions is not None))
        planes = Planes(*map(np.concatenate, zip(*parts, self._approach, strict=True)))
        return Constraints(planes, box, made, walls)

    def solve(self, constraints: Constraints, end: int, bounds: Array | None = None) -> Step | None:
        """Solve for one end, and raise the ends' lower `bounds` by what that shows about them."""
        self.budget.solves -= 1
        tail, planes = self.ends.states[end], constraints.planes
        found = self.program.solve(self.head, tail, self.goal, planes, constraints.box)
        if found and bounds is not None:
            self.raise_bounds(bounds, end, found)
        if not isinstance(found, Solution):
            return None
        return Step(found.cost + self.ends.cost_to_go.item(end), found, end)

    def raise_bounds(self, bounds: Array, end: int, found: Solution | Bound) -> None:
        """Raise the ends' lower bounds by what was found for one of them."""
        if len(bounds) == 1:
            return
        (states, cost_to_go), curvature = self.ends, self.program.curvature
        if kernels:
            own = end, found.slope, curvature, found.cost
            bounds[:] = kernels.raised_bounds(bounds, states, cost_to_go, *own)
        else:
            moves = (states - states[end]).reshape(-1, 4)
            rise = np.einsum('ij,ij->i', moves, found.slope + moves @ curvature / 2)
            np.maximum(bounds, found.cost + rise + cost_to_go, out=bounds)

    def next_end(self, bounds: Array, ceiling: float) -> int | None:
        """Return the end within reach that has the lowest bound, if that is below `ceiling`."""
        while bounds[end := int(bounds.argmin())] < ceiling:
            if self._reachable[end] == 1 or len(bounds) == 1:
                return end
            unknown = np.flatnonzero((bounds < ceiling) & (self._reachable == 0))
            if len(unknown):
                model, states = self.program.model, self.ends.states[unknown]
                reached = model.reaches(self.head, states, self.program.ticks)
                self._reachable[unknown] = np.where(reached, 1, -1)
            bounds[self._reachable < 0] = math.inf
        return None

    def offer(self, step: Step) -> bool:
        """Check a solution against every constraint, and keep it if it is the best so far."""
        path = step.solution.path
        if not (self.program.model.obeyed_by(path) and self.space.holds(path)):
            return False
        self.solved = True
        if self.best is None or step.cost < self.best.cost:
            self.best = Plan(step.cost, path, step.end)
        return True

    def _variable_ends(self, segments: Array, span: int) -> tuple[Array, Array, Array]:
        points = segments + np.arange(span + 1)[:, None]
        variable = (points >= 2) & (points < self.program.ticks)
        return points[variable], variable.nonzero()[1], variable
