"""From one obstacle's evidence to its keep-out."""

from dataclasses import dataclass, replace

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array, lengths, unit
from drmpc_nav.risk import alarm
from drmpc_nav.risk.ball import Ball
from drmpc_nav.risk.cloud import Cloud
from drmpc_nav.risk.clusters import cluster
from drmpc_nav.risk.confidence import cvar_bounds, fan_angles
from drmpc_nav.risk.correlation import effective_samples
from drmpc_nav.risk.evidence import Evidence
from drmpc_nav.risk.keep_out import KeepOut
from drmpc_nav.risk.outline import without_redundant
from drmpc_nav.risk.shapes import SLACK, Shapes
from drmpc_nav.risk.support import Support
from drmpc_nav.scenario.schema import Safety

MAX_RAISES = 8  # of an auto radius; after that the worst case is the answer
ROUNDING = 1e-9  # m: a face that falls short of the confidence bound by less does reach it


@dataclass(frozen=True, eq=False)
class Assessment:
    """A keep-out in the planning frame, and what it came from."""

    keep_out: KeepOut  # with min_distance and the robot's radius
    worst_case: KeepOut | None  # of the chosen set; None with no support
    theta: float  # m: with the samples used, it gives this keep-out; before any cluster inflation
    samples: int  # stored at the snapshot
    skipped: int  # the oldest of them, left out by the window
    effective_samples: float  # estimated worth of those used, in independent samples
    expectation: alarm.Expectation | None = None  # what the alarm judges new samples against


def assess(evidence: Evidence, safety: Safety, robot_radius: float) -> Assessment:
    """Return the keep-out of `safety.set`. The same arguments always give the same result.

    While the alarm is on it is the worst case, or with no support the ball widened until it holds
    every position used. Raises InputError where the settings need a support and there is none.
    """
    obstacle, centre = evidence.obstacle, np.array(evidence.obstacle.center, float)
    skipped = max(0, evidence.count - safety.window) if safety.window else 0
    points = evidence.positions[skipped:] - centre
    support = Support.stated(obstacle)
    if support is None:
        _check_unbounded(evidence, safety)
    else:
        support = support.holding(points)
    shapes = Shapes(obstacle, safety, robot_radius, support)
    effective = effective_samples(points)
    keep_out, budget, expectation = None, 0.0, None
    if len(points) and safety.set != 'robust':
        ball = Ball(Cloud(points), support, safety.beta)
        chosen = _chosen_set(points, ball, safety)
        if isinstance(safety.theta, str):
            keep_out, budget = _covering(ball, chosen, shapes, safety, effective)
        else:
            budget = safety.theta / safety.beta
            keep_out = chosen.keep_out(shapes, budget)
        expectation = _expectation(evidence, points, keep_out, shapes, safety)
        if evidence.changed and support is None:
            budget += _budget_for_all(ball)
            keep_out = chosen.keep_out(shapes, budget)
        elif evidence.changed:
            keep_out = None
    if keep_out is None:
        assert support is not None and shapes.worst_case is not None
        keep_out, theta = shapes.worst_case, safety.beta * support.diameter
    elif isinstance(safety.theta, str) or evidence.changed:
        theta = safety.beta * budget
    else:
        theta = float(safety.theta)
    worst_case = None if shapes.worst_case is None else shapes.worst_case.moved(centre)
    return Assessment(
        keep_out.moved(centre), worst_case, theta, evidence.count, skipped, effective, expectation
    )


@dataclass(frozen=True)
class _Set:
    """The ball of the chosen set, and what the set adds to the budget θ/β."""

    ball: Ball
    inflation: float = 0.0

    def keep_out(self, shapes: Shapes, budget: float) -> KeepOut:
        budget += self.inflation
        if shapes.worst_case is not None and self.ball.fills_support(budget):
            return shapes.worst_case
        return shapes.around(self.ball, budget)


def _chosen_set(points: Array, ball: Ball, safety: Safety) -> _Set:
    if safety.set != 'clustered':
        return _Set(ball)
    centres, probabilities, spread = cluster(points, safety.clusters)
    return _Set(replace(ball, cloud=Cloud(centres, probabilities)), spread / safety.beta)


def _check_unbounded(evidence: Evidence, safety: Safety) -> None:
    name = evidence.obstacle.name
    if safety.set == 'robust':
        raise InputError(f'safety.set: robust needs a worst case; give {name}.support')
    if safety.theta == 'auto':
        raise InputError(
            f'safety.theta: auto needs {name}.support, since no number of samples bounds an '
            'unbounded tail; give a support or a radius'
        )
    if not evidence.count:
        raise InputError(
            f'{name} has no samples and no support, so it could be anywhere; '
            f'give {name}.support, {name}.samples or {name}.initial_samples'
        )


def _covering(
    ball: Ball, chosen: _Set, shapes: Shapes, safety: Safety, effective: float
) -> tuple[KeepOut | None, float]:
    """Return a keep-out that holds the confidence polygon, and its budget; None: the worst case."""
    assert ball.support is not None
    fixed = shapes.fixed_angles
    angles = fan_angles(ball.cloud.count) if fixed is None else fixed
    fan = unit(angles)
    bounds = cvar_bounds(ball.cloud, ball.support, fan, safety.beta, safety.confidence, effective)
    if (bounds >= ball.support.farthest(fan)[0]).all():
        return None, 0.0
    corners = without_redundant(KeepOut(fan, bounds)).corners()
    # The polygon sticks out most at its corners, between the directions of the fan.
    directions = unit(angles + angles[1] / 2) if fixed is None else fan
    budget = 0.0
    for _ in range(MAX_RAISES):
        needed = (directions @ corners.T).max(axis=1)
        budget = max(budget, ball.budget_for(directions, needed, SLACK)) + SLACK
        keep_out = chosen.keep_out(shapes, budget)
        needed = (keep_out.normals @ corners.T).max(axis=1)
        needed = np.minimum(needed, ball.support.farthest(keep_out.normals)[0])
        allowed = shapes.allowance(keep_out, keep_out.normals)
        directions = keep_out.normals[allowed < needed - ROUNDING]
        if not len(directions):
            return keep_out, budget
    return None, 0.0


def _expectation(
    evidence: Evidence, points: Array, keep_out: KeepOut | None, shapes: Shapes, safety: Safety
) -> alarm.Expectation:
    """Return what the keep-out that the samples give allows for, whether or not it is in use."""
    polygon = keep_out or shapes.worst_case
    assert polygon is not None
    reach = shapes.allowance(polygon, alarm.DIRECTIONS)
    since = 0 if evidence.onset is None else evidence.forgotten + evidence.count - evidence.onset
    expectation, settled = alarm.expect(points, reach, safety.beta, since)
    return replace(expectation, settled=evidence.onset) if settled else expectation


def _budget_for_all(ball: Ball) -> float:
    """Return a budget at which an unbounded ball's tail means hold every sample."""
    fan = unit(fan_angles(ball.cloud.count))
    extremes = replace(ball, tail_mass=1 / ball.cloud.count).reach(fan, 0.0, SLACK)[0]
    means = ball.reach(fan, 0.0, SLACK)[1]
    return float(lengths(KeepOut(fan, extremes).corners()[:, None] - means).min(axis=1).max())
