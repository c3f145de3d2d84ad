"""Ways round keep-outs and through walls, on a graph of free places.

Its nodes are those of the floor, and the keep-outs' corners, which lead through any gap between
them. It covers a window round the start and the goal, which grows only as it must.
"""

import math
from collections.abc import Iterator
from itertools import compress, pairwise

import numpy as np
from scipy.spatial import cKDTree

from drmpc_nav.geometry import Array, cross, lengths
from drmpc_nav.route.far_graph import graph_of
from drmpc_nav.route.floor_graph import Graph, distinct, open_graph, tightness, window_round
from drmpc_nav.route.shortest import shortest
from drmpc_nav.route.trip import Trip
from drmpc_nav.space.free_space import FAR, Space
from drmpc_nav.space.model import TOLERANCE, Model
from drmpc_nav.space.turns import spot_turn

STAND_OFF = 1e-4  # m between a keep-out and the nodes at its corners
FIRST_REACH = (1.5, 0.15)  # m, and share of the distance, by which the first window is wider
PROBES = 9  # places at which a line of any length is priced
_CHUNK = 20_000  # lines checked at once, which bounds memory


class Roadmap:
    """The cheapest ways from the end of a trip's first step to its goal, through each place."""

    def __init__(
        self, space: Space, trip: Trip, model: Model, thorough: bool = True, within: float = 1.0
    ) -> None:
        """The window holds any way; if `thorough`, all that are `within` times the cheapest."""
        self._space, self._trip, self._model = space, trip, model
        ends = np.array([trip.head[1], trip.goal])
        reach = FIRST_REACH[0] + FIRST_REACH[1] * math.dist(*ends)
        while True:
            rim = self._search(
                graph_of(space.walls, *window_round(space, ends, reach))
                if space.walls
                else open_graph(space, ends, reach)
            )
            if not rim.any() or (self.connected and not thorough):
                return
            # Any way that leaves the window costs at least this much.
            outward, inward = self._costs[:, rim]
            onward = np.maximum(inward.min(), self.costs(self.nodes[rim], ends[1]))
            if (outward + onward).min() >= within * self._through[0]:
                return
            reach *= 2.5

    @property
    def connected(self) -> bool:
        """Whether any way leads to the goal."""
        return bool(np.isfinite(self._through[0]))

    def cheapest(self) -> Array:
        """Return the polyline of the cheapest way. There must be one."""
        return self.nodes[self._walk(1, 0)]

    def towards(self, goal: bool) -> tuple[Array, Array, Array]:
        """Return the nodes that lead to one end, their costs, and a place a little way on."""
        rows, tree = np.flatnonzero(np.isfinite(self._costs[+goal])), self._trees[+goal]
        onward = np.where(tree < 0, +goal, tree)
        return self.nodes[rows], self._costs[+goal, rows], self.nodes[onward[onward[rows]]]

    def costs(self, starts: Array, ends: Array) -> Array:
        """Return the length of each line at top speed, weighted as the lap cost weighs it."""
        limits, spans = self._model.limits, lengths(ends - starts)
        if limits.per_axis:  # a little true length breaks the ties that these limits leave
            spans = limits.size(ends - starts) + 0.02 * spans
        if self._model.timed:
            return spans
        first, last = starts - self._trip.goal, ends - self._trip.goal
        squares = first * first + first * last + last * last
        return spans * ((squares[..., 0] + squares[..., 1]) / 3 + 0.1)

    def ways(self, count: int, within: float, known: list[Array] | None = None) -> Iterator[Array]:
        """Yield polylines on different sides of things, cheapest first, up to `within` times it.

        Those on the same side as a `known` path are counted and left out.
        """
        unseen = np.where(self._through <= within * self._through[0], self._through, np.inf)
        found: list[Array] = []
        for _ in range(8 * count):
            via = int(unseen.argmin())
            if not np.isfinite(unseen[via]):
                return
            indices = self._walk(0, via)[::-1] + self._walk(1, via)[1:]
            line = self.nodes[indices]
            if not any(self._same_side(line, other) for other in found):
                found.append(line)
                if not any(self._same_side(line, path) for path in known or ()):
                    yield self._straightened(line)
            if len(found) == count:
                return
            # Places in plain view of this way, and beside it, lead nowhere new.
            unseen[indices] = np.inf
            left = np.flatnonzero(np.isfinite(unseen))
            gaps, nearest = cKDTree(line).query(self.nodes[left], distance_upper_bound=2.0)
            left, nearest = left[np.isfinite(gaps)], nearest[np.isfinite(gaps)]
            unseen[left[self._space.sees(self.nodes[left], line[nearest])]] = np.inf

    def _search(self, floor: Graph) -> Array:
        """Find the cheapest ways to and from each node; return which nodes are on the rim."""
        space, trip = self._space, self._trip
        low, high = np.full((2, 1, 2), [[[-FAR]], [[FAR]]])
        if floor.rim.any():
            low[0], high[0] = floor.nodes.min(axis=0), floor.nodes.max(axis=0)
        near = compress(space.keep_outs, space.near(low, high, 0.0)[0])
        outlines = [_outline(each.grown(STAND_OFF).corners()) for each in near]
        own = np.concatenate([[trip.head[1], trip.goal], *outlines])
        self.nodes = nodes = np.concatenate([own, floor.nodes])
        unwalled = Space(space.keep_outs, space.workspace)
        rooms = space.clearance(own, 1e-3), unwalled.clearance(floor.nodes, 1e-3)
        free = np.concatenate(rooms) >= -TOLERANCE
        edges = floor.edges + len(own)
        kept = free[edges[:, 0]] & free[edges[:, 1]]
        for first in range(0, len(edges) * bool(outlines), _CHUNK):
            part = slice(first, first + _CHUNK)
            kept[part] &= ~space.crosses_keep_out(*nodes.take(edges[part].T, axis=0))
        links = self._links(outlines, len(own), free)
        links = links[space.sees(*nodes[links.T])]
        tight = np.concatenate([floor.tightness[kept], tightness(space.walls, *nodes[links.T])])
        edges = edges.compress(kept, axis=0)
        risks = [self._risks(1, *nodes[edges.T]), self._risks(PROBES, *nodes[links.T])]
        edges = np.concatenate([edges, links])
        starts, ends = nodes.take(edges.T, axis=0)
        costs = self.costs(starts, ends)
        weights = costs * (1 + tight + np.concatenate(risks)) + 1e-12
        leaving = np.flatnonzero(edges[:, 0] == 0)
        weights[leaving] += self._turn_costs(ends[leaving] - own[0])
        self._costs, self._trees = self._shortest(edges, weights, costs)
        self._through = self._costs.sum(axis=0)
        beyond = ((own < low) | (own > high)).any(axis=1)
        beyond[:2] = False
        return np.append(beyond, floor.rim)

    def _shortest(self, edges: Array, weights: Array, costs: Array) -> tuple[Array, Array]:
        """Return each node's cost from the start and to the goal, and its next node that way."""
        nodes, slowness, both = self.nodes, self._trip.slowness, [weights, weights]
        if slowness is not None:
            shares = slowness.at(nodes, self._space.walls) * self._model.limits.speed
            both = [
                weights + costs * shares[last, slowness.heading_of(nodes[last] - nodes[first])]
                for first, last in (edges.T, edges.T[::-1])
            ]
        return shortest(edges, both[0], both[1], len(nodes))

    def _risks(self, count: int, starts: Array, ends: Array) -> Array:
        """Return the mean of the trip's risks at so many places along each line."""
        shares = (np.arange(count)[:, None, None] + 0.5) / count
        points = (starts + shares * (ends - starts)).reshape(-1, 2)
        return self._trip.risks(self._space, points).reshape(count, -1).mean(axis=0)

    def _turn_costs(self, directions: Array) -> Array:
        """Return the cost of turning to set off in each direction."""
        trip, model = self._trip, self._model
        if trip.yaw is None or not model.turn_rate:
            return np.zeros(len(directions))
        angles = np.arctan2(directions[:, 1], directions[:, 0]) - trip.yaw
        weight = 1.0 if model.timed else math.dist(trip.head[1], trip.goal) ** 2
        return weight * model.limits.speed * np.array([spot_turn(each, model) for each in angles])

    def _links(self, outlines: list[Array], own: int, free: Array) -> Array:
        """Return the possible edges of the start, the goal and the keep-outs' outlines."""
        links, usable = [np.array([[0, 1]])], np.flatnonzero(free)
        for first, last in pairwise(np.cumsum([2, *map(len, outlines)])):
            ring = np.arange(first, last)
            links.append(np.column_stack([ring, np.roll(ring, 1)]))
        for sources, targets, count in (
            (np.arange(own), usable[usable < own], 4),
            (np.arange(own), usable[usable >= own], 6),
            (np.arange(2), usable, 64),
        ):
            if len(targets):
                ranks = np.arange(min(count, len(targets))) + 1
                tree = cKDTree(self.nodes[targets], balanced_tree=False)
                near = tree.query(self.nodes[sources], ranks)[1]
                links.append(
                    np.column_stack([np.repeat(sources, len(ranks)), targets[near.ravel()]])
                )
        edges = distinct(np.concatenate(links))
        return edges[free[edges].all(axis=1)]

    def _walk(self, tree: int, node: int) -> list[int]:
        indices = [node]
        while indices[-1] != tree:
            indices.append(int(self._trees[tree, indices[-1]]))
        return indices

    def _same_side(self, line: Array, other: Array) -> bool:
        """Whether the loop out along one way and back along the other encloses nothing."""
        loop = np.concatenate([line, other[:: -(len(other) // 150 + 1)], line[:1]])
        things = [each.corners().mean(axis=0) for each in self._space.keep_outs]
        marks = np.reshape(things, (-1, 2))
        if self._space.walls is not None:
            points = self._space.walls.inside(loop.min(axis=0), loop.max(axis=0))
            marks = np.concatenate([marks, points[:: len(points) // 500 + 1]])
        rays = loop - marks[:, None]
        before, after = rays[:, :-1], rays[:, 1:]
        dots = before[..., 0] * after[..., 0] + before[..., 1] * after[..., 1]
        return bool((np.abs(np.arctan2(cross(before, after), dots).sum(axis=1)) < np.pi).all())

    def _straightened(self, line: Array, window: int = 30) -> Array:
        """Return the polyline with every shortcut that is free, no costlier and no tighter."""

        def dearness(starts: Array, ends: Array) -> Array:
            return self.costs(starts, ends) * (1 + self._risks(PROBES, starts, ends))

        spent = np.concatenate([[0.0], np.cumsum(dearness(line[:-1], line[1:]))])
        kept, walls = [0], self._space.walls
        tight = tightness(walls, line[:-1], line[1:])
        while kept[-1] < len(line) - 1:
            here = kept[-1]
            ahead = np.arange(here + 1, min(here + window, len(line)))
            starts = np.repeat(line[here : here + 1], len(ahead), axis=0)
            good = dearness(starts, line[ahead]) <= 1.01 * (spent[ahead] - spent[here])
            allowed = np.maximum.accumulate(tight[ahead - 1])[good]
            good[good] = tightness(walls, starts[good], line[ahead[good]]) <= allowed + 0.02
            good[good] = self._space.sees(starts[good], line[ahead[good]])
            kept.append(int(ahead[good].max(initial=here + 1)))
        return line[kept]


def _outline(corners: Array, spacing: float = 0.25) -> Array:
    """Return the corners, with points added along the long faces."""
    ends = np.roll(corners, -1, axis=0)
    counts = np.ceil(lengths(ends - corners) / spacing).astype(int).clip(1, 200)
    owner = np.repeat(np.arange(len(corners)), counts)
    shares = (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]) / counts[owner]
    return corners[owner] + shares[:, None] * (ends - corners)[owner]
