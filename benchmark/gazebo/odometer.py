"""The pose that a Jackal reports: distance from its wheels, and heading from its IMU."""

import math

import numpy as np

from benchmark.gazebo import jackal
from benchmark.gazebo.simulation import Report
from drmpc_nav.planning import Odometry

YAW_BIAS, YAW_NOISE = 0.005, 0.002  # rad: the deviations of a run's offset and of each reading


class Odometer:
    """Takes the robot to move straight ahead, so it misses all slip."""

    def __init__(self, at_rest: Report, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._bias = self._random.normal(0, YAW_BIAS)
        self._position, self._yaw = at_rest.pose[:2], float(at_rest.pose[2])
        self._rolled = at_rest.rolled

    def read(self, stamp: int, report: Report) -> Odometry:
        """Return the odometry one period after the last."""
        yaw = float(report.pose[2] + self._bias + self._random.normal(0, YAW_NOISE))
        midway = self._yaw + math.remainder(yaw - self._yaw, math.tau) / 2
        moved = (report.rolled - self._rolled) * np.array([math.cos(midway), math.sin(midway)])
        self._position, self._yaw, self._rolled = self._position + moved, yaw, report.rolled
        return Odometry(stamp, self._position, moved / jackal.PERIOD, yaw)
