"""What the robot reports of itself."""

from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array


class Odometry(NamedTuple):
    """A measurement of the robot, in the planning frame."""

    stamp: int  # ns
    position: Array  # (2,) m
    velocity: Array  # (2,) m/s
    yaw: float = 0.0  # rad


def with_arrays(odometry: Odometry) -> Odometry:
    """Return the same odometry, with arrays where it has lists or tuples."""
    stamp, position, velocity, yaw = odometry
    if isinstance(position, Array) and isinstance(velocity, Array):
        return odometry
    return Odometry(stamp, np.array(position, float), np.array(velocity, float), yaw)
