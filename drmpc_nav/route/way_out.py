"""The way out of a keep-out, for a disc that finds itself inside."""

import math

import numpy as np

from drmpc_nav.geometry import Array, unit
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model
from drmpc_nav.space.timing import stop_and_go

ESCAPE_ROOM = 0.02  # m beyond the boundary, so that noise does not put the robot back inside
ESCAPE_REACH = 4.0  # m
ESCAPE_DIP = 0.005  # m that a way out may lead deeper: the error of sampling it


def way_out(position: Array, model: Model, space: Space) -> Array | None:
    """Return the shortest straight move to free space that never leads deeper in, or None."""
    distances = np.concatenate([np.arange(0.0, 0.5, 0.005), np.arange(0.5, ESCAPE_REACH, 0.02)])
    points = position + unit(np.arange(48) * math.tau / 48)[:, None] * distances[:, None]
    allowed = np.ones(points.shape[:2], bool)
    free = allowed.copy()
    # Each on its own: a robot deep in a keep-out has no licence to brush a wall.
    for part in (space.around([]), *(Space([each]) for each in space.keep_outs)):
        room = part.clearance(points.reshape(-1, 2), 2 * ESCAPE_ROOM).reshape(allowed.shape)
        allowed &= room >= min(room[0, 0] - ESCAPE_DIP, 0.0)
        free &= room >= ESCAPE_ROOM
    exits = np.logical_and.accumulate(allowed, axis=1) & free
    if not exits.any():
        return None
    step, direction = np.argwhere(exits.T)[0]
    return stop_and_go(np.array([position, points[direction, step]]), model)
