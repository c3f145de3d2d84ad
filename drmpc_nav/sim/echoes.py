"""What a lidar and its driver make of the beams' true ranges."""

import math

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.scenario.sim_schema import Sim
from drmpc_nav.sim.sweeps import Hits

EDGE = 0.1  # m between two beams, beyond what the slant of one surface explains, that is an edge
DEEPEST_MIX = 2.0  # m: an echo from further behind an edge is told apart from the edge's own
_VALUES = {'all_inf': math.inf, 'all_zero': 0.0, 'all_nan': math.nan}


class Echoes:
    """Draws random numbers only for the faults that are on."""

    def __init__(
        self, sim: Sim, bearings: Array, limits: tuple[float, float], random: np.random.Generator
    ) -> None:
        """`bearings` are the beams' from the nose, and `limits` are range_min and range_max."""
        self._sim, self._random, (self._least, self._most) = sim, random, limits
        self._reach = min(sim.scan_reach or math.inf, self._most)
        self._step = abs(float(bearings[1] - bearings[0]))
        self._dead = np.zeros(len(bearings), bool)
        for first, last in np.reshape(sim.scan_dead or (), (-1, 2)):
            width = last - first if last >= first else (last - first) % math.tau
            self._dead |= (bearings - first) % math.tau <= width

    def read(self, hits: Hits) -> Array:
        """Return the ranges of the message, each a single-precision number."""
        sim, random, ranges, count = self._sim, self._random, hits.ranges.copy(), len(hits.ranges)
        if sim.scan_reach:
            ranges[ranges > self._reach] = np.inf
        if sim.scan_mixed:
            self._mix(ranges, hits.facing)
        ranges[self._lost(hits)] = np.inf
        if sim.scan_specks:
            specks = (random.random(count) < sim.scan_specks) & (hits.ranges > self._least)
            room = np.minimum(hits.ranges[specks], self._reach) - self._least
            ranges[specks] = self._least + room * random.random(len(room))
        if sim.scan_noise:
            ranges += random.normal(0.0, sim.scan_noise, count)
        ranges = ranges.astype(np.float32).astype(float)
        ranges[(ranges > self._most) | self._dead] = np.inf
        ranges[ranges < self._least] = -np.inf
        if sim.scan_dropout:
            ranges[random.random(count) < sim.scan_dropout] = np.nan
        if sim.scan_no_echo in _VALUES:
            ranges[~np.isfinite(ranges)] = _VALUES[sim.scan_no_echo]
        return ranges

    def _lost(self, hits: Hits) -> Array:
        """Return the beams whose echo is too faint: from a dark thing, or at a grazing angle."""
        kept = 1 - hits.losses
        if self._sim.scan_grazing:
            kept = kept * np.minimum(np.arcsin(hits.facing) / self._sim.scan_grazing, 1.0)
        return self._random.random(len(kept)) >= kept if kept.min() < 1 else np.zeros(0, int)

    def _mix(self, ranges: Array, facing: Array) -> None:
        """Move some of the beams that just miss an edge to between it and what they meet."""
        padded = np.concatenate([[np.inf], ranges, [np.inf]])
        beams = np.flatnonzero(np.isfinite(ranges))
        depth = ranges[beams] - np.minimum(padded[beams], padded[beams + 2])
        slant = ranges[beams] * self._step / np.maximum(facing[beams], 1e-9)
        edges = (depth > EDGE + slant) & (depth < DEEPEST_MIX)
        chance, share = self._random.random((2, int(edges.sum())))
        ranges[beams[edges]] -= (chance < self._sim.scan_mixed) * share * depth[edges]
