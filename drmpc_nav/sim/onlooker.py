"""A planner that rides on a recorded robot with no goal, and notes what it sees."""

import math
from typing import Any

import numpy as np

from drmpc_nav.files.shadow_record import REACH, Look, Scene, Shadowed
from drmpc_nav.files.surroundings import AHEAD, MAX_CELLS, MAX_MOVERS, forecast_outlines, nearest
from drmpc_nav.geometry import lengths
from drmpc_nav.grid import Grid
from drmpc_nav.planning import Command, Odometry, Planner, State
from drmpc_nav.planning.values import View
from drmpc_nav.scenario import Scenario

LOOK_EVERY = 1.0  # s
NOTE_EVERY = 0.2  # s between the places of the robot and the movers that are kept
WAKING = 2.0  # s that the sensors get to be heard for the first time
MAX_SCENES = 240  # in a longer drive they lie further apart
IDLE_STEP, LONGEST_SILENCE = 0.1, 5.0  # s: of the time that passes in a gap in the odometry


class Onlooker(Planner):
    """It is given just what a live planner would be. Its holds are stops, whatever the goal."""

    def __init__(
        self, shadowed: Shadowed, scenario: Scenario, grid: Grid | None, *rest: Any
    ) -> None:
        super().__init__(scenario, grid, *rest)
        shadowed.map = grid
        self._shadowed, self._steps = shadowed, 0
        self._pose: Odometry | None = None
        self._time, self._looked, self._noted = 0.0, -math.inf, -math.inf
        self._awake, self._held, self._stride = False, False, 1

    def step(
        self, odometry: Odometry, now: float | None = None, smooth: Odometry | None = None
    ) -> Command | None:
        """Take in the odometry, and the silence before it."""
        self._steps += 1
        last, began = self._pose, self._time
        gap = max((odometry.stamp - last.stamp) / 1e9, 0.0) if last else 0.0
        for waited in np.arange(IDLE_STEP, min(gap - IDLE_STEP / 10, LONGEST_SILENCE), IDLE_STEP):
            assert last is not None
            self.idle(last.stamp / 1e9 + waited)
            self._time = began + waited
            self._note()
        super().step(odometry, now, smooth)
        self._time = began
        if (pose := self.view().odometry) is not last:  # or it was not accepted
            self._pose, self._time = pose, began + min(gap, LONGEST_SILENCE)
        self._note()
        return None

    def set_map(self, grid: Grid) -> None:
        """Use a new map, and keep it for the record."""
        super().set_map(grid)
        self._shadowed.map = grid

    def set_goal(self, *_: Any) -> None:
        """Leave the goals to the rehearsal."""

    def _note(self) -> None:
        pose, time, status = self._pose, self._time, self.status
        if pose is None:
            return
        held = status.state == State.STOPPED
        self._awake = self._awake or not held or time > WAKING
        changed, self._held = held != self._held, held and self._awake
        looks = self._awake and (changed or time >= self._looked + LOOK_EVERY - 1e-3)
        if not (looks or time >= self._noted + NOTE_EVERY - 1e-3):
            return
        view, self._noted = self.view(), time
        self._shadowed.way.append((time, pose.position.item(0), pose.position.item(1)))
        for name, (x, y) in zip(view.crowd.ids, view.crowd.positions.tolist(), strict=True):
            self._shadowed.movers.setdefault(name, []).append((time, x, y))
        if looks:
            self._looked = time
            self._add(Look(self._steps, time, pose, stop=str(status.reason) * held), view)

    def _add(self, look: Look, view: View) -> None:
        looks = self._shadowed.looks
        if len(looks) >= MAX_SCENES * self._stride:
            for each in looks[self._stride :: 2 * self._stride]:
                each.scene = None
            self._stride *= 2
        if not len(looks) % self._stride:
            look.scene = _scene(view, look.pose)
        looks.append(look)


def _scene(view: View, pose: Odometry) -> Scene:
    at, crowd = pose.position, nearest(view.crowd, pose.position, MAX_MOVERS)
    standing = view.seen.standing(at - REACH, at + REACH) if view.seen else np.empty((0, 2))
    standing = standing[lengths(standing - at).argsort()[:MAX_CELLS]]
    movers = np.column_stack([crowd.positions, crowd.velocities, crowd.radii])
    return Scene(standing, movers, forecast_outlines(crowd, AHEAD))
