"""Feedback for a car, whose pose is that of its rear axle."""

import math
from cmath import rect
from dataclasses import replace

import numpy as np

from drmpc_nav.base.base import Output
from drmpc_nav.base.diff_drive import DiffDrive
from drmpc_nav.base.reference import Reference
from drmpc_nav.base.servo import Servo
from drmpc_nav.geometry import as_complex, as_vector, clamp, distances_along, wrap
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model
from drmpc_nav.space.turns import headings
from drmpc_nav.world.senses import Senses

LAGGING = 0.1, 0.3  # rad by which the wheels trail, between which the pace falls to nothing
INCHING = 0.012  # m/s while they turn: a twist with no speed could not say where to
CLOSING = 0.3  # s of travel over which an error is closed, with a quick servo and no delay
BEND = 0.06, 0.15  # m, and s of travel, before and after a place over which its curvature is taken
ROWS = 30  # of the path, behind and ahead


class Ackermann(DiffDrive):
    """It steers by curvature, and slows or waits for its steering."""

    def __init__(self, scenario: Scenario, model: Model, senses: Senses, real_time: bool) -> None:
        super().__init__(scenario, model, senses, real_time)
        self._servo = Servo(model)

    @property
    def model(self) -> Model:
        """The model, with the steering rate that the base has shown."""
        return replace(self._model, steer_rate=self._servo.rate)

    def _measure(self, reference: Reference) -> None:
        super()._measure(reference)
        forward, _, yaw = self._body.travelled
        self._servo.observe(self._senses.time, forward, yaw)

    def _law(self, reference: Reference, elapsed: float, braking: bool) -> Output:
        time, model, servo = self._senses.time, self._model, self._servo
        position, velocity, accel = reference.motion(time + self.pace * self._step / 2)
        sign, lock = math.cos(self._gear), 1 / model.turn_radius
        bend = clamp(self._curvature(reference, position), lock)
        wanted = math.atan(model.wheelbase * bend * sign)
        lagging = 0.0 if braking or reference.ending else abs(wanted - servo.angle)
        pace = (LAGGING[1] - lagging) / (LAGGING[1] - LAGGING[0])
        self._set_pace(velocity, min(max(pace, 0.0), 1.0), elapsed, braking)
        least = INCHING * (lagging > LAGGING[0] and not self.held)
        forward = self._drive(velocity, self.error * (not reference.ending), elapsed, least)[0]
        servo.send(time, wanted if forward else None)
        self.askew, turning = 0.0, self._turning
        turning.rate = sign * self._forward * math.tan(servo.angle) / model.wheelbase
        turning.response.send(time, [turning.rate])  # only to predict the heading by
        return as_vector(accel * self.pace**2), (forward, 0.0, forward * bend * sign)

    def _curvature(self, reference: Reference, position: complex) -> float:
        """Return the path's own curvature, and what closes the errors with critical damping."""
        before, speed = reference.driven[-ROWS:], self._planned_speed
        line = np.vstack([*before, reference.path[:ROWS]])
        (steps, angles), along = headings(line), distances_along(line)
        if not len(steps):
            return math.tan(self._servo.angle) / self._model.wheelbase * math.cos(self._gear)
        here = along[len(before)] + abs(position - as_complex(reference.path[0]))
        middles, half = (along[steps] + along[steps + 1]) / 2, max(BEND[0], BEND[1] * speed)
        ahead = min(here, middles[-1] - half)
        span = np.clip([ahead - half, ahead + half], middles[0], middles[-1])
        first, last, heading = np.interp([*span, here], middles, angles)
        slowness = CLOSING + self.dead_time + LAGGING[1] / self._servo.rate
        length = max(slowness * speed, self._model.wheelbase)
        aside = (as_complex(self.error) * rect(1.0, -heading)).imag
        askew = wrap(heading - self._facing())
        return float(
            (last - first) / max(np.ptp(span), 1e-3) + (2 * askew + aside / length) / length
        )
