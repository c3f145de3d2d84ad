"""Where the robot has been: its poses of the last moments, and the way that it has come."""

import cmath
from collections import deque

from drmpc_nav.geometry import Array, as_complex, distance, unit, wrap
from drmpc_nav.world.odometry import Odometry

POSES = 200  # odometries kept, for the pose at a scan's stamp
CRUMB, CRUMBS = 0.12, 100  # m between the places on the way that it has come, and how many


class Past:
    """Call `add` with each odometry."""

    def __init__(self) -> None:
        self._poses: deque[Odometry] = deque(maxlen=POSES)
        self._crumbs: deque[Array] = deque(maxlen=CRUMBS)

    def add(self, pose: Odometry) -> None:
        """Note the newest pose."""
        if self._poses and pose.stamp <= self._poses[-1].stamp:
            self._poses.clear()
        self._poses.append(pose)
        crumbs, facing = self._crumbs, cmath.rect(1.0, pose.yaw)
        gap = distance(crumbs[-1], pose.position) if crumbs else CRUMB
        if gap > 8 * CRUMB:  # it was moved
            crumbs.clear()
        reversing = (as_complex(pose.velocity) / facing).real < -0.02
        if crumbs and reversing and (crumbs[-1] - pose.position) @ unit(pose.yaw) > 0:
            crumbs.pop()
        elif gap >= CRUMB and not reversing:
            crumbs.append(pose.position)

    def way_back(self) -> tuple[Array, ...]:
        """Return the places that the robot has come through, the nearest first."""
        return tuple(reversed(self._crumbs))

    def at(self, stamp: int) -> Odometry | None:
        """Return the pose at a stamp, carried on from the nearest two."""
        later = None
        for pose in reversed(self._poses):
            if later is not None and (pose.stamp <= stamp or pose is self._poses[0]):
                share = min(max((stamp - pose.stamp) / (later.stamp - pose.stamp), 0.0), 3.0)
                position = pose.position + share * (later.position - pose.position)
                yaw = pose.yaw + share * wrap(later.yaw - pose.yaw)
                return Odometry(stamp, position, later.velocity, yaw)
            later = pose
        return later
