"""The robot's own body, and the floor that it has just covered."""

import math

import numpy as np

from drmpc_nav.geometry import Array, faces, kernels, wrap
from drmpc_nav.scenario import Robot
from drmpc_nav.world.rigid import Rigid

LATELY = 3.0  # s for which floor at the body counts as free, once it was seen or covered
TRAIL_STEP = 0.04  # m between kept poses: discs this close leave notches of 1 mm
TRAIL_POSES = 512
LONGEST_STEP = 0.5  # m: a longer one is a jump, and the floor between was not covered


class Outline:
    """The footprint, or else the disc."""

    def __init__(self, robot: Robot) -> None:
        self.reshape(robot)

    def reshape(self, robot: Robot) -> None:
        """Be this robot's from now on."""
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
    """Where the body has been."""

    def __init__(self, radius: float) -> None:
        self._radius = radius
        self._kept = np.empty((0, 4))  # x, y, yaw and time, oldest first
        self._now: tuple[float, ...] = ()

    @property
    def poses(self) -> Array:
        """A new (n, 4) array of x, y, yaw and time, oldest first; the last is the present."""
        return np.concatenate([self._kept, [self._now]]) if self._now else self._kept

    def add(self, pose: Rigid, time: float) -> bool:
        """Take the present pose, and return whether the covered floor has changed."""
        x, y, yaw, kept = pose.shift.real, pose.shift.imag, pose.yaw, self._kept
        if not math.isfinite(x + y + yaw + time):
            return False
        before, self._now = self._now, (x, y, yaw, time)
        if len(kept):
            last = kept[-1].tolist()
            dx, dy, turn = x - last[0], y - last[1], wrap(yaw - last[2])
            length = math.hypot(dx, dy)
            count = int((length + self._radius * abs(turn)) / TRAIL_STEP)
            if length > LONGEST_STEP:
                kept = kept[:0]
            elif count:
                shares = [step / count for step in reversed(range(count))]
                between = [(x - a * dx, y - a * dy, yaw - a * turn, time) for a in shares]
                kept = np.concatenate([kept[-TRAIL_POSES:], between])[-TRAIL_POSES:]
            if len(kept) and kept.item(0, 3) < time - LATELY:
                kept = kept[np.searchsorted(kept[:, 3], time - LATELY) :]
        changed = kept is not self._kept or before[:3] != self._now[:3]
        self._kept = kept if len(kept) else np.array([self._now])
        return changed
