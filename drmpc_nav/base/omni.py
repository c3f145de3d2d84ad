"""Feedback for a base that takes a velocity in any direction."""

import math

import numpy as np

from drmpc_nav.base.base import Output
from drmpc_nav.base.reference import Reference
from drmpc_nav.base.response import Response
from drmpc_nav.base.tracking import SPEED_BANDS, Tracker
from drmpc_nav.geometry import Array, rotation
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model
from drmpc_nav.world.senses import Senses


class Omni(Tracker):
    """Compares the reference with where the commands on their way will take the robot."""

    def __init__(self, scenario: Scenario, model: Model, senses: Senses) -> None:
        super().__init__(scenario, model, senses)
        robot = scenario.robot
        bands = [band for band in SPEED_BANDS if band < 0.8 * robot.max_speed]
        self.response = Response(robot.command_delay, robot.max_speed, bands, 2)
        self._velocity = np.zeros(2)  # commanded
        self._planned_speed = 0.0

    def _idle(self) -> bool:
        return not self._velocity.any()

    def _set_out(self, velocity: Array) -> None:
        self._velocity, self._planned_speed = velocity, math.hypot(*velocity)

    def _predicted(self, commanded: bool) -> tuple[Array, Array]:
        senses, odometry = self._senses, self._body.steady
        if not commanded:
            return odometry.position, odometry.velocity
        acting = rotation(odometry.yaw) @ self.response.acting(senses.time)
        return self._ahead(), odometry.velocity + self._velocity - acting

    def _measure(self, reference: Reference) -> None:
        senses = self._senses
        self.response.observe(senses.time, senses.body.travelled[:2], self._haste())
        self.error = reference.at(senses.time)[0] - self._ahead()

    def _ahead(self) -> Array:
        time, odometry = self._senses.time, self._body.steady
        pending = self.response.between(time - self.dead_time, time)
        return odometry.position + rotation(odometry.yaw) @ pending

    def _law(self, reference: Reference, elapsed: float, braking: bool) -> Output:
        time, limits, response = self._senses.time, self._limits, self.response
        _, velocity, accel = reference.at(time + self.pace * self._step / 2)
        if braking:
            self.pace = 1.0
        else:
            self._set_pace(velocity, 1.0, self._planned_speed, elapsed)
        self._planned_speed = self.pace * math.hypot(*velocity)
        error = self.error * (not reference.ending or math.hypot(*self.error) > self._near_enough)
        wanted = limits.clip(self.pace * velocity + self._gain(0.5, response) * error, limits.speed)
        change = limits.clip(wanted - self._velocity, limits.accel * max(elapsed, 1e-9))
        self._velocity = self._velocity + change
        forward, left = response.send(time, rotation(-self._body.steady.yaw) @ self._velocity)
        return accel * self.pace**2, (forward, left, 0.0)
