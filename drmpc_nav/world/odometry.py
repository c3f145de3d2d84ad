"""What the robot reports of itself."""

from typing import NamedTuple

from drmpc_nav.geometry import Array


class Odometry(NamedTuple):
    """A measurement of the robot, in the planning frame."""

    stamp: int  # ns
    position: Array  # (2,) m
    velocity: Array  # (2,) m/s
    yaw: float = 0.0  # rad
