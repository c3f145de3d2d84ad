"""The floor under a tick's time: one call of DAQP, on matrices that are already built."""

import time
from collections.abc import Sequence

import numpy as np

from benchmark.peers.problem import Problem
from drmpc_nav.geometry import Array
from drmpc_nav.mpc.paper.solvers import UNBOUNDED

REPEATS = 25


def bare_qp_seconds(problems: Sequence[Problem]) -> float:
    """Return the median, over ticks, of the time to solve the QP around the shifted plan."""
    import daqp

    medians = []
    for problem in problems:
        matrices, seconds = _condensed(problem), []
        for _ in range(REPEATS):
            began = time.perf_counter()
            status = daqp.solve(*matrices)[2]
            seconds.append(time.perf_counter() - began)
        if status == 1:
            medians.append(np.median(seconds))
    return float(np.median(medians))


def _condensed(problem: Problem) -> list[Array]:
    """Return DAQP's arguments, with the shifted plan's terminal state and faces."""
    scenario, space, keep_out = problem.tick.scenario, problem.tick.space, problem.keep_out
    robot, weights, goal = scenario.robot, scenario.cost, problem.goal
    every = np.eye(problem.horizon + 2)
    place, speed, accel = (np.kron(m, np.eye(2)) for m in (every, *problem.derivatives(every)))
    hessian = 2 * (
        weights.position * place[:-4].T @ place[:-4]
        + weights.velocity * speed[:-2].T @ speed[:-2]
        + weights.accel * accel.T @ accel
    )
    rows = [*speed[2:-2], *accel]
    upper = [robot.max_speed] * len(speed[2:-2]) + [robot.max_accel] * len(accel)
    lower = [-limit for limit in upper]
    for crossing in problem.crossings:
        face = problem.roomiest(problem.shifted, crossing)
        for row in crossing.rows:
            if row < problem.horizon:
                rows.append(np.kron(every[row], keep_out.normals[face]))
                lower.append(keep_out.offsets[face] - keep_out.normals[face] @ goal)
                upper.append(UNBOUNDED)
    given = (problem.shifted - goal).ravel()
    given[4:-4] = 0.0
    matrix, free = np.array(rows), problem.horizon - 2
    return [
        hessian[4:-4, 4:-4].copy(),
        hessian[4:-4] @ given,
        matrix[:, 4:-4].copy(),
        np.append(np.tile(space.upper - goal, free), upper - matrix @ given),
        np.append(np.tile(space.lower - goal, free), lower - matrix @ given),
    ]
