"""The worst-case CVaR over a Wasserstein ball, direction by direction, with no conic solver.

An adversary picks a tail of mass β and moves its points inside the support W, by θ/β on average:
the `budget`. ρ(d) is the farthest along d that the tail's mean can get. It is concave in the
budget, and for every price λ in [0, 1] of a metre moved,

    ρ(d) ≤ λ·budget + CVaR_β[φ],    φ_i = max over w in W of d·w − λ‖w − w_i‖.

Each price gives a tangent of that concave curve and a point on it. Tangents bound ρ from above,
chords from below, and the next price is the chord's slope.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from drmpc_nav.geometry import Array, cross, kernels
from drmpc_nav.risk.cloud import Cloud, projection
from drmpc_nav.risk.support import Support

MAX_PRICES = 40  # each price quarters the gap, so rounding ends the search long before this
TINY = 1e-12  # stands in for zero in a divisor

# Columns of a move: what the adversary does at one price.
PRICE, COST, VALUE, MEAN = 0, 1, 2, slice(3, 5)


@dataclass(frozen=True, eq=False)
class Ball:
    """The distributions on `support` around `cloud`, as their tails of mass `tail_mass` show."""

    cloud: Cloud
    support: Support | None
    tail_mass: float

    @property
    def full_budget(self) -> float:
        """The budget from which the tail's mean can be anywhere in the support."""
        return float(self._corner_costs.max())

    def fills_support(self, budget: float) -> bool:
        """Whether a budget is at least `full_budget`."""
        assert self.support is not None
        if self.cloud.plain:  # most budgets fall short of one face, which is quicker to see
            moves = self._straight(self.support.normals)
            if budget < moves[:, COST].max() - TINY:
                return False
        return budget >= self.full_budget

    def reach(self, directions: Array, budget: float, slack: float) -> tuple[Array, Array]:
        """Return upper bounds (m,) on ρ, and tail means (m, 2) that come within `slack` of them."""
        low = self._straight(directions)
        left = budget - low[:, COST]
        bounds, means = low[:, VALUE] + left, low[:, MEAN] + left[:, None] * directions
        rows = (left > 0).nonzero()[0]
        if self.support is None or not len(rows):
            return bounds, means
        low, high = low[rows], self._cornered(directions[rows])
        for _ in range(MAX_PRICES):
            share = _share(budget, low[:, COST], high[:, COST])
            between = low + share[:, None] * (high - low)
            tangents = [m[:, VALUE] + m[:, PRICE] * (budget - m[:, COST]) for m in (low, high)]
            bounds[rows] = np.minimum(bounds[rows], np.minimum(*tangents))
            means[rows] = between[:, MEAN]
            wide = bounds[rows] - between[:, VALUE] > slack
            if not wide.any():
                break
            rows, low, high = rows[wide], low[wide], high[wide]
            move = self._priced(directions[rows], low, high)
            within = move[:, COST, None] <= budget
            low, high = np.where(within, move, low), np.where(within, high, move)
        return bounds, means

    def budget_for(self, directions: Array, targets: Array, slack: float) -> float:
        """Return a budget at which ρ(d) ≥ min(target, h_W(d)) in every direction.

        It is within `slack` of the least such budget.
        """
        assert self.support is not None
        targets = np.minimum(targets, self.support.farthest(directions)[0])
        low = self._straight(directions)
        least = enough = max(0.0, (targets - low[:, VALUE] + low[:, COST]).max())
        rows = np.flatnonzero(targets > low[:, VALUE])
        if not len(rows):
            return float(enough)
        low, high = low[rows], self._cornered(directions[rows])
        for attempt in range(MAX_PRICES):
            share = _share(targets[rows], low[:, VALUE], high[:, VALUE])
            chord = low[:, COST] + share * (high[:, COST] - low[:, COST])
            for m in (low, high):
                step = (targets[rows] - m[:, VALUE]) / np.maximum(m[:, PRICE], TINY)
                least = max(least, np.where(m[:, PRICE] > 0, m[:, COST] + step, 0.0).max())
            wide = (chord > least + slack) & (attempt < MAX_PRICES - 1)
            enough = max(enough, chord[~wide].max(initial=0.0))
            if not wide.any():
                break
            rows, low, high = rows[wide], low[wide], high[wide]
            move = self._priced(directions[rows], low, high)
            short = (move[:, VALUE] < targets[rows])[:, None]
            low, high = np.where(short, move, low), np.where(short, high, move)
        return float(enough)

    def _straight(self, directions: Array) -> Array:
        """Return the moves at price 1: the tail goes along d until it meets the support's edge."""
        if kernels and (points := self.cloud.plain):
            faces = (self.support.normals, self.support.offsets) if self.support else ((), ())
            return kernels.straight_moves(*points, self.tail_mass, directions, *faces, TINY)
        moves = np.zeros((len(directions), 5))
        moves[:, PRICE] = 1.0
        ones = np.ones(len(directions))
        edges = [] if self.support is None else self._edges_ahead(directions)
        rates = [np.sum(edge[0] * directions, axis=1, keepdims=True) for edge in edges]
        for rows, x, y, weights in self.cloud.tails(projection(directions), ones, self.tail_mass):
            moves[rows, 3], moves[rows, 4] = (weights * x).sum(axis=1), (weights * y).sum(axis=1)
            if edges:
                rooms = (
                    np.abs(offsets[rows] - normals[rows, :1] * x - normals[rows, 1:] * y)
                    / rate[rows]
                    for (normals, offsets, _, _), rate in zip(edges, rates, strict=True)
                )
                moves[rows, COST] = (weights * reduce(np.minimum, rooms)).sum(axis=1)
        moves[:, MEAN] += moves[:, COST, None] * directions
        moves[:, VALUE] = np.sum(moves[:, MEAN] * directions, axis=1)
        return moves

    def _cornered(self, directions: Array) -> Array:
        """Return the moves at price 0: the nearest tail goes to the support's farthest corner."""
        assert self.support is not None
        reach = directions @ self.support.corners.T
        farthest = reach.argmax(axis=1)
        moves = np.zeros((len(directions), 5))
        moves[:, VALUE], moves[:, MEAN] = reach.max(axis=1), self.support.corners[farthest]
        moves[:, COST] = self._corner_costs[farthest]
        return moves

    @cached_property
    def _corner_costs(self) -> Array:
        """The least budget that brings a whole tail to each corner of the support."""
        assert self.support is not None
        corners = self.support.corners

        def nearness(rows: slice, x: Array, y: Array) -> Array:
            return -np.sqrt((x - corners[rows, :1]) ** 2 + (y - corners[rows, 1:]) ** 2)

        costs = np.empty(len(corners))
        for rows, x, y, weights in self.cloud.tails(nearness, np.ones(len(costs)), self.tail_mass):
            costs[rows] = -(weights * nearness(rows, x, y)).sum(axis=1)
        return costs

    def _priced(self, directions: Array, low: Array, high: Array) -> Array:
        """Return the best moves at the price that is the slope of the chord from low to high."""
        rise = high - low
        slope = rise[:, VALUE] / np.maximum(rise[:, COST], TINY)
        prices = np.clip(slope, high[:, PRICE], low[:, PRICE])[:, None]
        edges = []
        for normals, offsets, first, last in self._edges_ahead(directions):
            across = np.sum(normals * directions, axis=1, keepdims=True)
            along = cross(normals, directions)[:, None]
            drift = along / np.sqrt(np.maximum(prices**2 - along**2, TINY**2))
            terms = [offsets, first, last, along, drift, across * offsets]
            edges.append(np.array([normals[:, :1], normals[:, 1:], *terms]))

        def landings(rows: slice, x: Array, y: Array) -> Iterator[tuple[Array, Array, Array]]:
            """Yield, edge by edge, φ on that edge, the place along it and the distance moved."""
            for edge in edges:
                nx, ny, offset, first, last, along, drift, base = edge[:, rows]
                gap, start = np.abs(offset - nx * x - ny * y), nx * y - ny * x
                place = np.minimum(np.maximum(start + drift * (gap + TINY), first), last)
                moved = np.sqrt(gap * gap + (place - start) ** 2)
                yield base + along * place - prices[rows] * moved, place, moved

        def score(rows: slice, x: Array, y: Array) -> Array:
            return reduce(np.maximum, (gain for gain, _, _ in landings(rows, x, y)))

        moves = np.empty((len(directions), 5))
        for rows, x, y, weights in self.cloud.tails(score, prices[:, 0], self.tail_mass):
            best, outcome = np.full(x.shape, -np.inf), np.zeros((3, *x.shape))
            for edge, (gain, place, moved) in zip(edges, landings(rows, x, y), strict=True):
                nx, ny, offset = edge[:3, rows]
                landed = [moved, offset * nx - place * ny, offset * ny + place * nx]
                outcome, best = np.where(gain > best, landed, outcome), np.maximum(best, gain)
            moves[rows, COST], moves[rows, 3], moves[rows, 4] = (weights * outcome).sum(axis=2)
        moves[:, PRICE] = prices[:, 0]
        moves[:, VALUE] = np.sum(moves[:, MEAN] * directions, axis=1)
        return moves

    def _edges_ahead(self, directions: Array) -> list[tuple[Array, Array, Array, Array]]:
        """Return the edges that face each direction: only there can a best move end.

        Each item has one edge per direction: normals (m, 2), then offsets and the places of both
        ends along the edge, each (m, 1). A direction with fewer edges repeats one.
        """
        assert self.support is not None
        normals, spans = self.support.normals, self.support.spans
        facing = directions @ normals.T
        ahead = (facing > TINY).sum(axis=1, keepdims=True)
        order = np.argsort(-facing, axis=1)[:, : ahead.max()]
        order = np.where(np.arange(order.shape[1]) < ahead, order, order[:, :1])
        return [(normals[e], spans[e, :1], spans[e, 1:2], spans[e, 2:]) for e in order.T]


def _share(target: Array | float, low: Array, high: Array) -> Array:
    """Return where `target` lies between low (0) and high (1); 1 from high on."""
    return np.where(target >= high, 1.0, (target - low) / np.maximum(high - low, TINY))
