"""One scan, read: its returns, the surfaces that they lie on, and the floor that its beams crossed.

Beams with no information are left out. Each two of the rest, in turn, bound a *wedge*.
"""

import math

import numpy as np

from drmpc_nav.geometry import Array, kernels, lengths, unit
from drmpc_nav.world.odometry import Odometry
from drmpc_nav.world.outline import Outline
from drmpc_nav.world.scan import Scan

TURN = 2 * math.pi
MAX_RANGE = 15.0  # m: further off, a small error of heading smears a wall over many cells
OWN_MARGIN = 0.02  # m: a return from the body's own skin may read this much outside it
NEXT_BEAM = 1.5  # usual steps: beams closer than this have none missing between them
WIDEST_STEP = math.radians(20)  # beams further apart say nothing of the floor between them
WIDEST_GAP = math.radians(8)  # missing beams are bridged up to this angle,
HIDDEN = 0.2  # m: and only as far out as their gap is too narrow for a person
LEAST_SHARE = 0.05  # of the beams must tell something, or the lidar is blind
LINK = 0.1  # m, and two beams' spacing: neighbouring returns this close are of one surface
DENSE = 0.015  # m: returns spaced closer than this are averaged in threes,
NOISE = 0.05  # m: if their ranges differ by no more than noise does
THINNEST = 0.02  # m: the thinnest thing that is sure not to be lost between two beams
ON_BEAM = 0.002  # m: a beam this close to a point went through it


