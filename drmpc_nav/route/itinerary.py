"""Which leg comes next: laps, the way back, a round of stations, a new goal, or to the start."""

import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.causes import Cause, Kind, place_of
from drmpc_nav.geometry import Array, distance, lengths, nearest_on_segments
from drmpc_nav.mpc.safe_set import SafeSet
from drmpc_nav.route.routes import Knowledge, Route, Routes
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model

STATED_YAW_TOLERANCE = 0.1  # rad, where `yaw_tolerance` is 0
ERRAND_SHARE = 0.4  # of `goal_tolerance`, within which a known route's goal serves an errand


class Stop(NamedTuple):
    """Where a leg ends."""

    place: Array
    yaw: float | None = None
    yaw_tolerance: float = STATED_YAW_TOLERANCE
    wait: float = 0.0  # s


class Goal(NamedTuple):
    """A stop that was asked for."""

    stop: Stop
    through: tuple[Array, ...] = ()
    once: bool = False  # the robot then waits, and no route is made of it
    errand: bool = False  # someone waits to hear how it ends,
    patience: float = math.inf  # and s with no progress, after which it has failed
    direct: float = 0.0  # m/s, if it is a straight move or a turn on the spot


class Leg(NamedTuple):
    """A drive to a route's goal."""

    route: Route
    stop: Stop
    lap: bool  # it begins at the route's start and counts; otherwise it only leads to a start
    goal: Goal | None = None  # that asked for it

    @property
    def direct(self) -> float:
        """The speed of a move that was ordered outright; 0 for any other leg."""
        return self.goal.direct if self.goal else 0.0


