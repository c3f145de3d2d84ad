"""Whether it pays to go and see if what is only remembered is still in the way."""

import math

import numpy as np
from scipy.spatial import cKDTree

from drmpc_nav.geometry import Array, distances_along, lengths
from drmpc_nav.route.roadmap import Roadmap
from drmpc_nav.route.task import Task
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.timing import interpolate
from drmpc_nav.space.walls import Walls
from drmpc_nav.world.obstacles.evidence import SURE
from drmpc_nav.world.seen import EVERYWHERE, Seen

LEAST_LOSS = 0.5  # m that it costs to set out one way and then turn to another
AT_HAND = 0.6  # m from the body, within which what has not been cleared cannot be looked at better
LOOKING = 0.8  # share of its reach from which a lidar shows whether a thing is there
SPACING = 0.1  # m between the places of a way that are judged


def worth_a_look(space: Space, seen: Seen, task: Task, length: float) -> Space | None:
    """Return the space without the remembered cells that the robot should go and look at, if any.

    `length` is that of the way round them, and may be infinite. A look pays if
    (1 − p) · (length − the way through them) > p · 2 · (the way until they are in sight),
    where p is the chance that they are still there. With no way at all it would always pay, so
    what was seen since `task.trusted` then counts as certain.
    """
    trip, model, walls, here = task.trip, task.model, space.walls, task.trip.head[1]
    if walls is None or trip.through or length < math.dist(here, trip.goal) + 4 * LEAST_LOSS:
        return None
    points, chances = seen.believed(*EVERYWHERE, task.trusted if math.isinf(length) else math.inf)
    reach = walls.gap + (walls.body.reach if walls.body else 0.0)
    unsure = (chances < SURE) & (math.isinf(length) | (lengths(points - here) > reach + AT_HAND))
    if not unsure.any():
        return None
    hoped = walls.with_seen(points[~unsure], (points[unsure], chances[unsure]))
    roadmap = Roadmap(space.among(hoped), trip, model, thorough=False)
    if not roadmap.connected:
        return None
    line = roadmap.cheapest()
    along = distances_along(line)
    places = np.arange(0.0, along[-1] + SPACING, SPACING)
    way = interpolate(places, along, line)
    apart, nearest = cKDTree(way).query(points, distance_upper_bound=reach + walls.slack)
    crossed = unsure & (apart < walls.radius)
    if not crossed.any():
        return None
    first = nearest[crossed].min()
    chance = float(np.percentile(chances[crossed], 75))
    loss = LEAST_LOSS + 2 * _until_in_sight(way, first, LOOKING * seen.reach, hoped)
    if (1 - chance) * (length - along[-1]) <= chance * loss:
        return None
    doubted = unsure & (cKDTree(points[crossed]).query(points)[0] < 2 * reach)
    return space.among(walls.with_seen(points[~doubted]))


def _until_in_sight(way: Array, target: int, reach: float, walls: Walls) -> float:
    """Return the length of a way up to the first place from which one of its places shows."""
    first = max(target - round(reach / SPACING), 0)
    starts = way[first : target + 1]
    return SPACING * (
        first + int(walls.in_sight(starts, np.broadcast_to(way[target], starts.shape)).argmax())
    )
