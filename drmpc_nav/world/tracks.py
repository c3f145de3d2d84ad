"""What a tracker of moving things reports."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array

FARTHEST = 1e7  # m: a larger coordinate or radius is a fault, as it is for a named obstacle
LATEST = 2**62  # ns: the difference of two stamps must fit 64 bits


class Tracks(NamedTuple):
    """Everyone that is seen at one moment, in the planning frame. There may be nobody."""

    stamp: int  # ns
    positions: Array  # (n, 2) m
    ids: Sequence[object] | None = None  # with none, the planner associates the positions itself
    radii: Array | None = None  # (n,) m; with none, safety.mover_radius
    velocities: Array | None = None  # (n, 2) m/s: a first guess, for those who are new


def checked(tracks: Tracks) -> Tracks:
    """Return a copy with arrays for lists and text for ids. Raises InputError."""
    if not isinstance(tracks, Tracks):
        raise InputError(f'Tracks are expected, not {type(tracks).__name__}')
    stamp, ids, radii = tracks.stamp, tracks.ids, tracks.radii
    if not isinstance(stamp, int | float | np.integer) or not abs(stamp) < LATEST:
        raise InputError(f'the stamp {stamp!r} is not a time in ns')
    positions = _numbers(tracks.positions, 'positions')
    if positions.shape == (0,):
        positions = positions.reshape(0, 2)
    if positions.shape[1:] != (2,):
        raise InputError(f'positions have the shape {positions.shape}, not (n, 2)')
    count = len(positions)
    if ids is not None:
        if not np.iterable(ids) or isinstance(ids, str):
            raise InputError('ids must be a list, with one for each position')
        ids = [str(each) for each in ids]
        if len(ids) != count:
            raise InputError(f'{len(ids)} ids do not match {count} positions')
        if len(set(ids)) < count:
            ordered = sorted(ids)
            twice = next(a for a, b in pairwise(ordered) if a == b)
            raise InputError(f"the id '{twice}' is given to two positions")
    if radii is not None:
        radii = _numbers(radii, 'radii')
        if radii.shape != (count,):
            raise InputError(f'radii of the shape {radii.shape} do not match {count} positions')
        if (radii < 0).any():
            raise InputError('a radius is negative')
    if (velocities := tracks.velocities) is not None:
        velocities = _numbers(velocities, 'velocities')
        if velocities.shape != (count, 2) and (count or velocities.size):
            text = f'velocities of the shape {velocities.shape} do not match {count} positions'
            raise InputError(text)
    return Tracks(int(stamp), positions, ids, radii, velocities)


def _numbers(values: Any, name: str) -> Array:
    try:
        numbers = np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f'{name} are not an array of numbers') from None
    if numbers.size and not (np.abs(numbers) <= FARTHEST).all():
        raise InputError(f'{name} hold NaN, infinity or a number past {FARTHEST:g} m')
    return numbers
