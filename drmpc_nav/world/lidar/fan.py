"""Beams from one place, in order of direction, and the floor that they crossed.

Each two beams, in turn, bound a *wedge*.
"""

import math

import numpy as np

from drmpc_nav.geometry import Array, kernels

TURN = 2 * math.pi
NEXT_BEAM = 1.5  # usual steps: beams closer than this have none missing between them
WIDEST_STEP = math.radians(20)  # beams further apart say nothing of the floor between them
WIDEST_GAP = math.radians(30)  # missing beams are bridged up to this angle,
HIDDEN = 0.2  # m: and only as far out as their gap is too narrow for a person
THINNEST = 0.012  # m: the thinnest thing that is sure not to be lost between two beams
LINK = 0.1  # m, and two beams' spacing: neighbouring returns this close are of one surface


class Fan:
    """Nothing in it changes."""

    def __init__(
        self, origin: Array, angles: Array, reach: Array, step: float, most: float
    ) -> None:
        """`angles` rise from -π to π. A beam that reaches `most` has met nothing."""
        self.origin, self.step, self.range = origin, step, most
        if not len(angles):
            angles, reach = np.zeros(1), np.zeros(1)
        # Three turns of beams, so that no look-up has to wrap. And for each wedge: its angle, how
        # far out it is free, and from where on a return hides it.
        found = self._wedges(angles, reach)
        self._angles, self._reach, self.gaps, self.free_to, self.hidden_from = found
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
        hides = (whole | (bridged > nearer)) & (nearer < self.range)
        return angles, reach, gaps, free_to, np.where(hides, nearer, np.inf)

    def polar(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the distance, the bearing and the wedge of (n, 2) points."""
        dx, dy = points[:, 0] - self.origin[0], points[:, 1] - self.origin[1]
        bearing = np.arctan2(dy, dx)
        return np.sqrt(dx * dx + dy * dy), bearing, np.searchsorted(self.edges[1:-1], bearing)

    def frees(self, points: Array) -> Array:
        """Return which (n, 2) points are on floor that the beams crossed."""
        if kernels:
            own = self.origin, self._angles, self._reach, self.free_to
            return kernels.frees(*own, points, self.range)
        distance, _, wedge = self.polar(points)
        return distance < self.free_to[wedge]

    def beyond(self, points: Array, within: float) -> tuple[Array, Array, Array]:
        """Return the (n, 2) points that both beams end near: index, how far beyond, distance."""
        if kernels:
            own = self.origin, self._angles, self._reach
            return kernels.beyond(*own, points, within, self.range, LINK)
        distance, _, wedge = self.polar(points)
        one, other = self._ends[wedge] - distance, self._ends[wedge + 1] - distance
        near = np.flatnonzero(np.maximum(np.abs(one), np.abs(other)) <= within)
        out = distance[near]
        returned = (out > within) & (out < self.range - within)
        near = near[returned & (self.gaps[wedge[near]] * out <= LINK)]
        return near, (one[near] + other[near]) / 2, distance[near]

    def passes(self, points: Array, widths: Array, margin: float, slant: float = 0.0) -> Array:
        """Return the chance that the beams would have met a thing of these widths at (n, 2) points.

        It is 0 unless every beam within `margin + slant · distance` of the point, and two on each
        side at least, goes that far beyond it. So one that grazes a wall proves nothing.
        """
        if kernels:
            own = self.origin, self._angles, self._reach, self.free_to
            return kernels.passes(*own, points, widths, (margin, slant, self.step, THINNEST))
        distance, bearing, wedge = self.polar(points)
        room, chances = margin + slant * distance, np.zeros(len(points))
        some = np.flatnonzero(distance + room < self.free_to[wedge])
        if len(some):
            distance, bearing, wedge, room = distance[some], bearing[some], wedge[some], room[some]
            width = np.maximum(widths[some], THINNEST)
            spread = np.maximum(np.arctan2(room, distance), 2 * self.step)
            first = np.searchsorted(self._angles, bearing - spread)
            last = np.searchsorted(self._angles, bearing + spread)
            # Every second result is waste, and in this order it costs nothing.
            order = np.argsort(-first)
            least = np.empty(len(some))
            bounds = np.column_stack([first, last])[order].ravel()
            least[order] = np.minimum.reduceat(np.append(self._reach, 0.0), bounds)[::2]
            met = width / np.maximum(self.gaps[wedge] * distance, width)
            chances[some] = met * (distance + room < least)
        return chances
