"""A localiser's corrections, kept out of the pose that is tracked and let in a little at a time.

The planning frame may jump, and the odometry's own frame does not (REP 105). Given the same
odometry in both, a correction is known exactly. Otherwise it is a step that the velocity does
not explain, and that stands out from the noise.
"""

import cmath
import math

import numpy as np

from drmpc_nav.geometry import Array, as_complex, as_vector, clamp, distances_along, norm, wrap
from drmpc_nav.world.odometry import Odometry

LARGEST = 0.3  # m that may be outstanding; beyond that the robot is simply somewhere else
SMALLEST = 0.015  # m: a step that is smaller counts as noise,
STANDS_OUT = 4.0  # and so does one within this multiple of the usual
SLOWEST, PER_SPEED = 0.08, 0.1  # m/s at which corrections are let in, and per m/s driven


class Corrections:
    """`offset` is how far the reported position is from the one that is tracked."""

    def __init__(self, max_accel: float, max_turn_rate: float) -> None:
        self._max_accel, self._max_turn_rate = max_accel, max_turn_rate
        self.offset = np.zeros(2)
        self._smooth: Odometry | None = None
        self._noise, self._count = 0.015**2, 1  # mean square of the unexplained steps

    def take(self, last: Odometry, new: Odometry, smooth: Odometry | None, elapsed: float) -> float:
        """Take in the step between two odometries; return how far the robot really turned."""
        step = as_complex(new.position) - as_complex(last.position)
        before, self._smooth = self._smooth, smooth
        if smooth is not None and before is not None:
            driven = as_complex(smooth.position) - as_complex(before.position)
            jump = step - cmath.rect(1.0, new.yaw - smooth.yaw) * driven
            turned = wrap(smooth.yaw - before.yaw)
        else:
            driven = (as_complex(last.velocity) + as_complex(new.velocity)) * elapsed / 2
            jump = self._unexplained(step - driven, elapsed)
            turned = clamp(wrap(new.yaw - last.yaw), 1.5 * self._max_turn_rate * elapsed)
        if jump:
            self.offset = self.offset + as_vector(jump)
        if norm(self.offset) > LARGEST:
            self.drop()
        return turned

    def let_in(self, speed: float, elapsed: float) -> None:
        """Move the tracked position towards the reported one."""
        size = norm(self.offset)
        if size:
            self.offset = self.offset * max(1 - (SLOWEST + PER_SPEED * speed) * elapsed / size, 0)

    def left_along(self, path: Array, dt: float) -> Array:
        """Return the offset that will be outstanding at each of a path's rows."""
        size = max(norm(self.offset), 1e-9)
        # Steering takes time too, so only half of the rate is counted on.
        driven = distances_along(path)
        taken = (SLOWEST * dt * np.arange(len(path)) + PER_SPEED * driven) / 2
        return (1 - taken / size).clip(0.0)[:, None] * self.offset

    def drop(self) -> None:
        """Take the reported position as it is."""
        self.offset = np.zeros(2)

    def _unexplained(self, step: complex, elapsed: float) -> complex:
        usual = max(SMALLEST, STANDS_OUT * math.sqrt(self._noise))
        size, self._count = abs(step), min(self._count + 1, 50)
        self._noise += (min(size, usual) ** 2 - self._noise) / self._count
        return step * (size > usual + self._max_accel * elapsed**2 / 4)
