"""A lap as the stretches that a base follows one after another, each by its length."""

import math
from bisect import bisect_right
from itertools import pairwise

import numpy as np

from drmpc_nav.base.motion import Numbers
from drmpc_nav.base.tape import LOOK_UP, Complex, Real
from drmpc_nav.geometry import Array, as_numbers, as_pairs, lengths, wrap
from drmpc_nav.mpc.safe_set import Lap
from drmpc_nav.space.model import Model
from drmpc_nav.space.turns import headings

ROUNDING = 0.25  # s, at most, before and after a change of turn rate over which it is spread
TURN_USE = 0.95  # share of the turn limits that following a lap may take
CRAWL = 0.05  # m/s below which it never asks to go before its end; less for a very slow robot
WIDEST_TURN = 2.5  # rad: a longer one is made in parts, so that it goes the right way round


class Line:
    """A stretch of a lap in one gear, to rest, and a turn on the spot after it."""

    def __init__(self, lap: Lap, first: int, last: int, yaw: float | None, model: Model) -> None:
        """It holds the lap's rows from `first` to `last`, and ends facing `yaw`."""
        path, dt, self.yaw, self.first = lap.path[first : last + 1], model.dt / 4, yaw, first
        moving, angles = headings(path)
        self.gear = 0.0  # rad from the nose to the direction of travel
        if lap.yaws is not None and len(moving):
            quarters = round(wrap(angles[0] - lap.yaws[first + moving[0]]) / (math.pi / 2))
            self.gear = math.pi if abs(quarters) == 2 else quarters * math.pi / 2
        # Two rounds of cutting corners give the curve that the path's own inputs drive.
        points = as_numbers(np.concatenate([path, path[-1:]]))
        for _ in range(2):
            cuts = points[:-1, None] + np.diff(points)[:, None] * [0.25, 0.75]
            points = cuts.ravel()
        points = np.append(complex(*path[0]), points)
        rows = (np.arange(len(points)) + 0.5) / 4
        steps = np.abs(np.diff(points))
        along, speeds = np.append(0.0, steps.cumsum()), np.append(steps, 0.0) / dt
        speeds[1:-1], speeds[0] = (speeds[1:-1] + speeds[:-2]) / 2, speeds[1]
        # Spreading a turn takes the robot off the path by accel · spread² / 6.
        spread = min(ROUNDING, math.sqrt(model.margin / model.limits.accel)) / dt
        ways = np.interp(rows, moving + 0.5, angles) if len(moving) else 0.0 * rows
        ways = _averaged(ways, spread)
        squares = _squared_speeds(speeds, ways, along, dt, model)
        kept = np.append(True, steps > 1e-7)
        self.along, self.length = along[kept], float(along[kept][-1])
        self.points, self.headings, self.squares = points[kept], ways[kept], squares[kept]
        self.rows = first + rows[kept]  # of the lap
        self.table = np.array([self.along, *as_pairs(self.points).T, self.headings, self.squares])
        self._lists = [a.tolist() for a in (self.along, self.points, self.headings, self.squares)]

    def pose_at(self, along: Numbers) -> tuple[Numbers, Numbers]:
        """Return the place, as x + iy, and the direction of travel."""
        return self._at(along, 1, self.points, self.headings)

    def pace_at(self, along: Numbers) -> tuple[Numbers, Numbers]:
        """Return the direction of travel, and the square of the speed."""
        return self._at(along, 2, self.headings, self.squares)

    def row_at(self, along: Numbers) -> Numbers:
        """Return the lap's row, with its fraction."""
        return np.interp(along, self.along, self.rows)

    def _at(self, along: Numbers, column: int, one: Array, other: Array) -> tuple[Numbers, Numbers]:
        if isinstance(along, np.ndarray):
            return np.interp(along, self.along, one), np.interp(along, self.along, other)
        if isinstance(along, Real):
            rows = (1, 2, 3) if column == 1 else (3, 4)
            *own, last = (along.tape.note(LOOK_UP, along, row) for row in rows)
            return Complex(*own) if column == 1 else own[0], last
        places, a, b = self._lists[0], self._lists[column], self._lists[column + 1]
        if (row := max(bisect_right(places, along), 1)) >= len(places):
            return a[-1], b[-1]
        share = (places[row] - max(along, 0.0)) / (places[row] - places[row - 1])
        return a[row] + share * (a[row - 1] - a[row]), b[row] + share * (b[row - 1] - b[row])


def lines_of(lap: Lap, yaw: float | None, model: Model) -> list[Line]:
    """Return a line for each stretch between two rests. The last one ends facing `yaw`."""
    moving = lengths(np.diff(lap.path, axis=0)) > 0
    edges = np.flatnonzero(np.diff(moving, prepend=False, append=False)).tolist()
    parts: list[tuple[int, int, float | None]] = []
    for number, (first, last) in enumerate(pairwise([0, *edges, len(moving)])):
        if number % 2:
            parts.append((max(first - 1, 0), min(last + 1, len(moving)), None))
        elif lap.yaws is not None and abs(turn := lap.yaws[last] - lap.yaws[first]) > 1e-3:
            count = math.ceil(abs(turn) / WIDEST_TURN)
            for each in (lap.yaws[first] + turn * np.arange(1, count + 1) / count).tolist():
                own = parts.pop() if parts and parts[-1][2] is None else (first, first, None)
                parts.append((*own[:2], each))
    *parts, (first, last, own_yaw) = parts or [(0, 0, None)]
    parts.append((first, last, own_yaw if yaw is None or lap.yaws is not None else yaw))
    return [Line(lap, *each, model) for each in parts]


def _squared_speeds(speeds: Array, ways: Array, along: Array, dt: float, model: Model) -> Array:
    """Return the lap's own, less what the base's turn limits ask for, and in time for that."""
    rates, limits = np.gradient(ways, dt), model.limits
    paces = np.sqrt(2 * limits.accel / np.maximum(np.abs(rates) * speeds, 1e-9))
    if model.turn_rate:
        paces = np.minimum(paces, TURN_USE * model.turn_rate / np.maximum(np.abs(rates), 1e-9))
    if model.turn_accel:
        gains = np.maximum(np.abs(np.gradient(rates, dt)), 1e-9)
        paces = np.minimum(paces, np.sqrt(TURN_USE * model.turn_accel / gains))
    # A lap's start from rest says nothing of how fast it may be driven there.
    peak = int(np.argmax(np.diff(speeds, append=0.0) < -1e-4 * limits.speed))
    wanted = np.where(np.arange(len(speeds)) < peak, speeds[peak], speeds)
    squares = np.minimum(np.where(speeds > 0, speeds * paces, np.inf), wanted) ** 2
    shed = 2 * limits.accel * along * (1.5 if limits.per_axis else 1.0)
    squares = np.minimum.accumulate((squares + shed)[::-1])[::-1] - shed
    return np.maximum(squares, (CRAWL * min(limits.speed * 4, 1.0)) ** 2)


def _averaged(values: Array, spread: float) -> Array:
    """Return each value's mean over `spread` places to either side, or as far as both reach."""
    places = np.arange(len(values))
    reach = np.minimum(spread, np.minimum(places, places[::-1])) + 0.5
    sums, edges = np.append(0.0, np.cumsum(values)), np.arange(len(values) + 1) - 0.5
    ahead, behind = np.interp(places + reach, edges, sums), np.interp(places - reach, edges, sums)
    return (ahead - behind) / (2 * reach)
