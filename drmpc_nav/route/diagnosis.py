"""Why there is no way, and whether waiting could open one."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from drmpc_nav.geometry import Array, distances_along
from drmpc_nav.risk import Assessment, KeepOut, assess, footprint
from drmpc_nav.route.poses.manoeuvre import manoeuvre
from drmpc_nav.route.poses.search import PoseSearch
from drmpc_nav.route.roadmap import Roadmap
from drmpc_nav.route.task import Outcome, Problem, Task
from drmpc_nav.route.trip import Trip
from drmpc_nav.scenario import Obstacle, Scenario
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import at_rest, reverse_gear
from drmpc_nav.space.timing import interpolate
from drmpc_nav.world.world import Snapshot

SETTLED = 500  # samples after which their own CVaR shows whether more of them can open a route


def obstruction(place: Array, space: Space, names: list[str]) -> str:
    """Return why the robot cannot stand at a place, or nothing."""
    rest = at_rest(place)
    if not Space([], space.workspace).holds(rest):
        return 'outside the workspace'
    if not space.around([]).holds(rest):
        return 'in a wall, too near one, or off the map'
    return next((f"inside the keep-out of '{names[i]}'" for i in space.collisions(rest)[1]), '')


def diagnose(task: Task, outcome: Outcome, place: Array | None) -> Problem:
    """Return the problem of a search from rest that failed. `place` is the blockage's."""
    scenario, model, world, space = task.scenario, task.model, task.world, outcome.space
    trip, text, assessments = task.trip, outcome.failure, outcome.assessments
    first = task.start if task.start is not None and model.exact else trip.head[1]
    at = '' if place is None else f' at ({place[0]:.1f}, {place[1]:.1f})'

    def connected(space: Space) -> bool:
        stretches = pairwise([first, *trip.through, trip.goal])
        return all(
            Roadmap(space, Trip(at_rest(a), b), model, False).connected for a, b in stretches
        )

    mapped = space.among(world.floor.walls)
    disc_passes = connected(space)
    if disc_passes and (why := _too_awkward(task, space, mapped, at)):
        return Problem(why, hopeless=True)
    if (world.intruders or world.crowd.named.any()) and disc_passes:
        return Problem(f'an obstacle blocks the way{at}', passing=True)
    if world.seen is not None and (disc_passes or connected(mapped)):
        return Problem(f'something that was seen blocks the way{at}', False, True, disc_passes)
    smallest = [
        _smallest(each, scenario, world, assessments[each.name]).grown(model.margin)
        for each in scenario.obstacles
        if each.name not in world.crowd.ids
    ]
    hopeless = not (smallest and connected(space.around(smallest)))
    return Problem(text + (_narrowest(task, mapped.around([])) if hopeless else ''), hopeless)


def _narrowest(task: Task, mapped: Space) -> str:
    """Return the end of a sentence on a gap in the map that is too narrow, if there is one."""
    if (walls := mapped.walls) is None:
        return ''
    trip = Trip(at_rest(task.trip.head[1]), task.trip.goal)
    roadmap = Roadmap(mapped.yielding(walls.radius - 2 * walls.cell), trip, task.model, False)
    if not roadmap.connected:
        return ''
    along = distances_along(line := roadmap.cheapest())
    way = interpolate(np.arange(0.0, along[-1] + walls.cell, walls.cell), along, line)
    rooms = walls.clearance(way, 1e-3)
    x, y = way[rooms.argmin()]
    return f': the gap at ({x:.1f}, {y:.1f}) is too narrow for the body and its margin' * bool(
        rooms.min() < 0
    )


def _too_awkward(task: Task, space: Space, mapped: Space, at: str) -> str:
    """Return why the body or the base is to blame, and not anything that may yet move."""
    trip, model, effort = task.trip, task.model, task.effort
    if not (model.turn_radius or (space.walls and space.walls.body)):
        return ''
    goal = f'({trip.goal[0]:g}, {trip.goal[1]:g})'
    if not PoseSearch(mapped, trip, model).fits_goal():
        heading = 'any heading' if trip.goal_yaw is None else 'that heading'
        return f'the body does not fit at the goal {goal} with {heading}'
    if not task.scenario.robot.may_reverse:
        backing = replace(model, gears=(*model.gears, reverse_gear(model.limits.speed, 0.0)))
        if manoeuvre(space, trip, backing, effort):
            return 'the robot has no room to turn, and robot.may_reverse is false'
    only_the_map = task.world.seen is None and not (task.world.intruders or len(task.world.crowd))
    if only_the_map or (
        mapped.walls and mapped.walls.grid and not manoeuvre(mapped, trip, model, effort)
    ):
        return f'no way to {goal} has room for the body to pass and to turn; it is tightest{at}'
    return ''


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
