"""The one Planner behind the node, the headless run and bag replay. It has no I/O and no clock."""

import math
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from drmpc_nav.background import Job
from drmpc_nav.base.base import Output
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array, unit
from drmpc_nav.grid import Grid, checked_grid
from drmpc_nav.mpc.driver import Start
from drmpc_nav.mpc.paper.exact_driver import ExactDriver
from drmpc_nav.mpc.sampled.path_follower import PathFollower
from drmpc_nav.planning.answers import Answers
from drmpc_nav.planning.machine import Machine
from drmpc_nav.planning.mission import Mission
from drmpc_nav.planning.progress import PATIENCE
from drmpc_nav.planning.readings import Readings
from drmpc_nav.planning.states import Moving
from drmpc_nav.planning.values import Command
from drmpc_nav.route.itinerary import Goal, Stop
from drmpc_nav.scenario import Safety, Scenario
from drmpc_nav.scenario.bases import Drive
from drmpc_nav.scenario.checks import check_route, check_scenario
from drmpc_nav.scenario.values import footprint
from drmpc_nav.space.model import Model, at_rest
from drmpc_nav.world.odometry import Odometry, is_finite, with_arrays
from drmpc_nav.world.world import World

LONGEST_MOVE = 100.0  # m


class Planner(Readings):
    """Turns odometry and obstacle positions into commands.

    Call `step` with each odometry and `observe` with each position. On a live robot also call
    `idle` at 50 Hz: it renews commands, brakes when odometry stops, and collects the work that
    `executor` does between laps. With no executor that work happens inside `step`. `real_time`
    makes `mpc.time_budget` a deadline, at the price of runs that differ. Not thread-safe.
    """

    def __init__(
        self,
        scenario: Scenario,
        grid: Grid | None = None,
        executor: Executor | None = None,
        real_time: bool = False,
    ) -> None:
        if scenario.start or scenario.goal or scenario.stations:
            check_route(scenario)
        model = Model.of(scenario)
        world = World(scenario, model, grid and checked_grid(grid, 'the map'), executor)
        driver = (ExactDriver if model.exact else PathFollower)(scenario, model, world, real_time)
        mission = Mission(scenario, model, world, driver)
        machine = Machine(scenario, world, driver, mission, executor, real_time)
        super().__init__(world, driver, mission, machine)
        self._answers = Answers(machine, world, driver)

    @property
    def busy(self) -> bool:
        """Whether the executor is at something that a robot in lock-step should wait for."""
        return self._answers.busy

    def step(
        self, odometry: Odometry, now: float | None = None, smooth: Odometry | None = None
    ) -> Command | None:
        """Answer odometry that arrived at `now`, in seconds; by default at its own stamp.

        `smooth` is the same odometry in a frame that never jumps, where a localiser corrects it.
        """
        odometry, smooth = with_arrays(odometry), smooth and with_arrays(smooth)
        own = odometry.stamp / 1e9 if odometry.stamp or is_finite(odometry) else math.nan
        time = self._world.senses.reading_of(own if now is None else now)
        repeated = self._answers.repeated(odometry)
        return repeated or self._guarded(lambda: self._answers.step(odometry, time, smooth))

    def idle(self, now: float) -> Command | None:
        """Let time pass with no new odometry; return a command if one is due."""
        return self._guarded(lambda: self._answers.idle(self._world.senses.reading_of(now)))

    def set_goal(self, goal: ArrayLike, yaw: float | None = None) -> None:
        """Drive to a new goal, and there turn to `yaw`. Its route takes the old one's place.

        Raises InputError if it plainly cannot be reached.
        """
        self._want(Goal(self._stop(goal, yaw, None)))

    def drive_to(
        self,
        goal: ArrayLike,
        yaw: float | None = None,
        through: Iterable[ArrayLike] = (),
        yaw_tolerance: float | None = None,
        patience: float = PATIENCE,
    ) -> None:
        """Drive once to a goal, `through` places on the way, and then wait. See `errand`.

        It fails after `patience` seconds with no progress. Raises InputError if a place plainly
        cannot be reached, and then nothing changes.
        """
        if not patience > 0:
            raise InputError(f'patience: {patience} is not a time above 0 s')
        places = tuple(self._stop(each, None, None).place for each in through)
        self._want(Goal(self._stop(goal, yaw, yaw_tolerance), places, True, True, patience))

    def move_by(self, distance: float, speed: float) -> None:
        """Drive straight from rest, backwards if `distance` is below 0. It is an `errand`.

        That fails if the body would meet something. Raises InputError.
        """
        robot, body = self._client.scenario.robot, self._world.senses.body
        if not (abs(distance) < LONGEST_MOVE and speed > 0):
            raise InputError(f'{distance} m at {speed} m/s is no move of under {LONGEST_MOVE:g} m')
        if distance < 0 and not (robot.may_reverse or robot.backs_when_ordered):
            raise InputError('robot.may_reverse and robot.backs_when_ordered are both false')
        most = robot.max_reverse_speed * (distance < 0) or robot.max_speed
        self._order(Stop(body.position + distance * unit(body.steady.yaw)), min(speed, most))

    def turn_by(self, angle: float) -> None:
        """Turn on the spot by less than half a turn, as `move_by` moves."""
        robot, body = self._client.scenario.robot, self._world.senses.body
        if not abs(angle) < math.pi:
            raise InputError(f'{angle} rad is not less than half a turn')
        if not robot.turns or robot.drive is Drive.STEERED:
            raise InputError(f'a base of the kind {robot.base} cannot turn on the spot')
        self._order(Stop(body.position, body.steady.yaw + angle), robot.max_speed)

    def plan(
        self,
        goal: ArrayLike,
        yaw: float | None = None,
        through: Iterable[ArrayLike] = (),
        start: tuple[ArrayLike, float] | None = None,
    ) -> Job[Array]:
        """Search a way from rest at a place and heading, or the robot's, and do not drive it.

        The job's `result()` is rows of x, y and yaw, or raises NoRouteError. Raises InputError.
        """
        senses = self._world.senses
        if cause := self._world.floor.missing or (not (start or senses.odometry) and senses.fault):
            raise InputError(cause)
        first = (
            self._stop(*start, None)
            if start
            else Stop(senses.body.position, senses.body.steady.yaw)
        )
        places = tuple(self._stop(each, None, None).place for each in through)
        wanted = Goal(self._stop(goal, yaw, None), places)
        return self._client.preview(wanted, Start(at_rest(first.place), first.yaw))

    def set_speed_limit(self, speed: float | None) -> None:
        """Drive no faster than so many m/s from now on; None lifts that. Raises InputError."""
        if speed is not None:
            self._need_feedback('a speed limit')
            if not speed > 0:
                raise InputError(f'a speed limit of {speed} is not above 0 m/s; to stop, pause')
        floor = self._world.floor
        floor.speeds = replace(floor.speeds, ordered=speed or math.inf)

    def set_footprint(self, corners: ArrayLike) -> None:
        """Brake, and go on with another body, given as `robot.footprint` is. Raises InputError.

        A base that does not drive nose first gets the disc round it.
        """
        before = self._client.scenario.robot
        try:
            outline = footprint(corners.tolist() if isinstance(corners, np.ndarray) else corners)
        except ValueError as error:
            raise InputError(f'footprint: {error}') from None
        if outline is None:
            raise InputError('footprint: it has no corners')
        robot = replace(before, footprint=outline)
        robot = robot if before.faces_its_way else replace(robot, footprint=None)
        if robot != before:
            for part in (self._world, self._driver, self._client):
                part.reshape(robot)
            self._machine.rethink(Cause(Kind.NEW_GOAL, 'for a new footprint'))

    def cancel(self, failure: str = '') -> None:
        """Brake, drop the goal, and wait for another. `resume` takes up the route again.

        With a `failure`, the status tells of that meanwhile.
        """
        self._mission.cancel(failure)
        self._machine.rethink(Cause(Kind.CANCELLED, 'cancelled'))

    def set_safety(self, safety: Safety) -> None:
        """Use other risk settings from the next lap on. Raises InputError."""
        check_scenario(replace(self._client.scenario, safety=safety))
        if safety.predict and self._driver.model.exact:
            raise InputError('safety.predict: it needs a robot.tracking_margin, or a restart')
        self._client.set_safety(safety)
        self._machine.search_anew()

    def pause(self, reason: str = 'paused') -> None:
        """Brake to rest and stay there."""
        self._machine.pause(reason if isinstance(reason, Cause) else Cause(Kind.PAUSED, reason))

    def resume(self) -> None:
        """End a pause, try again with a base that did not move, or else go back to the route."""
        if not (self._machine.holds.pause or self._machine.progress.jammed or self._mission.leg):
            self._mission.itinerary.parked, self._mission.itinerary.failure = False, None
        self._machine.progress.free()
        self._machine.pause(None)

    def forget(self) -> None:
        """Brake, and drop every sample and lap, and all that was seen."""
        self._mission.forget()
        self._machine.rethink(Cause(Kind.FORGETTING, 'forgetting'))
        self._client.forget()
        self._machine.timekeeper.forget()
        self._world.forget()

    def abandon(self) -> None:
        """Close a lap that is under way as unfinished, so that `take_laps` returns it."""
        self._mission.end()

    def fail(self, error: Exception) -> None:
        """Brake because of an exception, and try again after a while."""
        self._machine.fail(error)

    def _stop(self, goal: ArrayLike, yaw: float | None, yaw_tolerance: float | None) -> Stop:
        place = np.array(goal, float)
        self._client.check_place(place)
        if yaw is not None and not math.isfinite(yaw):
            raise InputError(f'the heading {yaw} is invalid')
        if not (yaw_tolerance or 0.0) >= 0:
            raise InputError(f'yaw_tolerance: {yaw_tolerance} is not an angle of 0 rad or more')
        yaw = yaw if self._client.scenario.robot.turns else None
        return Stop(place, yaw, yaw_tolerance or self._mission.itinerary.yaw_tolerance)

    def _order(self, stop: Stop, speed: float) -> None:
        self._need_feedback('a move that is ordered outright')
        if self._world.senses.odometry is None or isinstance(self._machine.state, Moving):
            raise InputError('the robot is not known to be at rest; cancel, and wait until it is')
        self._want(Goal(stop, (), True, True, PATIENCE, speed))

    def _want(self, goal: Goal) -> None:
        self._machine.progress.free()
        if self._mission.want(goal):
            self._machine.redirect()

    def _guarded(self, action: Callable[[], Output | None]) -> Command | None:
        """Run an action with its time logged, and brake if it raises."""
        machine, work = self._machine, self._client.worker
        began = time.perf_counter() - work.inline_seconds
        try:
            output = action()
        except Exception as error:
            output = machine.recover(error)
        if (log := self._mission.log) is not None:
            spent = time.perf_counter() - work.inline_seconds - began
            log.spend(spent * 1e3, output[0] if output else None)
        machine.stops.watch(machine.status)
        return self._answers.send(output)
