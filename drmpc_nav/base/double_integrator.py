"""Feedback for a base that takes accelerations."""

import math
from collections import deque

import numpy as np

from drmpc_nav.base.base import STOP, Output
from drmpc_nav.base.reference import Reference
from drmpc_nav.base.response import Response
from drmpc_nav.base.tracking import UNKNOWN_LAG, Tracker
from drmpc_nav.geometry import Array, as_complex, norm
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model
from drmpc_nav.world.senses import Senses

MEMORY = 8.0  # s over which corrections are remembered
PAST = 600  # commands kept: more than the longest dead time holds
STILL = 0.008  # m/s: it keeps whatever speed it is left with, so it is braked to this,
PATIENCE = 3.0  # s: or for this long if noise hides it


class DoubleIntegrator(Tracker):
    """Compares each measurement with the reference of one dead time ago."""

    coasts = True

    def __init__(self, scenario: Scenario, model: Model, senses: Senses, real_time: bool) -> None:
        super().__init__(scenario, model, senses, real_time)
        robot = scenario.robot
        self.response = Response(robot.command_delay, robot.max_accel, [0.0], 2)
        # Any faster, and an error of half the margin would ask for more than the plan kept back.
        reserve = max(robot.max_accel - model.limits.accel, 0.1 * robot.max_accel)
        self._fastest = math.sqrt(2 * reserve / model.margin)
        self._velocity_error = np.zeros(2)
        self._past: deque[tuple[float, Array, Array]] = deque(maxlen=PAST)
        self._set_out(np.zeros(2))

    def stop_afresh(self, reference: Reference) -> Array | None:
        """Return the state to stop from, for a robot that has left its stop."""
        return self.head(reference)

    def rests(self, reference: Reference) -> bool:
        """Whether the robot has come to the end of a stop, as far as can be known."""
        senses, body = self._senses, self._body
        if not super().rests(reference):
            return False
        still = norm(body.velocity) < STILL or senses.time - self._rested > PATIENCE
        return bool(senses.fault) or (body.resting and still)

    def _set_out(self, velocity: Array) -> None:
        self._past.clear()
        self._velocity = velocity  # what the commands add up to
        self._accel = self._correction = self._corrected = np.zeros(2)

    def _forget_error(self) -> None:
        # Recent corrections mostly made up for lag, and will still arrive: allow for them.
        most = 2 * UNKNOWN_LAG * self._limits.accel
        self._velocity = self._velocity + self._limits.clip(self._corrected, most)
        self._correction = self._corrected = self._velocity_error = self.error = np.zeros(2)

    def _predicted(self, commanded: bool) -> tuple[Array, Array]:
        senses, delay = self._senses, self.dead_time
        change = np.zeros(2)
        if commanded:  # commands are on their way
            change += [self.response.between(senses.time - delay, senses.time, k) for k in (0, 1)]
        velocity = senses.body.steady.velocity
        return senses.body.steady.position + (velocity + change / 2) * delay, velocity + change

    def _measure(self, reference: Reference) -> None:
        time, odometry = self._senses.time, self._body.steady
        self.response.observe(time, odometry.velocity, self._haste())
        position, velocity = self._asked(time - self.dead_time, reference)
        self.error = position - odometry.position
        self._velocity_error = velocity - odometry.velocity

    def _asked(self, time: float, reference: Reference) -> tuple[Array, Array]:
        """Return the position and velocity that the commands asked for at an earlier time."""
        later = None
        for since, position, velocity in reversed(self._past):
            if since <= time:
                share = (time - since) / (later[0] - since) if later else 0.0
                then = velocity + share * (later[1] - velocity) if later else velocity
                return position + (velocity + then) / 2 * (time - since), then
            later = since, velocity
        first, position, velocity = (
            self._past[0] if self._past else (reference.since, *reference.at(reference.since)[:2])
        )
        return position + velocity * (time - first), velocity

    def _law(self, reference: Reference, elapsed: float, braking: bool) -> Output:
        time, limits, response = self._senses.time, self._limits, self.response
        # Aiming at the reference's velocity makes the inputs add up to a stop even when blind.
        self._velocity = self._velocity + self._accel * elapsed
        self._past.append((time, reference.at(time)[0], self._velocity))
        velocity = reference.at(time + self.pace * self._step)[1]
        self._set_pace(as_complex(velocity), 1.0, self._step, braking, waits=False)
        ahead = (self.pace * velocity - self._velocity) / self._step
        self._accel = limits.clip(ahead, limits.accel)
        loop = response.delay + max(response.lag, UNKNOWN_LAG) + self._senses.period
        rate = min(0.42 / max(loop, 0.2), self._fastest)
        accel = self._accel + rate**2 * self.error + 1.7 * rate * self._velocity_error
        accel = limits.clip(accel, limits.accel)
        self._corrected = self._corrected * math.exp(-elapsed / MEMORY) + self._correction * elapsed
        self._correction = accel - self._accel
        response.send(time, accel.tolist())
        return accel, STOP[1]
