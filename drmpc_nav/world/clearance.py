"""The floor that is known to be free now: the hard test behind the checked stop."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from drmpc_nav.geometry import Array, lengths
from drmpc_nav.world.lidar.fan import TURN
from drmpc_nav.world.lidar.outline import LATELY, Outline
from drmpc_nav.world.lidar.sweep import ARRIVING, ECHO, SILENT, Sweep

# What is known of a point. *Unseen* floor is where no beam goes, *hidden* floor lies behind a
# return, and *blocked* floor lies towards something that is too near to be placed.
FREE, UNSEEN, HIDDEN, BLOCKED = range(4)

RECENT = 0.5  # s for which a scan vouches for floor that the newer ones say nothing of;
BESIDE = 1.0  # m round the body's disc in which it does so for LATELY, for the blind sectors
DEPTH = 0.3  # m behind one lidar's return, which another's scan cannot call free
ROUNDING = 1e-3  # m: points on the body's very edge count as covered
_STRIDE = 4 * TURN  # keeps the angles of several scans apart in one sorted array


class Look:
    """The floor that one scan showed free. Nothing in it changes."""

    def __init__(self, sweep: Sweep, specks: Array, shade: Array) -> None:
        """`specks` marks the returns that are not believed, and `shade` is `Sweep.shaded`."""
        beams, reach, self.time = sweep.beams, sweep.reach, sweep.time
        self.returns, self.fan = sweep.points.compress(~specks, axis=0), sweep.fan
        if len(lone := sweep.beam[specks]) or (shade < reach).any():
            sides = np.minimum(reach[lone - 1], reach[(lone + 1) % len(reach)])
            arrived = beams.exposed & (shade < beams.least + ARRIVING)
            reach = np.where(arrived, 0.0, np.minimum(reach, shade))
            reach[lone] = np.maximum(reach[lone], sides)
            self.fan = sweep.fan_of(reach)
        # For each wedge: inside range_min, only an echo from beyond shows that nothing is there.
        self.free_from = np.zeros(len(self.fan.free_to))
        ringed = beams.exposed & (beams.kinds == SILENT)
        self._ringed = bool(ringed.any())
        if self._ringed:
            ringed, echo = ringed[sweep.told], beams.kinds[sweep.told] == ECHO
            self.free_from[1:-1] = beams.least * (
                (ringed[1:] | ringed[:-1]) & ~echo[1:] & ~echo[:-1]
            )

    def frees(self, points: Array) -> Array:
        """Return which (n, 2) points are on free floor."""
        if not self._ringed:
            return self.fan.frees(points)
        distance, _, wedge = self.fan.polar(points)
        return (distance < self.fan.free_to[wedge]) & (distance >= self.free_from[wedge])


class Clearance:
    """Frozen. `looks` has each working lidar's last scans, newest first."""

    def __init__(
        self, looks: Sequence[Sequence[Look]], outline: Outline, trail: Array, time: float
    ) -> None:
        self.newest = [each[0] for each in looks]
        self._earlier = [_Earlier(each[1:], time) for each in looks if len(each) > 1]
        self._outline, self._trail = outline, trail[:, :3]

    def states(self, points: Array, lately: bool = True) -> Array:
        """Return what is known of (n, 2) points. Without `lately`, only recent scans count."""
        states = np.full(len(points), FREE)
        # What a lidar sees free is so, unless another contradicts it.
        rest = np.arange(len(points))
        if len(self.newest) == 1:
            rest = (~self.newest[0].frees(points)).nonzero()[0]
        if len(rest):
            states[rest] = self._by_all_means(points.take(rest, axis=0), lately)
        return states

    def _by_all_means(self, points: Array, lately: bool) -> Array:
        free, hidden, struck, blocked = np.zeros((4, len(points)), bool)
        for look in self.newest:
            distance, _, wedge = look.fan.polar(points)
            start = look.fan.hidden_from[wedge]
            free |= (distance < look.fan.free_to[wedge]) & (distance >= look.free_from[wedge])
            hidden |= distance >= start
            struck |= (distance >= start) & (distance < start + DEPTH)
            blocked |= start == 0
        free &= ~struck
        rest = np.flatnonzero(~free & np.isfinite(points).all(axis=1))
        if len(rest):
            free[rest] = self._outline.holds(points[rest], self._trail[-1:], ROUNDING)
            rest = rest[~(free | hidden)[rest]]
        if len(rest) and lately:
            free[rest] = self._covered(points[rest])
            rest = rest[~free[rest]]
        for earlier in self._earlier:
            if len(rest):
                free[rest] = earlier.free(points[rest], self._beside(points[rest]) & lately)
                rest = rest[~free[rest]]
        return np.where(free, FREE, np.where(blocked, BLOCKED, np.where(hidden, HIDDEN, UNSEEN)))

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

    def __init__(self, looks: Sequence[Look], time: float) -> None:
        self._looks, self._time = looks, time

    @cached_property
    def _table(self) -> tuple[Array, ...]:
        looks, fans = self._looks, [each.fan for each in self._looks]
        starts = [np.append(-TURN, a.edges[1:-1]) + index * _STRIDE for index, a in enumerate(fans)]
        return (
            np.array([(*each.fan.origin, self._time - each.time) for each in looks]),
            np.concatenate(starts),
            np.concatenate([each.free_from for each in looks]),
            np.concatenate([each.free_to for each in fans]),
            np.concatenate([each.hidden_from for each in fans]),
        )

    def free(self, points: Array, beside: Array) -> Array:
        """Return what the newest scan that says anything of each point says."""
        sensors, starts, free_from, free_to, hidden_from = self._table
        dx, dy, age = points[:, 0] - sensors[:, :1], points[:, 1] - sensors[:, 1:2], sensors[:, 2:]
        keys = np.arctan2(dy, dx) + _STRIDE * np.arange(len(sensors))[:, None]
        wedge, distance = np.searchsorted(starts, keys) - 1, np.sqrt(dx * dx + dy * dy)
        free = (distance < free_to[wedge]) & (distance >= free_from[wedge])
        free &= age <= np.where(beside, LATELY, RECENT)
        first = (free | (distance >= hidden_from[wedge])).argmax(axis=0)
        return free[first, np.arange(len(points))]
