"""The QP that remains once a terminal state and the half-planes are chosen.

The dynamics and the terminal constraint are condensed away: of the K + 2 rows of a path, the first
two are the present state, the last two the terminal state, and the rest are the variables.
"""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from drmpc_nav.geometry import Array, kernels
from drmpc_nav.mpc.paper.solvers import UNBOUNDED, Clarabel, Daqp, Solver, tick_solver
from drmpc_nav.space.model import Model

DENSE = 50  # ticks: up to here DAQP is faster than Clarabel


class Planes(NamedTuple):
    """Half-planes normals[i] · path[points[i]] ≥ offsets[i], on a path's variable rows."""

    points: Array
    normals: Array
    offsets: Array


class Solution(NamedTuple):
    """The best path between two states."""

    path: Array  # (K + 2, 2)
    pressures: Array  # the half-planes' multipliers, cost per m
    cost: float  # of its K stages
    slope: Array  # (4,) derivative of the cost by the terminal state's two rows


class Bound(NamedTuple):
    """What shows that no path leads to a terminal state. It rules out like ones too."""

    cost: float  # that any path would exceed
    slope: Array  # as a solution's


class Program:
    """The QP for one model and number of ticks."""

    def __init__(
        self, model: Model, ticks: int, solver: type[Solver] | None, spare: float = 0.0
    ) -> None:
        """With no `solver`, the kernels solve it. `spare` is the share of each limit to leave."""
        self.model, self.ticks = model, ticks
        self._terms = model.terms * [1, 1 - spare, 1 - spare, 1, 1, 1] if spare else model.terms
        self._matrices = _Matrices(model, ticks, solver, spare) if solver else None

    @cached_property
    def curvature(self) -> Array:
        """The (4, 4) Hessian of the unconstrained cost by the terminal state.

        Constraints only add a convex term, so with a solution's cost and slope it bounds the
        cost of reaching any other terminal state from below.
        """
        every = np.eye(self.ticks + 2)
        hessian = _axis_hessian(self.model, every)
        mixed = hessian[2:-2, -2:]
        reduced = hessian[-2:, -2:] - mixed.T @ np.linalg.solve(hessian[2:-2, 2:-2], mixed)
        return np.kron(reduced, np.eye(2))

    def solve(
        self, head: Array, tail: Array, goal: Array, planes: Planes, box: tuple[Array, Array]
    ) -> Solution | Bound | None:
        """Return the cheapest path from `head` to `tail`, with its variable rows in `box`."""
        if self._matrices:
            return self._matrices.solve(head, tail, goal, planes, box)
        own = self._terms, self.model.limits.directions, self.ticks
        found = kernels.best_path(*own, head, tail, goal, *planes, *box)
        return found and (Solution if len(found) == 4 else Bound)._make(found)


@lru_cache(maxsize=16)
def lap_program(model: Model, ticks: int, spare: float) -> Program:
    """Return a program for a path of any length, with the solver that is quickest at it."""
    solver = tick_solver('auto')
    if solver is not None and (solver is not Daqp or ticks > DENSE):
        solver = Clarabel
    return Program(model, ticks, solver, spare)


def _derivatives(model: Model, rows: Any) -> tuple[Any, Any]:
    """Return the matrices for one axis's velocities and inputs, dense or sparse as `rows` is."""
    speed = (rows[1:] - rows[:-1]) / model.dt
    return speed, (speed[1:] - speed[:-1]) / model.dt


def _axis_hessian(model: Model, rows: Any) -> Any:
    speed, accel = _derivatives(model, rows)
    terms = zip(model.weights, (rows[:-2], speed[:-1], accel), strict=True)
    return sum(2 * w * m.T @ m for w, m in terms)


class _Matrices:
    """The program as a general solver takes it. The matrices are built once."""

    def __init__(self, model: Model, ticks: int, solver: type[Solver], spare: float) -> None:
        self.ticks, rows = ticks, sparse.identity(ticks + 2, format='csr')
        speed, accel = _derivatives(model, rows)
        hessian = sparse.kron(_axis_hessian(model, rows), np.eye(2), format='csr')
        limited = sparse.vstack([speed[1:-1], accel])
        limits = sparse.kron(limited, model.limits.directions, format='csr')
        self._bounds = (1 - spare) * np.repeat(
            [model.limits.speed] * (ticks - 1) + [model.limits.accel] * ticks,
            len(model.limits.directions),
        )
        given = [0, 1, 2, 3, -4, -3, -2, -1]
        self._coupling = hessian[:, given].toarray()
        self._shift = limits[:, given].toarray()
        self._hessian = hessian if ticks > 64 else hessian.toarray()
        self._solver = solver(hessian[4:-4, 4:-4], limits[:, 4:-4])

    def solve(
        self, head: Array, tail: Array, goal: Array, planes: Planes, box: tuple[Array, Array]
    ) -> Solution | None:
        path = np.empty((self.ticks + 2, 2))
        path[:2], path[-2:] = head, tail
        given = (np.concatenate([head, tail]) - goal).ravel()
        shift, free = self._shift @ given, 2 * self.ticks - 4
        first_plane = free + len(shift)
        lower, upper = np.empty((2, first_plane + len(planes.points)))
        lower[:free].reshape(-1, 2)[:] = box[0] - goal
        upper[:free].reshape(-1, 2)[:] = box[1] - goal
        lower[free:first_plane] = -self._bounds - shift
        upper[free:first_plane] = self._bounds - shift
        lower[first_plane:], upper[first_plane:] = planes.offsets - planes.normals @ goal, UNBOUNDED
        linear = self._coupling[4:-4] @ given
        found = self._solver.solve(linear, lower, upper, 2 * planes.points - 4, planes.normals)
        if found is None:
            return None
        x, multipliers = found
        path[2:-2] = x.reshape(-1, 2) + goal
        errors = np.concatenate([given[:4], x, given[4:]])
        gradient = self._hessian @ errors
        slope = gradient[-4:] + multipliers[free:first_plane] @ self._shift[:, 4:]
        return Solution(path, -multipliers[first_plane:], float(errors @ gradient) / 2, slope)
