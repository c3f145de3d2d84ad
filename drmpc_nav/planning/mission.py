"""Where the robot goes next, and the leg that it is on."""

import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.base import Base
from drmpc_nav.base.reference import Reference
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array
from drmpc_nav.mpc.safe_set import Lap, SafeSet
from drmpc_nav.planning.lap_log import LapLog
from drmpc_nav.planning.values import LapResult, State, Status
from drmpc_nav.route.preparation import Outcome
from drmpc_nav.route.routes import Knowledge, Route, Routes
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model
from drmpc_nav.world.world import World

NOTABLE_DELAY = 0.2  # s by which the estimated delay must differ to be worth a notice


class Leg(NamedTuple):
    """A drive to a route's goal."""

    route: Route
    lap: bool  # it begins at the route's start and counts; otherwise it only leads to a start
    requested: bool = False  # by a new goal, which is refused if there is no way


class Mission:
    """The present route and leg, a goal that is still to be taken up, and what there is to tell."""

    def __init__(self, scenario: Scenario, model: Model, world: World, base: Base) -> None:
        self._scenario, self._model, self._world, self._base = scenario, model, world, base
        self._shuttle = scenario.route == 'shuttle'
        # A robot that arrived within the tolerance may still roll for a tick.
        self.start_tolerance = max(scenario.goal_tolerance * (2 + model.dt), model.margin / 2)
        self.routes = Routes(
            model, scenario.mpc.stored_laps, self.start_tolerance, scenario.goal_tolerance
        )
        self.route: Route | None = None
        if scenario.start and scenario.goal:
            self.route = self.routes.between(np.array(scenario.start), np.array(scenario.goal))
        self.leg: Leg | None = None  # begun and not ended
        self.log: LapLog | None = None  # of that leg, if it is a lap
        self.finished = 0
        self._newest: LapResult | None = None
        self._wanted: Array | None = None
        self._to_be_put_back = self._left_start = False
        self._told_delay = scenario.robot.command_delay
        self._ended: list[LapResult] = []
        self._notices: list[str] = []
        self._no_lap = LapResult(np.zeros(2), np.zeros(2), {}, {}, 0.0)

    @property
    def lap(self) -> LapResult:
        """The lap under way, or outside laps one that nobody reads."""
        return self.log.result if self.log else self._no_lap

    @property
    def fallbacks(self) -> int:
        """The fallback ticks of the newest lap."""
        return self._newest.fallback_ticks if self._newest else 0

    @property
    def way(self) -> Cause:
        """What the robot is driving."""
        text = 'to the start' if self.leg and not self.leg.lap else f'lap {self.finished + 1}'
        return Cause(Kind.DRIVING, text)

    def near(self, position: Array, place: Array) -> bool:
        """Whether a robot at a position counts as being at a place."""
        return math.dist(position, place) <= self.start_tolerance

    def tell(self, notice: Cause) -> None:
        """Note a warning for the user."""
        self._notices.append(notice)

    def take_notices(self) -> list[str]:
        """Return the warnings since the last call."""
        notices, self._notices = self._notices, []
        return notices

    def take_laps(self) -> list[LapResult]:
        """Return the laps that have ended since the last call."""
        ended, self._ended = self._ended, []
        return ended

    def want(self, goal: Array) -> bool:
        """Take up a goal; return whether that changes where the robot is going."""
        under_way = self.leg and self.leg.lap and np.array_equal(goal, self.leg.route.goal)
        changed = not under_way or self._wanted is not None
        self._wanted = None if under_way else goal
        return changed

    def refuse_goal(self, problem: str) -> None:
        """Drop the new goal, to which there is no way."""
        self._wanted = None
        self.tell(Cause(Kind.GOAL_REFUSED, f'goal refused: {problem}'))

    def next_leg(self, position: Array) -> Leg | Status:
        """Return what a robot at rest should drive, or why it should stay."""
        if self._wanted is not None:
            return Leg(self.routes.between(position, self._wanted), lap=True, requested=True)
        if self.leg is not None:
            return self.leg
        if self.route is None:
            return Status(State.WAITING, Cause(Kind.NO_GOAL, 'for a goal'))
        if self._scenario.laps and self.finished >= self._scenario.laps:
            text = f'{self.finished} lap{"s" * (self.finished > 1)} driven'
            return Status(State.DONE, Cause(Kind.DONE, text))
        if self._shuttle and self.near(position, self.route.goal) and not self._at_start(position):
            self._turn_round(self.route)
        if self._at_start(position):
            return Leg(self.route, lap=True)
        if self._to_be_put_back:
            return Status(State.WAITING, Cause(Kind.AWAY_FROM_START, 'to be put back at the start'))
        return Leg(Route(position, self.route.start, Knowledge(SafeSet())), lap=False)

    def begin(self, leg: Leg, outcome: Outcome) -> Leg:
        """Note that the robot sets off, on a new leg or after a stop; return the leg under way."""
        if leg is self.leg:
            self.lap.stops += 1
            return leg
        self.end()
        self.leg, self._to_be_put_back, self._left_start = (
            leg._replace(requested=False),
            False,
            False,
        )
        if leg.requested:
            self.route, self._wanted = leg.route, None
        if leg.lap:
            dropped = {name: feed.dropped for name, feed in self._world.feeds.items()}
            ends = leg.route.start, leg.route.goal
            self._newest = LapResult(*ends, outcome.assessments, dropped, outcome.elapsed_ms)
            self.log = LapLog(self._newest, self._model, self._world.senses)
            self.log.measure()
        return self.leg

    def measure(self, driven: Reference | None) -> Cause | None:
        """Log new odometry, and end the leg if it is over; return why it is."""
        leg, body = self.leg, self._world.senses.body
        if leg is None or (self.log is not None and not self.log.measure()):
            return None
        tolerance = self._scenario.goal_tolerance
        there = math.dist(self._base.reported_position, leg.route.goal) <= tolerance
        if there and math.hypot(*body.velocity) <= max(tolerance, body.rest_speed):
            self._arrive(leg, driven)
            return Cause(Kind.ARRIVED, 'at the goal')
        if leg.lap and not self._at_start(body.position):
            self._left_start = True
        elif leg.lap and self._left_start and body.jumped and body.resting:
            text = 'the robot was put back at the start, so the lap begins again'
            self.tell(Cause(Kind.PUT_BACK, text))
            self.end()
            return Cause(Kind.PUT_BACK, 'put back at the start')
        return None

    def end(self, reached_goal: bool = False) -> None:
        """Close the leg under way, if there is one."""
        log, self.leg, self.log = self.log, None, None
        if log is not None:
            self._notices += log.close(reached_goal)
            self._ended += [log.result] * bool(log.result.inputs)

    def _arrive(self, leg: Leg, driven: Reference | None) -> None:
        """End a leg at its goal. A whole lap that obeyed the model joins the safe set."""
        if leg.lap:
            if driven is not None and not self.lap.stops and not self.lap.replans:
                lap = Lap.along(driven.whole_path(), self._model)
                self.lap.path = lap.path
                leg.route.add(lap)
            self.finished += 1
            self._to_be_put_back = not self._shuttle
            if self._shuttle:
                self._turn_round(leg.route)
        self.end(reached_goal=True)
        if abs((delay := self._base.dead_time) - self._told_delay) > NOTABLE_DELAY:
            self._told_delay = delay
            text = f'the base follows its commands {delay:.2f} s late, which is allowed for; '
            self.tell(
                Cause(Kind.DELAY, f'{text}with that as robot.command_delay it is from the start')
            )

    def _at_start(self, position: Array) -> bool:
        return self.route is not None and self.near(position, self.route.start)

    def _turn_round(self, route: Route) -> None:
        self.route = self.routes.between(route.goal, route.start)
