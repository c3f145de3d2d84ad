"""The headings of a base that faces the way it moves, along a path."""

import math

import numpy as np

from drmpc_nav.geometry import Array, kernels, lengths, wrap
from drmpc_nav.space.model import Model

LEAST_STEP = 1e-4  # m: a shorter step has no direction that a solver's accuracy would vouch for
LAST_BIT = 0.01  # m before a path's end, within which its direction is not followed
TURN_SPAN = 0.3  # s over which turning is judged, as a base spreads its turns over about as much


def headings(path: Array) -> tuple[Array, Array]:
    """Return the steps that have a direction, and those directions, unwrapped."""
    if kernels:
        return kernels.headings(path, LAST_BIT, LEAST_STEP)
    steps = path[1:] - path[:-1]
    away = np.flatnonzero(lengths(path - path[-1]) > LAST_BIT)
    moving = np.flatnonzero(lengths(steps[: away.max(initial=-1) + 1]) > LEAST_STEP)
    return moving, np.unwrap(np.arctan2(steps[moving, 1], steps[moving, 0]))


def spot_turn(angle: float, model: Model) -> float:
    """Return the time that a turn on the spot takes, s."""
    angle, rate, accel = abs(wrap(angle)), model.turn_rate, model.turn_accel
    if not rate:
        return 0.0
    if accel and angle < rate**2 / accel:
        return 2 * math.sqrt(angle / accel)
    return angle / rate + (rate / accel if accel else 0.0)


def end_turns(path: Array, model: Model, first: float | None, last: float | None) -> float:
    """Return the time to turn from the heading `first` onto a path, and from it to `last`, s."""
    angles = headings(path)[1] if model.turn_rate else np.zeros(0)
    if not len(angles):
        return 0.0
    pairs = (first, angles[0]), (last, angles[-1])
    return sum(spot_turn(yaw - angle, model) for yaw, angle in pairs if yaw is not None)


def turn_use(path: Array, model: Model) -> float:
    """Return the largest share of its turn limits that a path asks of the base."""
    moving, angles = headings(path)
    if not model.turn_rate or len(moving) < 3:
        return 0.0
    stride = min(math.ceil(TURN_SPAN / model.dt), (len(moving) - 1) // 2)
    rates = (angles[stride:] - angles[:-stride]) / ((moving[stride:] - moving[:-stride]) * model.dt)
    use = np.abs(rates).max() / model.turn_rate
    if model.turn_accel:
        gains = np.abs(rates[stride:] - rates[:-stride]) / (stride * model.dt)
        use = max(use, gains.max() / model.turn_accel)
    return float(use)
