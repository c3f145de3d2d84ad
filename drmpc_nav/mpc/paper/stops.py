"""How the paper's robot brakes to rest, with no solver."""

import math

import numpy as np

from drmpc_nav.geometry import Array, rotation
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model, padded
from drmpc_nav.space.timing import interpolate

SWERVES = np.radians([20, -20, 40, -40, 60, -60])  # of the braking force, from straight back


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


def swerving_stop(head: Array, model: Model, space: Space) -> Array:
    """Return the stop that intrudes least, for a robot on no plan: straight if that is clear."""
    if space.holds(straight := straight_stop(head, model)):
        return straight

    def intrusion(stop: Array) -> float:
        points = np.linspace(stop[:-1], stop[1:], 4).reshape(-1, 2)
        return float(np.square(space.clearance(points, 1e-3).clip(max=0.0)).sum())

    swerves = (_swerve(head, model, angle, 4 * len(straight)) for angle in SWERVES)
    return min(straight, *swerves, key=intrusion)


def safe_stop(path: Array, model: Model, space: Space, sound: bool = True) -> Array:
    """Return the earliest safe stop from a path's first state: straight, or else along the path.

    A `sound` path is safe to its end, so the stop may begin later. On any other it begins now, and
    intrudes as little as it can.
    """
    for first in range(min(len(path) - 2, 4 * stopping_ticks(model) if sound else 1)):
        rest = path[first:]
        straight = straight_stop(rest[:2], model)
        slowed = (_slowed(rest, math.ceil(each * len(straight))) for each in (1.0, 1.5, 2.5))
        for stop in (straight, *slowed):
            if model.obeyed_by(stop) and space.holds(stop):
                return np.concatenate([path[:first], stop])
    return padded(path, 3) if sound else swerving_stop(path[:2], model, space)


def _swerve(head: Array, model: Model, angle: float, most_rows: int) -> Array:
    """Return a stop whose braking force is turned by `angle`."""
    limits, rows, step = model.limits, list(head), head[1] - head[0]
    change, fastest = limits.accel * model.dt**2, float(limits.size(step))
    while limits.size(step) > change and len(rows) < most_rows:
        against = rotation(angle) @ -step
        step = limits.clip(step + against * (change / limits.size(against)), fastest)
        rows.append(rows[-1] + step)
    return np.concatenate([rows, straight_stop(np.array(rows[-2:]), model)[2:]])


def _slowed(path: Array, ticks: int) -> Array:
    """Return a path at a pace that falls to nothing in so many ticks."""
    rates = np.linspace(1.0, 0.0, ticks)
    return interpolate(np.cumsum(np.append(0.0, rates)), np.arange(len(path)), path)
