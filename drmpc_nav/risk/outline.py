"""A polygon with few faces around a convex body, with a certified gap.

The body is obstacle ⊕ displacements ⊕ disc. Each probe of a direction gives a face that the body
does not cross, and a point of the body. No point of the polygon is further from the body than its
worst corner is from the hull of those points. Points are complex numbers in this file.
"""

import math
from collections.abc import Callable

import numpy as np

from drmpc_nav.geometry import Array, faces, kernels, shifted, unit
from drmpc_nav.risk.keep_out import KeepOut

# reach(directions (m, 2)) gives bounds (m,) on d·w over the displacements, and (m, 2) of them.
Reach = Callable[[Array], tuple[Array, Array]]

FINE_GAP = 0.0025  # m: the gap aimed for
COARSE_GAP = 0.008  # m: the gap where the fine one takes too many faces; under the promised 1 cm
MANY_FACES = 80  # the planner branches on faces
SPARE = 1.1  # thinning may widen the gap by this factor, so that a near twin always goes
MAX_FACES = 4096  # bounds the work; enough for the coarse gap on a circle of radius 3 km
MAX_ROUNDS = 24  # each round quarters the gap
SEED_TURN = 0.02  # rad: first guesses closer than this count as one
MIN_TURN = 1e-5  # rad: faces closer than this would meet in an ill-conditioned corner
MAX_TURN = 0.75 * math.pi  # rad: a sharper corner is ill-conditioned too
MIN_EDGE = 1e-9  # m: a face that cuts less than this off its neighbours' corner is redundant
MIN_RADIUS = 1e-6  # m: gives a point or a line an inside
NUDGE = 1e-9  # rad: picks the corner at either end of an edge that faces the direction
_NUDGES = np.array([[-NUDGE], [NUDGE]])
_NO_ROWS, _NO_POINTS = np.zeros(0, bool), np.zeros(0, complex)


def angles_of(directions: Array) -> Array:
    """Return the angles of (m, 2) directions in [0, 2π)."""
    return np.arctan2(directions[:, 1], directions[:, 0]) % math.tau % math.tau


def face_angles(corners: Array) -> Array:
    """Return the sorted angles of a polygon's normals, near twins left out; none for a point."""
    return _apart(angles_of(faces(corners)[0]), MIN_TURN) if len(corners) > 2 else np.empty(0)


def seed_angles(edges: list[Array], radius: float, gap: float) -> Array:
    """Return the angles of straight `edges`, with enough between them for an arc of `radius`."""
    angles = np.empty(0)
    for group in edges:
        angles = np.append(angles, _new(_apart(group, SEED_TURN), angles, SEED_TURN))
    angles = np.sort(angles) if len(angles) else np.zeros(1)
    step = 2 * math.acos(radius / (radius + gap))
    step = min(max(step, math.tau / MANY_FACES), math.pi / 4)
    turns = np.diff(angles, append=angles[0] + math.tau)
    parts = np.ceil(turns / step - NUDGE).astype(int)
    fans = [a + turn * np.arange(n) / n for a, turn, n in zip(angles, turns, parts, strict=True)]
    return np.sort(np.concatenate(fans) % math.tau)


def polygon_at(angles: Array, corners: Array, radius: float, reach: Reach) -> KeepOut:
    """Return the body's polygon with faces at these sorted angles and no others."""
    directions = unit(angles)
    offsets = (directions @ corners.T).max(axis=1) + reach(directions)[0]
    return KeepOut(directions, offsets + max(radius, MIN_RADIUS))


def without_redundant(polygon: KeepOut) -> KeepOut:
    """Return the same polygon without the faces that do not touch it."""
    kept = _thinned(angles_of(polygon.normals), polygon.offsets)
    return KeepOut(polygon.normals[kept], polygon.offsets[kept])


def outline(corners: Array, radius: float, reach: Reach, seeds: Array, keep: bool) -> KeepOut:
    """Return a polygon around the body, at most COARSE_GAP × SPARE from it.

    `corners` are the obstacle's and `radius` is the disc's. The search starts from the angles
    `seeds`; with `keep`, each of them stays a face unless it is redundant.
    """
    radius = max(radius, MIN_RADIUS)
    angles, offsets, inside = np.empty(0), np.empty(0), np.empty(0, complex)
    fresh, allowed = seeds, FINE_GAP
    for _ in range(MAX_ROUNDS):
        directions = unit(fresh)
        bounds, points = reach(directions)
        bounds = bounds + (directions @ corners.T).max(axis=1) + radius
        ends = corners[(unit(fresh + _NUDGES) @ corners.T).argmax(axis=2)]
        inside = _hull(np.concatenate([inside, (ends + points).view(complex).ravel()]))
        angles, offsets = np.concatenate([angles, fresh]), np.concatenate([offsets, bounds])
        order = angles.argsort()
        angles, offsets = angles[order], offsets[order]
        kept = _thinned(angles, offsets)
        away = _corner_gaps(angles[kept], offsets[kept], inside)
        gaps = np.abs(away) - radius
        if len(kept) + np.count_nonzero(gaps > allowed) > MANY_FACES:
            allowed = COARSE_GAP
        if gaps.max() <= allowed:
            break
        fresh = _new(_apart(np.angle(away[gaps > allowed]) % math.tau, MIN_TURN), angles, MIN_TURN)
        if not len(fresh) or len(kept) + len(fresh) > MAX_FACES:
            break
    limit = radius + SPARE * min(allowed, max(gaps.max(), FINE_GAP))
    angles, offsets = angles[kept], offsets[kept]
    fixed = set(seeds.tolist()) if keep else set()
    optional = np.array([angle not in fixed for angle in angles.tolist()])
    kept = _thinned(angles, offsets, optional, inside, limit)
    return KeepOut(unit(angles[kept]), offsets[kept])


