"""The headings of a base along a path, and the poses that its body sweeps."""

import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, as_numbers, as_pairs, kernels, lengths, wrap
from drmpc_nav.space.model import Model

LEAST_STEP = 1e-4  # m: a shorter step has no direction that a solver's accuracy would vouch for
LAST_BIT = 0.01  # m before a path's end, within which its direction is not followed
TURN_SPAN = 0.3  # s over which turning is judged, as a base spreads its turns over about as much
LEVER = 0.3  # m of travel that a radian's turn counts as
SWEEP = 0.04  # m that any point of the body moves, at most, between two poses that are checked


class Poses(NamedTuple):
    """n poses along a path, evenly spaced by how far the body's edge may move."""

    places: Array  # (n, 2)
    yaws: Array
    rows: Array  # of the path, with their fractions
    spacing: float  # m


def headings(path: Array) -> tuple[Array, Array]:
    """Return the steps that have a direction, and those directions, unwrapped."""
    if kernels:
        return kernels.headings(path, LAST_BIT, LEAST_STEP)
    steps = path[1:] - path[:-1]
    away = np.flatnonzero(lengths(path - path[-1]) > LAST_BIT)
    moving = np.flatnonzero(lengths(steps[: away.max(initial=-1) + 1]) > LEAST_STEP)
    return moving, np.unwrap(np.arctan2(steps[moving, 1], steps[moving, 0]))


def yaws_along(path: Array) -> Array:
    """Return the unwrapped heading at each row of a path that is driven nose first."""
    moving, angles = headings(path)
    rows = np.arange(len(path))
    return np.interp(rows, moving + 0.5, angles) if len(moving) else 0.0 * rows


def with_turns(path: Array, first: float | None, last: float | None) -> tuple[Array, Array]:
    """Return such a path and its headings, with a turn on the spot from `first` and to `last`."""
    yaws = yaws_along(path)
    if not len(headings(path)[0]):
        yaws += (last or 0.0) if first is None else first
    ends = [
        own if a is None else own + wrap(a - own) for a, own in ((first, yaws[0]), (last, yaws[-1]))
    ]
    return np.concatenate([path[:1], path, path[-1:]]), np.concatenate([ends[:1], yaws, ends[1:]])


def swept(path: Array, yaws: Array, reach: float) -> Poses:
    """Return the poses to check, for a body that reaches so far. `yaws` must be unwrapped."""
    sweeps = np.zeros(len(path))
    (lengths(path[1:] - path[:-1]) + reach * np.abs(yaws[1:] - yaws[:-1])).cumsum(out=sweeps[1:])
    count, rows = max(math.ceil(sweeps[-1] / SWEEP), 1), np.arange(len(path))
    at = np.interp(np.arange(count + 1) * (sweeps[-1] / count), sweeps, rows)
    places = as_pairs(np.interp(at, rows, as_numbers(path)))
    return Poses(places, np.interp(at, rows, yaws), at, float(sweeps[-1] / count))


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


def in_gears(path: Array, yaws: Array, model: Model) -> bool:
    """Whether a base has the gears for a manoeuvre, and can turn as tightly."""
    steps, turns = np.diff(as_numbers(path)), np.diff(yaws)
    if not model.gears or (np.abs(turns) * model.turn_radius > 1.05 * np.abs(steps) + 1e-4).any():
        return False
    ways = (steps * np.exp(-1j * (yaws[:-1] + turns / 2)))[np.abs(steps) > LEAST_STEP]
    askew = np.angle(ways[:, None] * np.exp(-1j * np.array(model.gears)[:, 0]))
    return bool((np.abs(askew).min(axis=1) < 0.3).all())
