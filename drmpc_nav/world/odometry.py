"""What the robot reports of itself."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.world.tracks import LATEST


class Odometry(NamedTuple):
    """A measurement of the robot, in the planning frame."""

    stamp: int  # ns
    position: Array  # (2,) m
    velocity: Array  # (2,) m/s
    yaw: float = 0.0  # rad


def with_arrays(odometry: Odometry) -> Odometry:
    """Return the same odometry with arrays for lists, or with NaN if it is malformed."""
    with suppress(TypeError, ValueError, OverflowError):
        stamp, position, velocity, yaw = odometry
        position, velocity = np.asarray(position, float), np.asarray(velocity, float)
        if abs(stamp) < LATEST and position.shape == velocity.shape == (2,):
            return Odometry(int(stamp), position, velocity, float(yaw))
    return Odometry(0, np.full(2, math.nan), np.zeros(2))


def is_finite(odometry: Odometry) -> bool:
    """Whether all of its numbers could be true."""
    numbers = *odometry.position.tolist(), *odometry.velocity.tolist(), odometry.yaw
    return math.hypot(*numbers) < 1e8
