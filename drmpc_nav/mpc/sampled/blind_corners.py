"""How fast to pass floor that is hidden, where someone may be."""

import math
from collections.abc import Callable

import numpy as np

from drmpc_nav.geometry import Array, lengths
from drmpc_nav.space.timing import interpolate
from drmpc_nav.space.walls import Walls

ONCOMING = 1.1  # m/s of someone who may be coming along the hidden part of a path,
NOTICED = 0.5  # s after which they are known to move,
BODIES = 0.3  # m: and by how much sooner two bodies meet than the robot's centre meets them
# m beside the path from which they may step onto it. That counts twice, as fewer will.
BAND = np.array([0.0, 0.3, -0.3, 0.9, -0.9])
SLIM = 0.2  # m of room that they need there
CORNERING = 0.3  # m/s at which any corner may be taken


def corner_speed(
    path: Array,
    along: Array,
    walls: Walls,
    top: float,
    accel: float,
    may_hide: Callable[[Array], Array],
) -> float:
    """Return the speed from which the robot can stop for someone who comes round a blind corner."""
    needed = top**2 / (2 * accel) + ONCOMING * top / accel + (top + ONCOMING) * NOTICED + BODIES
    places = np.arange(BODIES, min(needed, along[-1]), 0.15)
    if not len(places):
        return math.inf
    points = interpolate(places, along, path)
    rays = interpolate(places + 0.05, along, path) - interpolate(places - 0.05, along, path)
    left = rays[:, ::-1] * [-1.0, 1.0] / np.maximum(lengths(rays), 1e-9)[:, None]
    band = (points + BAND[:, None, None] * left).reshape(-1, 2)
    # Only where there is room for someone, and a way from there onto the path.
    hidden = walls.clear(np.tile(points, (len(BAND), 1)), band, walls.radius - SLIM)
    hidden[: len(points)] = True
    hidden &= ~walls.in_sight(np.broadcast_to(path[0], band.shape), band)
    if hidden.any():
        hidden[hidden] = may_hide(band[hidden])
    if not hidden.any():
        return math.inf
    nearest = np.hypot(places, 2 * BAND[:, None]).ravel()[hidden].min()
    room, lead = nearest - BODIES - ONCOMING * NOTICED, ONCOMING + accel * NOTICED
    return max(math.sqrt(lead**2 + 2 * accel * max(room, 0.0)) - lead, CORNERING)
