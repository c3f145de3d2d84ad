"""The search around the QP: which terminal state, and which face for each segment.

`descend` improves a plan on its own side of each keep-out. `branch` tries the other sides, by
branch and bound. Both prune terminal states with the lower bound that each solved QP gives.
"""

import heapq
import itertools
import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.planning.program import Planes, Program, Solution
from drmpc_nav.planning.space import NO_CHOICE, Choice, Space
from drmpc_nav.planning.walls import Regions

GAP = 1e-5  # share of the cost below which a gain is not worth a solve
NEAR = 0.5  # m: keep-outs further from a segment join its QP only if the solution meets them
SPREAD = 12  # faces that a branch tries, where optimality need not be proved
SPREAD_SLACK = 0.02  # share of cost that `descend` may win back from so coarse a choice of faces
END_TRIES = 4  # terminal states that one step of `descend` tries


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


class _Step(NamedTuple):
    cost: float
    solution: Solution
    end: int


class Search:
    """Looks for the cheapest safe path from `head`; `best` holds only plans that were checked."""

    def __init__(
        self, program: Program, space: Space, goal: Array, head: Array, ends: Ends, budget: Budget
    ) -> None:
        self.program, self.space, self.goal, self.head = program, space, goal, head
        self.ends, self.budget = ends, budget
        self.best: Plan | None = None
        self.solved = False  # whether any solve gave a plan that passed the check
        self._reachable = np.zeros(len(ends.states), np.int8)  # 1 yes, -1 no, 0 not yet known
        free = (program.ticks - 2, 1)
        self._box = np.tile(space.lower, free), np.tile(space.upper, free)

    def descend(self, path: Array, end: int, gap: float = GAP) -> None:
        """Choose faces from `path`, solve, and repeat while the cost falls by more than `gap`.

        `path` need not be feasible. Where it is, every step stays so.
        """
        space, cost = self.space, math.inf
        pairs = space.near(*space.ends(path), NEAR)
        choices = [space.choose(path, pairs)]
        regions = space.walls.regions(path) if space.walls else None
        while choices and self.budget.left():
            choice = choices.pop()
            step = self._best_end(choice, regions, end, cost)
            if step is None or step.cost >= cost * (1 - gap):
                continue
            if not self._offer(step):
                met = space.near(*space.ends(step.solution.path), NEAR)
                if (met & ~pairs).any():
                    pairs |= met
                    choices = [space.choose(path, pairs)]
                continue
            cost, path, end = step.cost, step.solution.path, step.end
            pairs = space.near(*space.ends(path), NEAR)
            choices = self._next_choices(choice, step, pairs, gap * cost, regions is not None)
            if choices and space.walls and self.budget.left():
                regions = space.walls.regions(path)

    def branch(self, exact: bool = False) -> bool:
        """Search all sides of the keep-outs; return whether it finished within the budget.

        With `exact`, finishing proves `best` optimal to within GAP. Walls are not branched on.
        """
        order = itertools.count()
        slack = 1 - GAP if exact else 1 + SPREAD_SLACK
        queue = [(0.0, next(order), self.ends.cost_to_go.copy(), NO_CHOICE)]
        while queue and self.budget.left():
            _, _, bounds, choice = heapq.heappop(queue)
            ceiling = self.best.cost if self.best else math.inf
            end = self._next_end(bounds, ceiling * slack)
            if end is None:
                continue
            step = self._solve(self._planes(choice, None)[0], self._box, end, bounds)
            if step is not None and step.cost < ceiling * slack:
                segments, obstacles, depths = self.space.collisions(step.solution.path)
                if len(segments):
                    deepest = segments[depths.argmax()], obstacles[depths.argmax()]
                    for depth, *child in self._children(choice, step, bounds, *deepest, exact):
                        # Deeper faces tend to cost more: a guess that orders and never prunes.
                        guess = step.cost * (1 + 0.1 * depth)
                        heapq.heappush(queue, (guess, next(order), *child))
                    continue
                if self._offer(step) and len(choice.faces):
                    self.descend(step.solution.path, end)
            if step is not None and not exact:  # other ends must beat this one outright
                bounds[bounds >= min(step.cost, ceiling) * (1 - GAP)] = math.inf
            bounds[end] = math.inf
            heapq.heappush(queue, (bounds.min(), next(order), bounds, choice))
        return not queue

    def _children(
        self, choice: Choice, step: _Step, bounds: Array, segment: int, obstacle: int, exact: bool
    ) -> list[tuple[float, Array, Choice]]:
        space, path, count = self.space, step.solution.path, self.space.counts[obstacle]
        slacks = space.segment_slacks(path, np.array([segment]), np.array([obstacle]))[0, :count]
        normals, offsets = space.normals[obstacle, :count], space.offsets[obstacle, :count]
        wanted = np.ones(count, bool)
        for point in range(segment, segment + space.span + 1):
            wanted &= self.program.model.furthest(self.head, point, normals) >= offsets - 1e-9
        if not exact and wanted.sum() > SPREAD / 2:
            sectors = np.floor(np.arctan2(normals[:, 1], normals[:, 0]) * SPREAD / math.tau + 0.5)
            ranked = np.flatnonzero(wanted)[np.argsort(-slacks[wanted])]
            wanted[:] = False
            wanted[ranked[np.unique(sectors[ranked] % SPREAD, return_index=True)[1]]] = True
        rows = [k - self.program.ticks for k in range(segment, segment + space.span + 1)]
        held = self.ends.states[:, [row for row in rows if row >= 0]]
        children = []
        for face in np.flatnonzero(wanted):
            own = bounds.copy()
            if held.size:
                own[(held @ normals[face] < offsets[face] - 1e-7).any(axis=1)] = math.inf
            parts = zip(choice, (segment, obstacle, face), strict=True)
            children.append((-slacks[face], own, Choice(*(np.append(*part) for part in parts))))
        return children

    def _next_choices(
        self, choice: Choice, step: _Step, pairs: Array, worth: float, walled: bool
    ) -> list[Choice]:
        """Return the choices that could lower the cost by `worth`; the last is tried first."""
        space, path = self.space, step.solution.path
        _, pressed = self._planes(choice, None)
        weights = np.zeros(pressed.shape)
        weights[pressed] = step.solution.pressures[: pressed.sum()]
        walled = walled and self._pressed_by_walls(step.solution, int(pressed.sum()), worth)
        active = np.flatnonzero(weights.sum(axis=0) > worth)
        if not len(active):
            return [space.choose(path, pairs)] if walled else []
        # By duality, a segment gains at most this by changing to each other face.
        segments, obstacles, faces = (part[active] for part in choice)
        gains = sum(
            weights[side, active, None] * space.slacks(path[segments + side], obstacles)
            for side in range(space.span + 1)
        )
        roomiest = space.choose(path, pairs)
        keys = roomiest.segments * len(space.counts) + roomiest.obstacles
        where = np.searchsorted(keys, segments * len(space.counts) + obstacles)
        where = where.clip(max=max(len(keys) - 1, 0))
        kept = roomiest.faces[where] if len(keys) else faces
        choices = []
        promising = np.max(gains, axis=1) > worth
        if promising.any() and len(keys):
            counts, target = space.counts[obstacles], np.argmax(gains, axis=1)
            turn = ((target - faces + counts // 2) % counts - counts // 2) * promising
            for turned in (np.sign(turn), turn) if np.abs(turn).max() > 1 else (turn,):
                changed = roomiest.faces.copy()
                changed[where] = (faces + turned) % counts
                choices.append(roomiest._replace(faces=changed))
        if walled or (kept != faces).any():
            choices.append(roomiest)
        return choices

    def _pressed_by_walls(self, solution: Solution, first: int, worth: float) -> bool:
        lower, upper = self._held
        moved = np.minimum(solution.path[2:-2] - lower, upper - solution.path[2:-2]).min() < 1e-4
        return bool(moved or solution.pressures[first:].sum() > worth)

    def _best_end(
        self, choice: Choice, regions: Regions | None, end: int | None, ceiling: float
    ) -> _Step | None:
        planes, _ = self._planes(choice, regions)
        self._held = box = self._box
        if regions is not None:
            lower, upper = regions.lower[2:-2], regions.upper[2:-2]
            self._held = box = np.maximum(box[0], lower), np.minimum(box[1], upper)
        bounds, best = self.ends.cost_to_go.copy(), None
        for _ in range(END_TRIES):
            if end is None or not self.budget.left():
                break
            step = self._solve(planes, box, end, bounds)
            if step is not None and (best is None or step.cost < best.cost):
                safe = best is None or self.space.holds(step.solution.path)
                best = step if safe else best
            bounds[end] = math.inf
            end = self._next_end(bounds, min(ceiling, best.cost if best else ceiling) * (1 - GAP))
        return best

    def _next_end(self, bounds: Array, ceiling: float) -> int | None:
        while True:
            end = int(bounds.argmin())
            if not bounds[end] < ceiling:
                return None
            if self._reachable[end] == 1 or len(bounds) == 1:
                return end
            unknown = np.flatnonzero((bounds < ceiling) & (self._reachable == 0))
            if len(unknown):
                states, ticks = self.ends.states[unknown], self.program.ticks
                self._reachable[unknown] = (
                    2 * self.program.model.reaches(self.head, states, ticks) - 1
                )
            bounds[self._reachable < 0] = math.inf

    def _solve(
        self, planes: Planes, box: tuple[Array, Array], end: int, bounds: Array
    ) -> _Step | None:
        """Solve for one end, and raise `bounds` by what that shows about the others."""
        self.budget.solves -= 1
        states, cost_to_go = self.ends
        solution = self.program.solve(self.head, states[end], self.goal, planes, box)
        if solution is None:
            return None
        cost = solution.cost + cost_to_go[end]
        if len(bounds) > 1:
            moves = (states - states[end]).reshape(-1, 4)
            slopes = solution.slope + moves @ self.program.curvature / 2
            rise = np.einsum('ij,ij->i', moves, slopes)
            np.maximum(bounds, solution.cost + rise + cost_to_go, out=bounds)
        bounds[end] = cost
        return _Step(cost, solution, end)

    def _planes(self, choice: Choice, regions: Regions | None) -> tuple[Planes, Array]:
        """Return a choice's half-planes, and a (segment's ends, choice) mask of those made."""
        space, last = self.space, self.program.ticks - 1
        points = choice.segments + np.arange(space.span + 1)[:, None]
        made = (points >= 2) & (points <= last)
        which = np.nonzero(made)[1]
        faces = choice.obstacles[which], choice.faces[which]
        planes = Planes(points[made], space.normals[faces], space.offsets[faces])
        if regions is not None:
            points = regions.segments + np.arange(2)[:, None]
            free = (points >= 2) & (points <= last)
            which = np.nonzero(free)[1]
            walls = points[free], regions.normals[which], regions.offsets[which]
            planes = Planes(*map(np.concatenate, zip(planes, walls, strict=True)))
        return planes, made

    def _offer(self, step: _Step) -> bool:
        """Check a solution against every constraint, and keep it if it is the best so far."""
        path = step.solution.path
        if not (self.program.model.obeyed_by(path) and self.space.holds(path)):
            return False
        self.solved = True
        if self.best is None or step.cost < self.best.cost:
            self.best = Plan(step.cost, path, step.end)
        return True
