"""A base that takes accelerations, and is tracked by feedback."""

import math

from drmpc_nav.base.base import STOP, UNKNOWN_LAG, Base, Output
from drmpc_nav.base.motion import Aim, Motion
from drmpc_nav.base.response import Response
from drmpc_nav.geometry import as_complex, as_vector, norm
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model
from drmpc_nav.world.pose.odometry_monitor import OdometryMonitor

STILL = 0.008, 3.0  # m/s to which it is braked, as it keeps that; or for so many s, in noise


class DoubleIntegrator(Base):
    """Its velocity is what the commands add up to, drawn towards the measured one.

    So the commands add up to a stop even with no odometry.
    """

    coasts = True

    def __init__(self, scenario: Scenario, model: Model, senses: OdometryMonitor) -> None:
        super().__init__(scenario, model, senses)
        self.response = Response(self.robot.command_delay, self.robot.max_accel, [0.0], 2)
        self._accel = self._drawn = 0j  # and the m/s by which it has lately been drawn
        # Any quicker, and an error of half the margin would ask for more than the plan kept back.
        reserve = max(self.robot.max_accel - model.limits.accel, 0.1 * self.robot.max_accel)
        self._quickest = 2.5 * math.sqrt(2 * reserve / model.margin)

    def step(self, motion: Motion, aim: Aim, dt: float) -> Motion:
        """Change the velocity."""
        velocity = self._slide(motion.velocity, aim, dt, motion)
        return Motion(motion.place + (motion.velocity + velocity) * (dt / 2), 0.0, velocity)

    def advance(self, elapsed: float) -> None:
        """Move the state on by the last command."""
        super().advance(elapsed)
        velocity = self.motion.velocity + self._accel * elapsed
        self._drawn *= math.exp(-elapsed / 8.0)
        if self._senses.fault:  # that was mostly for a lag which was misjudged, and is now over
            most = 2 * UNKNOWN_LAG * self.robot.max_accel
            velocity, self._drawn = velocity - self._drawn * most / max(abs(self._drawn), most), 0j
        self.motion = self.motion._replace(velocity=velocity)

    def measure(self, moving: bool) -> None:
        """Predict the state from new odometry. While it is `moving`, learn how it responds."""
        senses, odometry, response = self._senses, self._body.steady, self.response
        if moving:
            response.observe(senses.time, odometry.velocity, self._haste())
        delay, quickness = response.dead_time, min(self._quickness(response), self._quickest)
        change = complex(*(response.between(senses.time - delay, senses.time, k) for k in (0, 1)))
        velocity, self.closing = as_complex(odometry.velocity) + change, 0.25 * quickness
        place = as_complex(odometry.position) + (velocity - change / 2) * delay
        kept = math.exp(-0.4 * quickness * senses.period) * moving
        velocity += kept * (self.motion.velocity - velocity)
        self._drawn = (self._drawn + velocity - self.motion.velocity) * moving
        self.motion = Motion(place, 0.0, velocity)

    def send(self, aim: Aim, elapsed: float, period: float) -> Output:
        """Return the command, `elapsed` s after the last. The next is due in about `period` s."""
        self._accel = (self.step(self.motion, aim, period).velocity - self.motion.velocity) / period
        accel = as_vector(self._accel)
        self.response.send(self._senses.time, accel.tolist())
        return accel, STOP[1]

    def idle(self, seconds: float) -> bool:
        """Whether it is as still as can be known, `seconds` after it was told to stand."""
        if self._senses.fault:
            return abs(self.motion.velocity) < STILL[0] / 100
        return self._body.resting and (norm(self._body.velocity) < STILL[0] or seconds > STILL[1])

    def release(self) -> None:
        """Let the robot stand. Others may move it from now on."""
        super().release()
        self._accel = 0j
