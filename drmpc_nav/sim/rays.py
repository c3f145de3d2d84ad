"""Where beams first meet discs, edges and the floor."""

import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array

_TURN = 2 * math.pi
_OVERLAP = 1e-12  # rad, so that rounding lets no beam through the corner between two edges
_EDGE_ON = 1e-7  # rad: an edge that covers less is seen from its end, and has no stable range


class Finish(NamedTuple):
    """How a surface echoes."""

    loss: float = 0.0  # share of the beams that it ends with no echo
    least_facing: float = 0.0  # a beam that meets it less squarely passes through, as in glass


MATT = Finish()


class Rays:
    """Beams from one place. Each `hit_…` call shortens `ranges`, which begin at +inf.

    For the surface that ends each beam, `facing` has the cosine of the angle from square on, and
    `losses` the chance that no echo comes back.

    A shape is tried only against the beams within the angle that it covers, so the work grows
    with the sum of beams and shapes, not with their product.
    """

    def __init__(
        self,
        origin: Array,
        angles: Array,
        reach: float = math.inf,
        height: float = 0.0,
        slopes: Array | None = None,
    ) -> None:
        """`angles` are in any order. Shapes further than `reach` may be passed over.

        The beams begin at a `height`, and are level or rise by `slopes` for each m. All lengths
        along them are measured on the floor.
        """
        self.origin, self.reach = np.asarray(origin, float), reach
        self.height, self.slopes = height, slopes
        self.ranges = np.full(len(angles), np.inf)
        self.facing, self.losses = np.ones(len(angles)), np.zeros(len(angles))
        turned = np.mod(angles, _TURN)
        order = np.argsort(turned, kind='stable')
        self._beams = np.concatenate([order, order])  # twice round, for shapes across the seam
        self._sorted = np.concatenate([turned[order], turned[order] + _TURN])
        self._cos, self._sin = np.cos(angles), np.sin(angles)

    def block(self) -> None:
        """End every beam at once, as when they begin inside something."""
        self.ranges[:], self.facing[:], self.losses[:] = 0.0, 1.0, 0.0

    def hit_discs(self, discs: Array, finish: Finish = MATT) -> None:
        """Meet (n, 3) discs: x, y and radius."""
        x, y, radius = discs[:, 0] - self.origin[0], discs[:, 1] - self.origin[1], discs[:, 2]
        distance = np.sqrt(x * x + y * y)
        if (distance <= radius).any():
            return self.block()
        near = distance - radius <= self.reach
        x, y, radius, distance = x[near], y[near], radius[near], distance[near]
        half = np.arcsin(radius / distance)
        disc, beam = self._pairs(np.arctan2(y, x) - half, 2 * half)
        along = x[disc] * self._cos[beam] + y[disc] * self._sin[beam]
        inside = along * along - (distance * distance - radius * radius)[disc]
        depth = np.sqrt(np.maximum(inside, 0.0))
        self._end(beam, along - depth, depth / np.maximum(radius[disc], 1e-12), finish)

    def hit_edges(self, edges: Array, finish: Finish = MATT) -> None:
        """Meet (4, n) edges: x and y of one end, then of the other, with the solid on the left."""
        ax, ay, bx, by = edges - np.tile(self.origin, 2)[:, None]
        area, dot = ay * bx - ax * by, ax * bx + ay * by
        facing = np.flatnonzero(area > _EDGE_ON * np.maximum(dot, 0.0))
        ax, ay, bx, by, area = ax[facing], ay[facing], bx[facing], by[facing], area[facing]
        edge, beam = self._pairs(np.arctan2(by, bx), np.arctan2(area, dot[facing]))
        slant = self._cos[beam] * (ay - by)[edge] - self._sin[beam] * (ax - bx)[edge]
        slant = np.abs(slant)
        self._end(beam, area[edge] / slant, slant / np.hypot(ax - bx, ay - by)[edge], finish)

    def hit_floor(self) -> None:
        """End the beams that dip, where they meet the floor."""
        if self.slopes is not None:
            beams = np.flatnonzero(self.slopes < 0)
            self._end(beams, -self.height / self.slopes[beams], np.ones(len(beams)), MATT)

    def hit_prism(
        self, bound: Array, edges: Array | None, heights: tuple[float, float], finish: Finish
    ) -> None:
        """Meet a solid between two heights: a convex polygon's `edges`, or the disc `bound`.

        A beam is within it from the last of its faces that it enters to the first that it leaves.
        """
        assert self.slopes is not None
        (x, y), radius = bound[:2] - self.origin, bound[2]
        if (distance := math.hypot(x, y)) - radius > self.reach:
            return
        half = math.asin(radius / distance) if distance > radius else math.pi
        beams = self._pairs(np.array([math.atan2(y, x) - half]), np.array([2 * half]))[1]
        with np.errstate(divide='ignore', invalid='ignore'):
            ends = np.subtract(heights, self.height)[:, None] / self.slopes[beams]
            first = np.maximum(ends.min(axis=0), max(distance - radius, 0.0))
            last = np.minimum(ends.max(axis=0), min(distance + radius, self.reach))
            some = np.flatnonzero(first <= np.minimum(last, self.ranges[beams]))
            beams, first, last = beams[some], first[some], last[some]
            cos, sin = self._cos[beams], self._sin[beams]
            if edges is None:
                along = x * cos + y * sin
                depth = np.sqrt(along * along - distance * distance + radius * radius)
                enter, leave = along - depth, along + depth
            else:
                ax, ay, bx, by = (edges - np.tile(self.origin, 2)[:, None])[:, :, None]
                outwards = cos * (by - ay) - sin * (bx - ax) + 0.0
                crossings = (ax * by - ay * bx) / outwards
                enter = np.where(outwards < 0, crossings, -np.inf).max(axis=0)
                leave = np.where(outwards < 0, np.inf, crossings).min(axis=0)
            enter = np.maximum(enter, first)
            met = enter <= np.minimum(leave, last)
        self._end(beams[met], enter[met], np.ones(met.sum()), finish)

    def _end(self, beams: Array, ranges: Array, facing: Array, finish: Finish) -> None:
        if finish.least_facing:
            square = facing >= finish.least_facing
            beams, ranges, facing = beams[square], ranges[square], facing[square]
        np.minimum.at(self.ranges, beams, ranges)
        first = ranges == self.ranges[beams]
        beams = beams[first]
        self.facing[beams], self.losses[beams] = np.minimum(facing[first], 1.0), finish.loss

    def _pairs(self, low: Array, span: Array) -> tuple[Array, Array]:
        """Return each shape with each beam from `low` to `low + span`, as two lists of indices."""
        low = low - _OVERLAP
        low += _TURN * (low < 0)
        first = np.searchsorted(self._sorted, low)
        counts = np.searchsorted(self._sorted, low + span + 2 * _OVERLAP) - first
        shape = np.repeat(np.arange(len(low)), counts)
        return shape, self._beams[np.arange(len(shape)) + (first + counts - counts.cumsum())[shape]]
