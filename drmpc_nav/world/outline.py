"""The robot's own body, and the floor that it has just covered."""

import math

import numpy as np

from drmpc_nav.geometry import Array, faces, kernels, wrap
from drmpc_nav.scenario import Robot
from drmpc_nav.world.odometry import Odometry

TRAIL_TIME = 20.0  # s: long enough to enter a dead end, find it closed and back out
TRAIL_STEP = 0.04  # m between kept poses: discs this close leave notches of 1 mm
TRAIL_POSES = 1024  # 20 s at 2 m/s
LONGEST_STEP = 0.5  # m: a longer one is a jump, and the floor between was not covered


class Outline:
    """The footprint, or else the disc."""

    def __init__(self, robot: Robot) -> None:
        self.radius = robot.radius
        self._faces = faces(np.reshape(robot.footprint, (-1, 2))) if robot.footprint else None

    def holds(self, points: Array, poses: Array, margin: float) -> Array:
        """Return which (n, 2) points lie within `margin` of the body at any (m, 3) x, y, yaw."""
        if kernels:
            return kernels.held(*(self._faces or ((), ())), points, poses, self.radius, margin)
        held = np.zeros(len(points), bool)
        dx, dy = points[:, :1] - poses[:, 0], points[:, 1:] - poses[:, 1]
        point, pose = np.nonzero(dx * dx + dy * dy <= (self.radius + margin) ** 2)
        if self._faces is not None and len(point):
            x, y = dx[point, pose], dy[point, pose]
            cos, sin = np.cos(poses[:, 2])[pose], np.sin(poses[:, 2])[pose]
            normals, offsets = self._faces
            heights = normals @ np.array([cos * x + sin * y, cos * y - sin * x])
            point = point[(heights <= offsets[:, None] + margin).all(axis=0)]
        held[point] = True
        return held


class Trail:
    """Where the body has been. `poses` is replaced and never written to."""

    def __init__(self, radius: float) -> None:
        self._radius = radius
        self._kept = np.empty((0, 4))
        self.poses = self._kept  # (n, 4): x, y, yaw and time, oldest first; the last is the present

    def add(self, pose: Odometry, time: float) -> bool:
        """Take the present pose, and return whether the covered floor has changed."""
        (x, y), yaw, kept = map(float, pose.position), pose.yaw, self._kept
        if not math.isfinite(x + y + yaw + time):
            return False
        now = np.array([[x, y, yaw, time]])
        if len(kept):
            last = kept[-1].tolist()
            step = x - last[0], y - last[1], wrap(yaw - last[2]), 0.0
            length = math.hypot(step[0], step[1])
            count = int((length + self._radius * abs(step[2])) / TRAIL_STEP)
            if length > LONGEST_STEP:
                kept = now
            elif count:
                between = now - (np.arange(count - 1, -1, -1) / count)[:, None] * step
                kept = np.concatenate([kept, between])[-TRAIL_POSES:]
            if kept[0, 3] < time - TRAIL_TIME:
                kept = kept[np.searchsorted(kept[:, 3], time - TRAIL_TIME) :]
        self._kept = kept if len(kept) else now
        before, self.poses = self.poses, np.concatenate([self._kept, now])
        return len(before) != len(self.poses) or bool((before != self.poses)[:, :3].any())
