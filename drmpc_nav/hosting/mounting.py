"""Where a sensor was, from its mounting and the odometry."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array, rotation, wrap
from drmpc_nav.hosting.messages import Transform
from drmpc_nav.planning import Odometry
from drmpc_nav.scenario.schema import Robot

HIGHEST_EYE = 1.0  # m: a camera is seldom mounted higher
KEPT = 3.0  # s of odometry
MAX_GAP = 0.5  # s between two odometries, past which the pose between them is not known


class Mount(NamedTuple):
    """A level sensor's pose on the body."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    upside_down: bool = False

    def place(self, position: Array, yaw: float, angles: Array) -> tuple[Array, Array]:
        """Return the sensor's place and its beams' directions, for a body with this pose."""
        origin = position + rotation(yaw) @ (self.x, self.y)
        return origin, yaw + self.yaw + (-angles if self.upside_down else angles)

    def transform(self, height: float) -> Transform:
        """Return it in full. Upside down is half a turn about the sensor's own x."""
        return mount_of(self.x, self.y, height, math.pi * self.upside_down, 0.0, self.yaw)


def mounts_of(robot: Robot) -> dict[str, Mount]:
    """Return the mounting of each scan, or nothing where `robot.scan_mounts` is left out."""
    rows = np.reshape(robot.scan_mounts or (), (-1, 4)).tolist()
    pairs = zip(robot.scans or (), rows, strict=False)
    return {source: Mount(x, y, yaw, bool(flipped)) for source, (x, y, yaw, flipped) in pairs}


def range_mounts_of(robot: Robot) -> dict[str, Mount]:
    """Return the same for the range sensors."""
    rows = np.reshape(robot.range_mounts or (), (-1, 3)).tolist()
    return {source: Mount(*row) for source, row in zip(robot.ranges or (), rows, strict=False)}


def cloud_mounts_of(robot: Robot) -> dict[str, Transform]:
    """Return the same for the clouds: from each one's frame to the floor below the body."""
    rows = np.reshape(robot.cloud_mounts or (), (-1, 6)).tolist()
    return {source: mount_of(*row) for source, row in zip(robot.clouds or (), rows, strict=False)}


def mount_of(x: float, y: float, z: float, roll: float, pitch: float, yaw: float) -> Transform:
    """Return the transform of a URDF's origin."""
    matrix = np.eye(4)
    for axes, angle in (([1, 2], roll), ([2, 0], pitch), ([0, 1], yaw)):
        matrix[axes] = rotation(angle) @ matrix[axes]
    matrix[:3, 3] = x, y, z
    return Transform.of(matrix)


def eye_height(robot: Robot) -> float:
    """Return how high a camera is taken to be if nothing tells, m."""
    return min(robot.height or HIGHEST_EYE, HIGHEST_EYE)


class Trail:
    """The last few seconds of odometry."""

    def __init__(self) -> None:
        self._stamps: list[int] = []
        self._states: list[Odometry] = []

    def add(self, state: Odometry) -> None:
        """Take in a pose. One that is far in the past means that time has begun again."""
        if not math.isfinite(state.yaw + state.position[0] + state.position[1]):
            return
        if self._stamps and state.stamp < self._stamps[-1] - MAX_GAP * 1e9:
            self._stamps, self._states = [], []
        if not self.reaches(state.stamp):
            old = max(bisect.bisect(self._stamps, state.stamp - KEPT * 1e9) - 1, 0)
            del self._stamps[:old], self._states[:old]
            self._stamps.append(state.stamp)
            self._states.append(state)

    def reaches(self, stamp: int) -> bool:
        """Whether there is odometry at or after a stamp."""
        return bool(self._stamps) and stamp <= self._stamps[-1]

    def pose_at(self, stamp: int) -> tuple[Array, float]:
        """Return position and yaw, interpolated. Raises InputError."""
        if not self._stamps:
            raise InputError('no odometry has come to place it by')
        if not self.reaches(stamp):
            late = (stamp - self._stamps[-1]) / 1e9
            raise InputError(f'its stamp is {late:.2f} s ahead of the newest odometry')
        index = bisect.bisect_left(self._stamps, stamp)
        after, before = self._states[index], self._states[index - 1]
        if after.stamp == stamp:
            return after.position, after.yaw
        if not index:
            early = (after.stamp - stamp) / 1e9
            raise InputError(f'its stamp is {early:.2f} s older than any odometry that is kept')
        if (gap := after.stamp - before.stamp) > MAX_GAP * 1e9:
            raise InputError(f'its stamp falls in a gap of {gap / 1e9:.2f} s in the odometry')
        share = (stamp - before.stamp) / gap
        position = before.position + share * (after.position - before.position)
        return position, before.yaw + share * wrap(after.yaw - before.yaw)
