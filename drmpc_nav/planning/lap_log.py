"""Writes down a lap as it is driven, one state to a tick."""

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.planning.model import Model
from drmpc_nav.planning.senses import Senses
from drmpc_nav.planning.values import LapResult

MAX_GAP = 1000  # ticks without odometry that are filled in


class LapLog:
    """Fills a LapResult from the odometry that falls on the lap's ticks."""

    def __init__(self, result: LapResult, model: Model, time: float) -> None:
        self.result, self._model, self._next = result, model, time

    def measure(self, senses: Senses) -> bool:
        """Note the newest odometry if a tick is due; return whether one was."""
        due = int((senses.time + senses.earliness - self._next) // self._model.dt) + 1
        if due < 1 or senses.odometry is None:
            return False
        self._next += due * self._model.dt
        result, odometry = self.result, senses.odometry
        state = [*odometry.position.tolist(), *odometry.velocity.tolist()]
        if due > 1 and result.states:
            gap = min(due, MAX_GAP) - 1
            result.states += np.linspace(result.states[-1], state, gap + 2)[1:-1].tolist()
            step = round(self._model.dt * 1e9)
            result.stamps += range(odometry.stamp - gap * step, odometry.stamp, step)
            result.inputs += [result.inputs[-1]] * gap
            result.solve_ms += [0.0] * gap
        result.states.append(state)
        result.stamps.append(odometry.stamp)
        result.inputs.append([0.0, 0.0])
        result.solve_ms.append(0.0)
        return True

    def spend(self, milliseconds: float, accel: Array | None) -> None:
        """Add work to the present tick, and set its input if one is given."""
        if self.result.solve_ms:
            self.result.solve_ms[-1] += milliseconds
            if accel is not None:
                self.result.inputs[-1] = accel.tolist()

    def close(self, reached_goal: bool) -> LapResult:
        """Return the finished result."""
        result = self.result
        del result.inputs[-1:], result.solve_ms[-1:]
        result.reached_goal = reached_goal
        result.cost = self._model.lap_cost(result.states, result.inputs, result.goal)
        return result
