"""The search over poses, for where the body or the base cannot drive the way that a disc would.

A tree grows from each end, led by the roadmap's costs, until a smooth curve joins the two.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from drmpc_nav.geometry import Array, as_complex, as_numbers, as_pairs
from drmpc_nav.route.laps.optimisation import Effort
from drmpc_nav.route.poses.curves import curves
from drmpc_nav.route.poses.tree import CHANGE, DIP, SPOT, Nodes, Tree, dearness, sharpest
from drmpc_nav.route.roadmap import Roadmap
from drmpc_nav.route.trip import Trip
from drmpc_nav.space.distance_field import DistanceField
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model, at_rest
from drmpc_nav.space.turns import LEVER

GIVE = 0.25  # share of the margin that a way may do without, as walls are coarse and scans noisy
UNTOUCHED = 0.03  # m that even a body which begins inside its margin keeps
BATCH, BATCHES = 48, 400  # nodes that each tree expands at once, and how often at the most
GREED = 1.5  # the weight of the cost to go
FINER = 0.4, 20  # share of the moves' lengths, for a tree that is shut in within so many batches
HEADINGS = 36  # that are tried at a goal which has none
AROUND = 30.0  # m beyond its ends within which a way is sought


class Poses(NamedTuple):
    """n poses, each joined to the next by a smooth curve or a turn on the spot."""

    places: Array  # x + iy
    yaws: Array
    gears: Array  # (n - 1,) numbers of the model's, or SPOT


class PoseSearch:
    """For one stretch of a trip, with no places to go through."""

    def __init__(self, space: Space, trip: Trip, model: Model) -> None:
        self._space, self._trip, self.model = space, trip, model
        ends = np.array([trip.head[1], trip.goal])
        self._walls = DistanceField(
            space.walls, ends.min(axis=0) - AROUND, ends.max(axis=0) + AROUND
        )
        self._least = -GIVE * model.margin
        # A robot that stands in a keep-out may go no deeper.
        depths = [min(a.clearance(trip.head).min() - 0.01, 0.0) for a in space.keep_outs]
        shapes = [a.grown(b) if b else a for a, b in zip(space.keep_outs, depths, strict=True)]
        self._unwalled = Space(shapes, space.workspace)
        self._lever = max(model.turn_radius, 2 * LEVER)

    def room(self, places: Array, yaws: Array) -> Array:
        """Return the body's room beyond its margin; in a keep-out, -inf."""
        room, space = self._walls.at(places, yaws), self._unwalled
        if space.keep_outs or space.workspace:
            spare = space.clearance(as_pairs(places.ravel()), 1.0).reshape(places.shape)
            room = np.where(spare < 0, -np.inf, np.minimum(room, spare + DIP))
        return room

    def fits_goal(self) -> bool:
        """Whether the body has room at the goal: at its heading, or else at any."""
        return bool(len(self._goals().places))

    def run(self, effort: Effort) -> Poses | None:
        """Return a way, or None if there is none or the search has gone on for too long."""
        goals = self._goals()
        if not len(goals.places) or (roadmap := self._roadmap()) is None:
            return None
        start = self._roots(self._trip.head[1], np.array([self._trip.heading]))
        start.gears[:] = SPOT if self._trip.resting else 0

        def tree(side: int, fine: float) -> Tree:
            roots, sign = ((start, 1), (goals, -1))[side]
            return Tree(
                roots, sign, self.model, self.room, self._guide(roadmap, sign), self._least, fine
            )

        trees, coarse = [tree(0, 1.0), tree(1, 1.0)], {0, 1}
        best, last = (math.inf, 0, 0, 0), BATCHES
        for batch in range(BATCHES):
            grown = [each.grow(BATCH) for each in trees]
            links = (self._link(trees, side, rows) for side, rows in enumerate(grown) if len(rows))
            best = min([best, *filter(None, links)])
            if best[0] < math.inf:  # the first is seldom the best
                last = min(last, batch + batch // 3 + 4)
            ended = {side for side, rows in enumerate(grown) if not len(rows)}
            hopeless = ended - coarse or (ended and (batch > FINER[1] or best[0] < math.inf))
            if batch >= last or effort.dropped.is_set() or hopeless:
                break
            for side in ended:
                trees[side], coarse = tree(side, FINER[0]), coarse - {side}
        if math.isinf(best[0]):
            return None
        out, back = trees[0].branch(best[1]), trees[1].branch(best[2])
        return Poses(
            np.append(out.places, back.places[::-1]),
            np.append(out.yaws, back.yaws[::-1]),
            np.concatenate([out.gears[1:], best[3:], back.gears[:0:-1]]),
        )

    def join(
        self, ends: tuple[Array, Array, Array, Array], gears: Array, needs: Array, samples: int
    ) -> Array:
        """Return the cost of the curves between places and yaws; infinite unless they are free."""
        starts, first, goals, last = ends
        angles, _, prices = np.array(self.model.gears)[gears].T
        found = curves(starts, first + angles, goals, last + angles, samples)
        bends, costs = np.abs(found.curvatures), np.full(len(gears), np.inf)
        good = np.flatnonzero(bends.max(axis=1) <= 1.03 * sharpest(self.model))
        rooms = self.room(found.places[good], found.headings[good] - angles[good, None])
        per_metre = prices[good] * dearness(rooms).mean(axis=1) + LEVER * bends[good].mean(axis=1)
        free = rooms.min(axis=1) >= needs[good]
        costs[good] = np.where(free, per_metre * found.lengths[good], np.inf)
        return costs

    def _goals(self) -> Nodes:
        trip = self._trip
        anyway = trip.heading + np.arange(HEADINGS) * math.tau / HEADINGS
        roots = self._roots(
            trip.goal, anyway if trip.goal_yaw is None else np.array([trip.goal_yaw])
        )
        roots.needs[:] = self._least
        return roots.chosen(roots.rooms >= self._least)

    def _roots(self, place: Array, yaws: Array) -> Nodes:
        count = len(yaws)
        places, none = np.full(count, as_complex(place)), np.full(count, -1)
        rooms = self.room(places, yaws)
        deepest = np.minimum(UNTOUCHED - self.model.margin, rooms - 0.003)
        needs = np.minimum(np.maximum(rooms - DIP, deepest), self._least)
        costs = CHANGE * (dearness(rooms) - 1)
        return Nodes(places, yaws, costs, rooms, needs, none.copy(), none, -1 - np.arange(count))

    def _roadmap(self) -> Roadmap | None:
        """Return the ways of a disc that is as wide as the body, or failing that fits inside it."""
        trip, walls = Trip(at_rest(self._trip.head[1]), self._trip.goal), self._space.walls
        space, widths = self._unwalled.among(walls), [0.0]
        if walls is not None:
            spare = walls.clearance(np.array([trip.head[1], trip.goal]), 1.0).min() - 0.01
            bodies = [walls.body.turned(a.angle) for a in self.model.gears] if walls.body else []
            half = min(
                (a.offsets[[a.left, a.right]].min() - a.inscribed for a in bodies), default=0
            )
            widths = sorted({min(each + self._least, spare) for each in (half, 0.0)}, reverse=True)
        roadmaps = (Roadmap(space.yielding(-a), trip, self.model.in_least_time()) for a in widths)
        return next((each for each in roadmaps if each.connected), None)

    def _guide(self, roadmap: Roadmap, sign: int) -> Callable[[Array, Array], Array]:
        """Return the estimate of the cost to go, for the tree with this sign."""
        nodes, costs, onward = roadmap.towards(goal=sign > 0)
        tree, ways = cKDTree(nodes), sign * as_numbers(onward - nodes)

        def to_go(places: Array, yaws: Array) -> Array:
            apart, near = tree.query(as_pairs(places))
            rays = as_numbers(onward[near]) - places
            left = costs[near] + np.maximum(np.abs(rays) - np.abs(ways[near]), -apart)
            askew = np.abs(np.angle(sign * rays * np.exp(-1j * yaws)))
            return GREED * left + self._lever * askew * np.minimum(left / self._lever / 3, 1.0)

        return to_go

    def _link(
        self, trees: list[Tree], side: int, rows: Array
    ) -> tuple[float, int, int, int] | None:
        """Return the cost, the row in each tree and the gear of the best curve from these rows."""
        own, lever = trees[side].nodes, self._lever
        angles = np.array(self.model.gears)[:, 0]
        ahead = trees[side].sign * 0.7 * lever * np.exp(1j * (own.yaws[rows, None] + angles))
        places, yaws = (own.places[rows, None] + ahead).ravel(), own.yaws[rows].repeat(len(angles))
        pose, others = trees[1 - side].near(places, yaws, lever, 0.6 * lever)
        if not len(pose):
            return None
        gears, pairs = pose % len(angles), (rows[pose // len(angles)], others)[:: 1 - 2 * side]
        out, back = (tree.nodes.chosen(each) for tree, each in zip(trees, pairs, strict=True))
        costs = self.join((out.places, out.yaws, back.places, back.yaws), gears, out.needs, 16)
        for end in (out, back):
            costs += end.costs + CHANGE * ((end.gears != gears) & (end.parents >= 0))
        best = int(costs.argmin())
        return float(costs[best]), int(pairs[0][best]), int(pairs[1][best]), int(gears[best])
