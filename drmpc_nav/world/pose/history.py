"""The way that the robot has come."""

import cmath
from collections import deque

from drmpc_nav.geometry import Array, as_complex, distance, unit
from drmpc_nav.world.odometry import Odometry

CRUMB, CRUMBS = 0.12, 100  # m between the places on the way that it has come, and how many


class PoseHistory:
    """Call `add` with each odometry."""

    def __init__(self) -> None:
        self._crumbs: deque[Array] = deque(maxlen=CRUMBS)

    def add(self, pose: Odometry) -> None:
        """Note the newest pose."""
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
