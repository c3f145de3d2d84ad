"""The room that a body has among walls, at many poses at once. Places are x + iy."""

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.space.walls import Walls

AMPLE = 0.25  # m: more room than this is no better
CELL, TILE = 0.025, 32  # m, and the cells along a tile's side
SPACING = 0.06  # m between the points of a footprint's edge


class DistanceField:
    """Keeps the nearest wall point of each cell, for the tiles that it is asked about.

    It ranks and prunes poses, and may overstate the room by a few millimetres.
    """

    def __init__(self, walls: Walls | None, lower: Array, upper: Array) -> None:
        """Poses are expected within the box from `lower` to `upper`."""
        self._walls, self._corner = walls, complex(*lower)
        self._shape = np.ceil((upper - lower) / (CELL * TILE)).astype(int)
        self._slots = np.full(self._shape.prod(), -1)
        self._nearest, self._used = np.zeros((64, TILE * TILE), complex), 0
        body = walls.body if walls else None
        self._edge = body.outline(SPACING) @ np.array([1, 1j]) if body else None
        self._reach = body.reach if body else 0.0

    def at(self, places: Array, yaws: Array) -> Array:
        """Return the room beyond the margin, up to AMPLE, for poses of any shape."""
        if self._walls is None:
            return np.full(places.shape, AMPLE)
        room = self._distances(places) - self._reach - self._walls.gap
        if self._edge is not None and (near := room < AMPLE).any():
            points = places[near, None] + np.exp(1j * yaws[near, None]) * self._edge
            room[near] = self._distances(points).min(axis=1) - self._walls.gap
        return np.minimum(room, AMPLE)

    def _distances(self, points: Array) -> Array:
        own, (columns, rows) = (points - self._corner) / CELL, self._shape * TILE
        x, y = own.real.astype(int).clip(0, columns - 1), own.imag.astype(int).clip(0, rows - 1)
        tiles = x // TILE * self._shape[1] + y // TILE
        if (missing := self._slots[tiles] < 0).any():
            self._fill(np.unique(tiles[missing]))
        cells = (self._slots[tiles] * TILE + x % TILE) * TILE + y % TILE
        return np.abs(points - self._nearest.take(cells))

    def _fill(self, tiles: Array) -> None:
        assert self._walls is not None
        slots = self._slots[tiles] = self._used + np.arange(len(tiles))
        self._used += len(tiles)
        if self._used > len(self._nearest):
            self._nearest = np.resize(self._nearest, (2 * self._used, TILE * TILE))
        (x, y), steps = np.divmod(tiles, self._shape[1]), np.arange(TILE) + 0.5
        cells = TILE * (x + 1j * y)[:, None] + (steps[:, None] + 1j * steps).ravel()
        most = self._reach + self._walls.gap + AMPLE + 2 * CELL
        self._nearest[slots] = self._walls.nearest(self._corner + CELL * cells, most)
