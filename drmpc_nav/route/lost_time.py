"""Where and why a lap takes longer than its first plan.

In each tick it loses the time that passes, less the fall in the time that its way has left.
"""

import math
from enum import Enum
from typing import NamedTuple

from drmpc_nav.geometry import Array

SQUARE = 1.0  # m: losses in one square, for one cause, are added up


class Why(str, Enum):
    """The causes of lost time, as the record names them."""

    PEOPLE = 'people'
    HIDDEN = 'hidden'
    BLOCKED = 'blocked'
    DETOUR = 'detour'
    LIMIT = 'limit'
    UNSEEN = 'unseen'
    SENSOR = 'sensor'
    POSE = 'pose'
    PAUSE = 'pause'
    COMPUTER = 'computer'
    FAULT = 'fault'
    TURNING = 'turning'
    TRACKING = 'tracking'


class Loss(NamedTuple):
    """Time that was lost about one place; gained, if it is below zero."""

    why: str
    x: float
    y: float
    seconds: float


class LostTime:
    """Its losses always add up to the time so far, less what the first plan gave for it."""

    def __init__(self) -> None:
        self.planned: float | None = None  # s that the first way was to take
        self._left = self._seconds = 0.0
        self._sums: dict[tuple[str, int, int], list[float]] = {}  # seconds, weight, x and y

    def note(self, seconds: float, left: float | None, why: Why, position: Array) -> None:
        """Note the lap's time so far, and what its way has `left`, if it is on one."""
        if self.planned is None and left is not None:
            self.planned = self._left = left
        left = self._left if left is None else left
        lost, (x, y) = seconds - self._seconds + left - self._left, position.tolist()
        self._seconds, self._left, weight = seconds, left, abs(lost)
        if weight > 1e-9:
            key = why.value, math.floor(x / SQUARE), math.floor(y / SQUARE)
            sums = self._sums.setdefault(key, [0.0] * 4)
            sums[:] = sums[0] + lost, sums[1] + weight, sums[2] + weight * x, sums[3] + weight * y

    def losses(self) -> list[Loss]:
        """Return them by cause and place."""
        return [
            Loss(why, x / weight, y / weight, lost)
            for (why, _, _), (lost, weight, x, y) in self._sums.items()
        ]