class Itinerary:
    """The stops in turn, the count of laps, and a goal that is still to be taken up."""

    def __init__(self, scenario: Scenario, model: Model) -> None:
        self._laps, self._kind = scenario.laps, scenario.route
        # A robot that arrived within the tolerance may still roll for a tick.
        self.start_tolerance = max(scenario.goal_tolerance * (2 + model.dt), model.margin / 2)
        self.yaw_tolerance = scenario.yaw_tolerance or STATED_YAW_TOLERANCE
        self._stops, self._next = self._stops_of(scenario), 1
        tolerances = self.start_tolerance, scenario.goal_tolerance
        self.routes = Routes(model, scenario.mpc.stored_laps, tolerances, len(self._stops))
        self.finished = 0
        self.wanted: Goal | None = None
        self.parked = False  # after a goal that is driven once
        self.failure: Cause | None = None  # for which the round, or the last goal, was given up
        self._to_be_put_back, self._wait_ends = False, -math.inf
        self._astray = False  # a stop was skipped, so the next lap begins wherever the robot is

    @property
    def ends(self) -> tuple[Array, Array] | None:
        """The start and the goal of the lap that is next or under way."""
        if not self._stops or self.parked:
            return None
        return self._stops[self._next - 1].place, self._stops[self._next].place

    def near(self, position: Array, place: Array) -> bool:
        """Whether a robot at a position counts as being at a place."""
        return distance(position, place) <= self.start_tolerance

    def wanted_leg(self, position: Array) -> Leg | None:
        """Return the leg from here to the new goal, if there is one."""
        if (goal := self.wanted) is None:
            return None
        if goal.direct:
            return Leg(
                Route(position, goal.stop.place, Knowledge(SafeSet())), goal.stop, False, goal
            )
        # Whoever waits for an errand measures from their own goal, and not from a known one.
        share = ERRAND_SHARE if goal.errand else 1.0
        route = self.routes.between(position, goal.stop.place, goal.through, share)
        return Leg(route, goal.stop, True, goal)

    def next_leg(self, position: Array, time: float) -> Leg | Cause:
        """Return what a robot at rest with no leg and no new goal should drive, or why not."""
        stops = self._stops
        if self._laps and self.finished >= self._laps and stops and not self.parked:
            return Cause(Kind.DONE, f'{self.finished} lap{"s" * (self.finished > 1)} driven')
        if not stops or self.parked:
            return self.failure or Cause(Kind.NO_GOAL, 'for a goal')
        self._astray &= not self.near(position, (stop := stops[self._next]).place)
        if self._astray:
            return Leg(self.routes.between(position, stop.place), stop, lap=True)
        here = [index for index, stop in enumerate(stops) if self.near(position, stop.place)]
        if here and self._kind != 'reset' and (self._next - 1) % len(stops) not in here:
            self._next = (here[0] + 1) % len(stops)
        if (self._next - 1) % len(stops) in here:
            waiting = Cause(Kind.AT_STATION, f'at station {(self._next - 1) % len(stops) + 1}')
            return waiting if time < self._wait_ends else self._lap_to(self._next)
        if self._to_be_put_back:
            return Cause(Kind.AWAY_FROM_START, 'to be put back at the start')
        stop = stops[self._next - 1]
        if self._kind == 'loop':  # go on along the nearest leg
            places = np.array([each.place for each in stops])
            nearest = nearest_on_segments(position, np.roll(places, 1, axis=0), places)
            stop = stops[int(lengths(nearest - position).argmin())]
        return Leg(Route(position, stop.place, Knowledge(SafeSet())), stop, lap=False)

    def after(self, leg: Leg) -> Leg | None:
        """Return the lap that will follow a leg under way, if one will."""
        if self.wanted or self.parked or (self._laps and self.finished + leg.lap >= self._laps):
            return None
        if self._kind == 'reset':
            return self._lap_to(1)
        index = self._next if leg.lap else [a is leg.stop for a in self._stops].index(True)
        return self._lap_to((index + 1) % len(self._stops))

    def begin(self, leg: Leg) -> None:
        """Note that the robot sets off. A new goal's route takes the old one's place."""
        self._to_be_put_back = False
        if leg.goal is not None:
            route, self.wanted, self.failure, self._astray = leg.route, None, None, False
            self.parked = (
                leg.goal.once or self._kind == 'loop' or self.near(route.start, route.goal)
            )
            if not self.parked:
                self._stops, self._next = (
                    [Stop(route.start), leg.stop._replace(place=route.goal)],
                    1,
                )

    def arrive(self, leg: Leg, time: float) -> None:
        """Note that the robot rests at a leg's goal."""
        self.finished, self._wait_ends = self.finished + leg.lap, time + leg.stop.wait
        if leg.lap and not self.parked:
            self._astray = False
            self._to_be_put_back = self._kind == 'reset'
            self._next = (self._next + (self._kind != 'reset')) % len(self._stops)

    def is_of_the_round(self, leg: Leg) -> bool:
        """Whether a leg leads to one of the stops, and no goal has come in its place."""
        return not (self.wanted or self.parked) and any(a is leg.stop for a in self._stops)

    def give_up(self, leg: Leg, why: str, skip: bool) -> Cause:
        """Go on to the stop after a leg's, or else end the round. Return what to say of that."""
        index = [each is leg.stop for each in self._stops].index(True)
        x, y = leg.stop.place
        what = f'station {index + 1}' if self._kind == 'loop' else ('the start', 'the goal')[index]
        text = f'{what} at ({x:g}, {y:g}) cannot be reached'
        if skip and self._kind != 'reset':
            self._next, self._astray = (index + 1) % len(self._stops), True
            return Cause(Kind.SKIPPED, f'{text}, and is skipped: {why}', place=place_of(why))
        self.parked, self.failure = True, Cause(Kind.NO_WAY, f'{text}: {why}', place=place_of(why))
        return self.failure

    def _lap_to(self, index: int) -> Leg:
        stop = self._stops[index]
        return Leg(self.routes.between(self._stops[index - 1].place, stop.place), stop, lap=True)

    def _stops_of(self, scenario: Scenario) -> list[Stop]:
        tolerance = self.yaw_tolerance
        if scenario.route == 'loop' and scenario.stations:
            poses = np.reshape(scenario.stations, (-1, 3))
            waits = np.broadcast_to(scenario.station_waits or 0.0, len(poses)).tolist()
            yaws = [yaw if scenario.robot.turns else None for yaw in poses[:, 2].tolist()]
            rows = zip(poses[:, :2], yaws, waits, strict=True)
            return [Stop(place, yaw, tolerance, wait) for place, yaw, wait in rows]
        if not (scenario.start and scenario.goal):
            return []
        ends = (scenario.start, scenario.start_yaw), (scenario.goal, scenario.goal_yaw)
        return [Stop(np.array(place), yaw, tolerance) for place, yaw in ends]
