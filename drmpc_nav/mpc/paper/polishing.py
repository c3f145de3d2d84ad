"""From a rough solution of a QP to the exact one, by least squares on the rows that are near it.

With u = Lᵀx + L⁻¹f, where H = LLᵀ, the QP asks for the shortest u in a polyhedron. The dual of that
is non-negative least squares, which needs neither independent rows nor an interior.
"""

import math

import numpy as np
from scipy.optimize import nnls

from drmpc_nav.geometry import Array

NEAR = 1e-2  # a row with less slack than this at the rough solution may be active
ACCURACY = 1e-8  # any looser, and clipping its inputs to the limit takes a robot off its plan
GIVE = 1e-9  # on each row, so that rounding cannot close a plan that uses its limits to the full
ROUNDS = 12  # in which rows that were left out, and are violated, may join


class Polisher:
    """Finishes QPs that share one Hessian."""

    def __init__(self, hessian: Array) -> None:
        self._to_x = np.linalg.inv(np.linalg.cholesky(hessian)).T
        self._to_u = np.linalg.inv(self._to_x)

    def finish(
        self, rough: Array, linear: Array, rows: Array, lower: Array, upper: Array
    ) -> tuple[Array, Array] | None:
        """Return the minimiser with lower ≤ rows @ x ≤ upper and its multipliers, or None."""
        free = -self._to_x @ (linear @ self._to_x)  # the minimiser with no constraint
        normals, bounds = np.vstack([rows, -rows]), np.concatenate([lower, -upper])
        size = max(float(np.linalg.norm(self._to_u @ (rough - free))), ACCURACY)
        x, weights, used = free, np.zeros(len(bounds)), normals @ rough - bounds < NEAR
        for _ in range(ROUNDS):
            if used.any():
                needed = (bounds[used] - normals[used] @ free - GIVE) / size
                if (found := _shortest(normals[used] @ self._to_x, needed)) is None:
                    return None
                x, weights[used] = free + size * self._to_x @ found[0], size * found[1]
            violated = normals @ x - bounds < -ACCURACY
            if not violated.any():
                return x, weights[len(rows) :] - weights[: len(rows)]
            used |= violated
            size = max(float(np.linalg.norm(self._to_u @ (x - free))), size)
        return None


def _shortest(normals: Array, bounds: Array) -> tuple[Array, Array] | None:
    """Return the shortest u with normals @ u ≥ bounds and its multipliers, or None."""
    columns = np.vstack([normals.T, bounds])
    scales, target = np.linalg.norm(columns, axis=0), np.eye(len(columns))[-1]
    try:
        weights = nnls(columns / scales, target, maxiter=10 * len(bounds) + 100)[0] / scales
    except (RuntimeError, ValueError):  # too many steps, or not finite
        return None
    left = 1 - bounds @ weights
    if not math.ulp(1.0) < left:
        return None
    return weights @ normals / left, weights / left
