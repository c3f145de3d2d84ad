"""Writes down a lap as it is driven, one state to a tick."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array
from drmpc_nav.mpc.winner import Winner
from drmpc_nav.risk import Assessment
from drmpc_nav.route.lost_time import Loss, LostTime, Why
from drmpc_nav.space.model import Model
from drmpc_nav.world.pose.odometry_monitor import OdometryMonitor

MAX_GAP = 1000  # ticks without odometry that are filled in
SLOW_TICKS = 3  # in a lap that overrun dt, which is then no mere hiccup of the machine


@dataclass
class LapResult:
    """One lap as it was measured. It fills while the lap is under way."""

    start: Array
    goal: Array
    assessments: dict[str, Assessment]
    dropped: dict[str, int]  # samples stored, and since forgotten, before those assessed
    rebuild_ms: float
    stamps: list[int] = field(default_factory=list)  # ns, of each state
    states: list[list[float]] = field(default_factory=list)  # x, y, vx, vy at each tick
    inputs: list[list[float]] = field(default_factory=list)  # one fewer than states
    solve_ms: list[float] = field(default_factory=list)  # one for each input
    fallback_ticks: int = 0
    stops: int = 0  # times that it braked on the way
    replans: int = 0  # times that the robot left its plan
    cost: float = 0.0
    reached_goal: bool = False
    path: Array | None = None  # the planned positions, where the lap obeyed the model throughout
    seconds: float = 0.0  # from setting off to its end
    winners: list[str] = field(default_factory=list)  # the candidate that won, for each input
    # Its planned end since any break; with headings, (n, 3), if it reverses.
    way: Array | None = None
    planned: float | None = None  # s that its first way was to take
    losses: list[Loss] = field(default_factory=list)  # which add up to `seconds` less that


class LapLog:
    """Fills a LapResult from the odometry that falls on the lap's ticks."""

    def __init__(self, result: LapResult, model: Model, senses: OdometryMonitor) -> None:
        self.result, self._model, self._senses, self._next = result, model, senses, senses.time
        self._input_due = False  # a state has just been noted
        self._lost = LostTime()

    def measure(self, driving: bool = True) -> bool:
        """Note the newest odometry if a tick is due; return whether one was."""
        senses = self._senses
        due = int((senses.time + senses.earliness - self._next) // self._model.dt) + 1
        if due < 1 or senses.odometry is None:
            return False
        self._next += due * self._model.dt
        result, odometry = self.result, senses.odometry
        state = [*odometry.position.tolist(), *odometry.velocity.tolist()]
        unless_beaten = (Winner.KEPT if driving else Winner.NONE).value
        if due > 1 and result.states:
            gap = min(due, MAX_GAP) - 1
            result.states += np.linspace(result.states[-1], state, gap + 2)[1:-1].tolist()
            step = round(self._model.dt * 1e9)
            result.stamps += range(odometry.stamp - gap * step, odometry.stamp, step)
            result.inputs += [result.inputs[-1]] * gap
            result.solve_ms += [0.0] * gap
            result.winners += [unless_beaten] * gap
        result.states.append(state)
        result.stamps.append(odometry.stamp)
        result.inputs.append([0.0, 0.0])
        result.solve_ms.append(0.0)
        result.winners.append(unless_beaten)
        self._input_due = True
        return True

    def account(self, left: float | None, why: Why) -> None:
        """Note what the way has `left` at this tick, s, and the cause of any time that is lost."""
        self._lost.note(self._seconds, left, why, self._senses.body.position)

    def so_far(self) -> dict[str, Any]:
        """Return the fields of the result that `close` fills in, as they stand."""
        lost = self._lost
        return {'seconds': self._seconds, 'planned': lost.planned, 'losses': lost.losses()}

    @property
    def _seconds(self) -> float:
        return max(len(self.result.states) - 1, 0) * self._model.dt

    def spend(self, milliseconds: float, accel: Array | None) -> None:
        """Add work to the present tick, and set its input if this is the answer to its state."""
        if self.result.solve_ms:
            self.result.solve_ms[-1] += milliseconds
            if accel is not None and self._input_due:
                self.result.inputs[-1] = accel.tolist()
        self._input_due = False

    def close(self, reached_goal: bool) -> list[Cause]:
        """Finish the result, and return what a user should hear of it."""
        result = self.result
        del result.inputs[-1:], result.solve_ms[-1:], result.winners[-1:]
        result.reached_goal, result.seconds = reached_goal, len(result.inputs) * self._model.dt
        if reached_goal:  # within the tolerance, and so before the way's very end
            self.account(0.0, Why.TRACKING)
        result.planned, result.losses = self._lost.planned, self._lost.losses()
        result.cost = self._model.lap_cost(result.states, result.inputs, result.goal)
        notices = []
        if result.replans:
            text = (
                f'the robot left its plan {result.replans} times in this lap; check that the base '
                'has the limits that robot.* states, or allow for more with robot.tracking_margin'
            )
            notices.append(Cause(Kind.LEFT_PLAN, text))
        if len(slow := [ms for ms in result.solve_ms if ms > 1e3 * self._model.dt]) >= SLOW_TICKS:
            text = f'{len(slow)} ticks of this lap took longer than dt, up to {max(slow):.0f} ms'
            notices.append(Cause(Kind.SLOW_TICKS, f'{text}; shorten mpc.horizon or raise dt'))
        return notices
