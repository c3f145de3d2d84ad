"""A localiser's corrections, kept out of the pose that is tracked and let in a little at a time.

The planning frame may jump, and the odometry's own frame does not (REP 105). Given the same
odometry in both, a correction is known exactly. Otherwise it is a step that the velocity does
not explain, and that stands out from the noise.

With a lidar the tracked pose is *anchored*: it keeps to what is seen, the scans correct it for the
wheels' errors, and a jump is never taken while the robot drives.
"""

import cmath
import math

import numpy as np

from drmpc_nav.geometry import Array, as_complex, as_vector, clamp, distances_along, norm, wrap
from drmpc_nav.scenario import Robot
from drmpc_nav.world.odometry import Odometry

LARGEST = 0.3  # m that may be outstanding; beyond that the robot is simply somewhere else
LARGEST_TURN = 0.3  # rad: the same
SMALLEST = 0.015  # m: a step that is smaller counts as noise,
STANDS_OUT = 4.0  # and so does one within this multiple of the usual
SLOWEST, PER_SPEED = 0.08, 0.1  # m/s at which corrections are let in, and per m/s driven
LEVER = 2.0  # m ahead, at which a turn is let in at that speed
TURN_PLAY = 0.05  # rad beyond the limit on turning, that uneven stamps may seem to give


class Corrections:
    """`offset` and `twist` are how far the reported pose, less `bias`, is from the tracked one."""

    def __init__(self, robot: Robot) -> None:
        self._max_accel, self._max_turn_rate = robot.max_accel, robot.max_turn_rate
        self.anchored = bool(robot.sensors)
        self.offset, self.twist = np.zeros(2), 0.0
        self.bias = np.zeros(2), 0.0  # the reported pose's own error, where a map shows one
        self.held = False  # the path has no room to let any in
        self.unsure = 0.0, 0.0  # m and rad of the last step that may have been misjudged
        self._smooth: Odometry | None = None
        self._noise, self._count = 0.015**2, 1  # mean square of the unexplained steps
        self._rate = 0.0  # rad/s

    @property
    def large(self) -> bool:
        """Whether more is outstanding than can be let in on the way."""
        return norm(self.offset) > LARGEST or abs(self.twist) > LARGEST_TURN

    def take(
        self, last: Odometry, new: Odometry, smooth: Odometry | None, elapsed: float
    ) -> tuple[complex, float]:
        """Take in the step between two odometries.

        Return how far the robot really moved, in the tracked frame, and how far it turned.
        """
        step, swing = as_complex(new.position) - as_complex(last.position), wrap(new.yaw - last.yaw)
        before, self._smooth = self._smooth, smooth
        if smooth is not None and before is not None:
            driven = as_complex(smooth.position) - as_complex(before.position)
            jump = step - cmath.rect(1.0, new.yaw - smooth.yaw) * driven
            turned, self.unsure = wrap(smooth.yaw - before.yaw), (0.0, 0.0)
        else:
            driven = (as_complex(last.velocity) + as_complex(new.velocity)) * elapsed / 2
            jump, most = (
                self._unexplained(step - driven, elapsed),
                1.5 * self._max_turn_rate * elapsed,
            )
            turned = clamp(swing, most)
            if self.anchored:
                leapt = abs(swing) > most + TURN_PLAY or abs(jump) > LARGEST
                turned = self._rate * elapsed if leapt else swing
            self.unsure = (
                abs(step - driven),
                abs(turned - self._rate * elapsed) / 4 + abs(swing - turned),
            )
        self._rate = clamp(turned / max(elapsed, 1e-3), self._max_turn_rate)
        moved = step - jump
        if self.anchored:
            self.twist = wrap(self.twist + swing - turned)
            moved *= cmath.rect(1.0, -self.twist - self.bias[1])
        if moved != step:
            self.offset = self.offset + as_vector(step - moved)
        return moved, turned

    def let_in(self, speed: float, elapsed: float) -> None:
        """Move the tracked pose towards the reported one."""
        size, most = norm(self.offset), (SLOWEST + PER_SPEED * speed) * elapsed
        if size:
            self.offset = self.offset * max(1 - most / size, 0)
        self.twist -= clamp(self.twist, most / LEVER)

    def left_along(self, path: Array, dt: float) -> Array:
        """Return the offset that will be outstanding at each of a path's rows."""
        size = max(norm(self.offset), 1e-9)
        # Steering takes time too, so only half of the rate is counted on.
        driven = distances_along(path)
        taken = (SLOWEST * dt * np.arange(len(path)) + PER_SPEED * driven) / 2
        return (1 - taken / size).clip(0.0)[:, None] * self.offset

    def drop(self) -> None:
        """Take the reported pose as it is."""
        self.offset, self.twist, self.held = np.zeros(2), 0.0, False

    def _unexplained(self, step: complex, elapsed: float) -> complex:
        usual = max(SMALLEST, STANDS_OUT * math.sqrt(self._noise))
        size, self._count = abs(step), min(self._count + 1, 50)
        self._noise += (min(size, usual) ** 2 - self._noise) / self._count
        return step * (size > usual + self._max_accel * elapsed**2 / 4)
