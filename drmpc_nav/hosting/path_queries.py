"""Orders for a path that is not to be driven. Any number may run beside the goal under way."""

from drmpc_nav.background import Job
from drmpc_nav.errors import InputError, NoRouteError, OffMapError
from drmpc_nav.geometry import Array
from drmpc_nav.hosting.action_execution import Locate
from drmpc_nav.hosting.orders import Fault, Order, Result
from drmpc_nav.planning import Ending, Planner

MOST = 16  # at once, as they share the worker with the robot's own searches


class PathQueries:
    """Call `update` now and then."""

    def __init__(self, planner: Planner, locate: Locate) -> None:
        self._planner, self._locate = planner, locate
        self._jobs: dict[Order, Job[Array]] = {}

    def give(self, order: Order) -> None:
        """Begin the search, or fail at once."""
        fault = Fault.MALFORMED
        try:
            if why := order.miscount:
                raise InputError(why)
            if len(self._jobs) >= MOST:
                raise InputError(f'{MOST} paths are being searched already')
            fault = Fault.NO_TRANSFORM
            *through, (goal, yaw) = map(self._locate, order.poses)
            start = order.start and self._locate(order.start)
            fault = Fault.OCCUPIED
            self._jobs[order] = self._planner.plan(goal, yaw, [a for a, _ in through], start)
        except InputError as error:
            fault = Fault.OFF_MAP if isinstance(error, OffMapError) else fault
            order.on_end(Result(Ending.FAILED, str(error), fault))

    def drop(self, result: Result, only: Order | None = None) -> None:
        """End one order, or all."""
        for order in [each for each in self._jobs if only in (None, each)]:
            self._jobs.pop(order).cancel()
            order.on_end(result)

    def update(self) -> None:
        """Hand over the paths that have been found."""
        for order in [each for each, job in self._jobs.items() if job.done]:
            try:
                result = Result(Ending.REACHED, 'found', path=self._jobs.pop(order).result())
            except NoRouteError as error:
                result = Result(Ending.FAILED, str(error), Fault.NO_WAY)
            except Exception as error:
                order.on_end(Result(Ending.FAILED, f'error: {error!r}', Fault.INTERRUPTED))
                raise
            order.on_end(result)
