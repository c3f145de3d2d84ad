"""Aligns a scan with the last few, by point-to-line distances, with the odometry as the prior.

The unknowns are a shift, a turn about the sensor, and an error of the sweep's time.
"""

import cmath
import math
from collections import deque
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from drmpc_nav.geometry import Array, as_numbers, as_pairs, as_vector, kernels
from drmpc_nav.world.lidar.sweep import NOISE, Sweep
from drmpc_nav.world.rigid import Rigid

PATCH = 0.07  # m of a surface whose returns are averaged
MOST_PATCHES = 160  # of one scan that are matched
SCATTER = 0.02  # m between a patch and its surface in another scan; their errors are correlated
FURTHEST_PAIR = 0.6  # m
FEWEST_PAIRS = 20  # so more than two people's worth
WEAK = 0.02  # share of the pairs that noise alone seems to give a corridor's own direction
STEPS = 8
SETTLED = 0.002  # m: a step that moves the patches less is the last
SIGNIFICANT = 14.0  # χ² that three unknowns exceed once in 300 by chance
MOSTLY = 0.7  # share of a scan that fits, below which the odometry may be further out than usual,
BETTER = 0.1  # and the share that must be gained by taking it so
MOST_DOUBT = 0.2, 0.2  # m and rad, beyond which a match would be a guess
KEYFRAMES = 5
KEY_DISTANCE, KEY_TURN = 0.3, 0.3  # m and rad between them
_IDENTITY = np.eye(4)


class Patches(NamedTuple):
    """Short stretches of a scan's surfaces. All are (n,) x + iy."""

    points: Array
    normals: Array
    smear: Array  # m by which each moves, for each second more that the sweep took

    def chosen(self, kept: Array | slice) -> 'Patches':
        """Return some of them."""
        return Patches(*(each[kept] for each in self))


class Doubts(NamedTuple):
    """The standard deviations of the prior."""

    shift: float  # m
    turn: float  # rad
    sweep: float  # s,
    sweep_mean: float  # about this


class Match(NamedTuple):
    """How a scan must be moved to lie on the earlier ones."""

    correction: Rigid
    significant: bool  # noise would not have given it
    sweep: float  # s to add to the sweep's time,
    sweep_spread: float  # and how well that is known
    share: float  # of the patches that then lie on an earlier one


