"""Returns into bodies: legs are joined, groups are split, and centres lie behind the surface."""

import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, lengths
from drmpc_nav.world.sweep import Sweep

WIDEST = 0.85  # m: a person, or a small robot seen across its corners; more is several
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


def gather(sweep: Sweep, chosen: Array) -> Blobs:
    """Return the bodies of the returns with these rising indices. There must be some."""
    points, surface = sweep.points[chosen], sweep.surface[chosen]
    begins = np.diff(surface, prepend=-1) != 0
    piece, first, last = _runs(begins)
    parts = np.ceil(lengths(points[last] - points[first]) / WIDEST)
    part = (np.arange(len(points)) - first[piece]) * parts[piece] // (last - first + 1)[piece]
    piece, first, last = _runs(begins | (np.diff(part, prepend=0) != 0))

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
    np.maximum.at(radii, body, np.maximum.reduceat(lengths(points - centres[label]), first) - SKIN)
    return Blobs(label, centres, radii, np.bincount(body, counts > 1) > 0)


def _runs(begins: Array) -> tuple[Array, Array, Array]:
    first = np.flatnonzero(begins)
    return np.cumsum(begins) - 1, first, np.append(first[1:], len(begins)) - 1


def _join(centres: Array, widths: Array) -> Array:
    """Return each piece's body, joining the closest first while the whole is narrow enough."""
    apart, legs = lengths(centres[:, None] - centres), widths <= LEG
    ones, others = np.nonzero(np.triu(apart < np.where(legs[:, None] & legs, STRIDE, ONE_BODY), 1))
    body = np.arange(len(centres))
    for pair in np.argsort(apart[ones, others]):
        both = np.flatnonzero((body == body[ones[pair]]) | (body == body[others[pair]]))
        if len(both) == 2 or apart[both][:, both].max() < (STRIDE + ONE_BODY) / 2:
            body[both] = body[both[0]]
    return np.unique(body, return_inverse=True)[1]
