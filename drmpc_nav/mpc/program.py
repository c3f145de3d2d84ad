"""The QP that remains once a terminal state and the half-planes are chosen.

The dynamics and the terminal constraint are condensed away: of the K + 2 rows of a path, the first
two are the present state, the last two the terminal state, and the rest are the variables.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from drmpc_nav.geometry import Array
from drmpc_nav.mpc.solvers import UNBOUNDED, Solver
from drmpc_nav.space.model import Model


class Planes(NamedTuple):
    """Half-planes normals[i] · path[points[i]] ≥ offsets[i], on a path's variable rows."""

    points: Array
    normals: Array
    offsets: Array


class Solution(NamedTuple):
    """The best path between two states."""

    path: Array  # (K + 2, 2)
    cost: float  # of its K stages
    pressures: Array  # the half-planes' multipliers, cost per m
    slope: Array  # (4,) derivative of the cost by the terminal state's two rows


class Program:
    """The QP for one model and number of ticks. Its matrices are built once."""

    def __init__(self, model: Model, ticks: int, solver: type[Solver], spare: float = 0.0) -> None:
        """`spare` is the share of each limit to leave unused."""
        self.model, self.ticks = model, ticks
        rows = sparse.identity(ticks + 2, format='csr')
        speed = (rows[1:] - rows[:-1]) / model.dt
        accel = (speed[1:] - speed[:-1]) / model.dt
        terms = zip(model.weights, (rows[:-2], speed[:-1], accel), strict=True)
        hessian = sparse.kron(sum(2 * w * m.T @ m for w, m in terms), np.eye(2), format='csr')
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

    @cached_property
    def curvature(self) -> Array:
        """The (4, 4) Hessian of the unconstrained cost by the terminal state.

        Constraints only add a convex term, so with a solution's cost and slope it bounds the
        cost of reaching any other terminal state from below.
        """
        hessian = sparse.csr_matrix(self._hessian).toarray()
        mixed = hessian[4:-4, -4:]
        return hessian[-4:, -4:] - mixed.T @ np.linalg.solve(hessian[4:-4, 4:-4], mixed)

    def solve(
        self, head: Array, tail: Array, goal: Array, planes: Planes, box: tuple[Array, Array]
    ) -> Solution | None:
        """Return the cheapest path from `head` to `tail`, with its variable rows in `box`."""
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
        return Solution(path, float(errors @ gradient) / 2, -multipliers[first_plane:], slope)
