"""Paths that need no solver: braking to rest, and leaving a keep-out."""

import math
from dataclasses import replace

import numpy as np

from drmpc_nav.geometry import Array, cross, rotation, unit
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import TOLERANCE, Model, padded
from drmpc_nav.space.timing import interpolate, stop_and_go

SWERVES = np.radians([20, -20, 40, -40, 60, -60])  # of the braking force, from straight back
ESCAPE_ROOM = 0.02  # m beyond the boundary, so that noise does not put the robot back inside
ESCAPE_REACH = 4.0  # m
ESCAPE_DIP = 0.005  # m that a way out may lead deeper: the error of sampling it


def stopping_ticks(model: Model) -> int:
    """Return the ticks that braking from top speed takes."""
    return math.ceil(model.limits.speed / model.limits.accel / model.dt)


def straight_stop(head: Array, model: Model) -> Array:
    """Return the shortest stop along the present direction of travel."""
    step = head[1] - head[0]
    ticks = float(model.limits.size(step)) / (model.limits.accel * model.dt**2)
    shares = 1 - np.arange(1, min(math.ceil(ticks), 10_000)) / max(ticks, 1.0)
    slowing = head[1] + np.cumsum(np.append(shares, 0.0))[:, None] * step
    return np.concatenate([head, slowing])


def swerving_stop(head: Array, model: Model, space: Space, max_accel: float) -> Array:
    """Return the stop that intrudes least, for a robot on no plan: straight if that is clear."""
    strong = replace(model, limits=replace(model.limits, accel=max_accel))
    stops = [straight_stop(head, model), straight_stop(head, strong)]
    if space.holds(stops[0]):
        return stops[0]
    if space.walls is not None and space.walls.body is not None:
        return stops[1]  # a swerve would swing its corners out
    stops += [_swerve(head, strong, angle, 4 * len(stops[0])) for angle in SWERVES]

    def intrusion(stop: Array) -> float:
        points = np.linspace(stop[:-1], stop[1:], 4).reshape(-1, 2)
        return float(np.square(space.clearance(points, 1e-3).clip(max=0.0)).sum())

    return min(stops, key=intrusion)


def _swerve(head: Array, model: Model, angle: float, most_rows: int) -> Array:
    """Return a stop whose braking force is turned by `angle`, as far as the base can turn."""
    limits, dt = model.limits, model.dt
    rows, step, turned = list(head), head[1] - head[0], 0.0
    change, fastest = limits.accel * dt**2, float(limits.size(step))
    while limits.size(step) > change and len(rows) < most_rows:
        against = rotation(angle) @ -step
        new = limits.clip(step + against * (change / limits.size(against)), fastest)
        if model.turn_rate:
            wanted = math.atan2(cross(step, new), step @ new)
            most = min(model.turn_rate * dt, abs(turned) + (model.turn_accel * dt**2 or math.inf))
            turned = min(max(wanted, -most), most)
            share = turned / wanted if wanted else 1.0
            new = share * new + (1 - share) * step * (1 - change / limits.size(step))
        step = new
        rows.append(rows[-1] + step)
    return np.concatenate([rows, straight_stop(np.array(rows[-2:]), model)[2:]])


def safe_stop(
    path: Array, model: Model, space: Space, max_accel: float, sound: bool = True
) -> Array:
    """Return the earliest safe stop from the first state of a path.

    It is straight ahead where that is clear, otherwise along the path, with the help of the
    acceleration and a little of the margin that the plan kept back. A `sound` path is safe to its
    end, so the stop may begin later. On any other it begins now, and intrudes as little as it can;
    but among things that were seen it never swerves.
    """
    strong = replace(model, limits=replace(model.limits, accel=max_accel))
    slack = max(model.margin / 3, TOLERANCE)
    # Only the path itself is known to be on floor that was seen.
    seeing = space.walls is not None and len(space.walls.seen) > 0
    for first in range(min(len(path) - 2, 4 * stopping_ticks(model) if sound else 1)):
        rest = path[first:]
        straight = straight_stop(rest[:2], model)
        # A base whose turn takes time to end cannot go straight on out of a bend.
        bending = (model.turn_accel or seeing) and len(rest) > 3
        if not bending and space.holds(straight, slack):
            return np.concatenate([path[:first], straight])
        for stretch in (1.0, 1.5, 2.5):
            slowed = _slowed(rest, math.ceil(stretch * len(straight)))
            if strong.obeyed_by(slowed) and space.holds(slowed, slack):
                return np.concatenate([path[:first], slowed])
        if bending and space.holds(straight, slack):
            return np.concatenate([path[:first], straight])
    if sound:
        return padded(path, 3)
    if seeing and len(path) > 3:
        return _slowed(path, len(straight_stop(path[:2], model)))
    return swerving_stop(path[:2], model, space, max_accel)


def _slowed(path: Array, ticks: int) -> Array:
    """Return a path at a pace that falls to nothing in so many ticks."""
    rates = np.linspace(1.0, 0.0, ticks)
    return interpolate(np.cumsum(np.append(0.0, rates)), np.arange(len(path)), path)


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
