"""Where the robot goes next: laps, the way back, new goals, and the way to the start."""

import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.planning.model import Model
from drmpc_nav.planning.routes import Knowledge, Route, Routes
from drmpc_nav.planning.safe_set import SafeSet
from drmpc_nav.planning.values import State, Status
from drmpc_nav.scenario import Scenario


class Leg(NamedTuple):
    """A drive to a route's goal."""

    route: Route
    lap: bool  # it begins at the route's start and counts; otherwise it only leads to a start
    requested: bool = False  # by a new goal, which is refused if there is no way


class Mission:
    """The present route, the count of laps, and a goal that is still to be taken up."""

    def __init__(self, scenario: Scenario, model: Model) -> None:
        self._laps, self._shuttle = scenario.laps, scenario.route == 'shuttle'
        # A robot that arrived within the tolerance may still roll for a tick.
        self.start_tolerance = max(scenario.goal_tolerance * (2 + model.dt), model.margin / 2)
        self.routes = Routes(
            scenario.mpc.stored_laps, self.start_tolerance, scenario.goal_tolerance
        )
        self.route: Route | None = None
        if scenario.start and scenario.goal:
            self.route = self.routes.between(np.array(scenario.start), np.array(scenario.goal))
        self.finished = 0
        self.wanted: Array | None = None
        self._to_be_put_back = False

    def at_start(self, position: Array) -> bool:
        """Whether a position counts as the present route's start."""
        return self.route is not None and self.near(position, self.route.start)

    def next_leg(self, position: Array, unfinished: Leg | None) -> Leg | Status:
        """Return what a robot at rest should drive, or why it should stay."""
        if self.wanted is not None:
            return Leg(self.routes.between(position, self.wanted), lap=True, requested=True)
        if unfinished is not None:
            return unfinished
        if self.route is None:
            return Status(State.WAITING, 'for a goal')
        if self._laps and self.finished >= self._laps:
            return Status(State.DONE, f'{self.finished} lap{"s" * (self.finished > 1)} driven')
        if self._shuttle and self.near(position, self.route.goal) and not self.at_start(position):
            self._turn_round(self.route)
        if self.at_start(position):
            return Leg(self.route, lap=True)
        if self._to_be_put_back:
            return Status(State.WAITING, 'to be put back at the start')
        return Leg(Route(position, self.route.start, Knowledge(SafeSet())), lap=False)

    def begin(self, leg: Leg) -> None:
        """Note that the robot sets off."""
        self._to_be_put_back = False
        if leg.requested:
            self.route, self.wanted = leg.route, None

    def arrive(self, leg: Leg) -> None:
        """Note that the robot rests at a leg's goal."""
        if leg.lap:
            self.finished += 1
            self._to_be_put_back = not self._shuttle
            if self._shuttle:
                self._turn_round(leg.route)

    def near(self, position: Array, place: Array) -> bool:
        """Whether a robot at a position counts as being at a place."""
        return math.dist(position, place) <= self.start_tolerance

    def _turn_round(self, route: Route) -> None:
        self.route = self.routes.between(route.goal, route.start)
