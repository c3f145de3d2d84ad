"""The risk that each lap ran at its worst point, over the positions seen in the whole run."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, lengths
from drmpc_nav.report.runs import Run
from drmpc_nav.risk.realised import RealisedRisk, realised_risk
from drmpc_nav.scenario import Obstacle, Scenario

MAX_POSITIONS = 20_000  # per obstacle; a 5% tail of these still holds 1,000
SPACING = 0.02  # m between the points tried on a segment
MAX_PER_SEGMENT = 500  # points; only a jump in the odometry is longer than that allows for
LATTICES = (0.32, 0.08, 0.02)  # m between nodes, coarse to fine


class Worst(NamedTuple):
    """Each lap's riskiest point over all obstacles. Arrays are (laps,), NaN where not measured."""

    cvar: Array  # of (min_distance − clearance), m; the bound is zero
    touches: Array  # share of the obstacle's positions at which the bodies overlap there


class LapRisk(NamedTuple):
    """The risk of a run's laps, and what it was measured on."""

    at_ticks: Worst
    between_ticks: Worst  # on the straight segments, ends included
    positions: dict[str, int]  # how many were used, for each obstacle that has any


@dataclass(frozen=True, eq=False)
class _Hazard:
    """One obstacle's risk as a function of the robot's position. Its slope is at most 1."""

    scenario: Scenario
    obstacle: Obstacle
    positions: Array

    def exact(self, points: Array) -> RealisedRisk:
        safety, radius = self.scenario.safety, self.scenario.robot.radius
        return realised_risk(self.obstacle, safety, radius, points, self.positions)

    def bounds(self, points: Array) -> tuple[Array, Array]:
        """Return a lower and an upper bound, from a disc that holds the body at every position."""
        middle, corners = self.positions.mean(axis=0), self.obstacle.corners
        inside = corners.mean(axis=0)
        spread = lengths(self.positions - middle).max()
        radii = self.scenario.robot.radius + (self.obstacle.radius or 0.0)
        risk = self.scenario.safety.min_distance + radii - lengths(points - middle - inside)
        return risk - spread, risk + spread + lengths(corners - inside).max()

    def interpolated(self, points: Array, pitch: float) -> Array:
        """Return the risk to within `pitch`. Laps repeat, so they share most lattice nodes."""
        cells, part = np.divmod(points / pitch, 1.0)
        around = (cells[:, 0] + 1j * cells[:, 1])[:, None] + np.array([0, 1, 1j, 1 + 1j])
        nodes, index = np.unique(around.ravel(), return_inverse=True)
        values = self.exact(pitch * np.column_stack([nodes.real, nodes.imag])).cvar[index]
        x, y = part.T
        weights = np.column_stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y])
        return (values.reshape(-1, 4) * weights).sum(axis=1)


def measure_risk(run: Run) -> LapRisk:
    """Return each lap's risk. Lattices find the worst point; the value there is exact."""
    count = len(run.laps)
    at_ticks, between = (Worst(np.full(count, -np.inf), np.full(count, np.nan)) for _ in range(2))
    hazards = [
        _Hazard(run.scenario, each, _thinned(run.positions[each.name]))
        for each in run.scenario.obstacles
        if len(run.positions[each.name])
    ]
    if any(len(lap.path) for lap in run.laps):
        ticks = np.vstack([lap.path for lap in run.laps])
        steps = np.vstack([np.diff(lap.path, axis=0, append=lap.path[-1:]) for lap in run.laps])
        laps = np.repeat(np.arange(count), [len(lap.path) for lap in run.laps])
        least, step_lengths = np.full(count, -np.inf), lengths(steps)
        for hazard in hazards:
            least = np.maximum(least, _largest(hazard.bounds(ticks)[0], laps, count))
        for hazard in hazards:
            upper = hazard.bounds(ticks)[1]
            kept = upper >= np.maximum(least, at_ticks.cvar)[laps]
            _raise_worst(at_ticks, hazard, ticks[kept], laps[kept])
            kept = upper + step_lengths >= np.maximum(least, between.cvar)[laps]
            _raise_worst(between, hazard, *_along(ticks[kept], steps[kept], laps[kept]))
    tick_is_worst = at_ticks.cvar > between.cvar
    for on_segments, on_ticks in zip(between, at_ticks, strict=True):
        on_segments[tick_is_worst] = on_ticks[tick_is_worst]
    for worst in (at_ticks, between):
        worst.cvar[np.isinf(worst.cvar)] = np.nan
    return LapRisk(at_ticks, between, {a.obstacle.name: len(a.positions) for a in hazards})


def _thinned(positions: Array) -> Array:
    """Choose at random, since a fixed stride could fall in step with a periodic obstacle."""
    if len(positions) <= MAX_POSITIONS:
        return positions
    return positions[np.random.default_rng(0).choice(len(positions), MAX_POSITIONS, replace=False)]


def _along(starts: Array, steps: Array, laps: Array) -> tuple[Array, Array]:
    """Return points on the segments, and the lap of each."""
    counts = np.clip(np.ceil(lengths(steps) / SPACING), 1, MAX_PER_SEGMENT).astype(int)
    segment = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]) / counts[segment]
    return starts[segment] + share[:, None] * steps[segment], laps[segment]


def _largest(values: Array, laps: Array, count: int) -> Array:
    """Return each lap's largest value; `laps` is sorted."""
    firsts = np.flatnonzero(np.diff(laps, prepend=-1))
    largest = np.full(count, -np.inf)
    largest[laps[firsts]] = np.maximum.reduceat(values, firsts)
    return largest


def _raise_worst(worst: Worst, hazard: _Hazard, points: Array, laps: Array) -> None:
    """Enter each lap's riskiest point, where it is riskier than the one entered."""
    for pitch in LATTICES:
        if not len(points):
            return
        values = hazard.interpolated(points, pitch)
        best = _largest(values, laps, len(worst.cvar))[laps]
        kept = values >= best if pitch == LATTICES[-1] else values >= best - 2 * pitch
        kept &= values + pitch >= worst.cvar[laps]
        points, laps = points[kept], laps[kept]
    laps, firsts = np.unique(laps, return_index=True)
    risk = hazard.exact(points[firsts])
    higher = risk.cvar > worst.cvar[laps]
    worst.cvar[laps[higher]], worst.touches[laps[higher]] = risk.cvar[higher], risk.touches[higher]
