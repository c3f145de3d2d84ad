"""Where a simulated obstacle is, from one tick to the next."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.samples import read_positions
from drmpc_nav.geometry import Array, faces
from drmpc_nav.scenario import Obstacle
from drmpc_nav.sim.shapes import Shapes

_BATCH = 256
_EMPTY_BATCHES = 400  # in a row, before a distribution is taken to miss its support


class Named:
    """The named obstacles, each moved along its own stream of positions."""

    def __init__(self, obstacles: Sequence[Obstacle], streams: dict[str, Iterator[Array]]) -> None:
        discs = [each for each in obstacles if each.shape is None]
        polygons = [each for each in obstacles if each.shape is not None]
        self._nominal = Shapes(
            [(0.0, 0.0, each.radius) for each in discs], polygons=[a.corners for a in polygons]
        )
        # Round each a box, and the distance by which it reaches further; in the order of Shapes.
        self._boxes = {each.name: (0.0, 0.0, 0.0, 0.0, each.radius or 0.0) for each in discs}
        for each in polygons:
            low, high = each.corners.min(axis=0).tolist(), each.corners.max(axis=0).tolist()
            self._boxes[each.name] = low[0], low[1], high[0], high[1], 0.0
        self._streams = streams
        self._places: dict[str, Array] = {}
        self._shapes: Shapes | None = Shapes()

    @property
    def shapes(self) -> Shapes:
        """Their bodies. These are built when asked for, as most ticks need only `any_within`."""
        if self._shapes is None:
            self._shapes = self._nominal.moved(np.array([self._places[a] for a in self._boxes]))
        return self._shapes

    def move(self) -> dict[str, Array]:
        """Put each in its next place, and return those by name."""
        if self._streams:
            self._places = {name: np.asarray(next(a), float) for name, a in self._streams.items()}
            self._shapes = None
        return self._places

    def any_within(self, point: Array, reach: float) -> bool:
        """Return False only if none of them is within `reach` of a point."""
        at_x, at_y = point.tolist()
        for name, place in self._places.items():
            left, low, right, high, more = self._boxes[name]
            x, y = at_x - place.item(0), at_y - place.item(1)
            if left - more - reach <= x <= right + more + reach:
                gap = math.hypot(max(left - x, x - right, 0.0), max(low - y, y - high, 0.0))
                if gap <= more + reach:
                    return True
        return False


def positions_of(
    obstacle: Obstacle, frame: str, random: np.random.Generator, warnings: list[str]
) -> Iterator[Array]:
    """Return the obstacle's endless positions, and add its file's `warnings`. Raises InputError."""
    if obstacle.sim.distribution == 'replay':
        seen = read_positions(obstacle.sim.file, obstacle.samples_topic, frame)
        warnings += seen.warnings
        if not len(seen.points):
            raise InputError(f'{obstacle.name}.sim.file: {obstacle.sim.file} holds no positions')
        return itertools.cycle(seen.points)
    draws = _draws(obstacle, random)
    return itertools.chain([next(draws)], draws)


def _draws(obstacle: Obstacle, random: np.random.Generator) -> Iterator[Array]:
    sim, support, empty = obstacle.sim, obstacle.support_corners, 0
    while empty < _EMPTY_BATCHES:
        if sim.distribution == 'uniform' and support is not None:
            batch = random.uniform(support.min(axis=0), support.max(axis=0), (_BATCH, 2))
        else:
            batch = random.normal(0.0, sim.sigma, (_BATCH, 2))
        if sim.distribution == 'mixture' and sim.modes:
            modes = np.reshape(sim.modes, (-1, 2))
            weights = np.array(sim.weights or [1.0] * len(modes))
            batch += random.choice(modes, _BATCH, p=weights / weights.sum())
        if support is not None:
            normals, offsets = faces(support)
            batch = batch[(batch @ normals.T <= offsets).all(axis=1)]
        empty = 0 if len(batch) else empty + 1
        yield from batch + obstacle.center
    raise InputError(f'{obstacle.name}.sim: the distribution almost never falls inside the support')
