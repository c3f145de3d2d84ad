"""The turn rate of a base that takes one, within its limits on rate and acceleration."""

import math

from drmpc_nav.base.response import Response
from drmpc_nav.geometry import clamp
from drmpc_nav.scenario import Robot
from drmpc_nav.world.senses import Senses

TURN_BANDS = (0.0, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6)  # rad/s: dead bands looked for
TURN_RAMPS = (5.0, 3.5, 2.5, 1.8, 1.3, 1.0, 0.7, 0.45)  # rad/s²: unstated limits looked for
TURN_GAINS = (0.6, 1.5)  # a skid-steer's depends on the floor
BRAKING_USE = 0.8  # share of max_turn_accel with which a turn is planned to end


class Turning:
    """Steers the heading that the robot will have once the commands on their way have acted."""

    def __init__(self, robot: Robot, senses: Senses) -> None:
        self._robot, self._senses = robot, senses
        bands = [band for band in TURN_BANDS if band < 0.8 * robot.max_turn_rate]
        stated = robot.max_turn_accel or math.inf
        ramps = [ramp for ramp in TURN_RAMPS if ramp < 0.8 * stated]
        self.response = Response(
            robot.command_delay, robot.max_turn_rate, bands, 1, ramps, TURN_GAINS
        )
        self.rate = 0.0  # commanded, rad/s

    @property
    def accel(self) -> float:
        """The stated limit on angular acceleration, or a lower one that was found, rad/s²."""
        return min(self._robot.max_turn_accel or math.inf, 0.9 * self.response.ramp)

    def measure(self) -> None:
        """Take in the newest odometry."""
        self.response.observe(self._senses.time, self._senses.body.travelled[2])

    def heading(self, lead: float | None = None) -> float:
        """Return the heading `lead` s from now; by default, when a command sent now acts."""
        senses, dead_time = self._senses, self.response.dead_time
        until = senses.time + (0.0 if lead is None else lead - dead_time)
        pending = self.response.between(senses.measured_at - dead_time, until) * self.response.gain
        return senses.body.steady.yaw + pending

    def at_rest(self) -> float:
        """Return the heading at which the robot would stop turning."""
        return self.heading() + self.rate * abs(self.rate) / (2 * self.accel)

    def steer(
        self, planned: float, error: float, gain: float, elapsed: float, most: float = math.inf
    ) -> float:
        """Return the command for a planned rate, and an error that closes at `most` rad/s."""
        closing, braking = gain * abs(error), BRAKING_USE * self.accel
        if abs(error) > braking / gain**2:
            # No faster than lets the turn end in time, and joining the linear law smoothly.
            closing = math.sqrt(2 * braking * abs(error) - (braking / gain) ** 2)
        wanted = clamp(
            planned + math.copysign(min(closing, most), error), self._robot.max_turn_rate
        )
        self.rate += clamp(wanted - self.rate, self.accel * max(elapsed, 1e-9))
        command = clamp(self.rate / self.response.gain, self._robot.max_turn_rate)
        return self.response.send(self._senses.time, [command], self.accel)[0]
