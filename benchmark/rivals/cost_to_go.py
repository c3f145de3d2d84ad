"""The length of the way to the goal from everywhere, round what has been seen."""

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from benchmark.rivals.seen import CELL, REACH, Seen

STRIDE = 4  # cells of the fine grid from one node to the next
MOVES = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1))  # and their opposites
BLOCKED = 40.0  # what a metre costs where the body cannot be; finite, so that it has a way out


class CostToGo:
    """Dijkstra's search on a grid of 16 neighbours, on which narrow places cost more."""

    def __init__(self, seen: Seen, goal: np.ndarray, half_width: float, shyness: float) -> None:
        """A metre along which the body just fits costs `shyness` more than one in the open."""
        self._seen, self._half_width, self._shyness = seen, half_width, shyness
        self._values = np.zeros(seen.room[::STRIDE, ::STRIDE].shape)
        shape = self._values.shape
        ends = np.indices(shape).reshape(2, -1, 1) + np.transpose(MOVES)[:, None]
        inside = ((ends >= 0) & (ends < np.reshape(shape, (2, 1, 1)))).all(axis=0)
        self._from, moves = np.nonzero(inside)
        self._to = np.ravel_multi_index(tuple(ends[:, inside]), shape)
        self._lengths = CELL * STRIDE * np.hypot(*np.transpose(MOVES))[moves]
        self._rows = np.append(0, inside.sum(axis=1).cumsum())
        node = np.rint((goal - seen.origin) / (CELL * STRIDE)).astype(int)
        self._goal = np.ravel_multi_index(tuple(node), shape)

    def search(self) -> None:
        """Take in what has been seen since the last search."""
        room = self._seen.room[::STRIDE, ::STRIDE].ravel()
        tight = (REACH - room) / (REACH - self._half_width)
        prices = np.where(tight > 1, BLOCKED, 1 + self._shyness * tight**2)
        weights = self._lengths * (prices[self._from] + prices[self._to]) / 2
        graph = csr_matrix((weights, self._to, self._rows), shape=(len(room), len(room)))
        self._values = dijkstra(graph, False, self._goal).reshape(self._values.shape)

    def at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return the cost from some places, m."""
        origin, step = self._seen.origin, CELL * STRIDE
        nodes = [(x - origin[0]) / step, (y - origin[1]) / step]
        return map_coordinates(self._values, nodes, order=1, mode='nearest')
