"""The QP back ends, behind one call.

Each minimises ½ xᵀHx + fᵀx subject to lower ≤ [x; rows @ x; planes] ≤ upper, where plane i is
normals[i] · (x[columns[i]], x[columns[i] + 1]). It returns x and the multipliers, which are
positive at an upper bound, or None if it found no solution.
"""

import importlib.util
from typing import Any

import numpy as np
from scipy import sparse

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array, kernels

UNBOUNDED = 1e30
_ACCURACY = 1e-9  # leaves room for row scaling beneath the tolerance of the plan check
_OSQP_SETTINGS = {
    'verbose': False,
    'eps_abs': 1e-3,
    'eps_rel': 0.0,
    'max_iter': 200,  # where a plan uses its limits to the full, the last digits never come
    'adaptive_rho_interval': 25,  # by default it adapts by the clock, and runs would differ
    'scaling': 0,
    'check_dualgap': False,
}


class Solver:
    """A QP whose Hessian and first rows never change."""

    def __init__(self, hessian: Any, rows: Any) -> None:
        self._hessian = sparse.triu(hessian, format='csc')
        self._rows = sparse.vstack([sparse.identity(hessian.shape[0]), rows], format='csr')

    def solve(
        self, linear: Array, lower: Array, upper: Array, columns: Array, normals: Array
    ) -> tuple[Array, Array] | None:
        """Return the minimiser and its multipliers."""
        raise NotImplementedError

    def _all_rows(self, columns: Array, normals: Array) -> Any:
        indices = (columns[:, None] + [0, 1]).ravel()
        planes = sparse.csr_matrix(
            (normals.ravel(), indices, np.arange(0, len(indices) + 1, 2)),
            shape=(len(columns), self._rows.shape[1]),
        )
        return sparse.vstack([self._rows, planes], format='csr')


class Daqp(Solver):
    """Dense dual active set: the fastest at the size of a tick."""

    def __init__(self, hessian: Any, rows: Any) -> None:
        import daqp

        self._solve = daqp.solve
        self._hessian, self._rows, self._fixed = hessian.toarray(), rows.toarray(), rows.shape[0]

    def solve(
        self, linear: Array, lower: Array, upper: Array, columns: Array, normals: Array
    ) -> tuple[Array, Array] | None:
        """Return the minimiser and its multipliers."""
        used = self._fixed + len(columns)
        if used > len(self._rows):
            self._rows = np.vstack([self._rows, np.zeros((used, len(linear)))])
        if len(columns):
            planes, index = self._rows[self._fixed : used], np.arange(len(columns))
            planes.fill(0.0)
            planes.reshape(len(columns), -1, 2)[index, columns // 2] = normals
        x, _, status, info = self._solve(
            self._hessian, linear, self._rows[:used], upper, lower, primal_tol=_ACCURACY
        )
        return (x, info['lam']) if status == 1 else None


class Osqp(Solver):
    """Sparse operator splitting, which soon gets near. `Polisher` then makes that exact.

    Its workspace is kept. Each point has the same number of slots in it for planes.
    """

    def __init__(self, hessian: Any, rows: Any) -> None:
        from drmpc_nav.mpc.paper.polishing import Polisher  # scipy.optimize is slow to import

        super().__init__(hessian, rows)
        self._finisher, self._dense = Polisher(hessian.toarray()), self._rows.toarray()
        self._set_up(2)

    def solve(
        self, linear: Array, lower: Array, upper: Array, columns: Array, normals: Array
    ) -> tuple[Array, Array] | None:
        """Return the minimiser and its multipliers."""
        fixed, points = len(self._dense), columns // 2
        ranks = np.tril(points[:, None] == points, -1).sum(axis=1)
        if ranks.max(initial=0) >= self._slots:
            self._set_up(2 * int(ranks.max()))
        slots, count = points * self._slots + ranks, self._slots * len(linear) // 2
        values, least = np.zeros((count, 2)), np.full(count, -UNBOUNDED)
        values[slots], least[slots] = normals, lower[fixed:]
        self._problem.update(
            q=linear,
            l=np.concatenate([lower[:fixed], least]),
            u=np.concatenate([upper[:fixed], np.full(count, UNBOUNDED)]),
            Ax=np.concatenate([self._rows.data, values.ravel()])[self._order],
        )
        result = self._problem.solve(raise_error=False)
        if 'infeasible' in result.info.status or not np.isfinite(result.x).all():
            return None
        planes = np.zeros((len(points), len(linear) // 2, 2))
        planes[np.arange(len(points)), points] = normals
        rows = np.vstack([self._dense, planes.reshape(-1, len(linear))])
        return self._finisher.finish(result.x, linear, rows, lower, upper)

    def _set_up(self, slots: int) -> None:
        import osqp

        size = self._rows.shape[1]
        columns = np.arange(0, size, 2).repeat(slots)
        rows = self._all_rows(columns, np.ones((len(columns), 2)))
        rows.data = np.arange(1.0, rows.nnz + 1)  # to see where each entry goes
        rows = rows.tocsc()
        self._slots, self._order, self._problem = slots, rows.data.astype(int) - 1, osqp.OSQP()
        bounds = np.ones(rows.shape[0])
        self._problem.setup(self._hessian, np.zeros(size), rows, -bounds, bounds, **_OSQP_SETTINGS)


class Clarabel(Solver):
    """Sparse interior point: for whole laps, where a dense solver's cubic time would tell."""

    def __init__(self, hessian: Any, rows: Any) -> None:
        super().__init__(hessian, rows)
        self._clarabel = importlib.import_module('clarabel')

    def solve(
        self, linear: Array, lower: Array, upper: Array, columns: Array, normals: Array
    ) -> tuple[Array, Array] | None:
        """Return the minimiser and its multipliers."""
        clarabel, rows = self._clarabel, self._all_rows(columns, normals)
        above, below = upper < 1e8, lower > -1e8
        bounds = np.concatenate([upper[above], -lower[below]])
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_iter, settings.tol_gap_rel = False, 60, 1e-7
        settings.iterative_refinement_enable = False
        stacked = sparse.vstack([rows[above], -rows[below]]).tocsc()
        cones = [clarabel.NonnegativeConeT(len(bounds))]
        result = clarabel.DefaultSolver(
            self._hessian, linear, stacked, bounds, cones, settings
        ).solve()
        if str(result.status) not in ('Solved', 'AlmostSolved'):
            return None
        duals, multipliers = np.array(result.z), np.zeros(len(lower))
        multipliers[above] = duals[: above.sum()]
        multipliers[below] -= duals[above.sum() :]
        return np.array(result.x), multipliers


def tick_solver(name: str) -> type[Solver] | None:
    """Return the back end for `mpc.solver`, or None for the kernels' own.

    Raises InputError if it is not installed.
    """
    if name == 'auto' and kernels and importlib.util.find_spec(kernels.__name__):
        return None
    solvers: dict[str, type[Solver]] = {'daqp': Daqp, 'osqp': Osqp}
    wanted = list(solvers) if name == 'auto' else [name]
    for each in wanted:
        if importlib.util.find_spec(each):
            return solvers[each]
    raise InputError(f'mpc.solver: {wanted[0]} is not installed; run: pip install {wanted[0]}')
