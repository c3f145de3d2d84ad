"""Scans against the map: where a localiser is wrong, and whether a new map is of the same place."""

import numpy as np
from scipy.spatial import cKDTree

from drmpc_nav.geometry import Array, as_numbers, as_pairs, evenly
from drmpc_nav.grid import Grid
from drmpc_nav.world.lidar.matching import (
    FEWEST_PAIRS,
    MOST_DOUBT,
    MOST_PATCHES,
    Doubts,
    Known,
    Patches,
    aligned,
)
from drmpc_nav.world.rigid import Rigid

REACH, RENEWED = 6.0, 2.0  # m round the robot that are matched, and driven before a new cut
ON_WALL = 0.08  # m from a map's wall within which a patch agrees with it, as maps waver
AGREES = 0.75  # share of the patches that do where the localiser is right
FITS, GAIN = 0.6, 0.2  # share that must after a correction, and more than before it
MOST = 0.6  # m: a larger error is the localiser's to mend
LANDMARKS = 200  # places on a map's walls by which it is known again,
SAME_WALL, SAME_PLACE = 0.15, 0.85  # if this share of them is within so many m of a wall
_DOUBTS = Doubts(MOST_DOUBT[0], MOST_DOUBT[1] / 4, 1e-6, 0.0)


class MapFit:
    """The faces of a map's walls, round the robot."""

    def __init__(self, grid: Grid, occupied_from: int) -> None:
        self._grid, self._least = grid, occupied_from
        self._to_world = Rigid(np.exp(1j * grid.origin[2]).item(), complex(*grid.origin[:2]))
        self._centre = complex(np.nan)
        self._known: Known | None = None

    def fit(self, patches: Patches, centre: complex, placing: Rigid) -> Rigid | None:
        """Return a better placing of a scan than the localiser's, if that is plainly wrong."""
        near = (np.abs(patches.points - centre) < REACH - RENEWED).nonzero()[0]
        points, normals, smear = patches.chosen(near[evenly(len(near), MOST_PATCHES)])
        if not abs(placing(centre) - self._centre) < RENEWED:
            self._centre = placing(centre)
            self._known = self._faces()
        if self._known is None or len(points) < FEWEST_PAIRS:
            return None
        own = Patches(placing(points), normals * placing.turn, smear * 0)
        if (before := self._agreeing(own.points)) >= AGREES:
            return None
        match = aligned(own, self._known, placing(centre), _DOUBTS)
        if match is None or match.correction.furthest(placing(centre), 1.0) > MOST:
            return None
        after = self._agreeing(match.correction(own.points))
        return match.correction @ placing if after >= max(FITS, before + GAIN) else None

    def landmarks(self) -> Array:
        """Return (n, 2) places that are spread over the walls."""
        taken = np.flatnonzero(self._grid.cells >= self._least)
        rows, columns = np.divmod(taken[evenly(len(taken), LANDMARKS)], self._grid.cells.shape[1])
        return as_pairs(self._to_world((columns + 1j * rows + 0.5 + 0.5j) * self._grid.resolution))

    def has(self, landmarks: Array) -> bool:
        """Whether it still has the walls of an earlier map, as one that has only grown does."""
        reach = int(np.ceil(SAME_WALL / self._grid.resolution))
        places = self._to_world.inverse(as_numbers(landmarks))
        found = [(self._cut(each, reach)[0] >= self._least).any() for each in places.tolist()]
        return bool(sum(found) >= SAME_PLACE * len(found))

    def _agreeing(self, points: Array) -> float:
        assert self._known is not None
        apart = self._known.tree.query(as_pairs(points), distance_upper_bound=ON_WALL)[0]
        return float(np.mean(np.isfinite(apart)))

    def _cut(self, place: complex, reach: int) -> tuple[Array, complex]:
        """Return the cells round a place in the map's own frame, and the first one's index."""
        column, row = (int(each // self._grid.resolution) for each in (place.real, place.imag))
        left, low, right, top = (
            max(each, 0)
            for each in (column - reach, row - reach, column + reach + 1, row + reach + 1)
        )
        return self._grid.cells[low:top, left:right], complex(left, low)

    def _faces(self) -> Known | None:
        size = self._grid.resolution
        cells, corner = self._cut(self._to_world.inverse(self._centre), int(REACH / size))
        taken, points, normals = (cells >= self._least).astype(np.int8), [], []
        for axis, way in ((1, 1), (0, 1j)):
            changes = np.diff(taken, axis=axis)
            rows, columns = changes.nonzero()
            points.append(corner + columns + 1j * rows + (1 + 1j + way) / 2)
            normals.append(-changes[rows, columns] * complex(way))
        places, steps = self._to_world(np.concatenate(points) * size), np.concatenate(normals)
        if len(places) < FEWEST_PAIRS:
            return None
        # A slanting wall is a staircase, so each face takes the mean of those round it on its side.
        tree = cKDTree(as_pairs(places), balanced_tree=False)
        around = steps[tree.query(tree.data, 7)[1]]
        means = (around * ((around * steps[:, None].conj()).real > -0.5)).sum(axis=1)
        return Known(Patches(places, means / np.abs(means) * self._to_world.turn, places * 0))
