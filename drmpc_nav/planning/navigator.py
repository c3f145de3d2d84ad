"""The paper's Algorithm 1: prepare a lap, drive it, store it, and again."""

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array
from drmpc_nav.grid import Grid
from drmpc_nav.planning.background import Background
from drmpc_nav.planning.feeds import Feeds
from drmpc_nav.planning.floor import Floor
from drmpc_nav.planning.lap_log import LapLog
from drmpc_nav.planning.mission import Leg, Mission
from drmpc_nav.planning.model import Model, at_rest
from drmpc_nav.planning.pilot import Pilot
from drmpc_nav.planning.preparation import Outcome, Task, obstruction, prepare
from drmpc_nav.planning.safe_set import Lap, SafeSet
from drmpc_nav.planning.senses import Senses
from drmpc_nav.planning.values import ARRIVED, LEFT_PLAN, LapResult, State, Status
from drmpc_nav.scenario import Safety, Scenario

RETRY_GROWTH = 1.15  # a closed route is searched again when the samples have grown by this factor
RETRY_TIME = 1.0  # s between searches, where time alone may bring a change
SLOW_TICKS = 3  # in a lap that overrun dt, which is then no mere hiccup of the machine
_AT_ONCE = 0, -math.inf  # the samples and the time that the next search waits for


