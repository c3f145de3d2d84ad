"""The one Planner behind the node, the headless run and bag replay. It has no I/O and no clock."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from drmpc_nav.base.base import Output
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array, lengths
from drmpc_nav.grid import Grid
from drmpc_nav.mpc.paper.exact_driver import ExactDriver
from drmpc_nav.mpc.sampled.path_follower import PathFollower
from drmpc_nav.planning.answers import Answers
from drmpc_nav.planning.machine import Machine
from drmpc_nav.planning.mission import Mission
from drmpc_nav.planning.progress import PATIENCE
from drmpc_nav.planning.states import Driving, Moving
from drmpc_nav.planning.values import Command, Errand, ObstacleView, Status, View
from drmpc_nav.risk import KeepOut
from drmpc_nav.route.itinerary import Goal, Stop
from drmpc_nav.route.lap_log import LapResult
from drmpc_nav.scenario import Safety, Scenario
from drmpc_nav.scenario.checks import check_route, check_scenario
from drmpc_nav.space.model import Model
from drmpc_nav.world.depth.readings import Cloud, Range
from drmpc_nav.world.feeds import Feeds
from drmpc_nav.world.odometry import Odometry, with_arrays
from drmpc_nav.world.scan import Scan
from drmpc_nav.world.tracks import Tracks
from drmpc_nav.world.world import World


class Planner:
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
        self._world = world = World(scenario, model, grid, executor)
        solver = ExactDriver if model.exact else PathFollower
        self._driver = driver = solver(scenario, model, world, real_time)
        self._mission = mission = Mission(scenario, model, world, driver)
        self._machine = Machine(scenario, world, driver, mission, executor, real_time)
        self._client, self._answers = self._machine.client, Answers(self._machine, world, driver)

    @property
    def feeds(self) -> Feeds:
        """Each obstacle's samples and counts, by name."""
        return self._world.feeds

    @property
    def laps(self) -> int:
        """Laps finished."""
        return self._mission.itinerary.finished

    @property
    def busy(self) -> bool:
        """Whether the executor is at something that a robot in lock-step should wait for."""
        return self._answers.busy

    @property
    def commanding(self) -> bool:
        """Whether the robot is being moved or stopped. Do not exit while it is."""
        return isinstance(self._machine.state, Moving) or self._driver.stops_owed > 0

    @property
    def searching_seconds(self) -> float:
        """The time that `step` and `idle` have spent on searches, for want of an executor."""
        return self._client.worker.inline_seconds

    @property
    def status(self) -> Status:
        """The state and its reason."""
        return self._machine.status

    @property
    def errand(self) -> Errand | None:
        """The progress of the newest `drive_to`, if there was one."""
        mission, state = self._mission, self._machine.state
        if (goal := mission.errand) is None or mission.ending is not None:
            return mission.ending and Errand(*mission.ending, 0.0, 0.0, 0)
        leg = mission.leg if mission.leg and mission.leg.goal is goal else None
        places = [*(mission.to_pass(leg) if leg else goal.through), goal.stop.place]
        path = np.array([self._world.senses.body.position, *places])
        if leg and isinstance(state, Driving):
            path = np.vstack([self._driver.ahead(), *places[-1:] * bool(state.purpose)])
        distance = float(lengths(np.diff(path, axis=0)).sum())
        return Errand(
            None, '', distance, distance / self._client.scenario.robot.max_speed, len(places)
        )

    def view(self) -> View:
        """Return a snapshot for display, which another thread may read. It copies no samples."""
        state, outcome, senses = self._machine.state, self._client.outcome, self._world.senses
        leg = self._mission.leg
        ends = (
            (leg.route.start, leg.route.goal) if leg and leg.lap else self._mission.itinerary.ends
        )
        log, rows = self._mission.log, self._client.scenario.mpc.horizon
        sight, placing = self._world.sight, self._world.best_placing
        return View(
            status=self.status,
            laps=self.laps,
            odometry=senses.odometry,
            ignored_odometry=senses.ignored,
            start=ends[0] if ends else None,
            goal=ends[1] if ends else None,
            plan=self._driver.ahead(rows + 1) if isinstance(state, Moving) else None,
            safe_set=outcome.knowledge.safe_set if outcome else None,
            lap=log.result if log else None,
            fallbacks=self._mission.lap.fallback_ticks,
            obstacles=[
                ObstacleView.of(feed, outcome.assessments[name] if outcome else None)
                for name, feed in self.feeds.items()
            ],
            warnings=[*self.feeds.warnings()],
            command_delay=self._driver.dead_time,
            seen=sight.placed(placing) if sight else None,
            crowd=self._world.movers.snapshot(senses.stamp, placing),
            audit=self._world.audit(),
            lidars=sight.findings() if sight else {},
            margin=self._driver.way.margin
            if isinstance(state, Driving)
            else self._world.margins.usual,
            delays=self._world.delays,
            walls=outcome.space.walls if outcome else None,
        )

    def take_laps(self) -> list[LapResult]:
        """Return the laps that have ended since the last call."""
        return self._mission.take_laps()

    def take_notices(self) -> list[str]:
        """Return the warnings that have come up since the last call."""
        return self._mission.take_notices()

    def observe(self, name: str, stamp: int, position: ArrayLike) -> bool:
        """Take in an obstacle's position, stamped in ns; return whether it became a sample."""
        world, safety = self._world, self._client.scenario.safety
        point = np.asarray(position, float)
        stored = world.feeds.named(name).observe(stamp, point, safety, world.senses.time)
        world.movers.observe_named(name, stamp or world.senses.stamp, point)
        return stored

    def observe_scan(self, source: str, scan: Scan) -> None:
        """Take in a scan from one of `robot.scans`. Raises InputError if it is malformed."""
        self._timed(self._world.observe_scan, source, scan)

    def observe_cloud(self, source: str, cloud: Cloud) -> None:
        """Take in a cloud from one of `robot.clouds`. Raises InputError if it is malformed."""
        self._timed(self._world.observe_depth, source, Cloud(*cloud))

    def observe_range(self, source: str, reading: Range) -> None:
        """Take in an echo from one of `robot.ranges`. Raises InputError if it is malformed."""
        self._timed(self._world.observe_depth, source, Range(*reading))

    def observe_tracks(self, source: str, tracks: Tracks) -> None:
        """Take in a message from one of `robot.tracks`. Raises InputError if it is malformed."""
        self._timed(self._world.movers.observe, source, tracks, self._world.senses.time)

    def forecasts(self, ahead: float) -> dict[str, KeepOut]:
        """Return each mover's keep-out by id, up to 3 s after the newest sighting.

        It is for the robot's centre, without the tracking margin. Raises InputError.
        """
        return self._world.movers.forecasts(ahead, self._world.best_placing)

    def memories(self) -> dict[str, dict[str, Array]]:
        """Return what was seen, the delays, and the errors that were measured, for `add_memory`."""
        return self._world.remembered()

    def add_memory(self, name: str, arrays: Mapping[str, Array]) -> None:
        """Take up one entry of earlier `memories`. Raises InputError if it is damaged."""
        self._world.remember(name, arrays)

    def add_samples(self, name: str, stamps: Array, positions: Array) -> None:
        """Take in positions seen earlier, stamped in seconds or NaN."""
        self.feeds.named(name).extend(stamps, positions, self._client.scenario.safety)

    def add_laps(self, laps: Iterable[tuple[ArrayLike, ArrayLike, Array]]) -> None:
        """Take in the start, goal and `path` or `way` of earlier laps. Each is checked first."""
        for start, goal, path in laps:
            self._mission.itinerary.routes.remember(np.array(start), np.array(goal), path)

    def step(
        self, odometry: Odometry, now: float | None = None, smooth: Odometry | None = None
    ) -> Command | None:
        """Answer odometry that arrived at `now`, in seconds; by default at its own stamp.

        `smooth` is the same odometry in a frame that never jumps, where a localiser corrects it.
        """
        odometry, smooth = with_arrays(odometry), smooth and with_arrays(smooth)
        time = odometry.stamp / 1e9 if now is None else now
        repeated = self._answers.repeated(odometry)
        return repeated or self._guarded(lambda: self._answers.step(odometry, time, smooth))

    def idle(self, now: float) -> Command | None:
        """Let time pass with no new odometry; return a command if one is due."""
        return self._guarded(lambda: self._answers.idle(now))

    def refuse_odometry(self, reason: str) -> None:
        """Report odometry that could not be used, such as one in an unknown frame."""
        self._world.senses.refuse(reason)

    def refuse_position(self, name: str, reason: str) -> None:
        """Report an obstacle's position that could not be used."""
        self.feeds.named(name).refuse(reason)

    def refuse_scan(self, source: str, reason: str) -> None:
        """Report a scan, cloud or range that could not be used, such as one with no transform."""
        if self._world.sight is not None:
            self._world.sight.refuse(source, reason)

    def refuse_tracks(self, source: str, reason: str) -> None:
        """Report a tracker's message that could not be used."""
        self._world.movers.refuse(source, reason)

    def refuse_map(self, reason: str) -> None:
        """Report a map that could not be used. With no earlier one, the robot waits for one."""
        self._world.floor.refuse(reason)
        self._machine.settle()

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

    def cancel(self) -> None:
        """Brake, drop the goal, and wait for another. `resume` takes up the route again."""
        self._mission.cancel()
        self._machine.rethink(Cause(Kind.CANCELLED, 'cancelled'))

    def set_map(self, grid: Grid) -> None:
        """Use a new map. The robot drives on if its way is still clear."""
        self._world.set_map(grid)
        self._machine.settle()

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
            self._mission.itinerary.parked = False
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
        yaw = yaw if self._client.scenario.robot.turns else None
        return Stop(place, yaw, yaw_tolerance or self._mission.itinerary.yaw_tolerance)

    def _want(self, goal: Goal) -> None:
        self._machine.progress.free()
        if self._mission.want(goal):
            self._machine.redirect()

    def _timed(self, observe: Callable[..., None], *arguments: object) -> None:
        began = time.perf_counter()
        observe(*arguments)
        if self._mission.log is not None:
            self._mission.log.spend((time.perf_counter() - began) * 1e3, None)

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
        return self._answers.send(output)
