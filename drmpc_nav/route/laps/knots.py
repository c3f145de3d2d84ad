"""A lap as a smooth curve with far fewer pieces than ticks, so that its cost follows its length.

Piece k lasts `widths[k] · unit` s at constant acceleration. `points` are laid out as a path's rows
are: the start, where each piece's end tangents meet, and the goal. The curve touches each of their
segments once, and moves along it then.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.space.model import Model, at_rest
from drmpc_nav.space.timing import interpolate

PIECE = (0.2, 0.4)  # m: range of a piece's length at top speed, which follows the turning circle
GROWTH = 1.5  # of each piece's time over the last, from the ends inwards
EARLY = math.sqrt(2) - 1  # ticks by which a curve from rest can be ahead and still obey the model


@dataclass(frozen=True, eq=False)
class Knots:
    """With `ticks`, the pieces are the model's own and `points` is a path."""

    points: Array  # (n + 2, 2)
    widths: Array  # (n,)
    unit: float  # s
    ticks: bool = False

    @staticmethod
    def along(path: Array, model: Model, fewest: int) -> 'Knots':
        """Return a curve of at least `fewest` pieces along a path, from its first step's end."""
        limits, seconds = model.limits, max(len(path) - 2.5, 1.0) * model.dt
        unit = float(np.clip(0.35 * limits.speed**2 / limits.accel, *PIECE)) / limits.speed
        unit = min(unit, seconds / fewest)
        first = min(limits.speed / limits.accel / 3, 0.15)
        ends = first * GROWTH ** np.arange(max(math.ceil(math.log(unit / first, GROWTH)), 0))
        ends = ends[2 * np.cumsum(ends) < seconds - 2 * unit]
        count = math.ceil((seconds - 2 * ends.sum()) / unit)
        unit = (seconds - 2 * ends.sum()) / count
        widths = np.concatenate([ends / unit, np.ones(count), ends[::-1] / unit])
        times = (np.cumsum(widths) - widths / 2) * unit
        inner = interpolate(times, (np.arange(len(path)) - 1.0) * model.dt, path)
        points = np.concatenate([path[1:2], inner[:-1], at_rest(path[-1])])
        points[1] = path[1] + (path[1] - path[0]) * (times[0] / model.dt)
        return Knots(points, widths, unit)

    @staticmethod
    def of_ticks(path: Array, model: Model) -> 'Knots':
        """Return a path as it is."""
        return Knots(path, np.ones(len(path) - 2), model.dt, ticks=True)

    @cached_property
    def spans(self) -> Array:
        """The (n + 1,) time of each segment of `points`, in units: its length over its speed."""
        widths = np.pad(self.widths, 1, constant_values=float(self.ticks))
        return (widths[:-1] + widths[1:]) / 2

    @property
    def seconds(self) -> float:
        """The whole time."""
        return float(self.widths.sum() * self.unit)

    def velocities(self) -> Array:
        """Return the (n + 1, 2) velocities at the ends of the pieces."""
        return np.diff(self.points, axis=0) / (self.spans * self.unit)[:, None]

    def path(self, head: Array, model: Model) -> Array:
        """Return the curve's positions at the ticks after `head`. They keep its limits."""
        if self.ticks:
            return np.concatenate([head, self.points[2:-2], at_rest(self.points[-1])])
        resting = bool((head[0] == head[1]).all())
        for early, drop in ((EARLY, 1), (EARLY, 0), (0.0, 1), (0.0, 0))[0 if resting else 2 :]:
            times = np.arange(1 + early, self.seconds / model.dt - drop) * model.dt
            path = np.concatenate([head, self._at(times), at_rest(self.points[-1])])
            if model.obeyed_by(path):
                break
        return path

    def _at(self, times: Array) -> Array:
        durations, velocities = self.widths * self.unit, self.velocities()
        begins = np.cumsum(durations) - durations
        piece = np.searchsorted(begins, times, 'right') - 1
        since, duration = (times - begins[piece])[:, None], durations[piece, None]
        accel = (velocities[piece + 1] - velocities[piece]) / duration
        corner = self.points[piece + 1] + velocities[piece] * (since - duration / 2)
        return corner + accel * since**2 / 2
