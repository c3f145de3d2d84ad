"""Driving forwards before a turn, so that the tail sweeps floor that has been seen."""

from collections.abc import Callable

import numpy as np

from drmpc_nav.geometry import Array, distances_along, rotation, unit, wrap
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model
from drmpc_nav.space.timing import stop_and_go
from drmpc_nav.space.turns import SWEEP, headings, with_turns

FOOT = 0.15  # m: someone may stand on unseen floor that is further than this from the body


def draw_forward(
    path: Array, yaw: float, model: Model, space: Space, free: Callable[[Array], Array]
) -> Array | None:
    """Return a straight path to drive first, if the turn onto `path` would sweep unseen floor.

    `free` tells which of (..., 2) points are on floor that is known to be free.
    """
    body, angles = space.walls and space.walls.body, headings(path)[1]
    if not body or not len(angles):
        return None
    # The tail swings on as the path bends, until the body has driven its own length.
    bent = headings(path[distances_along(path) <= body.reach])[1]
    turns = wrap(angles[0] - yaw) + np.append(0.0, bent - angles[0])
    step = SWEEP / body.reach
    swings = np.arange(min(turns.min(), 0.0), max(turns.max(), 0.0) + step, step)
    own = np.concatenate([body.corners @ rotation(each).T for each in swings])
    own = own[(own @ body.normals.T - body.offsets).max(axis=1) > FOOT]
    swept = path[0] + own[own[:, 0] < 0] @ rotation(yaw).T
    if free(swept).all():
        return None
    for length in np.arange(FOOT, 2 * body.reach, FOOT / 2):
        if free(swept + (length - FOOT / 2) * unit(yaw)).all():
            ahead = stop_and_go(np.array([path[0], path[0] + length * unit(yaw)]), model)
            poses, yaws = with_turns(ahead, yaw, yaw + turns[0])
            return ahead if space.holds(poses, yaws=yaws) else None
    return None
