"""A map's walls as points, and convex free regions among them."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from drmpc_nav.geometry import Array, lengths, nearest_on_segments, rotation
from drmpc_nav.grid import Grid

OCCUPIED = 65  # Nav2's default occupied_thresh, for grids with values between 0 and 100
REGION_REACH = 0.5  # m that one solve may move a point; bounds the walls that a region must see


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
    them is at least r from every cell edge between them.
    """

    def __init__(self, grid: Grid, clearance: float, unknown_is_wall: bool = True) -> None:
        self.grid = grid
        blocked = (grid.cells >= OCCUPIED) | ((grid.cells < 0) & unknown_is_wall)
        self.blocked = np.pad(blocked, 1, constant_values=True)
        self.radius = math.hypot(clearance, grid.resolution / 2) + 1e-6
        self._turn = rotation(grid.origin[2])
        cells = self.blocked.view(np.uint8)
        around = cells[:-1, :-1] + cells[1:, :-1] + cells[:-1, 1:] + cells[1:, 1:]
        rows, columns = np.nonzero(around % 4)
        self.points = self.to_world(np.column_stack([columns, rows]))
        self._tree = cKDTree(self.points, balanced_tree=False)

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
            piece, points = self._near(middles[doubtful], self.radius + halves[doubtful].max())
            segment = owner[doubtful[piece]]
            gaps = lengths(points - nearest_on_segments(points, starts[segment], ends[segment]))
            clear[segment[gaps < self.radius - slack]] = False
        return clear

    def regions(self, path: Array) -> Regions:
        """Return free regions around a path's segments, which hold the path if it is clear.

        Each segment takes the tangent to its nearest wall point, forgets the points behind that
        tangent, and repeats until none are left within reach of its box.
        """
        starts, ends = path[:-1], path[1:]
        middles, halves = (starts + ends) / 2, np.abs(ends - starts) / 2 + REGION_REACH
        segment, points = self._near(middles, self.radius + lengths(halves).max())
        beyond = np.maximum(np.abs(points - middles[segment]) - halves[segment], 0.0)
        within = lengths(beyond) < self.radius
        segment, points = segment[within], points[within]
        away = nearest_on_segments(points, starts[segment], ends[segment]) - points
        gaps = np.maximum(lengths(away), 1e-12)
        order = np.argsort(segment + gaps / (gaps.max(initial=0.0) + 1.0))
        segment, points, normals = segment[order], points[order], (away / gaps[:, None])[order]
        found = [(segment[:0], normals[:0], gaps[:0])]
        while len(segment):
            first = np.concatenate([[True], segment[1:] != segment[:-1]])
            chosen, group = normals[first], np.cumsum(first) - 1
            heights = np.einsum('ij,ij->i', points, chosen[group])
            found.append((segment[first], chosen, heights[first] + self.radius))
            left = heights > heights[first][group] + 1e-9
            segment, points, normals = segment[left], points[left], normals[left]
        segments, tangents, offsets = map(np.concatenate, zip(*found, strict=True))
        return Regions(segments, tangents, offsets, path - REGION_REACH, path + REGION_REACH)

    def _near(self, centres: Array, reach: float) -> tuple[Array, Array]:
        pairs = cKDTree(centres).sparse_distance_matrix(self._tree, reach, output_type='ndarray')
        return pairs['i'], self.points[pairs['j']]
