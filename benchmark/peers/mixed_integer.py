"""The tick as a mixed-integer QP, stated once for both GEKKO and SCIP.

The variables are the paper's: position (from the goal), velocity and input at each tick. One
binary per candidate picks the terminal state. One per face picks the half-plane of a segment:

    normal·p ≥ offset − M (1 − binary),    M = the most that p can fall short within its box.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from benchmark.peers.problem import Problem
from drmpc_nav.geometry import Array

GAP = 1e-4  # share of the cost at which a peer may stop: a tenth of what costs are compared to
NEGLIGIBLE = 1e-6  # cost; near the goal a whole tick costs less than the solvers' tolerances


class Variable(NamedTuple):
    """One variable x, which adds square·x² + linear·x to the cost."""

    start: float
    lower: float
    upper: float
    square: float = 0.0
    linear: float = 0.0
    binary: bool = False


class Row(NamedTuple):
    """Σ coefficient · variable, equal to `side` or at least that."""

    terms: list[tuple[float, int]]
    side: float
    equal: bool = True


@dataclass
class MixedInteger:
    """A program whose first variables are a plan's positions, row by row."""

    variables: list[Variable] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    def block(self, start: Array, lower: Array, upper: Array, weight: float, paid: int) -> Array:
        """Add (n, 2) variables, the first `paid` rows with a cost; return their indices."""
        first = len(self.variables)
        for (row, axis), value in np.ndenumerate(start):
            bounds = float(min(lower[row, axis], value)), float(max(upper[row, axis], value))
            self.variables.append(Variable(float(value), *bounds, weight * (row < paid)))
        return np.arange(first, len(self.variables)).reshape(-1, 2)

    def one_of(self, costs: Array, chosen: int) -> list[int]:
        """Add binaries that sum to one; return their indices."""
        first, single = len(self.variables), float(len(costs) == 1)
        for k, cost in enumerate(costs):
            self.variables.append(Variable(float(k == chosen), single, 1.0, 0.0, float(cost), True))
        indices = list(range(first, len(self.variables)))
        self.rows.append(Row([(1.0, k) for k in indices], 1.0))
        return indices


def formulate(problem: Problem) -> MixedInteger:
    """Return a tick's program, started at the shifted plan."""
    program = MixedInteger()
    positions = _add_motion(program, problem)
    states, cost_to_go = problem.candidates
    picks = program.one_of(cost_to_go, 0)
    for (row, axis), index in np.ndenumerate(positions[-2:]):
        places = problem.goal[axis] - states[:, row, axis]
        program.rows.append(Row([(1.0, index), *zip(places.tolist(), picks, strict=True)], 0.0))
    normals = problem.keep_out.normals
    offsets = problem.keep_out.offsets - normals @ problem.goal
    for crossing in problem.crossings:
        faces = crossing.faces.tolist()
        chosen = faces.index(problem.roomiest(problem.shifted, crossing))
        for face, pick in zip(faces, program.one_of(np.zeros(len(faces)), chosen), strict=True):
            for row in crossing.rows:
                big = -float(problem.slack_range[0][row, face])
                if big > 0:
                    terms = [
                        *zip(normals[face].tolist(), positions[row], strict=True),
                        (-big, pick),
                    ]
                    program.rows.append(Row(terms, float(offsets[face]) - big, equal=False))
    return program


def plan_of(problem: Problem, values: list[float]) -> Array:
    """Return the plan in a solution's values."""
    return np.reshape(values[: problem.shifted.size], (-1, 2)) + problem.goal


def _add_motion(program: MixedInteger, problem: Problem) -> Array:
    scenario, ticks, goal = problem.tick.scenario, problem.horizon, problem.goal
    robot, weights, (low, high) = scenario.robot, scenario.cost, problem.box
    low, high = low.copy(), high.copy()
    low[:2] = high[:2] = problem.shifted[:2]
    # Bounds that the terminal equations already imply would only make those rows degenerate.
    low[-2:], high[-2:] = problem.tick.space.lower, problem.tick.space.upper
    blocks = [
        program.block(problem.shifted - goal, low - goal, high - goal, weights.position, ticks)
    ]
    for start, limit, weight in zip(
        problem.derivatives(problem.shifted),
        (robot.max_speed, robot.max_accel),
        (weights.velocity, weights.accel),
        strict=True,
    ):
        bound = np.full(start.shape, limit)
        blocks.append(program.block(start, -bound, bound, weight, ticks))
        for (row, axis), rate in np.ndenumerate(blocks[-1]):
            now, then = blocks[-2][row : row + 2, axis]
            program.rows.append(Row([(1.0, then), (-1.0, now), (-scenario.dt, rate)], 0.0))
    return blocks[0]
