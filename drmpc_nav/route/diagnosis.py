"""Why there is no way, and whether waiting could open one."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.risk import Assessment, KeepOut, assess, footprint
from drmpc_nav.route.roadmap import Roadmap
from drmpc_nav.route.trip import Trip
from drmpc_nav.scenario import Obstacle, Scenario
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model, at_rest
from drmpc_nav.world.world import Snapshot

SETTLED = 500  # samples after which their own CVaR shows whether more of them can open a route


class Problem(NamedTuple):
    """With neither flag, more samples may shrink the keep-outs enough."""

    text: str
    hopeless: bool = False  # nothing is expected to help
    passing: bool = False  # only what is seen now is in the way


def obstruction(place: Array, space: Space, names: list[str]) -> str:
    """Return why the robot cannot stand at a place, or nothing."""
    rest = at_rest(place)
    if not Space([], space.workspace).holds(rest):
        return 'outside the workspace'
    if not space.around([]).holds(rest):
        return 'in a wall, too near one, or off the map'
    return next((f"inside the keep-out of '{names[i]}'" for i in space.collisions(rest)[1]), '')


def diagnose(
    text: str,
    trip: Trip,
    scenario: Scenario,
    model: Model,
    world: Snapshot,
    assessments: dict[str, Assessment],
    space: Space,
) -> Problem:
    """Return the problem of a search that failed, as `text` says."""

    def connected(space: Space) -> bool:
        stretches = pairwise([trip.head[1], *trip.through, trip.goal])
        return all(
            Roadmap(space, Trip(at_rest(a), b), model, False).connected for a, b in stretches
        )

    if (world.intruders or world.crowd.named.any()) and connected(space):
        return Problem('an obstacle blocks the way', passing=True)
    if world.seen is not None and connected(space.among(world.floor.walls)):
        return Problem('something that was seen blocks the way', passing=True)
    smallest = [
        _smallest(each, scenario, world, assessments[each.name]).grown(model.margin)
        for each in scenario.obstacles
        if each.name not in world.crowd.ids
    ]
    return Problem(text, hopeless=not (smallest and connected(space.around(smallest))))


def _smallest(obstacle: Obstacle, scenario: Scenario, world: Snapshot, now: Assessment) -> KeepOut:
    """Return the smallest keep-out that more samples could give."""
    safety, radius, evidence = scenario.safety, scenario.robot.radius, world.evidence[obstacle.name]
    settled = now.effective_samples >= SETTLED
    if safety.set in ('robust', 'clustered') or (settled and safety.theta != 'auto'):
        return now.keep_out
    if settled:
        return assess(evidence, replace(safety, theta=0.0), radius).keep_out
    seen = evidence.positions[now.skipped :]
    shift = seen.mean(axis=0) - obstacle.center if len(seen) else np.zeros(2)
    return footprint(obstacle, safety, radius).moved(shift)
