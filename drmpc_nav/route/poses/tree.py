"""The poses that short moves lead to from one end of a trip. Places are x + iy, and costs metres.

The moves are shorter, and poses are told apart more finely, where there is little room.
"""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from drmpc_nav.geometry import Array, as_pairs
from drmpc_nav.space.model import Model
from drmpc_nav.space.turns import LEVER

SPOT = -1  # in place of a gear's number: a turn on the spot
# With much room, little and none: the least room, the move's length, and the size of a bin in m
# and in rad.
SCALES = np.array([[0.1, 0.3, 0.2, 0.2], [0.02, 0.15, 0.07, 0.07], [-np.inf, 0.1, 0.035, 0.025]])
BENDS = np.array([[1.0, 0.5, 0.22], [1.0, 0.45, 0.15], [1.0, 0.25, 0.05]])  # of the sharpest
SHARPEST = 3.0  # 1/m, for a base that could as well turn on the spot
STEERING_USE = 0.92  # share of a car's lock that a way may take
SAMPLES = 3  # poses that are checked in each move
COMFORT, CRAMPED = 0.1, 1.5  # m of room, and the share by which a metre with none is dearer
CHANGE = 0.6  # m that it costs to stop and change gear
DIP = 0.05  # m by which a body that is inside its margin may first swing deeper,
RECOVERY = 0.01  # and m of that which it must make good for each metre


class Nodes(NamedTuple):
    """Poses, and how each was reached. All are (n,)."""

    places: Array
    yaws: Array
    costs: Array
    rooms: Array
    needs: Array  # the least room for the moves that follow
    gears: Array  # of the move that led here
    parents: Array
    keys: Array

    def chosen(self, rows: Array) -> 'Nodes':
        """Return some of them."""
        return Nodes(*(each[rows] for each in self))


def sharpest(model: Model) -> float:
    """Return the greatest curvature of a way, 1/m."""
    return STEERING_USE / model.turn_radius if model.turn_radius else SHARPEST


def dearness(rooms: Array) -> Array:
    """Return what a metre costs, for the room that it has."""
    return 1 + CRAMPED * np.maximum(1 - rooms / COMFORT, 0.0) ** 2


