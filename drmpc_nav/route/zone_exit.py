"""Where to make for, from inside a keep-out zone."""

import math

import numpy as np

from drmpc_nav.geometry import unit
from drmpc_nav.route.trip import Trip
from drmpc_nav.space.free_space import Space

SPARE = 0.05  # m of room there, so that it does not end inside after all
RINGS = 0.05 * 1.03 ** np.arange(240)  # m: out to 58
DIRECTIONS = unit(np.arange(96) * math.tau / 96)


def exits(trip: Trip, live: Space, zoned: Space) -> list[Trip]:
    """Return trips to the nearest free places: first one that is in plain sight, if any is."""
    places = (trip.head[1] + RINGS[:, None, None] * DIRECTIONS).reshape(-1, 2)
    body = zoned.walls and zoned.walls.body
    needed = SPARE + (body.reach - body.inscribed if body else 0.0)  # at any heading
    for space in (zoned, live):
        places = places[space.clearance(places, 2 * needed) >= needed]
    starts = np.broadcast_to(trip.head[1], places.shape).copy()
    seen = live.walls.in_sight(starts, places) if live.walls else np.ones(len(places), bool)
    chosen = [*places[seen][:1], *places[:300:100]]
    return [Trip(trip.head, each, trip.yaw, bend=trip.bend) for each in chosen]
