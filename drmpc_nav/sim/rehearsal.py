"""A planner that is asked, at each look, what it would do from where the recorded robot is.

That robot does not obey, so no plan is followed: each is made afresh, noted and dropped. A planner
sets off only from rest, so this one is told that the robot stands wherever it is.
"""

import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from drmpc_nav.causes import Kind, kind_of
from drmpc_nav.errors import InputError
from drmpc_nav.files.shadow_record import Look, Shadowed
from drmpc_nav.geometry import Array, distance, distances_along, lengths
from drmpc_nav.planning import Command, Odometry, Planner, State
from drmpc_nav.scenario import Scenario
from drmpc_nav.scenario.schema import MAX_HORIZON

AHEAD = 3.0  # m along the way really driven, within which a goal is taken
NEAR = 0.3  # m from a goal, within which there is nothing left to plan
SPARE = 0.1  # m of room round a goal that is taken, beyond the body and its margin
TRIES = 3  # odometries in which a search may be repeated
TRIAL, TRIAL_STEP = 0.15, 0.025  # s for which the first commands are watched
MOVING = 1e-3  # m/s, m/s² or rad/s of a command
MOVER_NEAR = 3.0  # m from the robot, within which a mover is what it waits for


class Rehearsal(Planner):
    """Fills in the goal, plan and stop of the looks that an Onlooker took at the same messages."""

    def __init__(self, shadowed: Shadowed, scenario: Scenario, *arguments: Any) -> None:
        robot = scenario.robot
        # The view shows a plan as far as the horizon, which is to hold a turn and the whole way.
        seconds = AHEAD / robot.max_speed + robot.max_speed / robot.max_accel
        ticks = math.ceil((seconds + math.pi / robot.max_turn_rate) / scenario.dt)
        mpc = replace(scenario.mpc, horizon=min(max(ticks, scenario.mpc.horizon), MAX_HORIZON))
        super().__init__(replace(scenario, mpc=mpc), *arguments)
        self._room = robot.radius + robot.tracking_margin + SPARE
        way = np.array(shadowed.way)
        self._times, self._way, self._along = way[:, 0], way[:, 1:], distances_along(way[:, 1:])
        self._looks = deque(each for each in shadowed.looks if not each.stop)
        self._open: Look | None = None  # the look whose goal has been given
        self._recorded: Array | None = None  # the bag's own goal, until the robot has reached it
        self._steps = self._tries = 0

    def set_goal(self, goal: ArrayLike, yaw: float | None = None) -> None:
        """Keep a recorded goal for the looks to come."""
        self._recorded = np.array(goal, float)

    def step(
        self, odometry: Odometry, now: float | None = None, smooth: Odometry | None = None
    ) -> Command | None:
        """Take in the recorded pose, and answer the look that is due."""
        self._steps += 1
        if self._recorded is not None and distance(self._recorded, odometry.position) < NEAR:
            self._recorded = None
        ready = self._open is None and not self.commanding
        while ready and self._looks and self._looks[0].step <= self._steps:
            look = self._looks.popleft()
            if not self._looks or self._looks[0].step > self._steps:
                self._ask(look)
        standing = [each._replace(velocity=np.zeros(2)) for each in (odometry, smooth or odometry)]
        command = super().step(standing[0], now, standing[1])
        if self._open is not None:
            self._hear(self._open, command, odometry.stamp / 1e9)
        self.take_laps(), self.take_notices()
        return None

    def _ask(self, look: Look) -> None:
        look.goal = self._goal_on_way(look) if self._recorded is None else self._recorded
        if look.goal is None:
            return
        try:
            self.drive_to(look.goal)
        except InputError as error:
            look.stop = f'the goal {error}'
        else:
            self._open, self._tries = look, 0

    def _goal_on_way(self, look: Look) -> Array | None:
        """Return the furthest place of the next stretch, if it can be one with room to stand."""
        first = int(np.searchsorted(self._times, look.time))
        places = self._way[first : np.searchsorted(self._along, self._along[first] + AHEAD)]
        away = lengths(places - look.pose.position)
        if not len(places) or away.max() < NEAR:
            return None
        places = places[np.argsort(-away)[: np.count_nonzero(away >= max(away.max() / 3, NEAR))]]
        if (seen := self.view().seen) is not None:
            things = seen.standing(places.min(axis=0) - self._room, places.max(axis=0) + self._room)
            for place in places:
                if lengths(things - place).min(initial=math.inf) >= self._room:
                    return np.array(place)
        return np.array(places[0])

    def _hear(self, look: Look, command: Command | None, now: float) -> None:
        status, errand, self._tries = self.status, self.errand, self._tries + 1
        if errand and errand.ending:
            look.stop = errand.reason
        elif status.state == State.DRIVING:
            look.stop = self._try_out(look, command, now)
        elif self._tries < TRIES:
            return
        elif kind_of(status.reason) not in (Kind.PLANNING, Kind.COASTING):
            look.stop = str(status.reason)
        self._open = None
        self.cancel()

    def _try_out(self, look: Look, command: Command | None, now: float) -> str:
        """Note the plan; return why the planner would not set off along it, or nothing."""
        view = self.view()
        look.plan = view.plan
        if view.lap is None:  # the path only leads out of where it is
            return 'the robot is too near something, and would first have to get clear'
        times = now + np.arange(TRIAL_STEP, TRIAL, TRIAL_STEP)
        commands = [command, *(self.idle(time) for time in times.tolist())]
        if any(each and max(map(abs, each.values())) > MOVING for each in commands):
            return ''
        if self.status.state != State.DRIVING:
            return str(self.status.reason)
        if len(view.crowd.near(look.pose.position, MOVER_NEAR)):
            return 'it would wait for a mover'
        return 'the floor ahead is not seen to be free'
