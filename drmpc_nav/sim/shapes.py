"""Discs, boxes and convex polygons, as beams and a body meet them."""

import copy
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array
from drmpc_nav.sim.hull import Hull, edges_of, to_edges
from drmpc_nav.sim.rays import MATT, Finish, Rays

_ENDS = np.array([0, 1, 0, 1])  # the axis of each row of edges
ANY_HEIGHT = (0.0, math.inf)


class Shapes:
    """A fixed set of solids. To change one, make a new set.

        Shapes(discs=[[x, y, radius], ...], boxes=[[x, y, length, width, yaw], ...])

    `polygons` are (n, 2) corners, convex and counter-clockwise. The solids are numbered in the
    order discs, boxes, polygons.
    """

    def __init__(
        self,
        discs: Any = (),
        boxes: Any = (),
        polygons: Iterable[Array] = (),
        finish: Finish = MATT,
        heights: tuple[float, float] = ANY_HEIGHT,
    ) -> None:
        """`heights` are of their bottoms and tops. The `finish` matters to beams alone.

        Raises InputError.
        """
        if not 0 <= heights[0] < heights[1]:
            raise InputError(f'heights: {list(heights)} is not a bottom, and a top above it')
        self.finish, self.heights = finish, (float(heights[0]), float(heights[1]))
        self.discs = _rows(discs, 3, 'discs: each needs x, y and a radius')
        boxes = _rows(boxes, 5, 'boxes: each needs x, y, length, width and yaw')
        if (self.discs[:, 2] < 0).any() or (boxes[:, 2:4] <= 0).any():
            raise InputError('a disc has a negative radius, or a box has no area')
        polygons = [*map(_corners, boxes), *(np.asarray(each, float) for each in polygons)]
        self._sizes = np.array([len(each) for each in polygons], int)
        self._firsts = self._sizes.cumsum() - self._sizes
        self._edges = np.concatenate([np.zeros((4, 0)), *map(edges_of, polygons)], axis=1)
        self._bounds = np.vstack([self.discs, *map(_bound, polygons)])

    @classmethod
    def of_hulls(cls, hulls: Iterable[Hull]) -> 'Shapes':
        """Return bodies as solids."""
        hulls = list(hulls)
        discs = [(*each.position, each.radius) for each in hulls if each.corners is None]
        return cls(discs, polygons=[each.corners for each in hulls if each.corners is not None])

    @property
    def polygons(self) -> list[Array]:
        """The corners of the boxes and the polygons."""
        spans = zip(self._firsts.tolist(), self._sizes.tolist(), strict=True)
        return [self._edges[:2, first : first + size].T for first, size in spans]

    def __len__(self) -> int:
        return len(self._bounds)

    def moved(self, shifts: Array) -> 'Shapes':
        """Return the solids, each shifted by its row of (n, 2) `shifts`."""
        moved, count = copy.copy(self), len(self.discs)
        moved._bounds = self._bounds.copy()
        moved._bounds[:, :2] += shifts
        moved.discs, shifts = moved._bounds[:count], shifts[count:]
        moved._edges = self._edges + shifts.T.take(_ENDS, 0).repeat(self._sizes, axis=1)
        return moved

    def stop(self, rays: Rays) -> None:
        """End the beams that meet a solid."""
        if rays.slopes is not None and self.heights != ANY_HEIGHT:
            edges = [None] * len(self.discs) + np.split(self._edges, self._firsts[1:], axis=1)
            for bound, each in zip(self._bounds, edges, strict=False):
                rays.hit_prism(bound, each, self.heights, self.finish)
            return
        if not self.heights[0] <= rays.height <= self.heights[1]:
            return
        if len(self.discs):
            rays.hit_discs(self.discs, self.finish)
        if len(self._sizes) and self._holding(rays.origin).any():
            rays.block()
        elif len(self._sizes):
            rays.hit_edges(self._edges, self.finish)

    def distances(self, hull: Hull, within: float = math.inf) -> Array:
        """Return each solid's distance from a body; 0 or less is a contact.

        A distance over `within` may be given too small, though still over `within`.
        """
        bounds, count = self._bounds, len(self.discs)
        gaps = np.hypot(*(bounds[:, :2] - hull.position).T) - bounds[:, 2] - hull.radius
        near = gaps <= within
        if hull.corners is not None and len(discs := np.flatnonzero(near[:count])):
            gaps[discs] = hull.from_points(bounds[discs, :2]) - bounds[discs, 2]
        if near[count:].any():
            exact = np.minimum.reduceat(hull.from_edges(self._edges), self._firsts)
            gaps[count:] = np.where(self._holding(hull.position), np.minimum(exact, 0.0), exact)
        return gaps

    def room_at(self, points: Array) -> Array:
        """Return the distance from each of (n, 2) points to the nearest solid; 0 inside one."""
        room = np.full(len(points), np.inf)
        for x, y, radius in self.discs:
            room = np.minimum(room, np.hypot(points[:, 0] - x, points[:, 1] - y) - radius)
        for corners in self.polygons:
            room = np.minimum(room, Hull((0, 0), footprint=corners).from_points(points))
        return np.maximum(room, 0.0)

    def _holding(self, point: Array) -> Array:
        return np.minimum.reduceat(to_edges(point[None], self._edges)[1][0], self._firsts) >= 0


def _rows(values: Any, width: int, need: str) -> Array:
    rows = np.array(values, float)
    misshapen = rows.size % width or (rows.ndim > 1 and rows.shape[-1] != width)
    if misshapen or not np.isfinite(rows).all():
        raise InputError(f'{need}, all finite')
    return rows.reshape(-1, width)


def _corners(box: Array) -> Array:
    local = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]) * box[2:4]
    cos, sin = math.cos(box[4]), math.sin(box[4])
    return box[:2] + local @ np.array([[cos, sin], [-sin, cos]])


def _bound(corners: Array) -> Array:
    centre = corners.mean(axis=0)
    return np.append(centre, np.hypot(*(corners - centre).T).max())
