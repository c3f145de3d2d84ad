"""The paper's bilinear Wasserstein program in CasADi with IPOPT.

Each segment that may meet the obstacle has its own copy of the reformulation lemma. With
d = Aᵀν, r = min_distance + the robot's radius and p taken from the obstacle's centre:

    λθ/β − η + mean(s)/β ≤ 0,    s_l − η ≥ r − c + d·w_l + γ_l·(h − H w_l),
    ‖d − Hᵀγ_l‖² ≤ λ²,    ‖d‖² ≤ 1,    c ≤ (A p − b)·ν at both ends,    ν, γ, s, λ ≥ 0.

Naming c and d keeps the rows of the samples sparse, and lets both ends share them.
"""

import time
from typing import Any

import numpy as np
from scipy.optimize import nnls

from benchmark.peers.problem import Crossing, Problem
from benchmark.peers.recording import Answer
from drmpc_nav.geometry import Array, faces

OPTIONS = {
    'print_level': 0,
    'sb': 'yes',
    'tol': 1e-6,
    'constr_viol_tol': 1e-6,
    'mu_strategy': 'adaptive',  # over twice as fast here as the default, and no less accurate
    'bound_push': 1e-4,  # the default, 0.01, would move the start far from the shifted plan
    'bound_frac': 1e-4,
}


class _Nlp:
    """A nonlinear program under construction."""

    def __init__(self) -> None:
        import casadi

        self.casadi = casadi
        self._unknowns: list[Any] = []
        self._rows: list[Any] = []
        self._data: dict[str, list[Array]] = {k: [] for k in ('x0', 'lbx', 'ubx', 'lbg', 'ubg')}

    def unknown(self, start: Any, lower: Any = -np.inf, upper: Any = np.inf) -> Any:
        """Add a matrix of variables, shaped like `start`."""
        start = np.atleast_1d(start)
        symbol = self.casadi.SX.sym('x', *start.shape)
        self._unknowns.append(self.casadi.vec(symbol))
        for key, value in (('x0', start), ('lbx', lower), ('ubx', upper)):
            self._data[key].append(np.broadcast_to(value, start.shape).ravel(order='F'))
        return symbol

    def require(self, rows: Any, lower: float = -np.inf, upper: float = np.inf) -> None:
        """Add constraints."""
        self._rows.append(self.casadi.vec(rows))
        for key, value in (('lbg', lower), ('ubg', upper)):
            self._data[key].append(np.full(rows.numel(), value))

    def minimise(self, cost: Any, wanted: list[Any], cap: float) -> tuple[float, str, list[Array]]:
        """Return the solver's time, its status and the values of `wanted`."""
        casadi = self.casadi
        x = casadi.vertcat(*self._unknowns)
        options = {'print_time': False, 'ipopt': {**OPTIONS, 'max_wall_time': cap}}
        program = {'x': x, 'f': cost, 'g': casadi.vertcat(*self._rows)}
        solver = casadi.nlpsol('tick', 'ipopt', program, options)
        data = {key: casadi.DM(np.concatenate(parts)) for key, parts in self._data.items()}
        began = time.process_time()
        found = solver(**data)
        seconds, stats = time.process_time() - began, solver.stats()
        status = 'solved' if stats['success'] else 'failed'
        if stats['return_status'] == 'Maximum_WallTime_Exceeded':
            status = 'capped'
        values = casadi.Function('wanted', [x], wanted).call([found['x']])
        return min(seconds, cap), status, [value.full() for value in values]


def solve(problem: Problem, tail: Array, cap: float) -> Answer:
    """Return IPOPT's plan to the terminal state `tail`. Only the call of the solver is timed."""
    nlp, scenario, space = _Nlp(), problem.tick.scenario, problem.tick.space
    casadi, robot, weights = nlp.casadi, scenario.robot, scenario.cost
    free = nlp.unknown(problem.shifted[2:-2], space.lower, space.upper)
    plan = casadi.vertcat(problem.shifted[:2], free, tail)
    velocities = casadi.diff(plan) / scenario.dt
    inputs = casadi.diff(velocities) / scenario.dt
    nlp.require(velocities[1:-1, :], -robot.max_speed, robot.max_speed)
    nlp.require(inputs, -robot.max_accel, robot.max_accel)
    cost = (
        weights.position * casadi.sumsqr(plan[:-2, :] - np.tile(problem.goal, (problem.horizon, 1)))
        + weights.velocity * casadi.sumsqr(velocities[:-1, :])
        + weights.accel * casadi.sumsqr(inputs)
    )
    directions = [_add_lemma(nlp, problem, plan, each) for each in problem.crossings]
    seconds, status, (found, *normals) = nlp.minimise(cost, [plan, *directions], cap)
    normals = np.reshape(normals, (-1, 2))
    return Answer(seconds, found, status, None, normals / np.hypot(*normals.T)[:, None])


def _add_lemma(nlp: _Nlp, problem: Problem, plan: Any, crossing: Crossing) -> Any:
    """Keep one segment safe, starting from the multipliers of the shifted plan; return d."""
    casadi, scenario, samples = nlp.casadi, problem.tick.scenario, problem.tick.samples
    (obstacle,), safety, count = scenario.obstacles, scenario.safety, len(samples)
    normals, offsets = faces(obstacle.corners + obstacle.center)
    edges, limits = faces(obstacle.support_corners)
    needed = safety.min_distance + scenario.robot.radius
    last = crossing.rows[-1]
    rows = list(range(last - problem.tick.space.span, last + 1))

    facing = problem.keep_out.normals[problem.roomiest(problem.shifted, crossing)]
    mix = nnls(normals.T, facing)[0]
    room = ((problem.shifted[rows] @ normals.T - offsets) @ mix).min()
    losses = needed - room + samples @ facing
    threshold = np.sort(losses)[-int(np.ceil(safety.beta * count))]

    nu, direction, distance = nlp.unknown(mix, 0.0), nlp.unknown(facing), nlp.unknown(room)
    price, eta = nlp.unknown(1.0, 0.0), nlp.unknown(-threshold)
    excess = nlp.unknown(np.maximum(losses - threshold, 0.0), 0.0)
    gamma = nlp.unknown(np.zeros((count, len(limits))), 0.0)
    nlp.require(direction - normals.T @ nu, 0.0, 0.0)
    nlp.require(casadi.sumsqr(direction), upper=1.0)
    for row in rows:
        nlp.require(casadi.dot(normals @ plan[row, :].T - offsets, nu) - distance, 0.0)
    loss = (
        needed - distance + samples @ direction + casadi.sum2(gamma * (limits - samples @ edges.T))
    )
    nlp.require(excess - eta - loss, 0.0)
    slopes = casadi.repmat(direction.T, count, 1) - gamma @ casadi.sparsify(casadi.DM(edges))
    nlp.require(casadi.sum2(slopes**2) - price**2, upper=0.0)
    nlp.require((price * safety.theta + casadi.sum1(excess) / count) / safety.beta - eta, upper=0.0)
    return direction
