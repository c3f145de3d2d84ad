"""A far goal is reached in stages, so that a search costs the same however far it is.

The roadmap is searched once, for a *guide*: a polyline to each place that is left. Only the first
stage of that is shaped into a way, to rest on the guide. The next takes over long before its end.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from drmpc_nav.geometry import Array, distances_along
from drmpc_nav.route.roadmap import Roadmap
from drmpc_nav.route.task import Task
from drmpc_nav.route.trip import Trip
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model, at_rest
from drmpc_nav.space.timing import interpolate

FURTHEST = 2000.0  # m from the robot to a goal
STAGE = 12.0  # m, at least
FAR = 2.0  # stages, from which a trip is not shaped whole,
LAST = 1.5  # and the most that the last one may be
SPACING = 0.1  # m between the places at which a stage may end
STRAYED = 1.5  # times the guide's length, from which a way shows that it is out of date

Guide = tuple[Array, ...]


def stage_length(model: Model) -> float:
    """Return m, of which half are enough to search for 2 s and then stop gently."""
    speed = model.limits.speed
    return max(STAGE, 4 * speed + 1.5 * speed**2 / model.limits.accel)


def too_far(position: Array, goal: Array) -> str:
    """Return the end of a sentence on a goal that is beyond the limit, or nothing."""
    away = math.dist(position, goal)
    return f'{away:,.0f} m away, and the limit is {FURTHEST:,.0f} m' * (away > FURTHEST)


def length_of(guide: Guide) -> float:
    """Return its metres."""
    return sum(float(distances_along(line)[-1]) for line in guide)


def is_far(task: Task) -> bool:
    """Whether a trip is driven in stages. The paper's robot has whole laps only."""
    trip, stage = task.trip, stage_length(task.model)
    if task.guide:
        return math.dist(trip.head[1], task.guide[0][0]) + length_of(task.guide) > LAST * stage
    places = np.array([trip.head[1], *trip.through, trip.goal])
    return not (task.model.exact or task.direct) and distances_along(places)[-1] > FAR * stage


def guide_for(task: Task, space: Space) -> Guide:
    """Return the cheapest lines through a trip's places; none if one cannot be reached."""
    trip, lines = task.trip, []
    for start, end in pairwise([trip.head[1], *trip.through, trip.goal]):
        part = replace(trip, head=at_rest(start), goal=end, yaw=None, through=())
        roadmap = Roadmap(space, part, task.model.in_least_time(), bool(trip.slowness))
        if not roadmap.connected:
            return ()
        lines.append(next(roadmap.ways(1, 1.0)))
    return tuple(lines)


def next_stage(task: Task, space: Space, length: float) -> tuple[Task, Guide] | None:
    """Return the search for a stage of about this length, and the guide beyond it.

    A stage that is still long enough keeps its end. With no room to end one, return None.
    """
    trip, guide, body = task.trip, task.guide, space.walls and space.walls.body
    ample = SPACING + (body.reach - body.inscribed if body else 0.0)
    kept = task.guess is not None and distances_along(task.guess)[-1] > length / 2
    onward = 0.0 if kept else max(length - math.dist(trip.head[1], guide[0][0]), 0.0)
    line = np.concatenate(guide)
    along = distances_along(line)
    tried = np.arange(onward, min(onward + length / 3, along[-1] - SPACING), SPACING)
    rooms = space.clearance(interpolate(tried, along, line), ample).round(3)
    if rooms.max(initial=-1.0) < 0:
        return None
    end = float(tried[rooms.argmax()])
    row, ends = int(along.searchsorted(end, 'right')), np.cumsum([len(each) for each in guide])
    goal, first = interpolate(np.array([end]), along, line)[0], int(ends.searchsorted(row, 'right'))
    beyond = np.vstack([goal, line[row : ends[first]]]), *guide[first + 1 :]
    x, y = line[row] - line[row - 1]
    stage: Trip = replace(
        trip,
        goal=goal,
        goal_yaw=math.atan2(y, x) if task.model.turn_radius else None,
        through=trip.through[: len(trip.through) + 1 - len(beyond)],
    )
    return replace(task, trip=stage, start=None, guess=None if end else task.guess), beyond


def has_strayed(task: Task, path: Array, beyond: Guide) -> bool:
    """Whether a stage's way is so much longer than the guide that another may be better."""
    places = task.trip.through[: len(task.trip.through) + 1 - len(task.guide)]
    before = distances_along(np.array([task.trip.head[1], *places, task.guide[0][0]]))[-1]
    before = before if task.guess is None else distances_along(task.guess)[-1]
    hoped = before + length_of(task.guide) - length_of(beyond)
    return bool(distances_along(path)[-1] > STRAYED * hoped)
