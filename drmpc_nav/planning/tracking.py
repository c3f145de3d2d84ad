"""Feedback that keeps a real base on the reference, one law for each kind of base.

A command takes `robot.command_delay` to act, so a measurement is compared with the reference
of that long ago. The gains fall as the delay and the time between measurements grow.
"""

import math

import numpy as np

from drmpc_nav.geometry import Array, cross, rotation, unit, wrap
from drmpc_nav.planning.model import Limits, Model
from drmpc_nav.planning.reference import Reference
from drmpc_nav.planning.values import Odometry
from drmpc_nav.scenario import Robot

COMMAND_PERIOD = 0.025  # s after which a command is renewed without new odometry
UNKNOWN_LAG = 0.12  # s of actuator lag that the gains allow for, beyond the stated delay
MEMORY = 8.0  # s over which a double integrator's corrections are remembered
ALIGNED = 0.08  # rad from the way ahead at which a differential drive sets off
CREEP = 0.03  # m/s below which a direction of travel means little

Output = tuple[Array, tuple[float, float, float]]
STOP: Output = np.zeros(2), (0.0, 0.0, 0.0)


class Tracker:
    """Turns the reference and the newest error into commands within the robot's limits."""

    def __init__(self, robot: Robot, model: Model) -> None:
        self._robot = robot
        # Any faster, and an error of half the margin would ask for more than the plan kept back.
        reserve = max(robot.max_accel - model.limits.accel, 0.1 * robot.max_accel)
        self._fastest = math.sqrt(2 * reserve / max(model.margin, 1e-9))
        self._limits = Limits(robot.max_speed, robot.max_accel, robot.takes_accel)
        self._law = getattr(self, f'_{robot.base}')
        self._dead_time = 0.0
        self._yaw = 0.0
        self.reset(np.zeros(2), 0.0)

    def reset(self, velocity: Array, time: float) -> None:
        """Start again from a robot that moves at this velocity."""
        self._velocity, self._time = velocity, time  # what the commands so far add up to
        self._forward, self._turn_rate = float(velocity @ unit(self._yaw)), 0.0
        self._step = COMMAND_PERIOD
        self._accel = self._correction = self._corrected = np.zeros(2)
        self.forget_error()

    def forget_error(self) -> None:
        """Go on by the reference alone."""
        # Recent corrections mostly made up for lag, and will still arrive: allow for them.
        most = 2 * UNKNOWN_LAG * self._limits.accel
        self._velocity = self._velocity + self._limits.clip(self._corrected, most)
        self._correction = self._corrected = np.zeros(2)
        self._error = self._velocity_error = np.zeros(2)
        self._heading_error = 0.0

    def measure(
        self, reference: Reference, odometry: Odometry, time: float, period: float
    ) -> float:
        """Take in a measurement, one of which comes each `period`; return its distance off."""
        position, velocity, _ = reference.at(time - self._robot.command_delay)
        self._error, self._velocity_error = (
            position - odometry.position,
            velocity - odometry.velocity,
        )
        self._yaw, self._dead_time = odometry.yaw, self._robot.command_delay + UNKNOWN_LAG + period
        if self._robot.base == 'diff_drive':
            wanted = velocity + self._gain(0.35) * self._error
            # Backwards is as good as forwards: it undoes an overshoot without turning round.
            off = wrap(2 * (math.atan2(wanted[1], wanted[0]) - odometry.yaw)) / 2
            self._heading_error = off * min(math.hypot(*wanted) / CREEP, 1.0)
        return math.hypot(*self._error)

    def turn_towards(self, direction: Array, yaw: float, time: float) -> Output | None:
        """Return the command that turns a differential drive on the spot; None once it is done."""
        off = wrap(math.atan2(direction[1], direction[0]) - yaw)
        if self._robot.base != 'diff_drive' or abs(off) < ALIGNED:
            return None
        self._time, self._yaw = time, yaw
        return np.zeros(2), (0.0, 0.0, self._turn(self._gain(0.6) * off))

    def follow(self, reference: Reference, time: float, parked: bool) -> Output:
        """Return the command for now. `parked` asks for rest, wherever the robot is."""
        elapsed, self._time = max(time - self._time, 0.0), max(time, self._time)
        self._step = min(elapsed, 0.1) or self._step
        if parked:
            self._error, self._heading_error = np.zeros(2), 0.0
        self._yaw += self._turn_rate * elapsed if self._heading_error == 0 else 0.0
        return self._law(reference, time, elapsed)

    def _gain(self, share: float) -> float:
        return share / max(self._dead_time, 0.2)

    def _turn(self, rate: float) -> float:
        self._turn_rate = min(max(rate, -self._robot.max_turn_rate), self._robot.max_turn_rate)
        return self._turn_rate

    def _double_integrator(self, reference: Reference, time: float, elapsed: float) -> Output:
        # Aiming at the reference's velocity makes the inputs add up to a stop even when blind.
        self._velocity = self._velocity + self._accel * elapsed
        ahead = (reference.at(time + self._step)[1] - self._velocity) / self._step
        self._accel = self._limits.clip(ahead, self._limits.accel)
        rate = min(self._gain(0.42), self._fastest)
        accel = self._accel + rate**2 * self._error + 1.7 * rate * self._velocity_error
        accel = self._limits.clip(accel, self._limits.accel)
        self._corrected = self._corrected * math.exp(-elapsed / MEMORY) + self._correction * elapsed
        self._correction = accel - self._accel
        return accel, STOP[1]

    def _omni(self, reference: Reference, time: float, elapsed: float) -> Output:
        _, velocity, accel = reference.at(time + self._step / 2)
        wanted = self._limits.clip(velocity + self._gain(0.5) * self._error, self._limits.speed)
        change = self._limits.clip(wanted - self._velocity, self._change(elapsed))
        self._velocity = self._velocity + change
        forward, left = rotation(-self._yaw) @ self._velocity
        return accel, (float(forward), float(left), 0.0)

    def _diff_drive(self, reference: Reference, time: float, elapsed: float) -> Output:
        _, velocity, accel = reference.at(time + self._step / 2)
        turning = float(cross(velocity, accel)) / (velocity @ velocity + (3 * CREEP) ** 2)
        heading = unit(self._yaw + self._turn_rate * self._robot.command_delay)
        wanted = float((velocity + self._gain(0.5) * self._error) @ heading)
        wanted = min(max(wanted, -self._limits.speed), self._limits.speed)
        change = self._change(elapsed)
        self._forward += min(max(wanted - self._forward, -change), change)
        turn = self._turn(turning + self._gain(0.7) * self._heading_error)
        return accel, (self._forward, 0.0, turn)

    def _change(self, elapsed: float) -> float:
        return self._limits.accel * max(min(elapsed, 0.1), 1e-9)
