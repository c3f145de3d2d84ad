"""The ways that a walker can take round what stands on a floor."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array, ndimage

CELL = 0.15  # m, unless the area is too large for that
MAX_CELLS = 200_000
ELBOW_ROOM = 0.12  # m that a way keeps from things, beyond the walker's radius


def lattice(area: Sequence[float]) -> Array:
    """Return (columns, rows, 2) points that cover x min, y min, x max, y max in squares."""
    width, height = area[2] - area[0], area[3] - area[1]
    cell = max(CELL, math.sqrt(width * height / MAX_CELLS))
    x, y = (cell * np.arange(max(int(each / cell), 1) + 1) for each in (width, height))
    return np.stack(np.meshgrid(area[0] + x, area[1] + y, indexing='ij'), axis=-1)


class Footpaths:
    """The largest connected part of a floor that has room for a walker."""

    def __init__(self, points: Array, room: Array, radius: float) -> None:
        """`room` is the distance to the nearest solid at each point of a lattice."""
        self._corner, self._cell = points[0, 0], points[1, 0, 0] - points[0, 0, 0]
        self._room, self._needed = np.minimum(room, 1e3), radius + ELBOW_ROOM
        parts, count = ndimage().label(room >= self._needed)
        if not count:
            raise InputError('sim.walkers: their area has no place with room for a walker')
        free = parts == 1 + np.bincount(parts.ravel())[1:].argmax()
        self.places = points[free]
        index = np.pad(
            np.where(free, free.cumsum().reshape(free.shape) - 1, -1),
            1,
            'constant',
            constant_values=-1,
        )
        links = []
        for step in ((1, 0), (0, 1), (1, 1), (1, -1)):
            other = np.roll(index, step, axis=(0, 1))
            both = (index >= 0) & (other >= 0)
            links.append((np.full(both.sum(), math.hypot(*step)), index[both], other[both]))
        lengths, first, second = map(np.concatenate, zip(*links, strict=True))
        graph = sparse.csr_matrix((lengths, (first, second)), shape=(len(self.places),) * 2)
        self._graph = graph + graph.T

    def room_at(self, points: Array) -> Array:
        """Return the distance from (n, 2) points to the nearest solid."""
        cells = ((points - self._corner) / self._cell).T
        return ndimage().map_coordinates(self._room, cells, order=1, mode='nearest')

    def way(self, start: Array, end: int) -> list[Array]:
        """Return the corners of a short way to `places[end]`, the last first."""
        if self._in_sight(start, self.places[end]):
            return [self.places[end]]
        node = int(np.hypot(*(self.places - start).T).argmin())
        onward = dijkstra(self._graph, indices=end, return_predecessors=True)[1]
        corners = [start]
        while node != end:
            if not self._in_sight(corners[-1], self.places[onward[node]]):
                corners.append(self.places[node])
            node = onward[node]
        return [self.places[end], *corners[:0:-1]]

    def _in_sight(self, start: Array, end: Array) -> bool:
        shares = np.linspace(0, 1, 2 + int(math.dist(start, end) / self._cell))[1:, None]
        return bool(self.room_at(start + shares * (end - start)).min() >= self._needed - 0.02)
