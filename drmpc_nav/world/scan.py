"""What a lidar reports."""

import math
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array
from drmpc_nav.world.tracks import LATEST

MAX_BEAMS = 100_000  # more is a point cloud, and would hold up the tick
FEWEST_ALL_ROUND = 8  # beams; fewer can only watch a narrow sector
LONGEST_SWEEP = 0.5  # s
MAX_COORDINATE = 5e7  # m: any UTM coordinate fits, and a tile's number stays exact


class Scan(NamedTuple):
    """One sweep in the planning frame, as if the sensor had stood still at `stamp`."""

    stamp: int  # ns
    origin: Array  # (2,) m: the sensor's place
    angles: Array  # (n,) rad: each beam's direction
    ranges: Array  # (n,) m
    range_min: float
    range_max: float
    time_increment: float = 0.0  # s from one beam to the next, as far as the driver says


def checked(scan: Scan) -> Scan:
    """Return a copy in plain numbers and arrays of doubles. Raises InputError."""
    with np.errstate(invalid='ignore'):  # a driver's NaN may be a signalling one
        origin, angles, ranges = (field_of(scan, n, 1) for n in ('origin', 'angles', 'ranges'))
    stamp, low, high = (float(field_of(scan, n, 0)) for n in ('stamp', 'range_min', 'range_max'))
    if not abs(stamp) < LATEST:
        raise InputError(f'its stamp is {stamp}')
    if len(origin) != 2 or not (np.abs(origin) <= MAX_COORDINATE).all():
        raise InputError(f'its origin is not an x and a y within {MAX_COORDINATE:g} m')
    if len(angles) != len(ranges):
        raise InputError(f'it has {len(angles)} angles but {len(ranges)} ranges')
    if not 2 <= len(ranges) <= MAX_BEAMS:
        raise InputError(f'it has {len(ranges)} beams, not 2 to {MAX_BEAMS}')
    if not np.isfinite(angles).all():
        raise InputError('its angles are not all finite')
    if angles.min() == angles.max():
        raise InputError('its angles are all the same')
    if len(angles) < FEWEST_ALL_ROUND and np.ptp(angles) > math.pi / 2:
        raise InputError(f'its {len(angles)} beams are too far apart to show any floor free')
    if not 0 <= low < high:
        raise InputError(f'its range_min {low:g} is not from 0 to below its range_max {high:g}')
    increment = float(field_of(scan, 'time_increment', 0))
    if not abs(increment) * len(ranges) <= LONGEST_SWEEP:  # drivers get it wrong, and it is found
        increment = 0.0
    return Scan(int(scan.stamp), origin, angles, ranges, low, high, increment)


def field_of(reading: Any, name: str, dimensions: int) -> Array:
    """Return a copy of a number or a flat list of them. Raises InputError."""
    value = getattr(reading, name)
    try:
        numbers = np.array(value, float)
        if numbers.ndim == dimensions and not isinstance(value, str | None):
            return numbers
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f'its {name} must be {"a flat list of numbers" if dimensions else "a number"}')
