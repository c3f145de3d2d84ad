"""With no whole way: what blocks it, where to wait for that, and where to give way to it."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from drmpc_nav.geometry import Array, distances_along, lengths
from drmpc_nav.route.roadmap import Roadmap
from drmpc_nav.route.stages import FAR, stage_length
from drmpc_nav.route.task import Task
from drmpc_nav.route.trip import Trip
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import at_rest
from drmpc_nav.space.timing import interpolate
from drmpc_nav.world.seen import EVERYWHERE

SPACING = 0.05  # m between the places of a lane
STAND_OFF = 0.3  # m short of a thing,
POLITE = 1.3  # and short of a mover, or from it to where it was last seen
PASSING = 0.15  # m between two robots, beyond their margins
FURTHEST_REFUGE = 25.0  # m


class Blockage(NamedTuple):
    """The first thing on the way that there would be, with only the map and the keep-outs."""

    place: Array
    lane: Array  # that way, as places
    shut: bool  # not even a disc that fits inside the body gets by, by any way
    mover: bool  # it was seen to move
    trip: Trip  # to the place at which to wait,
    approach: float  # which is so many m on


def blockage_on(task: Task, live: Space) -> Blockage | None:
    """Return what is seen to block a trip, or None if it has no way even without that."""
    trip, model, world = task.trip, task.model, task.world
    lasting = live.keep_outs[: len(world.evidence) - len(trip.habits)]
    hoped = live.around(lasting)
    if live.walls is not None and world.seen is not None:
        hoped = hoped.among(
            live.walls.with_seen(np.zeros((0, 2)), world.seen.believed(*EVERYWHERE))
        )
    parts = [Trip(at_rest(a), b) for a, b in pairwise([trip.head[1], *trip.through, trip.goal])]
    shut = [not Roadmap(live, each, model, False).connected for each in parts]
    number = shut.index(True) if any(shut) else 0
    roadmap = Roadmap(hoped if any(shut) else live, parts[number], model, False)
    if not roadmap.connected:
        return None
    line = next(roadmap.ways(1, 1.0))
    along = distances_along(line)
    lane = interpolate(np.arange(0.0, along[-1] + SPACING, SPACING), along, line)
    rooms = live.clearance(lane, 1.0)
    row = int((rooms < 0).argmax() if rooms.min() < 0 else rooms.argmin())
    body, gap = live.walls and live.walls.body, live.walls.radius if live.walls else 0.0
    place = lane[min(row + round(gap / SPACING), len(lane) - 1)]
    mover = bool((lengths(np.reshape(task.met, (-1, 2)) - place) < POLITE).any())
    short = (POLITE if mover else STAND_OFF) + (body.reach - body.inscribed if body else 0.0)
    row = max(row - round(short / SPACING), 0)
    row = row if number else min(row, round(FAR * stage_length(model) / SPACING))
    waiting = replace(trip, goal=lane[row], goal_yaw=None, through=trip.through[:number])
    return Blockage(place, lane, any(shut), mover, waiting, np.inf if number else row * SPACING)


def refuge(task: Task, live: Space, blockage: Blockage) -> list[Trip]:
    """Return trips to a few near places that leave room in the lane for another such robot."""
    trip, model, radius = task.trip, task.model, task.scenario.robot.radius
    roadmap = Roadmap(live, Trip(trip.head, trip.goal), model.in_least_time(), False)
    places, costs, _ = roadmap.towards(goal=False)
    lane = np.concatenate([blockage.lane, np.reshape(task.world.way_back, (-1, 2))])
    good = cKDTree(lane).query(places)[0] >= 2 * (radius + model.margin) + PASSING
    good &= (lengths(places - blockage.place) >= POLITE) & (costs < FURTHEST_REFUGE)
    body = live.walls and live.walls.body
    good &= live.clearance(places, 1.0) >= PASSING / 2 + (
        body.reach - body.inscribed if body else 0
    )
    best = places[good][costs[good].argsort()[:9:4]]
    return [Trip(trip.head, each, trip.yaw) for each in best]
