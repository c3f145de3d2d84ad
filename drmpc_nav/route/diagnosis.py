"""Why there is no way, and whether waiting could open one."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from drmpc_nav.geometry import Array, distances_along, lengths
from drmpc_nav.risk import Assessment, KeepOut, assess, footprint
from drmpc_nav.route.blockage import Blockage
from drmpc_nav.route.lost_time import Why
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

SLIMMER = 0.5  # share of the body's width, from which a gap between seen things is worth naming
AT_THE_GOAL = 0.75  # m beyond the body: a pallet that covers a goal shows only its near side
BEHIND, FITTING = 0.3, 0.6  # m behind a mapped wall; the least share of returns that lie no further
SETTLED = 500  # samples after which their own CVaR shows whether more of them can open a route


def obstruction(place: Array, space: Space, names: list[str]) -> str:
    """Return why the robot cannot stand at a place, or nothing."""
    rest = at_rest(place)
    if not Space([], space.workspace).holds(rest):
        return 'outside the workspace'
    if not space.around([]).holds(rest):
        return 'in a wall, too near one, or off the map'
    return next((f"inside the keep-out of '{names[i]}'" for i in space.collisions(rest)[1]), '')


def diagnose(task: Task, outcome: Outcome, blockage: Blockage | None) -> Problem:
    """Return the problem of a search from rest that failed."""
    place, mover = (blockage.place, blockage.mover) if blockage else (None, False)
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
        return Problem(why, hopeless=True, place=trip.goal if 'at the goal' in why else place)
    if (world.intruders or world.crowd.named.any()) and disc_passes:
        return Problem(f'an obstacle blocks the way{at}', passing=True, place=place)
    # The margin that a robot near a wall does without is no reason to blame the map.
    mapped = mapped.yielding(space.walls.given if space.walls else 0.0)
    if world.seen is not None and (disc_passes or connected(mapped)):
        place = outcome.taken if place is None else place
        return Problem(_what_was_seen(task, space, place, mover), False, True, disc_passes, place)
    smallest = [
        _smallest(each, scenario, world, assessments[each.name]).grown(model.margin)
        for each in scenario.obstacles
        if each.name not in world.crowd.ids
    ]
    hopeless = not (smallest and connected(space.around(smallest)))
    if hopeless and (gap := _narrowest(task, mapped.around([]))) is not None:
        text += f': the gap at ({gap[0]:.1f}, {gap[1]:.1f}) {_too_narrow(task)}'
        return Problem(text, hopeless, place=gap)
    return Problem(text, hopeless, place=place if outcome.taken is None else outcome.taken)


def doubting_the_pose(problem: Problem, world: Snapshot) -> Problem:
    """Return the problem, put down to the localiser if the lidar sees through the map's walls."""
    walls, here = world.floor.walls, world.position
    if world.seen is None or walls is None or walls.grid is None:
        return problem
    rays = world.seen.returns - here
    rays = rays[lengths(rays) > 2 * BEHIND]
    ends = here + rays * (1 - BEHIND / lengths(rays))[:, None]
    if not len(ends) or walls.in_sight(np.broadcast_to(here, ends.shape), ends).mean() > FITTING:
        return problem
    text = 'the scan does not fit the map, so the localiser may be lost: give it the pose again'
    return problem._replace(text=f'{text}. By its own, {problem.text}', place=None, why=Why.POSE)


def _what_was_seen(task: Task, space: Space, place: Array | None, mover: bool) -> str:
    what, goal = f'{"someone who" if mover else "something that"} was seen', task.trip.goal
    if place is None:
        return f'{what} blocks the way'
    text = f'{what} blocks the way at ({place[0]:.1f}, {place[1]:.1f})'
    if math.dist(place, goal) < task.scenario.robot.radius + AT_THE_GOAL:
        return f'{text}: it stands on or beside the goal'
    gap = None if mover else _narrowest(task, space.around([]), SLIMMER)
    return (
        text
        if gap is None
        else f'{text}: the gap at ({gap[0]:.1f}, {gap[1]:.1f}) {_too_narrow(task)}'
    )


def _too_narrow(task: Task) -> str:
    robot, walls = task.scenario.robot, task.world.floor.walls
    half = walls.body.inscribed if walls and walls.body else robot.radius
    width = 2 * (half + task.model.margin)
    return f'is too narrow for the body and its margin, which take {width:.2f} m'


def _narrowest(task: Task, space: Space, least: float = 0.0) -> Array | None:
    """Return a gap that is too narrow, if a body of this share of the radius would have a way."""
    if (walls := space.walls) is None:
        return None
    trip, slim = (
        Trip(at_rest(task.trip.head[1]), task.trip.goal),
        max(least * walls.radius, 2 * walls.cell),
    )
    roadmap = Roadmap(space.yielding(walls.radius - slim), trip, task.model, False)
    if not roadmap.connected:
        return None
    along = distances_along(line := roadmap.cheapest())
    way = interpolate(np.arange(0.0, along[-1] + walls.cell, walls.cell), along, line)
    rooms = walls.clearance(way, 1e-3)
    return way[rooms.argmin()] if rooms.min() < 0 else None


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
