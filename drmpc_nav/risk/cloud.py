"""A discrete distribution in the plane that finds its own tails quickly."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array

# score(rows, x, y) rates n points for each of the chosen rows: an array (rows, n).
Score = Callable[[slice, Array, Array], Array]

BLOCK = 16_000  # scores per batch: the temporaries stay in the processor's cache
CELL_SIZE = 48  # points per cell of the index
INDEX_FROM = 8_000  # points; with fewer, scoring them all is quicker than an index


class Tail(NamedTuple):
    """The best-scoring points for some rows, each array (rows, k). The last column scores least."""

    rows: slice
    x: Array
    y: Array
    weights: Array  # each row sums to 1


def projection(directions: Array) -> Score:
    """Return the score d·w for (m, 2) directions."""
    return lambda rows, x, y: directions[rows, :1] * x + directions[rows, 1:] * y


def projections(points: Array, directions: Array) -> Iterator[Array]:
    """Yield d·w for (m, 2) directions and all of (n, 2) points, in (m, some) batches."""
    step = max(1, BLOCK // len(directions))
    return (directions @ points[start : start + step].T for start in range(0, len(points), step))


class Cloud:
    """Points (n, 2) with probabilities (n,), equal if left out."""

    def __init__(self, points: Array, probabilities: Array | None = None) -> None:
        self.count = len(points)
        self._probabilities = probabilities
        self._x, self._y = points[:, 0].copy(), points[:, 1].copy()
        self._indexed = probabilities is None and self.count >= INDEX_FROM
        if self._indexed:
            self._build_index()

    @property
    def plain(self) -> tuple[Array, Array] | None:
        """The points' x and y, where they weigh the same and are too few for an index."""
        return None if self._indexed or self._probabilities is not None else (self._x, self._y)

    def tails(self, score: Score, slopes: Array, mass: float) -> Iterator[Tail]:
        """Yield the top `mass` of the distribution for each row of `score`, in batches of rows.

        `slopes` (rows,) bounds how fast each row's score changes per metre.
        """
        share = mass * self.count
        size = min(self.count, math.ceil(share))
        weights = np.full((1, size), 1 / share)
        weights[0, -1] = 1 - (size - 1) / share
        step = max(1, BLOCK // (len(self._radii) if self._indexed else self.count))
        for start in range(0, len(slopes), step):
            rows = slice(start, min(start + step, len(slopes)))
            if self._probabilities is not None:
                order = np.argsort(-score(rows, self._x, self._y), axis=1)
                filled = np.minimum(np.cumsum(self._probabilities[order], axis=1) / mass, 1.0)
                yield Tail(rows, self._x[order], self._y[order], np.diff(filled, prepend=0.0))
                continue
            for part, x, y in self._candidates(score, rows, slopes, size):
                top = np.argpartition(-score(part, x, y), size - 1, axis=1)[:, :size]
                yield Tail(part, x[top], y[top], weights)

    def _build_index(self) -> None:
        """Sort the points into strips along x, and each strip into equal cells along y."""
        side = math.isqrt(self.count // CELL_SIZE)
        per_cell = self.count // side**2
        used = per_cell * side**2
        strips = np.argsort(self._x[:used]).reshape(side, -1)
        cells = np.take_along_axis(strips, np.argsort(self._y[strips], axis=1), axis=1)
        x, y = (values[cells].reshape(-1, per_cell) for values in (self._x, self._y))
        middle_x, middle_y = ((v.min(axis=1) + v.max(axis=1)) / 2 for v in (x, y))
        self._cells, self._middles = (x, y), (middle_x, middle_y)
        self._rest = self._x[used:], self._y[used:]
        squared = (x - middle_x[:, None]) ** 2 + (y - middle_y[:, None]) ** 2
        self._radii = np.sqrt(squared.max(axis=1))

    def _candidates(
        self, score: Score, rows: slice, slopes: Array, size: int
    ) -> Iterator[tuple[slice, Array, Array]]:
        """Yield rows with points among which their top `size` are sure to be."""
        needed = math.ceil(size / self._cells[0].shape[1]) if self._indexed else 0
        if not self._indexed or needed >= len(self._radii):
            yield rows, self._x, self._y
            return
        for row, middle in enumerate(score(rows, *self._middles), rows.start):
            spread = slopes[row] * self._radii
            least = middle - spread
            sure = np.argpartition(-least, needed - 1)[:needed]
            chosen = middle + spread > least[sure[-1]]
            chosen[sure] = True
            x, y = (
                np.concatenate([cells[chosen].ravel(), rest])
                for cells, rest in zip(self._cells, self._rest, strict=True)
            )
            yield slice(row, row + 1), x, y