class Sweep:
    """A scan in polar form. Nothing in it changes."""

    def __init__(self, scan: Scan, outline: Outline, pose: Odometry | None, time: float) -> None:
        self.origin, self.time, self.stamp = scan.origin, time, scan.stamp
        angles = (scan.angles + math.pi) % TURN - math.pi
        order = angles.argsort(kind='stable')
        angles, ranges = angles[order], scan.ranges[order]
        steps = angles[1:] - angles[:-1]
        steps = steps[steps > 0]
        steps.sort()
        self.step = min(steps.item(len(steps) // 2), WIDEST_STEP) if len(steps) else 0.0
        self.range = min(scan.range_max, MAX_RANGE)

        close, told, reach, rays, ends = (kernels.read_beams if kernels else _read_beams)(
            self.origin, angles, ranges, scan.range_min, self.range
        )
        if pose is not None:
            poses = np.array([[*pose.position.tolist(), pose.yaw]], float)
            if (own := told & outline.holds(ends, poses, OWN_MARGIN)).any():
                # No lidar is fitted to look into a wide part of the body ahead: someone touches it.
                touching = self._wide(own & (rays @ unit(pose.yaw) > 0))
                told, close = told & (touching | ~own), close | touching
        ranged = told & ~close
        self.blind = bool(np.count_nonzero(ranged) < LEAST_SHARE * len(ranges))
        reach[close] = 0.0
        hit = ranged & (ranges < self.range)
        self._make_wedges(angles[told], reach[told])
        self._make_surfaces(angles[hit], rays.compress(hit, axis=0), reach[hit])

    def _wide(self, beams: Array) -> Array:
        """Return those of some beams that make up a run too wide to be bridged."""
        runs = np.cumsum(~beams)
        return beams & (np.bincount(runs, beams)[runs] * self.step > WIDEST_GAP)

    def _make_wedges(self, angles: Array, reach: Array) -> None:
        if not len(angles):
            angles, reach = np.zeros(1), np.zeros(1)
        found = self._wedges(angles, reach)
        # Three turns of beams, so that no look-up has to wrap. And for each wedge: its angle, how
        # far out it is free, and from where on a return hides it.
        self._angles, self._reach, self._gaps, self.free_to, self.hidden_from = found
        self.edges = self._angles[len(angles) - 1 : 2 * len(angles) + 1]
        self._ends = self._reach[len(angles) - 1 : 2 * len(angles) + 1]

    def _wedges(self, angles: Array, reach: Array) -> tuple[Array, Array, Array, Array, Array]:
        if kernels:
            sizes = self.step, self.range, WIDEST_GAP, HIDDEN, NEXT_BEAM, WIDEST_STEP
            return kernels.wedges(angles, reach, sizes)
        own = slice(len(angles) - 1, 2 * len(angles) + 1)
        angles, reach = np.concatenate([angles - TURN, angles, angles + TURN]), np.tile(reach, 3)
        gaps, nearer = np.diff(angles[own]), np.minimum(reach[own][:-1], reach[own][1:])
        bridged = np.where(gaps <= WIDEST_GAP, HIDDEN / np.maximum(gaps, 1e-9), 0.0)
        whole = gaps <= min(NEXT_BEAM * self.step, WIDEST_STEP)
        free_to = np.where(whole, nearer, np.minimum(nearer, bridged))
        hides = (whole | (bridged > 0)) & (nearer < self.range)
        return angles, reach, gaps, free_to, np.where(hides, nearer, np.inf)

    def _make_surfaces(self, angles: Array, rays: Array, ranges: Array) -> None:
        if kernels:
            sizes = self.step, LINK, NEXT_BEAM, NOISE, DENSE
            found = kernels.surfaces(self.origin, angles, rays, ranges, sizes)
            self.returns, self.surface, self.agreed, self.points, self.widths = found
            return
        self.returns = self.origin + rays * ranges[:, None]  # (n, 2), as measured
        linked = np.zeros(len(ranges), bool)  # to the return before it
        if len(ranges) > 1:
            before = np.arange(-1, len(ranges) - 1)
            apart = lengths(self.returns - self.returns[before])
            linked = apart < LINK + 2 * self.step * ranges
            first = int(linked.argmin())  # start at a break, so that no surface is cut in two
            order = (before + 1 + first) % len(ranges)
            angles, rays, ranges, linked = angles[order], rays[order], ranges[order], linked[order]
            linked[0] = False
        self.surface = np.cumsum(~linked) - 1  # (n,) the number of each point's surface
        counts = np.bincount(self.surface)[self.surface]
        self.agreed = counts > 1  # (n,) whether a neighbour bears it out
        if len(ranges) > 2:
            left, middle, right = ranges[:-2], ranges[1:-1], ranges[2:]
            span = (angles[2:] - angles[:-2]) % TURN
            # Along a straight wall 1 / range is nearly linear, however far apart the returns are.
            straight = np.abs(2 * left * right / (left + right) - middle) < NOISE
            self.agreed[1:-1] |= straight & (span < 2 * NEXT_BEAM * self.step)
            even = np.maximum(np.abs(left - middle), np.abs(right - middle)) < NOISE
            ranges[1:-1] = np.where(
                even & (span * middle < 2 * DENSE), (left + middle + right) / 3, middle
            )
        self.points = self.origin + rays * ranges[:, None]  # (n, 2), in order along each surface
        across = np.maximum(counts, 2) - 0.5
        self.widths = np.where(self.agreed, across * self.step * ranges, 0.0)  # (n,) m, at least

    def polar(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """Return the distance, the bearing and the wedge of each point."""
        dx, dy = x - self.origin[0], y - self.origin[1]
        bearing = np.arctan2(dy, dx)
        return np.sqrt(dx * dx + dy * dy), bearing, np.searchsorted(self.edges[1:-1], bearing)

    def frees(self, points: Array) -> Array:
        """Return which (n, 2) points are on floor that the beams crossed."""
        if kernels:
            own = self.origin, self._angles, self._reach, self.free_to
            return kernels.frees(*own, points, self.range)
        distance, _, wedge = self.polar(points[:, 0], points[:, 1])
        return distance < self.free_to[wedge]

    def beyond(self, points: Array, within: float) -> tuple[Array, Array, Array]:
        """Return the (n, 2) points that both beams end near: index, how far beyond, distance."""
        if kernels:
            own = self.origin, self._angles, self._reach
            return kernels.beyond(*own, points, within, self.range, LINK)
        distance, _, wedge = self.polar(points[:, 0], points[:, 1])
        one, other = self._ends[wedge] - distance, self._ends[wedge + 1] - distance
        near = np.flatnonzero(np.maximum(np.abs(one), np.abs(other)) <= within)
        out = distance[near]
        returned = (out > within) & (out < self.range - within)
        near = near[returned & (self._gaps[wedge[near]] * out <= LINK)]
        return near, (one[near] + other[near]) / 2, distance[near]

    def passes(self, points: Array, widths: Array, margin: float, slant: float = 0.0) -> Array:
        """Return at which (n, 2) points there is surely no thing of these widths.

        Every beam within `margin + slant · distance` of the point, and two on each side at least,
        must go that far beyond it. So one that grazes a wall proves nothing. Nor do two that the
        thing could stand between.
        """
        if kernels:
            own = self.origin, self._angles, self._reach, self.free_to
            sizes = margin, slant, self.step, THINNEST, ON_BEAM
            return kernels.passes(*own, points, widths, sizes)
        distance, bearing, wedge = self.polar(points[:, 0], points[:, 1])
        room = margin + slant * distance
        passed = distance + room < self.free_to[wedge]
        some = np.flatnonzero(passed)
        if len(some):
            distance, bearing, wedge, room = distance[some], bearing[some], wedge[some], room[some]
            dense = self._gaps[wedge] * distance <= np.maximum(widths[some], THINNEST)
            aside = np.minimum(bearing - self.edges[wedge], self.edges[wedge + 1] - bearing)
            through = aside * distance <= ON_BEAM
            spread = np.maximum(np.arctan2(room, distance), 2 * self.step)
            first = np.searchsorted(self._angles, bearing - spread)
            last = np.searchsorted(self._angles, bearing + spread)
            # Every second result is waste, and in this order it costs nothing.
            order = np.argsort(-first)
            least = np.empty(len(some))
            bounds = np.column_stack([first, last])[order].ravel()
            least[order] = np.minimum.reduceat(np.append(self._reach, 0.0), bounds)[::2]
            passed[some] = (dense | through) & (distance + room < least)
        return passed


def _read_beams(
    origin: Array, angles: Array, ranges: Array, least: float, most: float
) -> tuple[Array, ...]:
    """Return which beams are too close and which tell anything; their reach, rays and ends."""
    close = ranges == -np.inf
    told = close | ((ranges >= least) & (ranges > 0))
    reach, rays = np.where(close, least, np.where(told, np.minimum(ranges, most), 0)), unit(angles)
    return close, told, reach, rays, origin + rays * reach[:, None]
