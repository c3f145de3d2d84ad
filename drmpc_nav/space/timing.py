"""From a polyline to a position at each tick."""

import math
from itertools import pairwise

import numpy as np

from drmpc_nav.geometry import Array, distances_along, lengths
from drmpc_nav.space.model import Model, at_rest

_SAMPLES = 2000  # along a polyline; far finer than its bends


def paced(line: Array, model: Model, effort: float, first: float = 0.0) -> Array:
    """Return a guess of a path that begins at the speed `first`, and slows for the bends.

    `effort` is its share of top speed.
    """
    line = line[np.concatenate([[True], lengths(np.diff(line, axis=0)) > 1e-9])]
    if len(line) < 2:
        return at_rest(line[0])
    along = distances_along(line)
    places = np.linspace(0.0, along[-1], max(_SAMPLES, int(along[-1] * 50)))
    points = interpolate(places, along, line)
    speed, accel = effort * model.limits.speed, effort**2 * model.limits.accel
    # A bend is spread over the distance in which the robot could round it.
    spread = min(speed**2 / accel / 2, along[-1] / 4, 0.6)
    ahead, behind = (
        interpolate(places + spread, along, line) - points,
        points - interpolate(places - spread, along, line),
    )
    ahead, behind = (each / np.maximum(lengths(each), 1e-12)[:, None] for each in (ahead, behind))
    bend = lengths(ahead - behind)[1:-1] / spread
    stretch = 1 / np.maximum(model.limits.size(ahead[1:-1]), 0.5)
    squared = np.minimum((speed * stretch) ** 2, accel / np.maximum(bend, 1e-9))
    if model.turn_rate:
        squared = np.minimum(squared, (model.turn_rate / np.maximum(bend, 1e-9)) ** 2)
    if model.turn_accel:
        squared = np.minimum(squared, model.turn_accel * spread / np.maximum(bend, 1e-9))
    squared = np.concatenate([[first**2], squared, [0.0]])
    gain = 2 * accel * np.concatenate([[0.0], np.cumsum(np.append(stretch, 1.0))]) * places[1]
    return timed(points, squared, gain, places[1], model.dt)


def timed(points: Array, squared: Array, gain: Array, spacing: float, dt: float) -> Array:
    """Return the quickest path along evenly spaced points, at up to the `squared` speeds.

    The first of those is the speed at the start. `gain` is 2 · accel · distance, up to each point.
    """
    first = math.sqrt(squared[0])
    squared = np.minimum.accumulate(squared - gain) + gain
    squared = np.minimum.accumulate((squared + gain)[::-1])[::-1] - gain
    speeds = np.sqrt(np.maximum(squared, first**2 - gain).clip(0.0))
    times = np.concatenate([[0.0], np.cumsum(2 * spacing / (speeds[1:] + speeds[:-1]))])
    ticks = np.arange(-1.0 if first else -0.5, times[-1] / dt + 2) * dt
    path = interpolate(ticks, times, points)
    path[:2], path[-2:] = points[0], points[-1]
    return path


def stop_and_go(line: Array, model: Model) -> Array:
    """Return a path exactly on the polyline that rests at each corner. It obeys the model."""
    parts = [at_rest(line[0])]
    change, top = 0.999 * model.limits.accel * model.dt**2, 0.999 * model.limits.speed * model.dt
    for start, end in pairwise(line):
        size = float(model.limits.size(end - start))
        count = max(math.floor(max(size / top, 2 * math.sqrt(size / change) - 2)), 1)
        while (steps := _ramps(count, change, top)).sum() < size:
            count += 1
        shares = np.append(np.cumsum(steps)[:-1] / steps.sum(), (1.0, 1.0))[:, None]
        parts.append((1 - shares) * start + shares * end)
    return np.concatenate(parts)


def _ramps(count: int, change: float, top: float) -> Array:
    rising = np.arange(1, count + 1) * change
    return np.minimum(np.minimum(rising, rising[::-1]), top)


def interpolate(wanted: Array, known: Array, points: Array) -> Array:
    """Return the places at parameters `wanted`, on a polyline with `points` at `known`."""
    return np.array([np.interp(wanted, known, axis) for axis in points.T]).T.copy()
