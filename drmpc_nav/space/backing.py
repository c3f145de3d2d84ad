"""Backing out of a place in which the footprint cannot turn."""

from dataclasses import replace

import numpy as np

from drmpc_nav.geometry import Array, distances_along, lengths, unit
from drmpc_nav.space.model import Model
from drmpc_nav.space.timing import interpolate, stop_and_go
from drmpc_nav.space.walls import Walls

LEAST = 0.15  # m that it backs, so that the next search has another place to begin from
SPEED = 0.4  # m/s, at most
STRAIGHT = 3.0  # m that it backs with no trail to follow


def straight_back(position: Array, yaw: float) -> Array:
    """Return places behind the robot, the nearest first."""
    return position - np.arange(0.1, STRAIGHT, 0.1)[:, None] * unit(yaw)


def back_out(position: Array, behind: Array, model: Model, walls: Walls) -> Array | None:
    """Return a path backwards through the places `behind`, to the first with room to turn."""
    assert walls.body is not None
    line = np.vstack([position, behind[lengths(behind - position) > 0.05]])
    steps = np.diff(line, axis=0)
    if not len(steps):
        return None
    along = distances_along(line)
    yaws = np.arctan2(-steps[:, 1], -steps[:, 0])
    clear = walls.body_room(line[:-1], yaws, -lengths(steps)) >= -model.margin / 2
    reached = np.append(True, np.logical_and.accumulate(clear)) & (along >= LEAST)
    roomy = walls.clearance(line, 1.0) >= walls.body.reach - walls.body.inscribed
    if not reached.any():
        return None
    end = along[(reached & roomy).argmax()] if (reached & roomy).any() else along[reached][-1]
    limits = replace(
        model.limits, speed=min(model.limits.speed, SPEED), accel=model.limits.accel / 2
    )
    timing = stop_and_go(np.array([[0.0, 0.0], [end, 0.0]]), replace(model, limits=limits))
    return interpolate(timing[:, 0], along, line)
