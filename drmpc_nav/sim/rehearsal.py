"""What the planner would do from where a recorded robot is.

That robot does not obey, and a planner that drove it would learn nonsense about its base. So one
planner only takes in the messages, and each question goes to a copy of it that is then dropped.
"""

import copy
import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from drmpc_nav.errors import InputError
from drmpc_nav.files.shadow_record import Look, Shadowed
from drmpc_nav.geometry import Array, distance, distances_along, lengths, wrap
from drmpc_nav.planning import Command, Odometry, Planner, State
from drmpc_nav.scenario import Scenario
from drmpc_nav.scenario.schema import MAX_HORIZON

AHEAD = 3.0  # m along the way really driven, within which a goal is taken
NEAR = 0.3  # m from a goal, within which there is nothing left to plan
SPARE = 0.1  # m of room round a goal that is taken, beyond the body and its margin
TRIAL_STEPS, TRIAL_STEP = 5, 30_000_000  # odometries, and ns between them, in which to set off
MOVING = 1e-3  # m/s or m/s² of a command
ASKEW = 0.3  # rad off its plan, from which a robot that only turns is setting off
FIRST_BIT = 0.05  # m of a plan that give its direction
MOVER_NEAR = 3.0  # m from the robot, within which a mover is what it waits for


class Standing(Planner):
    """A planner sets off only from rest, so this one is told that the robot stands."""

    def __init__(self, scenario: Scenario, *arguments: Any) -> None:
        robot = scenario.robot
        # The view shows a plan as far as the horizon, which is to hold a turn and the whole way.
        seconds = AHEAD / robot.max_speed + robot.max_speed / robot.max_accel
        ticks = math.ceil((seconds + math.pi / robot.max_turn_rate) / scenario.dt)
        mpc = replace(scenario.mpc, horizon=min(max(ticks, scenario.mpc.horizon), MAX_HORIZON))
        super().__init__(replace(scenario, mpc=mpc), *arguments)
        self.steps = 0
        self.goal: Array | None = None  # the bag's own, until the robot has come there

    def set_goal(self, goal: ArrayLike, yaw: float | None = None) -> None:
        """Keep a recorded goal, and stay."""
        self.goal = np.array(goal, float)

    def step(
        self, odometry: Odometry, now: float | None = None, smooth: Odometry | None = None
    ) -> Command | None:
        """Take in a pose. Its steps are no jumps, though no velocity explains them."""
        self.steps += 1
        if self.goal is not None and distance(self.goal, odometry.position) < NEAR:
            self.goal = None
        pose, smooth = (a._replace(velocity=np.zeros(2)) for a in (odometry, smooth or odometry))
        self._last = pose, smooth
        return super().step(pose, now, smooth)

    def stay(self) -> Command | None:
        """Answer the last pose again, a little later."""
        pose, smooth = (each._replace(stamp=each.stamp + TRIAL_STEP) for each in self._last)
        return self.step(pose, None, smooth)


class Rehearsal:
    """Fills in the goal, plan and stop of the looks that an Onlooker took at the same messages."""

    def __init__(self, shadowed: Shadowed, scenario: Scenario, planner: Standing) -> None:
        self._planner, way = planner, np.array(shadowed.way)
        self._room = scenario.robot.radius + scenario.robot.stated_margin + SPARE
        self._times, self._way, self._along = way[:, 0], way[:, 1:], distances_along(way[:, 1:])
        self._looks = deque(each for each in shadowed.looks if not each.stop)

    def catch_up(self, *_: object) -> None:
        """Answer the looks that the planner has come to."""
        while self._looks and self._looks[0].step <= self._planner.steps:
            look, recorded = self._looks.popleft(), self._planner.goal
            look.goal = self._goal_on_way(look) if recorded is None else recorded
            if look.goal is not None:
                look.plan, look.stop = _trial(copy.deepcopy(self._planner), look.pose, look.goal)

    def _goal_on_way(self, look: Look) -> Array | None:
        """Return the furthest place of the next stretch, if it can be one with room to stand."""
        first = int(np.searchsorted(self._times, look.time))
        places = self._way[first : np.searchsorted(self._along, self._along[first] + AHEAD)]
        away = lengths(places - look.pose.position)
        if away.max() < NEAR:
            return None
        places = places[np.argsort(-away)[: np.count_nonzero(away >= max(away.max() / 3, NEAR))]]
        if (seen := self._planner.view().seen) is not None:
            things = seen.standing(places.min(axis=0) - self._room, places.max(axis=0) + self._room)
            for place in places:
                if lengths(things - place).min(initial=math.inf) >= self._room:
                    return np.array(place)
        return np.array(places[0])


def _trial(planner: Standing, pose: Odometry, goal: Array) -> tuple[Array | None, str]:
    """Return the plan to a goal, and why the planner would not set off along it, or nothing."""
    try:
        planner.drive_to(goal)
    except InputError as error:
        return None, f'the goal {error}'
    command = [planner.stay() for _ in range(TRIAL_STEPS)][-1]
    view, errand = planner.view(), planner.errand
    if errand and errand.ending:
        return None, errand.reason
    if view.status.state != State.DRIVING or view.plan is None:
        return None, str(view.status.reason)
    if view.lap is None:  # the path only leads out of where it is
        return view.plan, f'it would first have to drive {view.status.reason}'
    if command and _sets_off(command, view.plan, pose.yaw):
        return view.plan, ''
    if len(view.crowd.near(pose.position, MOVER_NEAR)):
        return view.plan, 'it would wait for a mover'
    return view.plan, 'the floor ahead is not seen to be free'


def _sets_off(command: Command, plan: Array, yaw: float) -> bool:
    *linear, turn = command.values()
    if max(map(abs, linear)) > MOVING:
        return True
    beyond = plan[lengths(plan - plan[0]) > FIRST_BIT] - plan[0]
    return bool(turn and len(beyond)) and abs(wrap(math.atan2(*beyond[0, ::-1]) - yaw)) > ASKEW
