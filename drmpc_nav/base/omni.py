"""Feedback for a base that takes a velocity in any direction. It turns on its way."""

import numpy as np

from drmpc_nav.base.base import Output
from drmpc_nav.base.reference import Reference
from drmpc_nav.base.steered import Steered
from drmpc_nav.geometry import Array, as_complex, as_vector, clamp, norm, rotation, wrap
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model
from drmpc_nav.world.senses import Senses

TURN_PULL = 0.3  # of max_accel, by which turning may swing the velocity in the body frame


class Omni(Steered):
    """Its heading is free of its way."""

    def __init__(self, scenario: Scenario, model: Model, senses: Senses, real_time: bool) -> None:
        super().__init__(scenario, model, senses, real_time)
        self._velocity = np.zeros(2)  # commanded

    def _idle(self) -> bool:
        return not (self._velocity.any() or self._turning.rate)

    def _set_out(self, velocity: Array) -> None:
        self._velocity = velocity

    def _predicted(self, commanded: bool) -> tuple[Array, Array]:
        senses, odometry = self._senses, self._body.steady
        if not commanded:
            return odometry.position, odometry.velocity
        acting = rotation(odometry.yaw) @ self.response.acting(senses.time)
        return as_vector(self._ahead()), odometry.velocity + self._velocity - acting

    def _law(self, reference: Reference, elapsed: float, braking: bool) -> Output:
        time, limits, response = self._senses.time, self._limits, self.response
        _, velocity, accel = reference.at(time + self.pace * self._step / 2)
        self._set_pace(as_complex(velocity), 1.0, elapsed, braking)
        error = self.error * (not reference.ending or norm(self.error) > self._near_enough)
        wanted = limits.clip(self.pace * velocity + self._gain(0.5, response) * error, limits.speed)
        change = limits.clip(wanted - self._velocity, limits.accel * max(elapsed, 1e-9))
        self._velocity = self._velocity + change
        turning = self._turning
        askew = 0.0 if reference.yaw is None else wrap(reference.yaw - turning.heading())
        most = TURN_PULL * limits.accel / max(norm(self._velocity), 1e-9)
        gain = self._gain(0.9, turning.response)
        turn = turning.steer(0.0, clamp(askew, most / gain), gain, elapsed)
        facing = turning.heading(response.dead_time) + turning.rate * self._step / 2
        forward, left = response.send(time, (rotation(-facing) @ self._velocity).tolist())
        return accel * self.pace**2, (forward, left, turn)
