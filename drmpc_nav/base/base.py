"""What the tick asks of any base.

A command takes time to act. That time is estimated while the robot drives, and met by predicting
the state in which a command sent now will act. The gains fall as it grows.
"""

from abc import ABC, abstractmethod
from cmath import rect

import numpy as np

from drmpc_nav.base.motion import Aim, Motion, Numbers, arithmetic
from drmpc_nav.base.response import Response
from drmpc_nav.geometry import Array, norm
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model
from drmpc_nav.world.pose.odometry_monitor import OdometryMonitor

UNKNOWN_LAG = 0.12  # s of actuator lag that the gains allow for, whatever is estimated
SLOWEST = 0.15  # share of top speed that steering assumes at any lower speed

Output = tuple[Array, tuple[float, float, float]]  # the acceleration and the twist of a Command
STOP: Output = np.zeros(2), (0.0, 0.0, 0.0)


class Base(ABC):
    """A model gives `step`. Before each command come `advance`, and with odometry `measure`."""

    coasts = False  # whether it keeps its speed for ever when it is told nothing
    response: Response  # to the commands that move it along

    def __init__(self, scenario: Scenario, model: Model, senses: OdometryMonitor) -> None:
        self.robot, self._model, self.margin = scenario.robot, model, model.margin
        self._senses, self._body = senses, senses.body
        self.motion, self.tolerance = Motion(), scenario.goal_tolerance
        self.closing = 1.0  # 1/s at which an error beside the way is closed

    @property
    def model(self) -> Model:
        """The limits to plan with, and any lower one that the base has shown."""
        return self._model

    @property
    def responses(self) -> list[Response]:
        """One for each kind of command that it takes."""
        return [self.response]

    @property
    def dead_time(self) -> float:
        """How long the motion trails the commands, s."""
        # Unless it steers by turning, it may turn too seldom to show how late that acts.
        return max(each.dead_time for each in self.responses[: 1 + bool(self._model.gears)])

    @property
    def heading(self) -> float:
        """The heading that the commands so far lead to."""
        return self._body.steady.yaw

    @abstractmethod
    def step(self, motion: Motion, aim: Aim, dt: float) -> Motion:
        """Return the state `dt` s on, for one state or many. It must keep the base's limits."""

    def reach(self, motion: Motion) -> Numbers:
        """Return the distance over which an error beside the way is closed, m."""
        speed = arithmetic(motion).greater(abs(motion.velocity), SLOWEST * self.robot.max_speed)
        return speed / self.closing

    def unready(self, aim: Aim) -> float:
        """Return the angle through which it has yet to turn or steer before it is on its way."""
        return 0.0

    def advance(self, elapsed: float) -> None:
        """Move the state on by the last command."""
        place, yaw, velocity, turn, steer = self.motion
        place += velocity * rect(elapsed, yaw + turn * elapsed / 2)
        self.motion = Motion(place, yaw + turn * elapsed, velocity, turn, steer)

    @abstractmethod
    def measure(self, moving: bool) -> None:
        """Predict the state from new odometry. While it is `moving`, learn how it responds."""

    @abstractmethod
    def send(self, aim: Aim, elapsed: float, period: float) -> Output:
        """Return the command, `elapsed` s after the last. The next is due in about `period` s."""

    def idle(self, seconds: float) -> bool:
        """Whether the commands have come down to nothing, `seconds` after it was told to stand."""
        return not (self.motion.velocity or self.motion.turn)

    def release(self) -> None:
        """Let the robot stand. Others may move it from now on."""
        self.motion = self.motion._replace(velocity=0j, turn=0.0)
        for response in self.responses:
            response.let_go(self._senses.time)

    def _haste(self) -> float:
        """Return how fast the dead time may change: each change looks like an error on the way."""
        return self._model.margin / (norm(self._body.velocity) + 0.05)

    def _quickness(self, response: Response) -> float:
        """Return the scale of the gains, 1/s, in a loop that allows for commands on their way."""
        doubt = max(response.lag, UNKNOWN_LAG) + 0.3 * response.delay + self._senses.period
        return 1 / max(doubt, 0.2)

    def _slide(self, velocity: Numbers, aim: Aim, dt: float, motion: Motion) -> Numbers:
        """Return the velocity `dt` s on, in the planning frame, for travel in any direction."""
        xp, robot = arithmetic(motion), self.robot

        def size(vector: Numbers) -> Numbers:
            per_axis = robot.takes_accel
            return xp.greater(abs(vector.real), abs(vector.imag)) if per_axis else abs(vector)

        way = xp.unit(aim.heading + aim.bend * abs(velocity) * dt)
        speed, stretch = (velocity * way.conjugate()).real, 1 / size(way)
        most = stretch * robot.max_accel * dt
        # Speeding up leaves the reserve for steering, and slowing down may take all there is.
        gain = xp.lesser(aim.speed, stretch * robot.max_speed) - speed
        gain = xp.lesser(xp.greater(gain, -most), stretch * self._model.limits.accel * dt)
        change = (speed + gain) * way - velocity
        share = robot.max_accel * dt / xp.greater(size(change), 1e-12)
        return xp.where(share < 1, velocity + change * share, (speed + gain) * way)
