"""Convex free regions round a path's segments, among walls."""

from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, cross, kernels, lengths, nearest_on_segments, unit
from drmpc_nav.space.turns import headings
from drmpc_nav.space.walls import Walls

REGION_REACH = 0.5  # m that one solve may move a point; bounds the walls that a region must see
SLACK_STEPS = 6  # the room that a plan has is kept in whole steps, so that it cannot wear away


class Regions(NamedTuple):
    """One convex region per segment of a path: half-planes, and a box around each point."""

    segments: Array  # (n,) the segment that each half-plane holds
    normals: Array  # (n, 2)
    offsets: Array  # (n,) for the robot's centre; a footprint is taken at the path's headings
    lower: Array  # (points, 2)
    upper: Array


def regions_round(
    path: Array, walls: Walls, keep_room: bool = True, reach: float = REGION_REACH
) -> Regions:
    """Return free regions around a path's segments, which hold the path if it is clear.

    Each segment takes the tangent to its tightest wall point, forgets the points behind that
    tangent, and repeats until none are left within reach of its box. With `keep_room`, each point
    is kept as far off as the path now is from it, up to the slack. So a way that was found with
    room keeps it, and a narrow door stays open.
    """
    body = walls.body
    widest = walls.gap + walls.slack + (body.reach if body else 0.0)
    facing = facing_along(path) if body else path[:0]
    if kernels:
        fan = (body.normals, body.offsets) if body else ((), ())
        sides = (body.left, body.right) if body else (0, 0)
        sizes = walls.gap, walls.slack * keep_room, widest, reach, SLACK_STEPS, *sides
        planes = kernels.tangents(walls.points, walls.mapped, *fan, path, facing, sizes)
    else:
        planes = _tangents(*_by_tightness(path, facing, walls, keep_room, reach, widest))
    segments, normals, offsets = planes
    if body is not None:
        offsets = offsets + body.extent(-normals, facing[segments]).max(axis=1)
    return Regions(segments, normals, offsets, path - reach, path + reach)


def facing_along(path: Array) -> Array:
    """Return a unit vector for each step; one with no direction takes a neighbour's."""
    moving, angles = headings(path)
    steps = np.arange(len(path) - 1)
    return unit(np.interp(steps, moving, angles) if len(moving) else np.zeros(len(steps)))


def _by_tightness(
    path: Array, facing: Array, walls: Walls, keep_room: bool, reach: float, widest: float
) -> list[Array]:
    """Return the segment, point, normal and radius of each pair in reach, the tightest first."""
    starts, ends = path[:-1], path[1:]
    middles, halves = (starts + ends) / 2, np.abs(ends - starts) / 2 + reach
    segment, index = walls.near(middles, widest + lengths(halves).max())
    beyond = np.maximum(np.abs(walls.points[index] - middles[segment]) - halves[segment], 0.0)
    within = lengths(beyond) < widest
    segment, index = segment[within], index[within]
    points = walls.points[index]
    if walls.body is None:
        away = nearest_on_segments(points, starts[segment], ends[segment]) - points
        gaps = np.maximum(lengths(away), 1e-12)
        normals = away / gaps[:, None]
    else:
        gaps, normals = _from_body(walls, path, facing, segment, index)
    radii = walls.gap + _room(walls, index, gaps) if keep_room else np.full(len(gaps), walls.gap)
    spare = gaps - radii
    order = np.argsort(segment + (spare + widest) / (spare.max(initial=0.0) + widest + 1.0))
    return [each[order] for each in (segment, points, normals, radii)]


def _from_body(
    walls: Walls, path: Array, facing: Array, segment: Array, index: Array
) -> tuple[Array, Array]:
    """Return each point's gap to the area that its segment sweeps, and the way out from it."""
    body, points, ahead = walls.body, walls.points[index], facing[segment]
    assert body is not None
    travel = ((path[1:] - path[:-1]) * facing).sum(axis=1)[segment]
    gaps = body.gaps(points, path[segment], ahead, travel)
    face, rows = gaps.argmax(axis=1), np.arange(len(points))
    # A point in the body's way is passed on one side, not stopped in front of.
    struck = gaps[rows, face] < walls.gap - 1e-4
    side = np.where(cross(ahead, points - path[segment]) > 0, body.left, body.right)
    face = np.where(struck, side, face)
    local = body.normals[face]
    outward = ahead * local[:, :1] + ahead[:, ::-1] * [-1.0, 1.0] * local[:, 1:]
    return gaps[rows, face], -outward


def _room(walls: Walls, index: Array, gaps: Array) -> Array:
    """Return the slack to keep from each listed point, given its `gaps` to the segments."""
    step, tight = walls.slack / SLACK_STEPS, gaps < walls.gap + walls.slack
    least = np.full(len(walls.points), walls.slack)
    np.minimum.at(least, index[tight], gaps[tight] - walls.gap)
    least = least[index].clip(0.0)
    return np.minimum(np.floor(least / step + 1e-2) * step, least)


def _tangents(segment: Array, points: Array, normals: Array, radii: Array) -> list[Array]:
    """Return the segments, normals and offsets that part each segment from its sorted points."""
    found = [(segment[:0], normals[:0], radii[:0])]
    rows = np.column_stack([points, radii, normals])
    while len(segment):
        first = np.concatenate([[True], segment[1:] != segment[:-1]])
        chosen, group = rows[first, 3:], np.cumsum(first) - 1
        heights = np.einsum('ij,ij->i', rows[:, :2], chosen[group]) + rows[:, 2]
        found.append((segment[first], chosen, heights[first]))
        left = heights > heights[first][group] + 1e-9
        segment, rows = segment[left], rows[left]
    return [np.concatenate(part) for part in zip(*found, strict=True)]
