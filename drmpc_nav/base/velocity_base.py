"""What the bases that take a velocity and a turn rate share."""

import math
from cmath import rect
from dataclasses import replace

from drmpc_nav.base.base import Base, Output
from drmpc_nav.base.motion import Aim, Motion, Numbers, arithmetic
from drmpc_nav.base.response import SMOOTHING, Response
from drmpc_nav.geometry import as_complex, as_vector, clamp
from drmpc_nav.scenario import Scenario
from drmpc_nav.scenario.bases import Drive
from drmpc_nav.space.model import Model
from drmpc_nav.world.pose.odometry_monitor import OdometryMonitor

SPEED_BANDS = (0.0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.125, 0.15)  # m/s: dead bands looked for
TURN_BANDS = (0.0, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6)  # rad/s: the same
TURN_RAMPS = (5.0, 3.5, 2.5, 1.8, 1.3, 1.0, 0.7, 0.45)  # rad/s²: unstated limits looked for
TURN_GAINS = (0.6, 1.5)  # a skid-steer's depends on the floor
# m/s² beyond which wheels may lack the grip to turn as well, which looks like a delay or a ramp
GRIP = 1.2


class VelocityBase(Base):
    """Its state is the last command, at the pose to which the commands on their way will lead."""

    def __init__(self, scenario: Scenario, model: Model, senses: OdometryMonitor) -> None:
        super().__init__(scenario, model, senses)
        robot, delay = scenario.robot, scenario.robot.command_delay
        self._axes = 1 + (robot.drive is Drive.HOLONOMIC)
        bands = [band for band in SPEED_BANDS if band < 0.8 * robot.max_speed]
        self.response = Response(delay, robot.max_speed, bands, self._axes)
        bands = [band for band in TURN_BANDS if band < 0.8 * robot.max_turn_rate]
        self.turn_accel = robot.max_turn_accel or math.inf  # rad/s², stated or found
        ramps = [ramp for ramp in TURN_RAMPS if ramp < 0.8 * self.turn_accel]
        self.turning = Response(delay, robot.max_turn_rate, bands, 1, ramps, TURN_GAINS)
        self.turn_gain = 1.0  # 1/s at which an error of heading is closed
        self._bend = 0.0

    @property
    def model(self) -> Model:
        """The limits to plan with, and any lower one that the base has shown."""
        limited = self._model.turn_rate and self.turn_accel < math.inf
        return replace(self._model, turn_accel=self.turn_accel) if limited else self._model

    @property
    def responses(self) -> list[Response]:
        """One for each kind of command that it takes."""
        return [self.response, self.turning]

    @property
    def heading(self) -> float:
        """The heading at which it would stop turning."""
        return self._yaw() + self.motion.turn * abs(self.motion.turn) / (2 * self.turn_accel)

    def measure(self, moving: bool) -> None:
        """Predict the state from new odometry. While it is `moving`, learn how it responds."""
        time, body, motion = self._senses.time, self._body, self.motion
        if moving:
            self.response.observe(time, body.travelled[: self._axes], self._haste())
            then = self.response.acting(time - SMOOTHING)
            pull = math.hypot(*self.response.acting(time) - then) / SMOOTHING
            self.turning.observe(time, body.travelled[2], counts=pull < GRIP)
        self.turn_accel = min(self.robot.max_turn_accel or math.inf, 0.9 * self.turning.ramp)
        self.turn_gain = 0.9 * self._quickness(self.turning)
        # Closing the margin must not outrun the limit on turning either.
        most = (self.turn_accel * self.reach(motion) * self.closing / self._model.margin / 8) ** (
            1 / 3
        )
        self.closing = min(self.turn_gain / 3, most)
        delay = self.response.dead_time
        pending = [self.response.between(time - delay, time, part) for part in range(self._axes)]
        place = as_complex(body.steady.position) + rect(1.0, self._yaw(delay / 2)) * complex(
            *pending
        )
        # In a bend, a turn that acts later than the speed must be sent so much sooner.
        early = (self.turning.dead_time - delay) * self._bend * abs(motion.velocity)
        self.motion = motion._replace(place=place, yaw=self._yaw() - early)

    def send(self, aim: Aim, elapsed: float, period: float) -> Output:
        """Return the command, `elapsed` s after the last. The next is due in about `period` s."""
        old, time, elapsed = self.motion, self._senses.time, max(elapsed, 1e-9)
        new, self._bend = self.step(old, aim, elapsed), aim.bend
        self.motion = new._replace(place=old.place, yaw=old.yaw)
        parts = [new.velocity.real + 0.0, new.velocity.imag + 0.0][: self._axes]
        forward, left, *_ = *self.response.send(time, parts), 0.0
        accel = (new.velocity * rect(1.0, new.yaw) - old.velocity * rect(1.0, old.yaw)) / elapsed
        return as_vector(accel), (forward, left, self._turn_command(forward, aim))

    def _turn_command(self, forward: float, aim: Aim) -> float:
        turn = clamp(self.motion.turn / self.turning.gain, self.robot.max_turn_rate)
        return self.turning.send(self._senses.time, [turn], self.turn_accel)[0]

    def _turn(
        self, motion: Motion, rate: Numbers, askew: Numbers, most: Numbers, dt: float
    ) -> Numbers:
        """Return the turn rate `dt` s on: a planned `rate`, and up to `most` to close `askew`."""
        xp, gain, size = arithmetic(motion), min(self.turn_gain, 1 / dt), abs(askew)
        closing = gain * size
        if self.turn_accel < math.inf:
            # No faster than lets the turn end in time, and joining the linear law smoothly.
            knee = 0.8 * self.turn_accel / gain
            closing = xp.lesser(closing, (knee * xp.greater(2 * closing - knee, knee)) ** 0.5)
        wanted = xp.within(
            rate + xp.within(gain * askew, xp.lesser(closing, most)), self.robot.max_turn_rate
        )
        # A limit that was only found may be wrong, so a turn that must end is not held to it.
        hurried = (abs(motion.turn - rate) > most) & (motion.turn * (wanted - motion.turn) < 0)
        accel = xp.where(hurried, self.robot.max_turn_accel or math.inf, self.turn_accel)
        return motion.turn + xp.within(wanted - motion.turn, accel * dt)

    def _yaw(self, lead: float | None = None) -> float:
        """Return the heading `lead` s from now; by default, when a turn sent now acts."""
        senses, turning = self._senses, self.turning
        until = senses.time + (0.0 if lead is None else lead - turning.dead_time)
        pending = turning.between(senses.measured_at - turning.dead_time, until) * turning.gain
        return self._body.steady.yaw + pending