class Tree:
    """Grows best first, by many nodes at a time."""

    def __init__(
        self,
        roots: Nodes,
        sign: int,
        model: Model,
        room: Callable[[Array, Array], Array],
        to_go: Callable[[Array, Array], Array],
        least: float,
        fine: float,
    ) -> None:
        """With a `sign` of -1 it grows back in time. `least` is the room that any way must keep.

        Its moves and bins are `fine` times the SCALES.
        """
        self.sign, self._room, self._to_go, self._least = sign, room, to_go, least
        self._scales = SCALES * [1 / fine, fine, fine, fine]
        self._moves = _moves(model, sign, self._scales)
        self.nodes, self._count = roots.chosen(np.zeros(1024, int)), 0
        self._open: list[tuple[float, int]] = []
        self._best: dict[int, float] = {}
        self._grown: list[int] = []
        self._index: tuple[cKDTree, Array] | None = None
        self._add(roots)

    def grow(self, count: int) -> Array:
        """Expand the best nodes, and return their rows: none, if it can grow no further."""
        nodes = self.nodes
        rows: list[int] = []
        while self._open and len(rows) < count:
            row = heapq.heappop(self._open)[1]
            if nodes.costs.item(row) <= self._best.get(nodes.keys.item(row), math.inf):
                rows.append(row)
        if rows:
            self._grown += rows
            self._add(self._children(np.array(rows)))
        return np.array(rows, int)

    def near(self, places: Array, yaws: Array, lever: float, reach: float) -> tuple[Array, Array]:
        """Return pairs of one of these poses and the row of an expanded node that is like it."""
        if self._index is None or len(self._grown) > 1.1 * self._index[0].n:
            rows = np.array(self._grown, int)
            own = _embedded(self.nodes.places[rows], self.nodes.yaws[rows], lever)
            self._index = cKDTree(own, balanced_tree=False, compact_nodes=False), rows
        tree, rows = self._index
        apart, found = tree.query(_embedded(places, yaws, lever), 3, distance_upper_bound=reach)
        pose, rank = np.isfinite(apart).nonzero()
        return pose, rows[found[pose, rank]]

    def branch(self, row: int) -> Nodes:
        """Return the nodes from a root to a row."""
        rows = [row]
        while (row := self.nodes.parents.item(row)) >= 0:
            rows.append(row)
        return self.nodes.chosen(np.array(rows[::-1]))

    def _children(self, rows: Array) -> Nodes:
        own, (shifts, turns, prices, gears) = self.nodes.chosen(rows), self._moves
        scale = (own.rooms[:, None] < self._scales[:, 0]).sum(axis=1)
        places = own.places[:, None, None] + np.exp(1j * own.yaws)[:, None, None] * shifts[scale]
        yaws = own.yaws[:, None, None] + turns[scale]
        keys = _keys(places[..., -1], yaws[..., -1], scale[:, None], self._scales)
        # From rest at a root, any gear is as good as another.
        changed = (gears != own.gears[:, None]) & ((own.parents >= 0) | (own.gears >= 0))[:, None]
        costs = own.costs[:, None] + prices[scale] + CHANGE * changed
        best = [self._best.get(key, math.inf) for key in keys.ravel().tolist()]
        parent, move = (costs < np.reshape(best, keys.shape)).nonzero()
        rooms = self._room(places[parent, move], yaws[parent, move])
        free = rooms.min(axis=1) >= own.needs[parent]
        parent, move, rooms = parent[free], move[free], rooms[free]
        price = prices[scale[parent], move]
        needs = np.maximum(own.needs[parent] + RECOVERY * price, rooms[:, -1] - DIP)
        return Nodes(
            places[parent, move, -1],
            yaws[parent, move, -1],
            costs[parent, move] + price * (dearness(rooms.min(axis=1)) - 1),
            rooms[:, -1],
            np.minimum(needs, self._least),
            gears[move],
            rows[parent],
            keys[parent, move],
        )

    def _add(self, new: Nodes) -> None:
        kept = []
        for row, (key, cost) in enumerate(zip(new.keys.tolist(), new.costs.tolist(), strict=True)):
            if cost < self._best.get(key, math.inf):
                self._best[key] = cost
                kept.append(row)
        if not kept:
            return
        new, first = new.chosen(np.array(kept)), self._count
        self._count += len(kept)
        if self._count > len(self.nodes.places):
            self.nodes = Nodes(*(np.resize(each, 2 * self._count) for each in self.nodes))
        for column, values in zip(self.nodes, new, strict=True):
            column[first : self._count] = values
        for row, rank in enumerate((new.costs + self._to_go(new.places, new.yaws)).tolist(), first):
            heapq.heappush(self._open, (rank, row))


def _moves(model: Model, sign: int, scales: Array) -> tuple[Array, Array, Array, Array]:
    """Return each scale's moves: their shifts and turns by sample, their prices and gears."""
    shares, (_, spans, _, steps) = np.arange(1, SAMPLES + 1) / SAMPLES, scales.T
    bends = sharpest(model) * np.column_stack([np.full(3, 1e-9), BENDS, -BENDS])
    # A gentle bend goes on until it has left its bin, or the straight move would always beat it.
    lengths = np.clip(steps[:, None] / np.abs(bends), spans[:, None], 1.7 * spans[:, None])
    lengths[:, 0] = spans
    lengths = np.minimum(lengths, 4 * steps[:, None] / np.abs(bends))
    turns = sign * (bends * lengths)[..., None] * shares
    arcs = np.expm1(1j * turns) / (1j * bends[..., None])
    found = [
        (arcs * np.exp(1j * gear.angle), turns, gear.price * lengths + LEVER * abs(turns[..., -1]))
        for gear in model.gears
    ]
    gears = np.arange(len(found)).repeat(bends.shape[1])
    if not model.turn_radius:
        spins = 1.01 * steps[:, None, None] * np.array([[1], [-1]]) * shares
        found.append((0j * spins, spins, 1.5 * LEVER * np.abs(spins[..., -1])))
        gears = np.append(gears, [SPOT, SPOT])
    shifts, turns, prices = (np.concatenate(each, axis=1) for each in zip(*found, strict=True))
    return shifts, turns, prices, gears


def _keys(places: Array, yaws: Array, scale: Array, scales: Array) -> Array:
    size, step = scales[scale, 2], scales[scale, 3]
    x, y = (np.floor(each / size).astype(np.int64) % 2**20 for each in (places.real, places.imag))
    return ((x << 20 | y) << 10 | (yaws % math.tau / step).astype(np.int64)) << 2 | scale


def _embedded(places: Array, yaws: Array, lever: float) -> Array:
    return np.hstack([as_pairs(places), as_pairs(lever * np.exp(1j * yaws))])