def _thinned(
    angles: Array,
    offsets: Array,
    optional: Array = _NO_ROWS,
    hull: Array = _NO_POINTS,
    limit: float = 0.0,
) -> Array:
    """Return the rows left when redundant faces go.

    An `optional` face goes too if its neighbours then meet within `limit` of `hull`.
    """
    if kernels:
        pairs = hull.view(float)
        return kernels.thinned(angles, offsets, optional, pairs, limit, MAX_TURN, MIN_EDGE)
    rows = np.arange(len(angles))
    while True:
        a, b = angles[rows], offsets[rows]
        possible = (shifted(a, 1) - shifted(a, -1)) % math.tau < MAX_TURN
        meeting = _meet(a, b, -1, 1)
        cut = (meeting * np.exp(-1j * a)).real - b
        drop = possible & (cut < MIN_EDGE)
        if len(optional) and not drop.any():
            drop = possible & optional[rows] & (np.abs(_away(meeting, hull)) <= limit)
        if not drop.any():
            return rows
        # Never two neighbours at once, and the face that cuts least goes first.
        gone = [False] * len(rows)
        for row in np.flatnonzero(drop)[np.argsort(cut[drop], kind='stable')].tolist():
            gone[row] = not (gone[row - 1] or gone[(row + 1) % len(rows)])
        rows = rows[~np.array(gone)]


def _meet(angles: Array, offsets: Array, before: int, after: int) -> Array:
    """Return, for each i, the point where faces i + before and i + after meet."""
    first, near = shifted(angles, before), shifted(offsets, before)
    turn = shifted(angles, after) - first
    sine = np.sin(turn)
    along = (shifted(offsets, after) - near * np.cos(turn)) / np.where(sine == 0, 1.0, sine)
    return np.exp(1j * first) * (near + 1j * along)


def _corner_gaps(angles: Array, offsets: Array, hull: Array) -> Array:
    """Return the vector to each of a polygon's corners from its nearest on the edge of `hull`."""
    if kernels:
        return kernels.corner_gaps(angles, offsets, hull.view(float)).view(complex).ravel()
    return _away(_meet(angles, offsets, 0, 1), hull)


def _away(points: Array, hull: Array) -> Array:
    """Return the vector to each point from its nearest on the edge of `hull`."""
    edges = shifted(hull, 1) - hull
    inverse = np.conj(edges) / np.maximum(np.abs(edges) ** 2, np.finfo(float).eps ** 2)
    away = np.empty_like(points)
    for start in range(0, len(points), 4 * MANY_FACES):
        part = slice(start, start + 4 * MANY_FACES)
        spokes = points[part, None] - hull
        spokes -= np.clip((spokes * inverse).real, 0.0, 1.0) * edges
        nearest = (spokes.real**2 + spokes.imag**2).argmin(axis=1)
        away[part] = spokes[np.arange(len(spokes)), nearest]
    return away


def _hull(points: Array) -> Array:
    """Return the convex hull's corners in order, which may be one or two."""
    if kernels:
        return kernels.hull(points.view(float)).view(complex).ravel()
    ordered = np.unique(points).tolist()
    hull: list[complex] = []
    for sweep in (ordered, ordered[::-1]):
        side: list[complex] = []
        for point in sweep:
            while (
                len(side) > 1 and ((side[-1] - side[-2]).conjugate() * (point - side[-1])).imag <= 0
            ):
                side.pop()
            side.append(point)
        hull += side[:-1]
    return np.array(hull or ordered)


def _apart(angles: Array, turn: float) -> Array:
    """Return the angles sorted, without those within `turn` of one that stays."""
    kept: list[float] = []
    for angle in np.sort(angles).tolist():
        if not kept or min(angle - kept[-1], kept[0] + math.tau - angle) >= turn:
            kept.append(angle)
    return np.array(kept)


def _new(angles: Array, known: Array, turn: float) -> Array:
    """Return those of `angles` that are at least `turn` from every known one."""
    if not (len(known) and len(angles)):
        return angles
    ring = np.sort(known)
    ring = np.concatenate([ring[-1:] - math.tau, ring, ring[:1] + math.tau])
    after = ring[1:-1].searchsorted(angles) + 1
    return angles[np.minimum(ring[after] - angles, angles - ring[after - 1]) >= turn]
