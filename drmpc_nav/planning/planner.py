"""The one Planner behind the node, the headless run and bag replay. It has no I/O and no clock."""

import math
import time
import traceback
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from drmpc_nav.errors import DrmpcError, InputError, suggestion
from drmpc_nav.geometry import Array
from drmpc_nav.grid import Grid
from drmpc_nav.planning.feeds import Feed, Feeds
from drmpc_nav.planning.headway import STRIDE, Headway
from drmpc_nav.planning.navigator import RETRY_TIME, Navigator
from drmpc_nav.planning.safe_set import Lap
from drmpc_nav.planning.tracking import COMMAND_PERIOD, STOP, Output
from drmpc_nav.planning.values import ARRIVED, STALLED, Command, LapResult, Odometry, State, Status
from drmpc_nav.planning.view import View, view_of
from drmpc_nav.scenario import Safety, Scenario
from drmpc_nav.scenario.checks import check_route, check_scenario

FINAL_ZEROS = 3  # a stop is sent this often, as messages get lost, and then the planner is quiet
NOTABLE_DELAY = 0.2  # s by which the estimated delay must differ to be worth a notice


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
        if scenario.start or scenario.goal:
            check_route(scenario)
        self._navigator = nav = Navigator(scenario, grid, executor, real_time)
        self._senses, self._pilot = nav.senses, nav.pilot
        self._headway = Headway(nav.model, nav.senses)
        self._paused = self._error = self._stalled = ''
        self._told_delay = scenario.robot.command_delay
        self._error_ends = self._sent_at = -math.inf
        self._sent: Command | None = None
        self._answered = self._found_at_rest = False
        self._zeros = 0

    @property
    def feeds(self) -> Feeds:
        """Each obstacle's samples and counts, by name."""
        return self._navigator.feeds

    @property
    def laps(self) -> int:
        """Laps finished."""
        return self._navigator.mission.finished

    @property
    def busy(self) -> bool:
        """Whether the executor is at work on something that the next command waits for."""
        nav = self._navigator
        return nav.floor.pending or (nav.work.pending and not self._hold())

    @property
    def commanding(self) -> bool:
        """Whether the robot is being moved or stopped. Do not exit while it is."""
        return self._pilot.reference is not None or self._zeros > 0

    @property
    def status(self) -> Status:
        """The state and its reason."""
        nav, hold = self._navigator, self._hold()
        if self._pilot.driving:
            way = 'to the start' if nav.leg and not nav.leg.lap else f'lap {self.laps + 1}'
            return Status(State.DRIVING, 'out of a keep-out' if self._pilot.escaping else way)
        if self._pilot.reference is not None:
            return Status(State.BRAKING, self._pilot.braking)
        if self._senses.odometry is None:
            return Status(State.WAITING, self._senses.fault)
        return Status(State.STOPPED, hold) if hold and nav.status[0] != State.DONE else nav.status

    def view(self) -> View:
        """Return a snapshot for display, which another thread may read."""
        return view_of(self._navigator, self.status)

    def take_laps(self) -> list[LapResult]:
        """Return the laps that have ended since the last call."""
        ended, self._navigator.ended = self._navigator.ended, []
        return ended

    def take_notices(self) -> list[str]:
        """Return the warnings that have come up since the last call."""
        notices, self._navigator.notices = self._navigator.notices, []
        return notices

    def observe(self, name: str, stamp: int, position: ArrayLike) -> bool:
        """Take in an obstacle's position, stamped in ns; return whether it became a sample."""
        safety, point = self._navigator.scenario.safety, np.asarray(position, float)
        return self._feed(name).observe(stamp, point, safety, self._senses.time)

    def add_samples(self, name: str, stamps: Array, positions: Array) -> None:
        """Take in positions seen earlier, stamped in seconds or NaN."""
        self._feed(name).history.extend(stamps, positions, self._navigator.scenario.safety)

    def add_laps(self, laps: Iterable[tuple[ArrayLike, ArrayLike, Array]]) -> None:
        """Take in the start, goal and path of earlier laps. Each is checked before it is used."""
        nav = self._navigator
        for start, goal, path in laps:
            route = nav.mission.routes.between(np.array(start), np.array(goal))
            if len(path) > 2 and (path[-2:] == route.goal).all():
                finished = (*route.knowledge.finished, Lap.along(path, nav.model))
                route.knowledge = replace(route.knowledge, finished=finished)

    def step(
        self, odometry: Odometry, now: float | None = None, smooth: Odometry | None = None
    ) -> Command | None:
        """Answer odometry that arrived at `now`, in seconds; by default at its own stamp.

        `smooth` is the same odometry in a frame that never jumps, where a localiser corrects it.
        """
        now, last = odometry.stamp / 1e9 if now is None else now, self._senses.odometry
        if last is not None and odometry.stamp == last.stamp and np.isfinite(odometry[1]).all():
            # A lock-step robot repeats itself until it is answered.
            if self._sent is not None and self._sent.stamp == odometry.stamp:
                return self._sent
            if not self._answered and self._pilot.reference is None:
                self._senses.renew(now)
                return self._guarded(self._answer_at_rest)
        if not self._senses.accept(odometry, now, smooth):
            return self.idle(now)
        self._answered = False
        return self._guarded(lambda: self._act(measured=True))

    def idle(self, now: float) -> Command | None:
        """Let time pass with no new odometry; return a command if one is due."""
        nav = self._navigator
        self._senses.advance(now)
        finished = nav.work.ready or (nav.floor.ready and not self._pilot.reference)
        if finished and not self._answered and not self._hold():
            self._senses.renew(now)  # this is the newest odometry's late answer
            return self._guarded(self._answer_at_rest)
        return self._guarded(lambda: self._act(measured=False))

    def refuse_odometry(self, reason: str) -> None:
        """Report odometry that could not be used, such as one in an unknown frame."""
        self._senses.refuse(reason)

    def refuse_position(self, name: str, reason: str) -> None:
        """Report an obstacle's position that could not be used."""
        self._feed(name).complaint = reason

    def refuse_map(self, reason: str) -> None:
        """Report a map that could not be used. With no earlier one, the robot waits for one."""
        self._navigator.floor.refuse(reason)

    def set_goal(self, goal: ArrayLike) -> None:
        """Drive to a new goal. Raises InputError if it plainly cannot be reached."""
        self._navigator.set_goal(np.array(goal, float))
        self._free()

    def set_map(self, grid: Grid) -> None:
        """Use a new map. The robot drives on if its way is still clear."""
        self._navigator.floor.replace(grid)

    def set_safety(self, safety: Safety) -> None:
        """Use other risk settings from the next lap on. Raises InputError."""
        nav = self._navigator
        check_scenario(replace(nav.scenario, safety=safety))
        nav.safety = safety
        nav.retry_now()
        if nav.leg is None:
            nav.scenario = replace(nav.scenario, safety=safety)

    def pause(self, reason: str = 'paused') -> None:
        """Brake to rest and stay there."""
        self._paused = reason
        self._navigator.work.cancel()  # it could be long out of date by the end of the pause
        self._pilot.brake(reason)

    def resume(self) -> None:
        """End a pause, or try again with a base that did not move."""
        self._paused = ''
        self._free()

    def forget(self) -> None:
        """Brake, and drop every sample and lap."""
        nav = self._navigator
        nav.end(reached_goal=False)
        nav.rethink('forgetting')
        nav.mission.routes.forget()
        for feed in nav.feeds.values():
            feed.clear()

    def abandon(self) -> None:
        """Close a lap that is under way as unfinished, so that `take_laps` returns it."""
        self._navigator.end(reached_goal=False)

    def fail(self, error: Exception) -> None:
        """Brake because of an exception, and try again after a while."""
        text = str(error) if isinstance(error, DrmpcError) else f'{type(error).__name__}: {error}'
        if self._error != f'error: {text}':
            self._navigator.notices.append(''.join(traceback.format_exception(error)).strip())
        self._error, self._error_ends = f'error: {text}', self._senses.time + RETRY_TIME
        try:
            self._pilot.brake(self._error)
        except Exception:  # the pilot has already taken the straight stop
            self._navigator.notices.append('no safe stop could be checked; braking straight')

    def _feed(self, name: str) -> Feed:
        if name not in self.feeds:
            raise InputError(f"no obstacle is named '{name}'{suggestion(name, self.feeds)}")
        return self.feeds[name]

    def _hold(self) -> str:
        """Return why the robot must not drive, or nothing."""
        senses, timeout = self._senses, self._navigator.scenario.safety.obstacle_timeout
        error = self._error if senses.time < self._error_ends else ''
        cause = self._paused or senses.fault or error or self._stalled
        cause = cause or self._navigator.floor.missing
        return cause or self.feeds.silent(senses.time, timeout)

    def _guarded(self, action: Callable[[], Output | None]) -> Command | None:
        """Run an action with its time logged, and brake if it raises."""
        nav = self._navigator
        began = time.perf_counter() - nav.work.inline_seconds
        ticks = len(nav.log.result.states) if nav.log else 0
        log = nav.log
        try:
            output = action()
        except Exception as error:
            self.fail(error)
            output = self._pilot.steer(False, False, ()) if self._pilot.reference else None
        if nav.log is not None:
            on_tick = output and (nav.log is not log or len(nav.log.result.states) > ticks)
            spent = time.perf_counter() - nav.work.inline_seconds - began
            nav.log.spend(spent * 1e3, output[0] if output and on_tick else None)
        if output is None:
            return None
        self._sent, self._sent_at = Command(self._senses.stamp, *output), self._senses.time
        self._answered = True
        return self._sent

    def _act(self, measured: bool) -> Output | None:
        nav, pilot = self._navigator, self._pilot
        if self._senses.take_clock_jump() and pilot.driving:
            pilot.brake('the clock jumped, or the planner was held up')
        was_busy, ticked = nav.work.pending, pilot.roll()
        nav.update_floor()
        if hold := self._hold():
            pilot.brake(hold)
        elif ticked and pilot.driving and (changed := nav.feeds.changed() - nav.alarms):
            nav.rethink(f"'{min(changed)}' has changed its habits")
        if measured:
            nav.measure()
            self._watch_base()
            self._found_at_rest |= self._senses.resting
            if not (self._found_at_rest or pilot.reference) and pilot.coasts:
                pilot.brake_from_measurement('the robot is moving with no plan')
        period = nav.model.dt if nav.model.exact and not pilot.reference else COMMAND_PERIOD
        due = measured or self._senses.time - self._sent_at >= period - 1e-9
        if pilot.reference is not None:
            if not (measured or ticked or (due and not nav.model.exact)):
                return None
            if self._senses.lapsed and not (self._senses.fault or pilot.coasts):
                return None  # the next odometry will show whether the robot saw that time pass
            output = pilot.steer(ticked, measured, nav.feeds.intruders() if ticked else ())
            if pilot.reference is not None:
                return output
            self._zeros = FINAL_ZEROS
            # A base holds its last command, so unless that is next to nothing the stop comes first.
            last = math.hypot(*self._sent.accel) * nav.model.dt if self._sent else 0.0
            measured = measured and last <= self._senses.rest_speed
        if measured and not was_busy:
            self._sent_at = self._senses.time  # a lock-step robot must get one answer, not two
            return self._answer_at_rest()
        return (self._set_off() if measured else None) or (self._zero() if due else None)

    def _watch_base(self) -> None:
        """Let corrections in, give up on a base that gets nowhere, and tell of its delay."""
        senses, pilot, headway = self._senses, self._pilot, self._headway
        if pilot.takes_corrections:
            senses.corrections.let_in(math.hypot(*senses.velocity), senses.period)
        if self._stalled:
            if not pilot.reference and (headway.moved() or headway.turned()):
                self._free()
            return
        reference = pilot.reference
        left = math.dist(senses.position, reference.path[-1]) if reference else math.inf
        settling = reference and left < STRIDE and pilot.chasing and not pilot.strayed
        if headway.stalled(bool(reference) and not settling, left) and pilot.driving:
            self._stalled = STALLED
            headway.restart()
            pilot.brake(STALLED)
        if pilot.tracker and pilot.braking == ARRIVED:
            delay = pilot.tracker.dead_time
            if abs(delay - self._told_delay) > NOTABLE_DELAY:
                self._told_delay = delay
                self._navigator.notices.append(
                    f'the base follows its commands {delay:.2f} s late, which is allowed for; '
                    'with that as robot.command_delay it is from the first moment'
                )

    def _free(self) -> None:
        if self._stalled:
            self._stalled = ''
            self._headway.restart()
            if self._pilot.tracker:
                self._pilot.tracker.forget_response()

    def _answer_at_rest(self) -> Output | None:
        return self._set_off() or (None if self.busy else self._zero())

    def _zero(self) -> Output | None:
        zeros, self._zeros = self._zeros, max(self._zeros - 1, 0)
        return STOP if zeros else None

    def _set_off(self) -> Output | None:
        """Set off from rest, if nothing holds the robot and the next leg is prepared."""
        nav, pilot = self._navigator, self._pilot
        nav.update_floor()
        if pilot.reference is not None or self._hold() or nav.floor.pending:
            return None
        leg = nav.leg
        nav.set_off()
        if pilot.reference is None:
            return None
        if nav.leg is not leg and nav.log is not None:
            nav.log.measure(self._senses)
        self._zeros = 0
        return pilot.steer(False, True, nav.feeds.intruders())