class Navigator:
    """Decides at rest what to drive, hands it to the pilot, and ends it on arrival."""

    def __init__(
        self, scenario: Scenario, grid: Grid | None, executor: Executor | None, real_time: bool
    ) -> None:
        self.scenario, self.model = scenario, Model.of(scenario)
        self.floor = Floor(scenario, self.model, grid, executor)
        self.senses, self.feeds = Senses(scenario, self.model), Feeds(scenario)
        self.mission = Mission(scenario, self.model)
        self.pilot = Pilot(scenario, self.model, self.senses, real_time)
        self.work: Background[Outcome] = Background(executor)
        self.safety: Safety = scenario.safety  # for the next lap
        self.status = Status(State.WAITING, 'for odometry')  # while at rest
        self.outcome: Outcome | None = None  # of the newest preparation
        self.leg: Leg | None = None  # begun and not ended
        self.log: LapLog | None = None
        self.ended: list[LapResult] = []
        self.notices: list[str] = []
        self.alarms: set[str] = set()  # those that the keep-outs allow for
        self._preparing: tuple[Leg, Task] | None = None
        self._reuse = self._left_start = False
        self._retry = _AT_ONCE

    def rethink(self, reason: str) -> None:
        """Brake, and prepare afresh, because something that plans rest on has changed."""
        self.pilot.brake(reason)
        self._reuse = False
        self.retry_now()

    def retry_now(self) -> None:
        """Drop a preparation that is under way, and any wait after one that failed."""
        self.work.cancel()
        self._retry = _AT_ONCE

    def set_goal(self, goal: Array) -> None:
        """Take up a new goal. Raises InputError if it plainly cannot be reached."""
        space = self.floor.space.around(self.outcome.space.keep_outs if self.outcome else ())
        if not np.isfinite(goal).all():
            cause = 'invalid'
        elif self.senses.odometry and self.mission.near(goal, self.senses.position):
            cause = 'where the robot already is'
        else:  # with walls still being built, the search will say
            cause = '' if self.floor.pending else obstruction(goal, space, list(self.feeds))
        if cause:
            raise InputError(f'({goal[0]:g}, {goal[1]:g}) is {cause}')
        under_way = self.leg and self.leg.lap and np.array_equal(goal, self.leg.route.goal)
        if not under_way or self.mission.wanted is not None:
            self.mission.wanted = None if under_way else goal
            self.rethink('a new goal')

    def update_floor(self) -> None:
        """Take up a new map's walls, and brake if they close the way."""
        if not self.floor.update():
            return
        self._retry, pilot = _AT_ONCE, self.pilot
        if pilot.driving:
            space = self.floor.space.around(pilot.space.keep_outs)
            if not pilot.move_into(space):
                self.rethink('the new map closes the way')

    def set_off(self) -> None:
        """Begin the next leg if it can be prepared. The pilot is idle and nothing holds it."""
        if not self.work.pending:
            self._start_preparing()
        outcome = self.work.collect()
        if outcome is None or self._preparing is None:
            return
        (leg, task), self.outcome = self._preparing, outcome
        leg.route.knowledge = outcome.knowledge
        self.feeds.watch(outcome.assessments, self.scenario, self.model.margin)
        self.alarms &= self.feeds.changed()
        if not self.mission.near(self.senses.position, task.head[0]):
            return  # the robot was moved meanwhile
        space, safe_set = outcome.space, outcome.knowledge.safe_set
        if task.floor is not self.floor.space:  # a map that keeps changing must not starve the laps
            space, safe_set = self.floor.space.around(space.keep_outs), SafeSet()
            if outcome.path is None or not space.holds(outcome.path):
                return
        if outcome.path is None:
            self._wait(leg, outcome)
        elif outcome.escape:
            self.pilot.follow(outcome.path, space, None)
        else:
            self.pilot.follow(outcome.path, space, safe_set)
            self._begin(leg, outcome)

    def measure(self) -> None:
        """Log the newest odometry, and end the leg if the robot has arrived."""
        leg, senses = self.leg, self.senses
        if leg is None or (self.log is not None and not self.log.measure(senses)):
            return
        tolerance = self.scenario.goal_tolerance
        reported = senses.position + senses.corrections.offset * self.pilot.chasing
        there = math.dist(reported, leg.route.goal) <= tolerance
        if there and math.hypot(*senses.velocity) <= max(tolerance, senses.rest_speed):
            self.end(reached_goal=True)
            self.mission.arrive(leg)
            self.pilot.brake(ARRIVED)
        elif leg.lap and not self.mission.at_start(senses.position):
            self._left_start = True
        elif leg.lap and self._left_start and senses.jumped and senses.resting:
            self.notices.append('the robot was put back at the start, so the lap begins again')
            self.end(reached_goal=False)
            self.pilot.brake_from_measurement('put back at the start')

    def end(self, reached_goal: bool) -> None:
        """Close the present leg. A whole lap that obeyed the model joins the safe set."""
        leg, log, pilot = self.leg, self.log, self.pilot
        self.leg = self.log = None
        self._reuse = False
        if leg is None or log is None:
            return
        result = log.close(reached_goal)
        result.fallback_ticks, result.replans = pilot.fallbacks, pilot.replans
        if reached_goal and pilot.driving and not result.stops and not result.replans:
            lap, known = Lap.along(pilot.driven_path(), self.model), leg.route.knowledge
            result.path = lap.path
            leg.route.knowledge = replace(known, finished=(*known.finished, lap))
        if result.replans:
            self.notices.append(
                f'{LEFT_PLAN} {result.replans} times in this lap; '
                'check that the base has the limits that robot.* states, '
                'or allow for more error with robot.tracking_margin'
            )
        if len(slow := [ms for ms in result.solve_ms if ms > 1e3 * self.model.dt]) >= SLOW_TICKS:
            self.notices.append(
                f'{len(slow)} ticks of this lap took longer than dt, up to {max(slow):.0f} ms; '
                'shorten mpc.horizon or raise dt'
            )
        if result.inputs:
            self.ended.append(result)

    def _start_preparing(self) -> None:
        senses, feeds = self.senses, self.feeds
        if not self._reuse:
            self.scenario = replace(self.scenario, safety=self.safety)
        if self._preparing and not self.mission.near(senses.position, self._preparing[1].head[0]):
            self._retry = 0, self._retry[1]  # from elsewhere there may be a way
        leg = self.mission.next_leg(senses.position, self.leg)
        if isinstance(leg, Status):
            self.status = leg
        elif lacking := feeds.lacking():
            self.status = Status(State.WAITING, lacking)
        elif not senses.resting:
            self.status = Status(State.WAITING, 'for the robot to come to rest')
            if self.pilot.coasts:
                self.pilot.brake_from_measurement('the robot is moving with no plan')
        elif feeds.total >= self._retry[0] and senses.time >= self._retry[1]:
            self.status = Status(State.PLANNING, 'keep-outs and the way to drive')
            self._preparing = leg, self._task(leg)
            self.work.start(prepare, self._preparing[1])

    def _task(self, leg: Leg) -> Task:
        senses, reuse = self.senses, self._reuse and leg is self.leg and self.outcome
        if not reuse:
            self.alarms = self.feeds.changed()
        head = at_rest(senses.position)
        return Task(
            scenario=self.scenario,
            model=self.model,
            floor=self.floor.space,
            evidence={name: feed.history.snapshot() for name, feed in self.feeds.items()},
            assessments=self.outcome.assessments if reuse and self.outcome else None,
            knowledge=leg.route.knowledge,
            head=head,
            start=leg.route.start if leg.lap and leg is not self.leg else None,
            start_tolerance=self.mission.start_tolerance,
            goal=leg.route.goal,
            intruders=self.feeds.intruders(),
            look_ahead=self.pilot.look_ahead,
        )

    def _begin(self, leg: Leg, outcome: Outcome) -> None:
        if leg is self.leg:
            if self.log is not None:
                self.log.result.stops += 1
        else:
            self.end(reached_goal=False)
            self.mission.begin(leg)
            self.leg, self._left_start = leg._replace(requested=False), False
            self.pilot.fallbacks = self.pilot.replans = 0
            if leg.lap:
                dropped = {name: feed.dropped for name, feed in self.feeds.items()}
                ends = leg.route.start, leg.route.goal
                result = LapResult(*ends, outcome.assessments, dropped, outcome.elapsed_ms)
                self.log = LapLog(result, self.model, self.senses.time)
        self._reuse = True

    def _wait(self, leg: Leg, outcome: Outcome) -> None:
        later = self.senses.time + RETRY_TIME
        if outcome.obstructed:
            self.status, self._retry = Status(State.WAITING, outcome.problem), (0, later)
        elif leg.requested:
            self.notices.append(f'goal refused: {outcome.problem}')
            self.mission.wanted, self._reuse = None, False
        elif self._reuse:
            self._reuse = False  # the lap's own keep-outs are closed; newer ones may not be
        else:
            wanted = int(np.ceil(self.feeds.total * RETRY_GROWTH)) + 1
            self._retry = wanted, later
            self.status = Status(State.NO_ROUTE, outcome.problem)
            if not outcome.hopeless:
                reason = f'for more samples to shrink the keep-outs: {outcome.problem}'
                self.status = Status(State.WAITING, reason)
