"""The Planner's calls, as the benchmarks' loops use them."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import unit
from drmpc_nav.planning import Command, Odometry
from drmpc_nav.scenario import Scenario


class Motion(NamedTuple):
    """The state of a differential drive."""

    position: np.ndarray
    yaw: float
    speed: float
    turn_rate: float


class Rival(ABC):
    """Decides once a tick, for the moment at which the base will act on the command.

    It is told the base's true delay and lag. It arrives as ours does: within `goal_tolerance` of
    the goal, and no faster than that.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.goal = scenario, np.array(scenario.goal)
        self.laps, self.searching_seconds = 0, 0.0
        self._paused, self._decided = False, -math.inf
        self._twist, self._turn_rate = (0.0, 0.0), 0.0

    @abstractmethod
    def decide(self, motion: Motion, when: float) -> tuple[float, float]:
        """Return the speed and the turn rate to ask of a base that has this motion at `when`."""

    def pause(self) -> None:
        """Only look, and send no commands."""
        self._paused = True

    def resume(self) -> None:
        """Drive."""
        self._paused = False

    def idle(self, now: float) -> None:
        """Do nothing between two odometries."""
        return None

    def step(self, odometry: Odometry, now: float) -> Command | None:
        """Return a command, if a tick is due."""
        scenario = self.scenario
        speed = float(odometry.velocity @ unit(odometry.yaw))
        if max(math.dist(odometry.position, self.goal), abs(speed)) <= scenario.goal_tolerance:
            self.laps = 1
        if self._paused or now < self._decided + scenario.dt - 1e-6:
            return None
        self._decided = now
        motion = self._after_delay(odometry, speed)
        self._twist = forward, turn = self.decide(motion, now + scenario.sim.delay)
        return Command(odometry.stamp, np.zeros(2), (forward, 0.0, turn))

    def _after_delay(self, odometry: Odometry, speed: float) -> Motion:
        scenario, (forward, turn) = self.scenario, self._twist
        delay, lag = scenario.sim.delay, scenario.sim.lag
        # Odometry has no turn rate, so it is followed from the commands.
        self._turn_rate += response(scenario.dt, lag) * (turn - self._turn_rate)
        most = scenario.robot.max_accel * delay
        gain = min(max(response(delay, lag) * (forward - speed), -most), most)
        turned = self._turn_rate * delay
        moved = (speed + gain / 2) * delay * unit(odometry.yaw + turned / 2)
        return Motion(
            odometry.position + moved, odometry.yaw + turned, speed + gain, self._turn_rate
        )


def response(seconds: float, lag: float) -> float:
    """Return the share of a step that a first-order lag has followed after a time."""
    return 1 - math.exp(-seconds / lag) if lag else 1.0
