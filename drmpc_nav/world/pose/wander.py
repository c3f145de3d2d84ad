"""How wrong the reported pose is: what it has lately gained on the motion that was measured."""

import math
from cmath import rect

from drmpc_nav.geometry import as_complex
from drmpc_nav.world.odometry import Odometry
from drmpc_nav.world.pose.corrections import LARGEST
from drmpc_nav.world.rigid import Rigid

MEMORY = 2.0  # m driven, over which a gain fades: by then it may as well be the wheels' error


class Wander:
    """The motion comes from the scans, else from the wheels' own frame, else from the velocity."""

    def __init__(self) -> None:
        self._gained = 0j  # m
        self._last: tuple[Odometry, Rigid | None] | None = None

    @property
    def error(self) -> float:
        """The size of the error, m."""
        return abs(self._gained)

    def take(self, odometry: Odometry, own: Rigid | None) -> None:
        """Take in the reported pose, and the same in a frame that never jumps, if there is one."""
        (last, before), self._last = self._last or (odometry, own), (odometry, own)
        if own is not None and before is not None:
            moved = (own.shift - before.shift) * rect(1.0, odometry.yaw - own.yaw)
        else:
            elapsed = (odometry.stamp - last.stamp) / 1e9
            moved = as_complex(odometry.velocity + last.velocity) * elapsed / 2
        gain = as_complex(odometry.position - last.position) - moved
        # A leap means that the robot is somewhere else, and says nothing of its usual error.
        kept = self._gained * math.exp(-abs(moved) / MEMORY)
        self._gained = kept + gain if abs(gain) < LARGEST and abs(kept + gain) < LARGEST else 0j
