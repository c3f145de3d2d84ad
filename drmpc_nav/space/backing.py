"""Getting to a place in which the footprint can turn: backwards, or forwards into view."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from drmpc_nav.geometry import Array, distances_along, lengths, rotation, unit, wrap
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model
from drmpc_nav.space.timing import interpolate, stop_and_go
from drmpc_nav.space.turns import headings
from drmpc_nav.space.walls import SWEEP_STEP, Walls

LEAST = 0.15  # m that it backs, so that the next search has another place to begin from
SPEED = 0.4  # m/s
STRAIGHT = 3.0  # m that it backs with no trail to follow
FOOT = 0.15  # m: someone may stand on unseen floor that is further than this from the body


def straight_on(position: Array, yaw: float) -> Array:
    """Return places in one direction from the robot, the nearest first."""
    return position + np.arange(0.1, STRAIGHT, 0.1)[:, None] * unit(yaw)


def to_room(
    position: Array, places: Array, model: Model, walls: Walls, speed: float
) -> Array | None:
    """Return a path through some places to the first with room to turn, at up to `speed`.

    A negative speed is backwards. That may end short of such a place, to see further from there.
    """
    assert walls.body is not None
    line = np.vstack([position, places[lengths(places - position) > 0.05]])
    steps, sign = np.diff(line, axis=0), np.sign(speed)
    if not len(steps):
        return None
    along = distances_along(line)
    yaws = np.arctan2(sign * steps[:, 1], sign * steps[:, 0])
    clear = walls.body_room(line[:-1], yaws, sign * lengths(steps)) >= -model.margin / 2
    reached = np.append(True, np.logical_and.accumulate(clear)) & (along >= LEAST)
    roomy = reached & (walls.clearance(line, 1.0) >= walls.body.reach - walls.body.inscribed)
    if not (roomy.any() or (speed < 0 and reached.any())):
        return None
    end = along[roomy.argmax()] if roomy.any() else along[reached][-1]
    top = min(model.limits.speed, abs(speed))
    limits = replace(model.limits, speed=top, accel=model.limits.accel / 2)
    timing = stop_and_go(np.array([[0.0, 0.0], [end, 0.0]]), replace(model, limits=limits))
    return interpolate(timing[:, 0], along, line)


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
    swings = np.arange(min(turns.min(), 0.0), max(turns.max(), 0.0) + SWEEP_STEP, SWEEP_STEP)
    own = np.concatenate([body.corners @ rotation(each).T for each in swings])
    own = own[(own @ body.normals.T - body.offsets).max(axis=1) > FOOT]
    swept = path[0] + own[own[:, 0] < 0] @ rotation(yaw).T
    if free(swept).all():
        return None
    for length in np.arange(FOOT, 2 * body.reach, FOOT / 2):
        if free(swept + (length - FOOT / 2) * unit(yaw)).all():
            ahead = stop_and_go(np.array([path[0], path[0] + length * unit(yaw)]), model)
            roomy = space.walls and space.walls.turn_room(ahead[-1], yaw, yaw + turns[0]) >= 0
            return ahead if roomy and space.holds(ahead) else None
    return None
