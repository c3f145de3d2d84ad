"""The reasons for which the robot must not drive, for as long as they last."""

import math

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.errors import DrmpcError
from drmpc_nav.planning.progress import Progress
from drmpc_nav.world.world import World

ERROR_TIME = 1.0  # s after an exception, before the planner tries again

_STALLED = Cause(
    Kind.STALLED, 'the base does not move as it is told; free it, and resume or give a goal'
)


class Holds:
    """The robot brakes when a hold begins, and goes on by itself when the last one ends."""

    def __init__(self, world: World, progress: Progress) -> None:
        self._world, self._progress = world, progress
        self.pause: Cause | None = None
        self._error: Cause | None = None
        self._error_ends = -math.inf

    def first(self, obstacle_timeout: float) -> Cause | None:
        """Return the hold to name, if there is any."""
        world = self._world
        error = self._error if world.senses.time < self._error_ends else None
        stalled = _STALLED if self._progress.jammed else None
        return self.pause or world.fault(obstacle_timeout) or error or stalled

    def fail(self, error: Exception) -> tuple[Cause, bool]:
        """Hold the robot for a while; return the cause, and whether it differs from the last."""
        text = str(error) if isinstance(error, DrmpcError) else f'{type(error).__name__}: {error}'
        before, self._error = self._error, Cause(Kind.ERROR, f'error: {text}')
        self._error_ends = self._world.senses.time + ERROR_TIME
        return self._error, before != self._error
