"""The leg under way: when it begins and ends, and what there is to tell of it."""

import math

import numpy as np

from drmpc_nav.causes import Cause, Kind, place_of
from drmpc_nav.geometry import Array, distance, norm, wrap
from drmpc_nav.mpc.driver import Driver, Report
from drmpc_nav.mpc.winner import Winner
from drmpc_nav.planning.blame import Blame
from drmpc_nav.planning.values import Ending, State, Status
from drmpc_nav.route.aims import TOLERANCE_USE
from drmpc_nav.route.itinerary import Goal, Itinerary, Leg, Stop
from drmpc_nav.route.lap_log import LapLog, LapResult
from drmpc_nav.route.task import Outcome
from drmpc_nav.route.trip import Trip
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model
from drmpc_nav.world.world import World

NOTABLE_DELAY = 0.2  # s by which the estimated delay must differ to be worth a notice
STALL_NOTICES = 60.0  # s between them
PASSED = 0.4  # m from a place to go through, at which it counts as passed


class Mission:
    """Drives the itinerary's legs, and keeps the laps and notices until they are taken."""

    def __init__(self, scenario: Scenario, model: Model, world: World, driver: Driver) -> None:
        self._model, self._world, self._driver = model, world, driver
        self._tolerance, self.itinerary = scenario.goal_tolerance, Itinerary(scenario, model)
        self.leg: Leg | None = None  # begun and not ended
        self.log: LapLog | None = None  # of that leg, if it is a lap
        self.lap = LapResult(np.zeros(2), np.zeros(2), {}, {}, 0.0)  # the newest
        self.errand: Goal | None = None  # the newest goal to be driven once,
        self.ending: tuple[Ending, str] | None = None  # and how and why it has ended
        self._reached: Stop | None = None  # where the robot has rested since its last leg
        self._passed, self._left_start = 0, False
        self._aims: tuple[Array, ...] = ()  # the leg's last places and goal, where there is room
        self._moved = False  # the goal is
        self._told_delay = scenario.robot.command_delay
        self._told_stall = -math.inf  # s
        self._ended: list[LapResult] = []
        self._notices: list[str] = []
        self._blame = Blame(world, driver)

    @property
    def way(self) -> Cause:
        """What the robot is driving."""
        if self.leg and not self.leg.lap:
            return Cause(Kind.DRIVING, 'as ordered' if self.leg.direct else 'to the start')
        return Cause(Kind.DRIVING, f'lap {self.itinerary.finished + 1}')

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

    def want(self, goal: Goal) -> bool:
        """Take up a goal; return whether that changes where the robot is going."""
        wanted, leg = self.itinerary.wanted, self.leg
        if not goal.errand and wanted and not wanted.errand and self._same(goal.stop, wanted.stop):
            return False
        self._end_errand(Ending.REPLACED, 'another goal has come')
        if goal.errand:
            self.errand, self.ending = goal, None
        elif self.itinerary.near(self._world.senses.body.position, goal.stop.place):
            goal = goal._replace(once=True)
        old = leg.stop if leg and leg.lap and not leg.route.through else None
        if leg is None and self._reached and self._is_at(self._reached):
            old = self._reached
        same = not goal.errand and old is not None and self._same(goal.stop, old)
        self.itinerary.wanted = None if same else goal
        return not same or wanted is not None

    def cancel(self, failure: str = '') -> None:
        """Drop the goal and the leg, and stay. A `failure` is told until another goal comes."""
        goal = self.errand if self.ending is None else None
        which = 'one at ({:g}, {:g})'.format(*goal.stop.place.round(2)) if goal else 'last'
        self._end_errand(Ending.FAILED if failure else Ending.CANCELLED, failure or 'cancelled')
        text = f'for a goal, as the {which} failed: {failure}'
        cause = Cause(Kind.GAVE_UP, text, '', place_of(failure))
        self.itinerary.wanted, self.itinerary.parked = None, True
        self.itinerary.failure = cause if failure else None
        self.end()

    def forget(self) -> None:
        """Drop the leg and every lap. An errand is cancelled, since its way is gone."""
        if self.errand is not None and self.ending is None:
            self.cancel()
        self.end()
        self.itinerary.routes.forget()

    def give_up(self, leg: Leg, problem: str) -> bool:
        """Drop a goal to which there is no way; return False for a leg that must be waited out."""
        if leg.goal is not None and leg.goal is self.errand:
            self.cancel(problem)
        elif leg is not self.leg and leg.goal is not None:
            self.itinerary.wanted = None
        else:
            return False
        self.tell(Cause(Kind.GOAL_REFUSED, f'goal refused: {problem}'))
        return True

    def give_up_stop(self, leg: Leg, why: str, skip: bool) -> None:
        """End a leg of the round, and go on to the next stop or stay."""
        self.end()
        self.tell(self.itinerary.give_up(leg, why, skip))

    def leg_from(self, position: Array) -> Leg | None:
        """Return the leg to a new goal, or else the one under way."""
        return self.itinerary.wanted_leg(position) or self.leg

    def next_leg(self, position: Array) -> Leg | Cause:
        """Return what a robot at rest should drive, or why it should stay."""
        met = self._reached and self._aims and self.itinerary.near(position, self._aims[-1])
        there = self._reached.place if self._reached and met and self._moved else position
        return self.leg_from(position) or self.itinerary.next_leg(there, self._world.senses.time)

    def aim(self, trip: Trip) -> None:
        """Note where the newest way goes, as a goal or a place to pass may be taken."""
        self.note(Report(Winner.SEARCHED))
        self._aims = *trip.through, trip.goal
        self._moved = self.leg is not None and trip.goal is not self.leg.route.goal

    def note(self, report: Report) -> None:
        """Note what a tick has done, and the candidate that has replaced the plan, if one has."""
        self.lap.replans += report.strayed
        self.lap.fallback_ticks += report.fallback
        winner = Winner.NONE if report.stop else report.winner
        if self.log is not None and self.lap.winners and winner != Winner.KEPT:
            self.lap.winners[-1] = winner.value

    def to_pass(self, leg: Leg) -> tuple[Array, ...]:
        """Return the places that a leg has yet to go through."""
        return leg.route.through[self._passed if leg is self.leg else 0 :]

    def begin(self, leg: Leg, outcome: Outcome) -> Leg:
        """Note that the robot sets off, on a new leg or after braking; return that leg."""
        if leg is self.leg:
            self.lap.stops += 1
            return leg
        self.end()
        self.itinerary.begin(leg)
        self.leg, self._reached, self._passed, self._left_start = leg, None, 0, False
        dropped = {name: feed.dropped for name, feed in self._world.feeds.items()}
        ends = leg.route.start, leg.route.goal
        self.lap = LapResult(*ends, outcome.assessments, dropped, outcome.elapsed_ms)
        if leg.lap:
            self.log = LapLog(self.lap, self._model, self._world.senses)
            self.log.measure()
        return leg

    def measure(self, driving: bool, status: Status) -> Cause | None:
        """Log new odometry, and end the leg if it is over; return why it is."""
        leg, body = self.leg, self._world.senses.body
        if leg is None:
            return None
        self._tell_of_stalls()
        reach = max(PASSED, norm(body.velocity) * self._world.senses.period)
        while ahead := self.to_pass(leg):
            if distance(body.position, self._aims[-1 - len(ahead)]) > reach:
                break
            self._passed += 1
        if self.log is not None and not self.log.measure(driving):
            return None
        self.account(status)
        slow = norm(body.velocity) <= max(self._tolerance, body.rest_speed)
        is_errand = leg.goal is not None and leg.goal.errand
        stop = leg.stop if is_errand else leg.stop._replace(place=leg.route.goal)
        beyond = (
            self._moved
            and distance(self._aims[-1], stop.place) > TOLERANCE_USE * self._tolerance + 1e-6
        )
        stop = stop._replace(place=self._aims[-1]) if beyond else stop
        ended = driving and self._driver.ended
        if ended if leg.direct else (slow or ended) and not ahead and self._is_at(stop):
            self._arrive(leg, driving)
            return Cause(Kind.ARRIVED, 'at the goal')
        if leg.lap and not self.itinerary.near(body.position, leg.route.start):
            self._left_start = True
        elif (
            leg.lap and self._left_start and body.jumped and body.resting and not leg.route.through
        ):
            text = 'the robot was put back at the start, so the lap begins again'
            self.tell(Cause(Kind.PUT_BACK, text))
            self.itinerary.wanted = leg.goal if self.itinerary.parked else self.itinerary.wanted
            self.end()
            return Cause(Kind.PUT_BACK, 'put back at the start')
        return None

    def account(self, status: Status) -> None:
        """Put down to its cause what this tick of a lap has lost."""
        driver, left = self._driver, None
        if self.log is None or self.leg is None:
            return
        if status.state == State.DRIVING:
            short = distance(driver.way.lap.path[-1], self.leg.route.goal) * (not driver.way.beyond)
            left = driver.seconds_left() + short / driver.model.limits.speed
        self.log.account(left, self._blame.tick(status, len(self.lap.states) == 1, left))

    def end(self, reached_goal: bool = False) -> None:
        """Close the leg under way, if there is one."""
        log, self.leg, self.log = self.log, None, None
        if log is not None:
            self._notices += log.close(reached_goal)
            self._ended += [log.result] * bool(log.result.inputs)

    def _tell_of_stalls(self) -> None:
        stall, time = self._driver.stall, self._world.senses.time
        if stall and time > self._told_stall + STALL_NOTICES:
            self._told_stall = time
            text = f'the planner was held up for {stall:.2f} s, so the robot drives slower'
            self.tell(Cause(Kind.SLOW_TICKS, f'{text}; give it more processor time'))

    def _same(self, new: Stop, old: Stop) -> bool:
        if distance(new.place, old.place) > self._tolerance:
            return False
        if new.yaw is None or old.yaw is None:
            return new.yaw is None
        return abs(wrap(new.yaw - old.yaw)) <= new.yaw_tolerance / 2

    def _is_at(self, stop: Stop) -> bool:
        body, driver = self._world.senses.body, self._driver
        position = body.position + body.corrections.offset * driver.settling
        yaws = () if stop.yaw is None else (body.steady.yaw - stop.yaw, driver.heading - stop.yaw)
        facing = all(abs(wrap(each)) <= stop.yaw_tolerance for each in yaws)
        return facing and distance(position, stop.place) <= self._tolerance

    def _end_errand(self, ending: Ending, why: str) -> None:
        if self.errand is not None and self.ending is None:
            self.ending = ending, why

    def _store(self, leg: Leg) -> None:
        """Let the way that led to the goal join the safe set; the paper's robot's, if whole."""
        lap, result, model = self._driver.driven(), self.lap, self._model
        path, unbroken = lap.path, not (result.stops or result.replans)
        if len(path) < 3 or (path[-1] != leg.route.goal).any() or not model.obeyed_by(path):
            return
        from_rest = (path[0] == path[1]).all()
        whole = unbroken and from_rest and self.itinerary.near(path[0], leg.route.start)
        result.path = path if whole and lap.yaws is None else None
        if whole or not model.exact:
            result.way = path if lap.yaws is None else np.column_stack([path, lap.yaws])
            leg.route.add(lap)

    def _arrive(self, leg: Leg, driving: bool) -> None:
        if leg.lap and driving:
            self._store(leg)
        if leg.goal is self.errand:
            self._end_errand(Ending.REACHED, 'at the goal')
        self._reached = leg.stop
        self.itinerary.arrive(leg, self._world.senses.time)
        self.end(reached_goal=True)
        if abs((delay := self._driver.dead_time) - self._told_delay) > NOTABLE_DELAY:
            self._told_delay = delay
            text = (
                f'the base follows its commands {delay:.2f} s late, which is allowed for; '
                'with that as robot.command_delay it is from the start'
            )
            self.tell(Cause(Kind.DELAY, text))
