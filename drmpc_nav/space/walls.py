"""Walls as points: a map's outline, and the standing things that were seen."""

import copy
import math
from bisect import bisect
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from drmpc_nav.geometry import (
    Array,
    as_numbers,
    kernels,
    lengths,
    ndimage,
    nearest_on_segments,
    rotation,
)
from drmpc_nav.grid import Grid
from drmpc_nav.space.footprint import Footprint
from drmpc_nav.space.turns import headings, swept, yaws_along

OCCUPIED = 65  # Nav2's default occupied_thresh, for grids with values between 0 and 100
MOST_SLACK = 0.15  # m
SEEN_SPACING = 0.05  # m between the points along something that was seen
DETOUR = 6.0  # m that each metre past a place which is surely taken is worth
FEW_BUCKETS = 1.0  # m: a search that reaches further is left to the trees

_NOTHING = np.zeros((0, 2))


class _Points:
    """Points whose tree is built when it is first asked for. The kernels seldom do."""

    def __init__(self, points: Array) -> None:
        self.points = points

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.points, balanced_tree=False, compact_nodes=False)


class Walls:
    """Points to keep at a distance. Outside a `rimmed` map is blocked.

    A map's outline is the cell corners on it. What is sqrt(r² + (cell / 2)²) from all of them is
    at least r from every cell edge between them. That distance is `gap` for the footprint `body`,
    or with none for the centre, and `radius` for the centre at the very least. Paths are checked
    at these, and made with `slack` more wherever there is room for it.
    """

    def __init__(
        self,
        grid: Grid | None,
        clearance: float,
        unknown_is_wall: bool = True,
        body: Footprint | None = None,
        occupied_from: int = OCCUPIED,
        rimmed: bool = True,
    ) -> None:
        """`clearance` is from the footprint, if there is one."""
        self.grid, self.body, self.points = grid, body, _NOTHING
        self.rimmed = rimmed and grid is not None
        self.cell = grid.resolution if grid else SEEN_SPACING
        self.gap = math.hypot(clearance, self.cell / 2) + 1e-6
        self.radius = self.gap + (body.inscribed if body else 0.0)
        self.slack = min(math.sqrt(2) * self.cell, MOST_SLACK)  # a map wavers by a cell
        self.given = 0.0  # m of the gap that `yielding` has turned into slack
        self._origin = np.array(grid.origin[:2] if grid else (0.0, 0.0))
        self._turn = rotation(grid.origin[2] if grid else 0.0)
        self.blocked: Array | None = None  # the map's cells, with a rim round them
        if grid is not None:
            blocked = (grid.cells >= occupied_from) | ((grid.cells < 0) & unknown_is_wall)
            self.blocked = np.pad(blocked, 1, constant_values=rimmed)
            cells = self.blocked.view(np.uint8)
            around = cells[:-1, :-1] + cells[1:, :-1] + cells[:-1, 1:] + cells[1:, 1:]
            corners = np.flatnonzero((around & 3) != 0)
            self.points = self.to_world(np.column_stack(np.divmod(corners, around.shape[1])[::-1]))
            self.points = self.points[np.argsort(self.points[:, 1], kind='stable')]
        self.mapped = len(self.points)  # the map's points come first, in rising order of y
        self._parts, self.seen = (_Points(self.points), _Points(_NOTHING)), _NOTHING
        self._doubted: tuple[_Points, Array] | None = None
        width = 0 if self.blocked is None else self.blocked.shape[1]
        self._map = np.array([*self._origin, *self._turn[:, 0], self.cell, width])
        self._trees()  # both are slow the first time, which must not fall to a tick or a search
        ndimage()

    def with_seen(self, points: Array, doubted: tuple[Array, Array] | None = None) -> 'Walls':
        """Return the map's walls with these points, and others with the chance that they stand."""
        walls = copy.copy(self)
        walls._doubted = (_Points(doubted[0]), doubted[1]) if doubted and len(doubted[0]) else None
        walls.seen, walls.points = points, np.concatenate([self.points[: self.mapped], points])
        walls._parts = self._parts[0], _Points(points)
        return walls

    def yielding(self, amount: float) -> 'Walls':
        """Return the same walls, checked at a distance that is so much less."""
        walls = copy.copy(self)
        walls.gap, walls.radius = self.gap - amount, self.radius - amount
        walls.slack, walls.given = self.slack + amount, self.given + amount
        return walls

    def widened(self, amount: float, slack: float = 0.0) -> 'Walls':
        """Return the same walls for a margin that is so much wider, with so much more slack."""
        walls = copy.copy(self)
        walls.gap, walls.radius = self.gap + amount, self.radius + amount
        walls.slack = self.slack + slack
        return walls

    def leaning(self, slip: float) -> float:
        """Return the room that corners take in a bend of 2/m, for a slide of `slip` m a radian."""
        return 2 * abs(slip) * self.body.reach if self.body else 0.0

    def to_world(self, cells: Array) -> Array:
        """Return the positions of (column, row) coordinates, counted from the map's corner."""
        return cells * self.cell @ self._turn.T + self._origin

    def to_cells(self, points: Array) -> Array:
        """Return the (column, row) coordinates of positions."""
        return (points - self._origin) @ self._turn / self.cell

    def covers(self, points: Array) -> Array:
        """Return which points lie in a blocked cell of the map."""
        if self.blocked is None:
            return np.zeros(points.shape[:-1], bool)
        cells = np.floor(self.to_cells(points)) + 1
        cells = np.clip(cells, 0, np.array(self.blocked.shape[::-1]) - 1).astype(int)
        return self.blocked[cells[..., 1], cells[..., 0]]

    def beyond(self, place: Array) -> bool:
        """Whether a place is outside a rimmed map."""
        cell = self.to_cells(place)
        return bool(
            self.grid and self.rimmed and ((cell < 0) | (cell > self.grid.cells.shape[::-1])).any()
        )

    def clearance(self, points: Array, most: float = math.inf) -> Array:
        """Return the room beyond `radius` that points have, up to `most`; negative if too near."""
        bound = self.radius + most
        distance = np.full(points.shape[:-1], bound)
        if kernels and 0 < bound < FEW_BUCKETS:
            distance.ravel()[:] = kernels.wall_distances(self.points, self.mapped, points, bound)
        else:
            for tree in self._trees():
                distance = np.minimum(distance, tree.query(points, distance_upper_bound=bound)[0])
        return np.where(self.covers(points), -distance, distance) - self.radius

    def nearest(self, places: Array, most: float) -> Array:
        """Return the nearest point to each x + iy, or a far one if there is none within `most`."""
        found, least = places + 1e3, np.full(places.shape, most)
        for tree in self._trees():
            apart, rows = tree.query(
                np.stack([places.real, places.imag], -1), distance_upper_bound=most
            )
            nearer = apart < least
            found[nearer], least[nearer] = as_numbers(tree.data[rows[nearer]]), apart[nearer]
        return found

    def inside(self, low: Array, high: Array) -> Array:
        """Return the points in a box. Of the map's, only those of its rows are looked at."""
        first, last = (bisect(self.points[: self.mapped, 1], each[1]) for each in (low, high))
        points = np.concatenate([self.points[first:last], self.seen])
        return points[((points > low) & (points < high)).all(axis=1)]

    def doubts(self, points: Array) -> Array:
        """Return the share by which driving at each point is dearer, as it may be taken."""
        if self._doubted is None:
            return np.zeros(len(points))
        nearest = self._doubted[0].tree.query(points, distance_upper_bound=self.radius)[1]
        return DETOUR * np.append(self._doubted[1], 0.0)[nearest]

    def clear(self, starts: Array, ends: Array, slack: float) -> Array:
        """Return which whole segments keep `radius`, less a `slack` that is smaller."""
        longest = max(self.radius, 0.2)
        if kernels:
            own = self.points, self.mapped, () if self.blocked is None else self.blocked, self._map
            return kernels.clear_segments(*own, starts, ends, self.radius - slack, longest)
        spans = lengths(ends - starts)
        pieces = np.ceil(spans / longest).astype(int).clip(1)
        owner = np.repeat(np.arange(len(starts)), pieces)
        shares = (np.arange(len(owner)) - (np.cumsum(pieces) - pieces)[owner] + 0.5) / pieces[owner]
        middles = starts[owner] + shares[:, None] * (ends - starts)[owner]
        halves = (spans / pieces / 2)[owner]
        room = self.clearance(middles, halves.max(initial=0.0) + 1e-3)
        clear = np.ones(len(starts), bool)
        clear[owner[room < -slack]] = False
        doubtful = np.flatnonzero((room < halves) & clear[owner])
        if len(doubtful):
            piece, index = self.near(middles[doubtful], self.radius + halves[doubtful].max())
            segment, points = owner[doubtful[piece]], self.points[index]
            gaps = lengths(points - nearest_on_segments(points, starts[segment], ends[segment]))
            clear[segment[gaps < self.radius - slack]] = False
        return clear

    def in_sight(self, starts: Array, ends: Array) -> Array:
        """Return which straight lines pass through no wall."""
        return self.clear(starts, ends, self.radius - self.cell)

    def room(self, places: Array, yaws: Array, most: float) -> Array:
        """Return the body's room beyond its margin at each pose, up to `most`."""
        if self.body is None:
            return self.clearance(places, most)
        gaps = self.body.least_gaps(self.points, self.mapped, places, yaws, self.gap + most)
        return np.where(self.covers(places), 0.0, gaps) - self.gap

    def passed_by(self, path: Array, slack: float, yaws: Array | None = None) -> Array:
        """Return which of a path's segments the body drives clear of the walls, less `slack`.

        With no `yaws` for its rows, it is driven nose first.
        """
        clear = self.clear(path[:-1], path[1:], slack)
        if self.body and (yaws is not None or len(headings(path)[0])):
            poses = swept(path, yaws_along(path) if yaws is None else yaws, self.body.reach)
            rows = poses.rows[self.room(poses.places, poses.yaws, 1e-3 - slack) < -slack]
            clear[rows.astype(int).clip(max=len(clear) - 1)] = False
        return clear

    def near(self, centres: Array, reach: float) -> tuple[Array, Array]:
        """Return each pair of a centre and a row of `points` that are within reach."""
        own, first = _Points(centres).tree, 0
        found = [(np.zeros(0, int), np.zeros(0, int))]
        for tree in self._trees():
            pairs = own.sparse_distance_matrix(tree, reach, output_type='ndarray')
            found.append((pairs['i'], pairs['j'] + first))
            first += tree.n
        centre, point = (np.concatenate(part) for part in zip(*found, strict=True))
        return centre, point

    def _trees(self) -> list[cKDTree]:
        return [each.tree for each in self._parts if len(each.points)]
