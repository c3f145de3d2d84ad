"""The layout of the remembered cells: only those that were hit exist, grouped in square tiles.

A *table* is an array with one column for each cell, sorted by key, and the rows named below.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from drmpc_nav.geometry import Array, kernels

CELL = 0.05  # m
SIDE = 128  # cells along a tile's side
TILE = CELL * SIDE

ROWS = 23
(
    KEY,  # orders the cells of one table
    X,  # m: the mean of the returns
    Y,
    WEIGHT,  # how many returns that mean stands for
    WIDTH,  # m: how wide the thing is, at least
    SCORE,  # up with each scan that hits it, down with each that passes it
    STANDING,  # 1 or 0
    WALKED,  # 1 if what stands here came as a mover
    WATCHED,  # s for which it has been seen taken, since it was clear
    LAST,  # s: when that was last confirmed
    BEGAN,  # s: the first and the last look of the latest visit
    LOOKED,
    FOUND,  # 1 if it was found taken on that visit
    VISITS,  # the visits before that one,
    TAKEN,  # and on how many of them it was found taken
    SOURCES,  # a bit for each sensor that has seen it; with none, any may clear it
    DRIVEN,  # m that the robot had driven at LAST
    RANGE,  # m and rad from the sensor to it then
    BEARING,
    GLINT,  # share of its echoes that were as from glass; PANE once it is known to be glass
    MISSED,  # scans that have passed it since LAST,
    FLAKY,  # and how often it has echoed again after such scans
    HEIGHT,  # m: of the lowest point that a camera last saw in it; 0 if none has
) = range(ROWS)
NEVER = -1e18  # s: finite, so that differences of times are numbers
EMPTY = np.empty((ROWS, 0))

Place = tuple[int, int]  # a tile's column and row
Tiles = Mapping[Place, Array]  # tables that are replaced and never written to


def places_in(tiles: Tiles, *box: float) -> list[Place]:
    """Return the tiles that exist and touch a box, in order. Its four sides may be infinite."""
    left, low, right, high = (math.floor(min(max(value, NEVER), -NEVER) / TILE) for value in box)
    if right < left or high < low:
        return []
    if (right - left + 1) * (high - low + 1) > len(tiles):
        return sorted((i, j) for i, j in tiles if left <= i <= right and low <= j <= high)
    every = ((i, j) for i in range(left, right + 1) for j in range(low, high + 1))
    return [place for place in every if place in tiles]


def cells_in(tiles: Tiles, lower: Array, upper: Array) -> Array:
    """Return the table of the cells whose points lie in a box."""
    left, low, right, high = map(float, (lower[0], lower[1], upper[0], upper[1]))
    places = places_in(tiles, left - CELL, low - CELL, right + CELL, high + CELL)  # points stray
    parts = [EMPTY]
    for table in map(tiles.__getitem__, places):
        x, y = table[X], table[Y]
        parts.append(table.compress((x >= left) & (x <= right) & (y >= low) & (y <= high), axis=1))
    return np.concatenate(parts, axis=1)


def locate(points: Array) -> tuple[Array, Array]:
    """Return the (n, 2) tile of each point, and the (n,) number of its cell in that tile."""
    tile, within = np.divmod(np.floor(points / CELL).astype(np.int64), SIDE)
    return tile, within[:, 0] * SIDE + within[:, 1]


class Window:
    """The tiles round a place, as one table that is the caller's to change."""

    def __init__(self, tiles: Tiles, centre: Array, reach: float) -> None:
        (x, y), reach = centre.tolist(), reach + CELL
        self.places = places_in(tiles, x - reach, y - reach, x + reach, y + reach)
        self._corner = math.floor((x - reach) / TILE), math.floor((y - reach) / TILE)
        self._span = math.ceil(2 * reach / TILE) + 1
        self.layout = np.array([CELL, SIDE, self._span, *self._corner])  # for the kernels
        self.table = np.concatenate([EMPTY, *(tiles[place] for place in self.places)], axis=1)
        starts = np.array([self._start(*place) for place in self.places], float)
        self.table[KEY] += starts.repeat([tiles[place].shape[1] for place in self.places])

    def keys(self, points: Array) -> Array:
        """Return the keys of the cells of (n, 2) points."""
        if kernels:
            return kernels.cell_keys(self.layout, points)
        tile, number = locate(points)
        return (self._start(*tile.T) + number).astype(float)

    def centres(self, keys: Array) -> Array:
        """Return the (n, 2) centres of cells."""
        tile, number = np.divmod(keys.astype(np.int64), SIDE * SIDE)
        place = np.column_stack(np.divmod(tile, self._span)) + self._corner
        return (place * SIDE + np.column_stack(np.divmod(number, SIDE)) + 0.5) * CELL

    def find(self, keys: Array) -> tuple[Array, Array]:
        """Return where each key is or belongs in the table, and whether it is there."""
        own = self.table[KEY]
        index = own.searchsorted(keys)
        if not len(own):
            return index, np.zeros(len(keys), bool)
        return index, own.take(index, mode='clip') == keys

    def split(self) -> dict[Place, Array]:
        """Return the table as tiles, each with memory of its own."""
        starts = range(0, (self._span**2 + 1) * SIDE * SIDE, SIDE * SIDE)
        cuts = self.table[KEY].searchsorted(np.array(starts, float)).tolist()
        (left, low), tiles = self._corner, {}
        for number, (first, end) in enumerate(pairwise(cuts)):
            if end > first:
                tile = self.table[:, first:end].copy()
                tile[KEY] -= starts[number]
                tiles[left + number // self._span, low + number % self._span] = tile
        return tiles

    def _start(self, column: Any, row: Any) -> Any:
        """Return the first key of one tile, or of many."""
        return ((column - self._corner[0]) * self._span + row - self._corner[1]) * SIDE * SIDE
