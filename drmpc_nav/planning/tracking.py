"""What the feedback laws of all real bases share.

A command takes time to act. That time is estimated while the robot drives, and the gains fall as
it and the time between measurements grow.
"""

import math

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.planning.model import Limits, Model
from drmpc_nav.planning.reference import Reference
from drmpc_nav.planning.response import Response
from drmpc_nav.planning.senses import Senses
from drmpc_nav.scenario import Scenario

COMMAND_PERIOD = 0.025  # s after which a command is renewed without new odometry
UNKNOWN_LAG = 0.12  # s of actuator lag that the gains allow for, whatever is estimated
NOISE_TIME = 0.05  # s that an error must last to count, so that one noisy fix does not
SPEED_BANDS = (0.0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.125, 0.15)  # m/s: dead bands looked for

Output = tuple[Array, tuple[float, float, float]]
STOP: Output = np.zeros(2), (0.0, 0.0, 0.0)


class Tracker:
    """Turns the reference and the newest error into commands within the robot's limits."""

    response: Response  # to the commands that move it along

    def __init__(self, scenario: Scenario, model: Model, senses: Senses) -> None:
        robot = scenario.robot
        self._robot, self._model, self._senses = robot, model, senses
        self._limits = Limits(robot.max_speed, robot.max_accel, robot.takes_accel)
        self._near_enough = scenario.goal_tolerance / 3
        self.pace = 1.0  # the rate of the reference's clock
        self.error = np.zeros(2)  # m from the robot to the reference
        self._lasting_error = np.zeros(2)
        self._time, self._step = 0.0, COMMAND_PERIOD

    @property
    def dead_time(self) -> float:
        """How long the motion trails the commands, s."""
        return self.response.dead_time

    @property
    def idle(self) -> bool:
        """Whether the commands have come down to nothing."""
        return True

    def start(self, velocity: Array) -> None:
        """Begin a reference that sets out at this velocity."""
        self.pace, self._lasting_error = 1.0, np.zeros(2)
        self.forget_error()

    def release(self) -> None:
        """Note that the base is told to stand, and may be moved by others."""
        self.response.send(self._senses.time, 0.0)
        self.response.interrupt()

    def forget_error(self) -> None:
        """Go on by the reference alone."""
        self.error = np.zeros(2)

    def forget_response(self) -> None:
        """Drop what was estimated of the base."""
        self.response.forget()

    def predicted(self, reference: Reference | None) -> tuple[Array, Array]:
        """Return the position and velocity at which a command sent now will act."""
        raise NotImplementedError

    def strayed(self, reference: Reference) -> bool:
        """Take in the newest odometry; return whether the robot is beyond its margin."""
        self._measure(reference)
        share = -math.expm1(-self._senses.period / NOISE_TIME)
        self._lasting_error = self._lasting_error + share * (self.error - self._lasting_error)
        return math.hypot(*self._lasting_error) > self._model.margin

    def follow(self, reference: Reference, braking: bool) -> Output:
        """Return the command for now. While `braking`, it rests wherever the reference ends."""
        time = self._senses.time
        elapsed, self._time = min(max(time - self._time, 0.0), 0.1), max(time, self._time)
        self._step = elapsed or self._step
        if braking and reference.resting:
            self.error = np.zeros(2)
        return self._law(reference, elapsed, braking)

    def _measure(self, reference: Reference) -> None:
        raise NotImplementedError

    def _law(self, reference: Reference, elapsed: float, braking: bool) -> Output:
        raise NotImplementedError

    def _haste(self) -> float:
        """Return how fast the dead time may change: each change looks like an error on the way."""
        return self._model.margin / (math.hypot(*self._senses.velocity) + 0.05)

    def _gain(self, share: float, response: Response) -> float:
        """Return a gain, 1/s, for a loop in which commands on their way are allowed for."""
        doubt = max(response.lag, UNKNOWN_LAG) + 0.3 * response.delay + self._senses.period
        return share / max(doubt, 0.2)

    def _set_pace(self, velocity: Array, wanted: float, moving: float, elapsed: float) -> None:
        """Let the reference wait for a robot that is behind it. `moving` is the commanded speed."""
        speed, margin = math.hypot(*velocity), self._model.margin
        if speed > 1e-9:
            behind = float(self.error @ velocity) / speed
            wanted = min(wanted, max(1.5 - 2 * behind / margin, 0.0))
            change = self._limits.accel * elapsed
            wanted = min(max(wanted * speed, moving - change), moving + change) / speed
        self.pace = min(wanted, 1.0)


def clamp(value: float, limit: float) -> float:
    """Return the value, within plus and minus `limit`."""
    return min(max(value, -limit), limit)
