"""What a depth camera or a range sensor reports."""

import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array
from drmpc_nav.world.scan import MAX_COORDINATE, field_of
from drmpc_nav.world.tracks import LATEST

MOST_POINTS = 20_000  # of one cloud that are looked at: four to a square degree of a camera's view


class Cloud(NamedTuple):
    """Points in the planning frame. The floor is at z = 0, and is in the cloud."""

    stamp: int  # ns
    origin: Array  # (3,) m: the sensor's place
    points: Array  # (n, 3) m; rows that are not finite had no echo


class Range(NamedTuple):
    """The nearest echo in a level cone, in the planning frame."""

    stamp: int  # ns
    origin: Array  # (2,) m
    angle: float  # rad: the cone's axis,
    field_of_view: float  # and its whole width
    range: float  # m; from range_max on there was no echo, and -inf is one that was too near
    range_min: float
    range_max: float


def thinned(count: int, stamp: int) -> slice:
    """Return which of a cloud's points to look at.

    A prime step meets every row and column of an image, and each stamp begins at another point.
    """
    step = math.ceil(count / MOST_POINTS) or 1
    while step > 1 and (count % step == 0 or any(step % a == 0 for a in range(2, step))):
        step += 1
    return slice(stamp // 1_000_003 % step, None, step)


def checked_reading(reading: Cloud | Range) -> Cloud | Range:
    """Return a copy in plain numbers; of a cloud, some points with an echo. Raises InputError."""
    return _checked_cloud(reading) if isinstance(reading, Cloud) else _checked_range(reading)


def _checked_cloud(cloud: Cloud) -> Cloud:
    stamp, origin = _stamp_and_origin(cloud, 3)
    try:
        points = np.asarray(cloud.points)
    except ValueError:
        points = np.zeros(1)
    if points.dtype.kind not in 'fiu' or (points.size and points.shape[1:] != (3,)):
        raise InputError('its points must be rows of x, y and z')
    with np.errstate(invalid='ignore'):  # a driver's NaN may be a signalling one
        points = points.reshape(-1, 3)[thinned(len(points), stamp)].astype(float)
        return Cloud(stamp, origin, points[np.abs(points) @ np.ones(3) <= 3 * MAX_COORDINATE])


def _checked_range(reading: Range) -> Range:
    stamp, origin = _stamp_and_origin(reading, 2)
    angle, width, echo, low, high = (float(field_of(reading, a, 0)) for a in Range._fields[2:])
    if not math.isfinite(angle):
        raise InputError(f'its angle is {angle}')
    if not 0 <= width < math.pi:
        raise InputError(f'its field_of_view {width:g} is not from 0 to below π rad')
    if not (0 <= low <= high and 0 < high < math.inf):
        raise InputError(f'its range_min {low:g} and range_max {high:g} leave no valid range')
    if math.isnan(echo):
        raise InputError('its range is NaN')
    return Range(stamp, origin, angle, width, echo, low, high)


def _stamp_and_origin(reading: Cloud | Range, size: int) -> tuple[int, Array]:
    stamp, origin = float(field_of(reading, 'stamp', 0)), field_of(reading, 'origin', 1)
    if not abs(stamp) < LATEST:
        raise InputError(f'its stamp is {stamp}')
    if len(origin) != size or not (np.abs(origin) <= MAX_COORDINATE).all():
        raise InputError(f'its origin is not {size} numbers within {MAX_COORDINATE:g} m')
    return int(reading.stamp), origin
