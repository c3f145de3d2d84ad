"""Returns into bodies: legs are joined, groups are split, and centres lie behind the surface."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from drmpc_nav.geometry import Array, as_numbers, as_pairs, lengths
from drmpc_nav.world.lidar.sweep import Sweep

WIDEST = 0.85  # m: a person, or a small robot seen across its corners; more is several,
WIDEST_ROUND = 1.4  # m: unless it is one smooth arc, as a large robot or a machine is
BULGE = 0.15  # of its width, by which such an arc comes nearer in the middle
LEG = 0.25  # m: a piece no wider may be a leg,
STRIDE = 0.7  # m: and its fellow is no further off
ONE_BODY = 0.35  # m: pieces of any kind that are this close cannot be two bodies
BEHIND = math.pi / 8  # of its width: how far a disc's centre lies behind its returns' mean
SKIN = 0.02  # m of noise by which the furthest return overstates a radius


class Blobs(NamedTuple):
    """The bodies that some returns of one scan make up."""

    label: Array  # (n,) each return's body
    centres: Array  # (m, 2) m
    radii: Array  # (m,) m
    solid: Array  # (m,) whether neighbouring beams hit it, as they never do a thin pole


def single_bodies(sweep: Sweep) -> Array:
    """Return which of a scan's surfaces could be one body."""
    single = sweep.spans <= WIDEST
    for each in np.flatnonzero(~single & (sweep.spans <= WIDEST_ROUND)).tolist():
        single[each] = _is_round(as_numbers(sweep.points)[sweep.surface == each], sweep.origin)
    return single


def gather(sweep: Sweep, chosen: Array) -> Blobs:
    """Return the bodies of the returns with these rising indices. There must be some."""
    points, surface = sweep.points.take(chosen, axis=0), sweep.surface[chosen]
    begins = _changes(surface)
    piece, first, last = _runs(begins)
    parts = np.ceil(lengths(points[last] - points[first]) / WIDEST)
    parts[single_bodies(sweep)[surface[first]]] = 1
    part = (np.arange(len(points)) - first[piece]) * parts[piece] // (last - first + 1)[piece]
    piece, first, last = _runs(begins | _changes(part))

    counts = last - first + 1
    means = np.add.reduceat(points, first) / counts[:, None]
    rays = means - sweep.origin
    distance = np.maximum(lengths(rays), SKIN)
    widths = lengths(points[last] - points[first]) + sweep.step * distance
    centres = means + rays * (BEHIND * widths / distance)[:, None]

    body = _join(centres, widths)
    weights = np.bincount(body, widths + SKIN)
    sums = [np.bincount(body, (widths + SKIN) * each) for each in centres.T]
    centres, label = np.column_stack(sums) / weights[:, None], body[piece]
    radii = np.zeros(len(centres))
    np.maximum.at(
        radii,
        body,
        np.maximum.reduceat(lengths(points - centres.take(label, axis=0)), first) - SKIN,
    )
    return Blobs(label, centres, radii, np.bincount(body, counts > 1) > 0)


def whole_body(points: Array, guess: complex, radius: float) -> tuple[complex, float] | None:
    """Return the centre and radius of a round body that shows in part, if one near a guess fits."""
    for _ in range(4):
        rays = points - guess
        ways, misfits = as_pairs(rays / np.abs(rays).clip(1e-9)), np.abs(rays) - radius - SKIN
        # A short arc says little of a shift along it, so there the guess holds.
        guess += complex(*np.linalg.solve(ways.T @ ways + 0.1 * np.eye(2), ways.T @ misfits))
    return (guess, radius) if np.abs(misfits).max() < 3 * SKIN else None


def _is_round(points: Array, origin: Array) -> bool:
    """Whether returns lie on one arc that faces the lidar. Two people leave a notch."""
    chord = points[-1] - points[0]
    if len(points) < 6 or abs(chord) < WIDEST / 2:
        return False
    own, lidar = (points - points[0]) / chord, (complex(*origin) - points[0]) / chord
    heights = own.imag * np.sign(lidar.imag)
    bulge = heights[np.abs(own.real - 0.5).argmin()]
    if not BULGE < bulge < 0.6:
        return False
    radius = (bulge**2 + 0.25) / (2 * bulge)
    misfits = np.hypot(own.real - 0.5, heights - bulge + radius) - radius
    return bool(np.abs(misfits).max() * abs(chord) < 3 * SKIN)


def _changes(values: Array) -> Array:
    """Return which values differ from the one before. The first does."""
    changes = np.ones(len(values), bool)
    changes[1:] = values[1:] != values[:-1]
    return changes


def _runs(begins: Array) -> tuple[Array, Array, Array]:
    first = np.flatnonzero(begins)
    return np.cumsum(begins) - 1, first, np.append(first[1:], len(begins)) - 1


def _join(centres: Array, widths: Array) -> Array:
    """Return each piece's body, joining the closest first while the whole is narrow enough."""
    apart, legs = cdist(centres, centres), widths <= LEG
    ones, others = np.nonzero(apart < np.where(legs[:, None] & legs, STRIDE, ONE_BODY))
    ones, others = ones[ones < others], others[ones < others]
    order, gaps = apart[ones, others].argsort(), apart.item
    members = [[piece] for piece in range(len(centres))]  # of each piece's body
    for one, other in zip(ones[order].tolist(), others[order].tolist(), strict=True):
        both = sorted({*members[one], *members[other]})
        if len(both) == 2 or all(gaps(*a) < (STRIDE + ONE_BODY) / 2 for a in combinations(both, 2)):
            for piece in both:
                members[piece] = both
    first = np.array([each[0] for each in members])
    return (first == np.arange(len(first))).cumsum()[first] - 1
