"""Where to aim, when a goal or a place to pass is taken."""

import math
from dataclasses import replace

import numpy as np

from drmpc_nav.geometry import Array, unit
from drmpc_nav.route.trip import Trip
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.free_space import Space

TOLERANCE_USE = 0.6  # share of `goal_tolerance`; the rest is for the tracking
BESIDE = 1.0  # m from a taken place, within which it is passed
SPARE = 0.02  # m of room that a moved aim has, as seen walls waver
RINGS = 25


def with_room(trip: Trip, space: Space, seeing: bool, scenario: Scenario) -> Trip:
    """Return the trip, or one whose taken places are moved to the nearest free ones."""
    reach = max(scenario.nearest_goal, TOLERANCE_USE * scenario.goal_tolerance * seeing)
    goal = _nearest(trip.goal, trip.goal_yaw, reach, space)
    through = tuple(_nearest(each, None, BESIDE * seeing, space) for each in trip.through)
    same = all(a is b for a, b in zip((goal, *through), (trip.goal, *trip.through), strict=True))
    return trip if same else replace(trip, goal=goal, through=through)


def _nearest(place: Array, yaw: float | None, reach: float, space: Space) -> Array:
    """Return the place itself if it is free, or if none within reach is."""
    if not reach or _rooms(place[None], yaw, space)[0] >= 0:
        return place
    radii = np.linspace(0.0, reach, RINGS)[1:, None, None]
    places = (place + radii * unit(np.arange(32) * math.tau / 32)).reshape(-1, 2)
    rooms = _rooms(places, yaw, space).clip(max=SPARE)
    return places[rooms.argmax()] if rooms.max() >= 0 else place


def _rooms(places: Array, yaw: float | None, space: Space) -> Array:
    return space.clearance(places, 2 * SPARE, None if yaw is None else np.full(len(places), yaw))