def patches_of(sweep: Sweep, smear: Array) -> tuple[Patches, Array]:
    """Return a sweep's patches, and a return in each. `smear` has a value for each return."""
    points, surface = as_numbers(sweep.points), sweep.surface
    if len(points) < 2:
        return Patches(points[:0], points[:0], points[:0]), np.zeros(0, int)
    ranges = np.abs(points - complex(*sweep.origin))
    along = np.maximum(sweep.step * ranges[1:], np.abs(ranges[1:] - ranges[:-1]) - NOISE).cumsum()
    number = np.append(0.0, along // PATCH) + surface
    first = np.append(0, (number[1:] != number[:-1]).nonzero()[0] + 1)
    counts = np.append(first[1:], len(points)) - first
    means, surface = np.add.reduceat(points, first) / counts, surface[first]
    steps = (means[1:] - means[:-1]) * (surface[1:] == surface[:-1])
    tangents = np.append(steps, 0) + np.append(0, steps)
    kept = (np.abs(tangents) > PATCH / 2).nonzero()[0]
    tangents, middles = tangents[kept], (first + counts // 2)[kept]
    return Patches(means[kept], 1j * tangents / np.abs(tangents), smear[middles]), middles


class Matcher:
    """Keeps the standing surfaces of a few scans, taken some way apart."""

    def __init__(self) -> None:
        self._frames: deque[Patches] = deque(maxlen=KEYFRAMES)
        self._keyed = Rigid()  # the body's pose at the newest
        self._known: Known | None = None

    def keep(self, standing: Patches, pose: Rigid) -> None:
        """Add a scan's patches, if it was taken far enough from the last or shows much more."""
        count, step = len(standing.points), self._keyed.inverse @ pose
        moved = abs(step.shift) > KEY_DISTANCE or abs(step.yaw) > KEY_TURN
        if count and (moved or not self._frames or count > 1.3 * len(self._frames[-1].points) + 5):
            self._frames.append(standing)
            self._keyed, self._known = pose, None

    def stretch(self, change: float) -> None:
        """Allow for each kept scan's sweep having taken so many seconds more."""
        for index, each in enumerate(self._frames):
            self._frames[index] = each._replace(points=each.points + change * each.smear)
        self._known = None

    def match(self, patches: Patches, centre: complex, doubts: Doubts) -> Match | None:
        """Return the alignment of a scan that was taken at `centre`, if enough of it is known."""
        if len(patches.points) < FEWEST_PAIRS or not self._frames:
            return None
        if self._known is None:
            self._known = Known(Patches(*map(np.concatenate, zip(*self._frames, strict=True))))
        every = math.ceil(len(patches.points) / MOST_PATCHES)
        patches = patches.chosen(slice(None, None, every))
        match = aligned(patches, self._known, centre, doubts)
        share = match.share if match else 0.0
        # Wheels spin, and robots are shoved.
        if share < MOSTLY and len(self._known.patches.points) > 2 * FEWEST_PAIRS:
            wide = doubts._replace(shift=MOST_DOUBT[0], turn=max(doubts.turn, MOST_DOUBT[1] / 2))
            other = aligned(patches, self._known, centre, wide)
            if other and other.share > max(share + BETTER, MOSTLY / 2):
                return other
        return match


class Known:
    """Patches to match with, in rising order of x."""

    def __init__(self, patches: Patches) -> None:
        self.patches = patches.chosen(patches.points.real.argsort(kind='stable'))

    @cached_property
    def tree(self) -> cKDTree:
        """Of their points. The kernels need none."""
        return cKDTree(as_pairs(self.patches.points), balanced_tree=False)


def aligned(patches: Patches, known: Known, centre: complex, doubts: Doubts) -> Match | None:
    """Return the most likely alignment with the `known` patches, by Gauss-Newton steps.

    A pair's weight falls with its distance, on a scale that begins at what the prior allows.
    """
    reach, values = float(np.abs(patches.points - centre).mean()), np.zeros(4)
    mean = np.array([0.0, 0.0, 0.0, doubts.sweep_mean])
    prior = np.array([doubts.shift, doubts.shift, doubts.turn, doubts.sweep]) ** -2.0
    own = [*map(as_pairs, (*patches, *known.patches)), as_vector(centre)] if kernels else []
    for step in range(STEPS):
        if kernels:
            sizes = SCATTER, PATCH, FURTHEST_PAIR, *doubts[:3], 0.5**step
            sums = kernels.pair_sums(*own, values, np.array(sizes))
        else:
            sums = _sums(patches, known, centre, values, doubts, 0.5**step)
        weight, paired, close = sums[4, :3].tolist()
        if paired < FEWEST_PAIRS:
            return None
        measured, held = sums[:4, :4], prior.copy()
        held[:2] += WEAK * weight
        spreads = np.linalg.inv(measured + _IDENTITY * held)
        change = spreads @ (held * (mean - values) - sums[:4, 4])
        values += change
        if math.hypot(change[0], change[1], reach * change[2]) < SETTLED:
            break
    if close < FEWEST_PAIRS:
        return None
    x, y, turn, sweep = values.tolist()
    spin = cmath.rect(1.0, turn)
    return Match(
        Rigid(spin, centre * (1 - spin) + complex(x, y)),
        bool(values[:3] @ measured[:3, :3] @ values[:3] > SIGNIFICANT),
        sweep,
        math.sqrt(spreads[3, 3]),
        close / len(patches.points),
    )


def _sums(
    patches: Patches, known: Known, centre: complex, values: Array, doubts: Doubts, shrunk: float
) -> Array:
    """Return the normal equations in 4 rows, and then the pairs' weight, count and close ones."""
    (x, y, turn, sweep), rays, others = values.tolist(), patches.points - centre, known.patches
    arms = rays * cmath.rect(1.0, turn)
    points = arms + (centre + complex(x, y))
    apart, index = known.tree.query(as_pairs(points), distance_upper_bound=FURTHEST_PAIR)
    index = index.clip(max=known.tree.n - 1)
    normals, smear = others.normals[index].conj(), patches.smear - others.smear[index]
    misses = ((points - others.points[index] + sweep * smear) * normals).real
    slopes = normals.real, -normals.imag, -(arms * normals).imag, (smear * normals).real
    loose = np.hypot(np.hypot(doubts.shift, doubts.turn * np.abs(rays)), doubts.sweep * slopes[3])
    scale, rows = np.hypot(SCATTER, loose * shrunk), np.array([*slopes, misses])
    # The two sides of a thin thing face apart, and are not one surface.
    paired = (apart < PATCH + 3 * scale) & ((patches.normals * normals).real > 0.5)
    weights = paired / (1 + (misses / (2 * scale)) ** 2) ** 2 / SCATTER**2
    sums = (rows * weights) @ rows.T
    sums[4] = weights.sum(), paired.sum(), np.sum(paired & (np.abs(misses) < 2 * SCATTER)), 0, 0
    return sums
