"""Where a simulated obstacle is, from one tick to the next."""

import itertools
from collections.abc import Iterator

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.samples import read_positions
from drmpc_nav.geometry import Array, faces
from drmpc_nav.scenario import Obstacle

_BATCH = 256
_EMPTY_BATCHES = 400  # in a row, before a distribution is taken to miss its support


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
