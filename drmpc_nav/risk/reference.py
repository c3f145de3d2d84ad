"""The paper's conic programs in CVXPY: slow, and independent of the code that builds keep-outs.

As printed, both programs give β times the CVaR, so their optimal values are divided by β here.
Samples are displacements from the obstacle's centre, and must lie in its support.
"""

from typing import Any

import numpy as np

from drmpc_nav.errors import DrmpcError
from drmpc_nav.geometry import Array, faces
from drmpc_nav.scenario.schema import Obstacle, Safety


def worst_case_risk(
    obstacle: Obstacle,
    safety: Safety,
    robot_radius: float,
    point: Array,
    displacements: Array,
    theta: float,
    probabilities: Array | None = None,
) -> float:
    """Return the lemma's bound on the worst CVaR of (min_distance − clearance) at `point`, m.

    The point is in the paper's safety set when this is not positive. Deep inside the keep-out
    the bound levels off, since the paper's distance is never negative.
    """
    import cvxpy as cp

    relative = np.asarray(point, float) - obstacle.center
    if obstacle.shape is None:
        direction = cp.Variable(2)
        distance = direction @ relative
    else:
        normals, offsets = faces(obstacle.corners)
        nu = cp.Variable(len(offsets), nonneg=True)
        direction, distance = normals.T @ nu, (normals @ relative - offsets) @ nu
    needed = safety.min_distance + robot_radius + (obstacle.radius or 0.0)
    ball = (obstacle, safety.beta, displacements, theta, probabilities)
    return _worst_cvar(needed - distance, direction, [cp.norm(direction) <= 1], *ball)


def worst_case_reach(
    obstacle: Obstacle,
    safety: Safety,
    direction: Array,
    displacements: Array,
    theta: float,
    probabilities: Array | None = None,
) -> float:
    """Return the worst CVaR of direction·w over the ball, m: for a face normal, this is b_inn."""
    import cvxpy as cp

    ball = (obstacle, safety.beta, displacements, theta, probabilities)
    return _worst_cvar(0.0, cp.Constant(np.asarray(direction, float)), [], *ball)


def _worst_cvar(
    constant: Any,
    direction: Any,
    constraints: list[Any],
    obstacle: Obstacle,
    beta: float,
    samples: Array,
    theta: float,
    probabilities: Array | None,
) -> float:
    """Return the least (λθ − βη + Σ s_l) / β, the worst CVaR of c + d·w, subject to

    s_l / p_l − η ≥ c + (d − Hᵀγ_l)·w_l + γ_l·h,    ‖d − Hᵀγ_l‖ ≤ λ,    s, γ ≥ 0.
    """
    import cvxpy as cp

    count = len(samples)
    if probabilities is None:
        probabilities = np.full(count, 1 / count)
    price, eta = cp.Variable(nonneg=True), cp.Variable()
    excess = cp.Variable(count, nonneg=True)  # s_l / p_l, which is better scaled than s_l
    loss = constant + samples @ direction
    support = obstacle.support_corners
    if support is None:
        slopes = cp.norm(direction)
    else:
        normals, offsets = faces(support)
        gamma = cp.Variable((count, len(offsets)), nonneg=True)
        loss += cp.sum(cp.multiply(gamma, offsets - samples @ normals.T), axis=1)
        rows = np.ones((count, 1)) @ cp.reshape(direction, (1, 2), order='C')
        slopes = cp.norm(rows - gamma @ normals, axis=1)
    problem = cp.Problem(
        cp.Minimize((price * theta + probabilities @ excess) / beta - eta),
        [*constraints, excess - eta >= loss, slopes <= price],
    )
    problem.solve()
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise DrmpcError(
            f'the conic program for {obstacle.name} is {problem.status}; '
            'are all displacements inside the support?'
        )
    return float(np.asarray(problem.value))
