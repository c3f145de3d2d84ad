"""The simulator's random numbers, in streams that do not disturb each other."""

import numpy as np

_USES = ('pallets', 'walkers', 'scans', 'tracks', 'pose', 'clouds', 'ranges')
_BRANCH = 2**16  # past the streams of the robot and of the most obstacles


def stream(seed: int, use: str, index: int = 0) -> np.random.Generator:
    """Return the generator for one use."""
    key = (_BRANCH, _USES.index(use), index)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
