"""Where the robot is and how it moves, from one odometry to the next."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import as_complex, as_vector, distance, norm, wrap
from drmpc_nav.scenario import Scenario
from drmpc_nav.world.odometry import Odometry
from drmpc_nav.world.pose.corrections import Corrections
from drmpc_nav.world.rigid import Rigid

SMOOTHING = 0.15  # s, time constant of the estimate that decides whether the robot rests
TINY = 1e-7  # m and rad
REST_SPEEDS = (0.02, 0.05)  # m/s: range of goal_tolerance that is taken as a real base's rest


class Step(NamedTuple):
    """New odometry, and what is known of the time since the last."""

    odometry: Odometry
    smooth: Odometry | None  # the same, in a frame that never jumps
    elapsed: float  # s
    reach: float  # m that the robot could have driven meanwhile


class Body:
    """The paper's robot, whose odometry is the truth."""

    def __init__(self, scenario: Scenario) -> None:
        self.rest_speed = scenario.goal_tolerance
        self.corrections = Corrections(scenario.robot)
        self.steady = Odometry(0, np.zeros(2), np.zeros(2))  # less the outstanding corrections
        self.position = self.velocity = np.zeros(2)  # that, with its noise smoothed away
        self.smooth = self.steady  # with no correction ever let in, in a frame of its own
        self.slip = 0.0  # m that it slides to its left for each radian, as scans have shown
        self.travelled = 0.0, 0.0, 0.0  # forward m, leftward m and rad, added up
        self.jumped = False  # the robot was moved, or localised anew, since it last moved itself

    @property
    def resting(self) -> bool:
        """Whether the robot stands still."""
        return norm(self.velocity) <= self.rest_speed

    @property
    def slow(self) -> bool:
        """Whether the newest odometry alone says so. It lags less, and is noisier."""
        return norm(self.steady.velocity) <= self.rest_speed

    def place(self, odometry: Odometry) -> None:
        """Take odometry as it is."""
        self.steady, self.position, self.velocity = odometry, odometry.position, odometry.velocity
        self.smooth = odometry

    def move(self, last: Odometry, step: Step) -> None:
        """Take the odometry that follows `last`."""
        odometry, reach = step.odometry, step.reach
        if not norm(odometry.velocity):  # it cannot have been quicker than it last was
            reach = (norm(last.velocity) + self.rest_speed) * step.elapsed
        self._note_jump(distance(odometry.position, last.position) > reach)
        self.place(odometry)

    def _note_jump(self, jumped: bool) -> None:
        self.jumped = jumped or (self.jumped and self.resting)


class MeasuredBody(Body):
    """A real robot, whose odometry is noisy and may be corrected by a localiser."""

    def __init__(self, scenario: Scenario, margin: float) -> None:
        super().__init__(scenario)
        self._margin = margin
        self.rest_speed = float(np.clip(scenario.goal_tolerance, *REST_SPEEDS))

    def move(self, last: Odometry, step: Step) -> None:
        """Take the odometry that follows `last`."""
        odometry, corrections = step.odometry, self.corrections
        before = (
            as_complex(last.position)
            - as_complex(corrections.offset)
            - as_complex(corrections.bias[0])
        )
        moved, turned = corrections.take(last, odometry, step.smooth, step.elapsed)
        mean = cmath.rect(1.0, turned / 2 + corrections.twist + corrections.bias[1] - odometry.yaw)
        smooth = self.smooth
        ahead = as_vector(moved * mean * cmath.rect(1.0, smooth.yaw + turned / 2))
        self.smooth = Odometry(
            odometry.stamp, smooth.position + ahead, smooth.velocity, smooth.yaw + turned
        )
        if corrections.large and (self.resting or not corrections.anchored):
            corrections.drop()
        self.steady = self._less_corrections(odometry)
        position, velocity = as_complex(self.steady.position), as_complex(self.steady.velocity)
        own = moved * mean
        forward, left, yaw = self.travelled
        self.travelled = forward + own.real, left + own.imag, yaw + turned
        self._note_jump(abs(position - before) > step.reach + self._margin)
        expected = as_complex(self.position) + velocity * step.elapsed
        if abs(expected - position) <= self._margin:
            kept = math.exp(-step.elapsed / SMOOTHING)
            position += kept * (expected - position)
            velocity += kept * (as_complex(self.velocity) - velocity)
        self.position, self.velocity = as_vector(position), as_vector(velocity)

    def align(self, odometry: Odometry, tracked: Rigid, best: Rigid) -> None:
        """Take the tracked pose and the best one from the scans, given the newest odometry."""
        steady, corrections = self.steady, self.corrections
        bias = as_complex(odometry.position) - best.shift, wrap(odometry.yaw - best.yaw)
        offset, twist = best.shift - tracked.shift, wrap(best.yaw - tracked.yaw)
        # Rounding must not count as a correction, or exact odometry would not stay exact.
        corrections.bias = (
            as_vector(bias[0] * (abs(bias[0]) > TINY)),
            bias[1] * (abs(bias[1]) > TINY),
        )
        corrections.offset = as_vector(offset * (abs(offset) > TINY))
        corrections.twist = twist * (abs(twist) > TINY)
        self.steady = self._less_corrections(odometry)
        self.position = self.position + (self.steady.position - steady.position)

    def take_up(self, odometry: Odometry) -> None:
        """Let every correction in at once, given the newest odometry."""
        self._note_jump(self.corrections.large)
        self.position = self.position + self.corrections.offset
        self.corrections.drop()
        self.steady = self._less_corrections(odometry)

    def _less_corrections(self, odometry: Odometry) -> Odometry:
        corrections = self.corrections
        offset, twist = corrections.offset, corrections.twist + corrections.bias[1]
        offset = offset + corrections.bias[0] if corrections.anchored else offset
        if not (norm(offset) or twist):
            return odometry
        velocity = as_vector(as_complex(odometry.velocity) * cmath.rect(1.0, -twist))
        return Odometry(odometry.stamp, odometry.position - offset, velocity, odometry.yaw - twist)
