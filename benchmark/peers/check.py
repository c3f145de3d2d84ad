"""The judge of every plan, ours too. It shares no code with the planner's own check."""

import numpy as np

from benchmark.peers.problem import Problem
from benchmark.peers.recording import Answer
from drmpc_nav.geometry import Array
from drmpc_nav.risk.reference import worst_case_reach

ALLOWED = 1e-5  # m, m/s and m/s²: ten times the peers' own feasibility tolerances


def verified_cost(problem: Problem, answer: Answer) -> float | None:
    """Return the cost of an answer's plan, or None if there is none or it breaks a constraint."""
    plan, robot, space = answer.plan, problem.tick.scenario.robot, problem.tick.space
    if plan is None or not np.isfinite(plan).all():
        return None
    velocities, inputs = problem.derivatives(plan)
    states, cost_to_go = problem.stored
    misses = np.abs(states - plan[-2:]).max(axis=(1, 2))
    violation = max(
        np.abs(plan[:2] - problem.shifted[:2]).max(),
        np.abs(velocities).max() - robot.max_speed,
        np.abs(inputs).max() - robot.max_accel,
        (space.lower - plan).max(),
        (plan - space.upper).max(),
        misses.min(),
    )
    segments = (plan[k : k + space.span + 1] for k in range(2 - space.span, problem.horizon))
    if violation > ALLOWED or not all(_safe(problem, s, answer.directions) for s in segments):
        return None
    return problem.stage_cost(plan) + float(cost_to_go[misses <= ALLOWED].min())


def _safe(problem: Problem, ends: Array, directions: Array | None) -> bool:
    """Whether both ends are beyond one face, or one half-plane of the exact Wasserstein set."""
    keep_out, scenario = problem.keep_out, problem.tick.scenario
    if (ends @ keep_out.normals.T - keep_out.offsets).min(axis=0).max() >= -ALLOWED:
        return True
    if directions is None:
        return False
    (obstacle,), safety, samples = scenario.obstacles, scenario.safety, problem.tick.samples
    rooms = (
        ((ends - obstacle.center) @ directions.T).min(axis=0)
        - (obstacle.corners @ directions.T).max(axis=0)
        - (safety.min_distance + scenario.robot.radius)
    )
    return any(
        rooms[k] + ALLOWED
        >= worst_case_reach(obstacle, safety, directions[k], samples, float(safety.theta))
        for k in np.argsort(-rooms)
        if rooms[k] > 0
    )
