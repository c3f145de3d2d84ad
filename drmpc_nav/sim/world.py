"""The simulated robot and obstacles, stepped alike by the headless run and the simulator node."""

import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.errors import DrmpcError, NoRouteError
from drmpc_nav.geometry import Array
from drmpc_nav.planning import Command, Odometry, State, Status
from drmpc_nav.scenario import Scenario
from drmpc_nav.scenario.checks import check_route
from drmpc_nav.sim.obstacles import positions_of
from drmpc_nav.sim.robot import Robot
from drmpc_nav.space.model import Model

ODOMETRY_PERIOD = 0.04  # s, at most, for any robot but the paper's
MAX_STOPS = 100  # in one lap, after which the robot is taken to be getting nowhere


class Frame(NamedTuple):
    """What the sensors send at one moment, in this order. Lost messages are left out."""

    stamp: int  # ns
    sightings: list[tuple[str, int, Array]]  # name, stamp and position
    odometry: Odometry | None
    truth: Odometry


class World:
    """Call `sense`, `command` for what the planner answers, and then `advance`."""

    def __init__(self, scenario: Scenario) -> None:
        """Raises InputError."""
        check_route(scenario)
        self.scenario, self.discrete = scenario, Model.of(scenario).exact
        self._steps_per_tick = (
            1 if self.discrete else math.ceil(scenario.dt / ODOMETRY_PERIOD - 1e-9)
        )
        self.period = scenario.dt / self._steps_per_tick
        seeds = np.random.SeedSequence(scenario.seed).spawn(2 + len(scenario.obstacles))
        self._losses, noise, *others = map(np.random.default_rng, seeds)
        self.robot = Robot(scenario, self.discrete, noise)
        self.warnings: list[str] = []  # about the files that are replayed
        self.obstacles = {
            each.name: positions_of(each, scenario.frame, random, self.warnings)
            for each, random in zip(scenario.obstacles, others, strict=True)
        }
        self.laps = 0
        self._step = self._last_lap = self._steps_per_tick  # a stamp of zero means none
        self._stops, self._state = 0, State.WAITING

    @property
    def time(self) -> float:
        """The simulated time, s."""
        return self._step * self.period

    def sense(self) -> Frame:
        """Return this moment's messages. Obstacles move, and are seen, once a tick."""
        stamp, sightings = round(self.time * 1e9), []
        if self._step % self._steps_per_tick == 0:
            # Stamped before the odometry, so that a bag's order is the order of arrival.
            earlier = stamp - round(self.period * 5e8)
            moved = [(name, earlier, next(each)) for name, each in self.obstacles.items()]
            sightings = [sighting for sighting in moved if not self._lost()]
        robot = self.robot
        truth = Odometry(stamp, robot.position, robot.velocity, robot.yaw)
        return Frame(stamp, sightings, None if self._lost() else robot.measure(stamp), truth)

    def command(self, command: Command | None) -> None:
        """Pass a command to the base, unless it is lost on the way."""
        if command is not None and not self._lost():
            self.robot.send(command, self.time)

    def advance(self, status: Status, lap_start: Array | None = None) -> bool:
        """Move on one step; `lap_start` is given when a lap has ended. Return whether to go on.

        Raises NoRouteError, or DrmpcError when the laps have come to a halt.
        """
        scenario = self.scenario
        self._stops += status.state == State.BRAKING != self._state
        self._state = status.state
        if lap_start is not None:
            self.laps, self._last_lap, self._stops = self.laps + 1, self._step, 0
        if status.state == State.NO_ROUTE:
            raise NoRouteError(str(status))
        waited = (self._step - self._last_lap) // self._steps_per_tick
        if waited > scenario.sim.patience or self._stops > MAX_STOPS:
            raise DrmpcError(f'no lap after {waited} ticks and {self._stops} stops; {status}')
        finished = bool(scenario.laps) and self.laps >= scenario.laps
        if lap_start is not None and scenario.route == 'reset' and not finished:
            self.robot.put(lap_start)
        else:
            self.robot.move(self.time, self.period)
        self._step += 1
        return status.state != State.DONE and not (finished and status.state != State.BRAKING)

    def _lost(self) -> bool:
        drop = self.scenario.sim.drop
        return bool(drop) and self._losses.random() < drop
