"""Takes orders as Nav2 does: one at a time, the newest wins, and each of them ends."""

from drmpc_nav.hosting.action_execution import ActionExecution, Locate
from drmpc_nav.hosting.move_execution import MoveExecution
from drmpc_nav.hosting.orders import MOVES, QUERIES, Fault, Manners, Order, Result
from drmpc_nav.hosting.path_queries import PathQueries
from drmpc_nav.planning import Ending, Planner
from drmpc_nav.scenario import Scenario

NAV2_YAW_TOLERANCE = 0.25  # rad: what its clients expect, where `yaw_tolerance` is 0
PERIOD = 0.1  # s between looks at an order
LEAP = 1.0  # s, and two ticks: a longer step of the clock is a jump, and counts as no more

Execution = ActionExecution | MoveExecution


class Dispatcher:
    """Keeps a planner waiting for orders. A result is held back until the robot rests.

    Call `update` after each of the planner's `step` and `idle`. It has no I/O and no clock.
    """

    def __init__(
        self, planner: Planner, scenario: Scenario, locate: Locate, manners: Manners
    ) -> None:
        self._planner, self._locate, self._manners = planner, locate, manners
        self._yaw_tolerance = scenario.yaw_tolerance or NAV2_YAW_TOLERANCE
        self._leap = LEAP + 2 * scenario.dt
        robot = scenario.robot
        self._braking_time = 4 * (robot.max_speed / robot.max_accel + scenario.dt) + 2  # ample
        self._execution: Execution | None = None
        self._verdict: Result | None = None  # of that execution, while the robot comes to rest
        self._unseen = 0.0  # s since the last look, or since the verdict
        self._queries = PathQueries(planner, locate)
        self.closed = ''  # why no orders are taken
        planner.cancel()

    def give(self, order: Order) -> None:
        """Take up an order, from the moving state. The one under way ends at once."""
        if self.closed:
            order.on_end(Result(Ending.FAILED, self.closed, Fault.INTERRUPTED))
            return
        if order.action in QUERIES:
            self._queries.give(order)
            return
        if self._execution is not None:
            self._end(
                self._verdict or self._execution.result(Ending.REPLACED, 'another goal has come')
            )
        if order.action in MOVES:
            self._execution = MoveExecution(order, self._planner, self._manners)
        else:
            self._execution = ActionExecution(
                order, self._planner, self._locate, self._manners, self._yaw_tolerance
            )
        self._unseen = 0.0
        self._look(self._execution)

    def cancel(self, order: Order) -> None:
        """Brake, and then end an order as cancelled, unless its end is already settled."""
        self._queries.drop(Result(Ending.CANCELLED, 'cancelled'), order)
        if self._execution is not None and self._execution.order is order and self._verdict is None:
            self._conclude(self._execution.result(Ending.CANCELLED, 'cancelled'))

    def close(self, reason: str) -> None:
        """Brake, and fail the order under way and every later one, until `open`."""
        self.closed = reason
        self._queries.drop(Result(Ending.FAILED, reason, Fault.INTERRUPTED))
        if self._execution is not None and self._verdict is None:
            self._conclude(self._execution.result(Ending.FAILED, reason, Fault.INTERRUPTED))
        else:
            self._planner.cancel()

    def open(self) -> None:
        """Take orders again."""
        self.closed = ''

    def flush(self) -> None:
        """Deliver a result that waits for the robot to rest, as no `update` will follow."""
        if self._verdict is not None:
            self._end(self._verdict)

    def update(self, seconds: float) -> None:
        """Let so much time pass."""
        self._queries.update()
        if self._execution is None:
            return
        self._unseen += min(max(seconds, 0.0), self._leap)
        if self._verdict is None:
            if self._unseen >= PERIOD - 1e-9:
                self._look(self._execution)
        elif not self._planner.commanding or self._unseen >= self._braking_time:
            self.flush()

    def _look(self, execution: Execution) -> None:
        seconds, self._unseen = self._unseen, 0.0
        try:
            result = execution.advance(seconds)
        except Exception as error:
            self._conclude(execution.result(Ending.FAILED, f'error: {error!r}', Fault.INTERRUPTED))
            raise
        if result is not None:
            self._conclude(result)

    def _conclude(self, result: Result) -> None:
        if result.ending is Ending.REPLACED:  # by another user of the planner, whose robot it is
            self._end(result)
            return
        self._verdict, self._unseen = result, 0.0
        if result.ending is not Ending.REACHED:
            failed = result.ending is Ending.FAILED and result.fault is not Fault.INTERRUPTED
            self._planner.cancel(result.reason if failed else '')

    def _end(self, result: Result) -> None:
        assert self._execution is not None
        order, self._execution, self._verdict = self._execution.order, None, None
        order.on_end(result)
