"""A map's occupied cells as solid squares, as beams and a body meet them."""

import math

import numpy as np

from drmpc_nav.geometry import Array, ndimage
from drmpc_nav.grid import Grid
from drmpc_nav.sim.hull import Hull, to_edges
from drmpc_nav.sim.rays import Rays

OCCUPIED = 65  # percent from which a cell is solid: Nav2's usual threshold
_TILE = 1.0  # m: places in one tile share their list of nearby edges
_TILES_KEPT = 64


class Building:
    """Unknown cells and the outside of the map are empty, though no walker goes there."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self._solid = grid, grid.cells >= OCCUPIED
        cos, sin = math.cos(grid.origin[2]), math.sin(grid.origin[2])
        self._axes = np.array([[cos, sin], [-sin, cos]])
        across, up = _faces(self._solid), _faces(self._solid.T)[[3, 2, 1, 0]]
        ends = self._to_world(np.concatenate([across, up], axis=1).T.reshape(-1, 2))
        self.edges = np.ascontiguousarray(ends.reshape(-1, 4).T)  # (4, n), the solid on the left
        self._nearby: dict[tuple[int, int, int], Array] = {}

    @property
    def extent(self) -> tuple[float, ...]:
        """x min, y min, x max and y max of the map."""
        corners = self._to_world(np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * self._solid.T.shape)
        return (*corners.min(axis=0), *corners.max(axis=0))

    def stop(self, rays: Rays) -> None:
        """End the beams that meet a wall."""
        if self._holds(rays.origin):
            rays.block()
        else:
            rays.hit_edges(self._near(rays.origin, rays.reach))

    def distances(self, hull: Hull, within: float = math.inf) -> Array:
        """Return the one distance of a body from the walls, as `Shapes.distances` would."""
        edges = self._near(hull.position, hull.radius + within)
        gaps = to_edges(hull.position[None], edges)[0][0] - hull.radius
        if hull.corners is not None and (near := gaps <= within).any():
            gaps[near] = hull.from_edges(edges[:, near])
        gap = gaps.min(initial=np.inf)
        return np.array([min(gap, 0.0) if self._holds(hull.position) else gap])

    def room_at(self, points: Array) -> Array:
        """Return the distance from (n, 2) points to a cell not known to be free, within a cell."""
        free = np.pad(~self._solid & (self.grid.cells >= 0), 1)
        room = np.maximum(ndimage().distance_transform_edt(free) - 0.7, 0.0) * self.grid.resolution
        return ndimage().map_coordinates(room, self._to_cells(points).T[::-1] + 0.5, order=1)

    def _to_world(self, cells: Array) -> Array:
        return self.grid.origin[:2] + self.grid.resolution * cells @ self._axes

    def _to_cells(self, points: Array) -> Array:
        return (points - self.grid.origin[:2]) @ self._axes.T / self.grid.resolution

    def _holds(self, point: Array) -> bool:
        (column, row), (rows, columns) = self._to_cells(point), self._solid.shape
        return bool(
            0 <= row < rows and 0 <= column < columns and self._solid[int(row), int(column)]
        )

    def _near(self, point: Array, reach: float) -> Array:
        if not math.isfinite(reach):
            return self.edges
        key = round(point[0] / _TILE), round(point[1] / _TILE), math.ceil(2 * reach / _TILE)
        if key not in self._nearby:
            if len(self._nearby) >= _TILES_KEPT:
                del self._nearby[next(iter(self._nearby))]
            distance = to_edges(_TILE * np.array([key[:2]]), self.edges)[0][0]
            near = distance <= _TILE * (key[2] / 2 + math.sqrt(0.5))
            self._nearby[key] = np.ascontiguousarray(self.edges[:, near])
        return self._nearby[key]


def _faces(solid: Array) -> Array:
    """Return the straight runs of boundary between rows, (4, n), in cells."""
    change = np.diff(np.pad(solid, 1).astype(np.int8), axis=0)
    found = []
    for sign in (1, -1):
        rows, columns = np.nonzero(np.diff(change == sign, axis=1))
        begin, end = (columns[::2], columns[1::2])[::sign]
        found.append(np.array([begin, rows[::2], end, rows[::2]], float))
    return np.concatenate(found, axis=1)
