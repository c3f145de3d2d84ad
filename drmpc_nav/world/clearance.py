"""The floor that is known to be free now: the hard test behind the checked stop."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from drmpc_nav.geometry import Array, lengths
from drmpc_nav.world.outline import Outline
from drmpc_nav.world.sweep import TURN, Sweep

RECENT = 0.5  # s for which a scan vouches for floor that the newer ones say nothing of
LATELY = 2.0  # s: the same, for floor within
BESIDE = 0.5  # m of the body's disc, which a lidar of 270° loses in passing or turning
DEPTH = 0.3  # m behind one lidar's return, which another's scan cannot call free
ROUNDING = 1e-3  # m: points on the body's very edge count as covered
_STRIDE = 4 * TURN  # keeps the angles of several scans apart in one sorted array


class Clearance:
    """Frozen. `sweeps` has each working lidar's last scans, newest first."""

    def __init__(
        self, sweeps: Sequence[Sequence[Sweep]], outline: Outline, trail: Array, time: float
    ) -> None:
        self.newest = [each[0] for each in sweeps]
        self._earlier = [_Earlier(each[1:], time) for each in sweeps if len(each) > 1]
        self._outline, self._trail = outline, trail[:, :3]

    def free(self, points: Array) -> Array:
        """Return which of (..., 2) points are on free floor."""
        points = np.asarray(points, float)
        flat = points.reshape(-1, 2)
        # What a lidar sees free is so, unless another contradicts it.
        free = self.newest[0].frees(flat) if len(self.newest) == 1 else np.zeros(len(flat), bool)
        if len(rest := (~free).nonzero()[0]):
            free[rest] = self._by_all_means(flat.take(rest, axis=0))
        return free.reshape(points.shape[:-1])

    def _by_all_means(self, flat: Array) -> Array:
        free, hidden, struck = np.zeros((3, len(flat)), bool)
        for sweep in self.newest:
            distance, _, wedge = sweep.polar(flat[:, 0], flat[:, 1])
            start = sweep.hidden_from[wedge]
            free |= distance < sweep.free_to[wedge]
            hidden |= distance >= start
            struck |= (distance >= start) & (distance < start + DEPTH)
        free &= ~struck
        rest = np.flatnonzero(~free & np.isfinite(flat).all(axis=1))
        if len(rest):
            free[rest] = self._outline.holds(flat[rest], self._trail[-1:], ROUNDING)
            rest = rest[~(free | hidden)[rest]]
        for earlier in self._earlier:
            if len(rest):
                free[rest] = earlier.free(flat[rest], self._beside(flat[rest]))
                rest = rest[~free[rest]]
        if len(rest):
            free[rest] = self._covered(flat[rest])
        return free

    def _beside(self, points: Array) -> Array:
        if not len(self._trail):
            return np.zeros(len(points), bool)
        return lengths(points - self._trail[-1, :2]) <= self._outline.radius + BESIDE

    def _covered(self, points: Array) -> Array:
        places, reach = self._trail[:, :2], self._outline.radius + ROUNDING
        near = (places >= points.min(axis=0) - reach) & (places <= points.max(axis=0) + reach)
        return self._outline.holds(points, self._trail[near.all(axis=1)], ROUNDING)


class _Earlier:
    """One lidar's scans before its newest, all asked at once."""

    def __init__(self, sweeps: Sequence[Sweep], time: float) -> None:
        self._sweeps, self._time = sweeps, time

    @cached_property
    def _table(self) -> tuple[Array, ...]:
        sweeps = self._sweeps
        starts = [
            np.append(-TURN, each.edges[1:-1]) + index * _STRIDE
            for index, each in enumerate(sweeps)
        ]
        return (
            np.array([(*each.origin, self._time - each.time) for each in sweeps]),
            np.concatenate(starts),
            np.concatenate([each.free_to for each in sweeps]),
            np.concatenate([each.hidden_from for each in sweeps]),
        )

    def free(self, points: Array, beside: Array) -> Array:
        """Return what the newest scan that says anything of each point says."""
        sensors, starts, free_to, hidden_from = self._table
        dx, dy, age = points[:, 0] - sensors[:, :1], points[:, 1] - sensors[:, 1:2], sensors[:, 2:]
        keys = np.arctan2(dy, dx) + _STRIDE * np.arange(len(sensors))[:, None]
        wedge, distance = np.searchsorted(starts, keys) - 1, np.sqrt(dx * dx + dy * dy)
        free = (distance < free_to[wedge]) & (age <= np.where(beside, LATELY, RECENT))
        first = (free | (distance >= hidden_from[wedge])).argmax(axis=0)
        return free[first, np.arange(len(points))]
