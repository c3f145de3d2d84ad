"""A map's walls as points, and convex free regions among them."""

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from drmpc_nav.geometry import Array, lengths, nearest_on_segments, rotation
from drmpc_nav.grid import Grid

OCCUPIED = 65  # Nav2's default occupied_thresh, for grids with values between 0 and 100
REGION_REACH = 0.5  # m that one solve may move a point; bounds the walls that a region must see
MOST_SLACK = 0.15  # m
SLACK_STEPS = 6  # the room that a plan has is kept in whole steps, so that it cannot wear away


class Regions(NamedTuple):
    """One convex region per segment of a path: half-planes, and a box around each point."""

    segments: Array  # (n,) the segment that each half-plane holds
    normals: Array  # (n, 2)
    offsets: Array  # (n,)
    lower: Array  # (points, 2)
    upper: Array


class Walls:
    """The outline of a map's blocked cells, kept at a distance. Outside the map is blocked.

    The outline is the cell corners on it. A point that is sqrt(r² + (cell / 2)²) from all of
    them is at least r from every cell edge between them. Paths are checked at that `radius`,
    and made with `slack` more wherever there is room for it.
    """

    def __init__(self, grid: Grid, clearance: float, unknown_is_wall: bool = True) -> None:
        self.grid = grid
        blocked = (grid.cells >= OCCUPIED) | ((grid.cells < 0) & unknown_is_wall)
        self.blocked = np.pad(blocked, 1, constant_values=True)
        self.radius = math.hypot(clearance, grid.resolution / 2) + 1e-6
        self.slack = min(math.sqrt(2) * grid.resolution, MOST_SLACK)  # a map wavers by a cell
        self.given = 0.0  # m of the radius that `yielding` has turned into slack
        self._turn = rotation(grid.origin[2])
        cells = self.blocked.view(np.uint8)
        around = cells[:-1, :-1] + cells[1:, :-1] + cells[:-1, 1:] + cells[1:, 1:]
        rows, columns = np.nonzero(around % 4)
        self.points = self.to_world(np.column_stack([columns, rows]))
        self._tree = cKDTree(self.points, balanced_tree=False)

    def yielding(self, amount: float) -> 'Walls':
        """Return the same walls, checked at a distance that is so much less."""
        walls = copy.copy(self)
        walls.radius, walls.slack, walls.given = self.radius - amount, self.slack + amount, amount
        return walls

    def to_world(self, cells: Array) -> Array:
        """Return the positions of (column, row) coordinates, counted from the map's corner."""
        return cells * self.grid.resolution @ self._turn.T + self.grid.origin[:2]

    def covers(self, points: Array) -> Array:
        """Return which points lie in a blocked cell."""
        cells = np.floor((points - self.grid.origin[:2]) @ self._turn / self.grid.resolution) + 1
        cells = np.clip(cells, 0, np.array(self.blocked.shape[::-1]) - 1).astype(int)
        return self.blocked[cells[..., 1], cells[..., 0]]

    def clearance(self, points: Array, most: float = math.inf) -> Array:
        """Return the room that points have to spare, up to `most`; negative if too near."""
        distance = self._tree.query(points, distance_upper_bound=self.radius + most)[0]
        distance = np.minimum(distance, self.radius + most)
        return np.where(self.covers(points), -distance, distance) - self.radius

    def clear(self, starts: Array, ends: Array, slack: float) -> Array:
        """Return which whole segments keep their distance, less `slack`."""
        spans = lengths(ends - starts)
        pieces = np.ceil(spans / max(self.radius, 0.2)).astype(int).clip(1)
        owner = np.repeat(np.arange(len(starts)), pieces)
        shares = (np.arange(len(owner)) - (np.cumsum(pieces) - pieces)[owner] + 0.5) / pieces[owner]
        middles = starts[owner] + shares[:, None] * (ends - starts)[owner]
        halves = (spans / pieces / 2)[owner]
        room = self.clearance(middles, halves.max(initial=0.0) + 1e-3)
        clear = np.ones(len(starts), bool)
        clear[owner[room < -slack]] = False
        doubtful = np.flatnonzero((room < halves) & clear[owner])
        if len(doubtful):
            piece, index = self._near(middles[doubtful], self.radius + halves[doubtful].max())
            segment, points = owner[doubtful[piece]], self.points[index]
            gaps = lengths(points - nearest_on_segments(points, starts[segment], ends[segment]))
            clear[segment[gaps < self.radius - slack]] = False
        return clear

    def regions(self, path: Array) -> Regions:
        """Return free regions around a path's segments, which hold the path if it is clear.

        Each wall point is kept as far off as the path now is from it, up to the slack. So a way
        that was found with room keeps it, and a narrow door stays open. Each segment takes the
        tangent to its tightest point, forgets the points behind that tangent, and repeats until
        none are left within reach of its box.
        """
        starts, ends, roomy = path[:-1], path[1:], self.radius + self.slack
        middles, halves = (starts + ends) / 2, np.abs(ends - starts) / 2 + REGION_REACH
        segment, index = self._near(middles, roomy + lengths(halves).max())
        beyond = np.maximum(np.abs(self.points[index] - middles[segment]) - halves[segment], 0.0)
        within = lengths(beyond) < roomy
        segment, index = segment[within], index[within]
        points = self.points[index]
        away = nearest_on_segments(points, starts[segment], ends[segment]) - points
        gaps = np.maximum(lengths(away), 1e-12)
        radii = self._radii(index, gaps)
        spare = gaps - radii + roomy
        order = np.argsort(segment + spare / (spare.max(initial=0.0) + 1.0))
        segment, points, radii = segment[order], points[order], radii[order]
        normals = (away / gaps[:, None])[order]
        found = [(segment[:0], normals[:0], gaps[:0])]
        while len(segment):
            first = np.concatenate([[True], segment[1:] != segment[:-1]])
            chosen, group = normals[first], np.cumsum(first) - 1
            heights = np.einsum('ij,ij->i', points, chosen[group]) + radii
            found.append((segment[first], chosen, heights[first]))
            left = heights > heights[first][group] + 1e-9
            segment, points, normals, radii = (
                segment[left],
                points[left],
                normals[left],
                radii[left],
            )
        segments, tangents, offsets = map(np.concatenate, zip(*found, strict=True))
        return Regions(segments, tangents, offsets, path - REGION_REACH, path + REGION_REACH)

    def _radii(self, index: Array, gaps: Array) -> Array:
        """Return the distance to keep from each listed point, given its `gaps` to the segments."""
        step, tight = self.slack / SLACK_STEPS, gaps < self.radius + self.slack
        least = np.full(len(self.points), self.slack)
        np.minimum.at(least, index[tight], gaps[tight] - self.radius)
        least = least[index].clip(0.0)
        return self.radius + np.minimum(np.floor(least / step + 1e-2) * step, least)

    def _near(self, centres: Array, reach: float) -> tuple[Array, Array]:
        pairs = cKDTree(centres).sparse_distance_matrix(self._tree, reach, output_type='ndarray')
        return pairs['i'], pairs['j']
