"""A car, whose pose is that of its rear axle."""

import math
from dataclasses import replace

from drmpc_nav.base.diff_drive import DiffDrive
from drmpc_nav.base.motion import Aim, Motion, Numbers, arithmetic
from drmpc_nav.base.servo import Servo
from drmpc_nav.geometry import wrap
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model
from drmpc_nav.world.pose.odometry_monitor import OdometryMonitor

LAGGING = 0.1, 0.3  # rad by which the wheels trail, between which the speed falls to nothing
INCHING = 0.012  # m/s while they turn: a twist with no speed could not say where to


class Ackermann(DiffDrive):
    """It steers by curvature, and slows or waits for its steering."""

    def __init__(self, scenario: Scenario, model: Model, senses: OdometryMonitor) -> None:
        super().__init__(scenario, model, senses)
        self._servo = Servo(model)

    @property
    def model(self) -> Model:
        """The limits to plan with, and the steering rate that the base has shown."""
        return replace(self._model, steer_rate=self._servo.rate)

    def step(self, motion: Motion, aim: Aim, dt: float) -> Motion:
        """Turn the wheels towards the curvature that is wanted, and drive as they point."""
        xp, model, (gear, old) = arithmetic(motion), self._model, self._geared(motion, aim)
        lag = self.steering(motion, aim) - motion.steer
        pace = xp.lesser(xp.greater((LAGGING[1] - abs(lag)) / (LAGGING[1] - LAGGING[0]), 0.0), 1.0)
        wanted = xp.where(
            aim.speed > 0,
            xp.greater(xp.lesser(aim.speed, self.robot.max_speed) * pace, INCHING),
            0.0,
        )
        gain = xp.within(wanted - old, self.robot.max_accel * dt)
        speed, driven = old + gain, gear * (old + gain / 2) * dt
        steer = motion.steer + xp.within(lag, self._servo.rate * dt) * (speed != 0)
        turned = driven.real * xp.tan((motion.steer + steer) / 2) / model.wheelbase
        place = motion.place + driven * xp.unit(motion.yaw + turned / 2)
        return Motion(place, motion.yaw + turned, gear * speed, turned / dt, steer)

    def reach(self, motion: Motion) -> Numbers:
        """Return the distance over which an error beside the way is closed, m."""
        slowness = 0.3 + self.dead_time + LAGGING[1] / self._servo.rate
        return 2 * arithmetic(motion).greater(slowness * abs(motion.velocity), self.robot.wheelbase)

    def unready(self, aim: Aim) -> float:
        """Return the angle through which its wheels have yet to turn."""
        return float(abs(self.steering(self.motion, aim) - self.motion.steer))

    def measure(self, moving: bool) -> None:
        """Predict the state from new odometry. While it is `moving`, learn how it responds."""
        super().measure(moving)
        forward, _, yaw = self._body.travelled
        if moving:
            self._servo.observe(self._senses.time, forward, yaw)
        self.motion = self.motion._replace(steer=self._servo.angle)

    def steering(self, motion: Motion, aim: Aim) -> Numbers:
        """Return the steering angle that follows the way, and closes on it with no overshoot."""
        xp, robot = arithmetic(motion), self.robot
        bend = aim.bend + 4 * wrap(aim.heading - aim.gear - motion.yaw) / self.reach(motion)
        bend = xp.within(bend, 1 / robot.min_turn_radius)
        return xp.atan(robot.wheelbase * bend * math.cos(aim.gear))

    def _turn_command(self, forward: float, aim: Aim) -> float:
        time, wanted = self._senses.time, self.steering(self.motion, aim)
        self._servo.send(time, wanted if forward else None)
        self.turning.send(time, [self.motion.turn])  # only to predict the heading by
        return forward * math.tan(wanted) / self.robot.wheelbase
