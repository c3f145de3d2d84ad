"""A planner that is short of processor time answers late, and must then drive slower.

While a command stands for T s, the robot may leave its path by about accel · T². On the same path,
a share p of the speed needs p² of the acceleration. So p = sqrt(margin / accel) / T keeps it on.
"""

import math

from drmpc_nav.space.model import Model

LATE = 0.075  # s between two commands: three times what is meant to pass
FADING = 5.0  # s in which a stall counts 1/e as much
CAUTION = 2.0  # times the longest recent stall, which the next may be
SLOWEST = 0.2  # share of top speed


class LatencyMonitor:
    """Call `note` with each command, and `pause` when there is none to renew."""

    def __init__(self, model: Model) -> None:
        self._top, self._harmless = model.limits.speed, math.sqrt(model.margin / model.limits.accel)
        self._last: float | None = None
        self.stall = 0.0  # s: the longest recent time between two commands

    @property
    def speed(self) -> float:
        """The speed that such stalls allow, m/s; infinite if they are harmless."""
        if CAUTION * self.stall <= self._harmless:
            return math.inf
        return self._top * max(self._harmless / (CAUTION * self.stall), SLOWEST)

    def note(self, now: float) -> bool:
        """Note a command at a time on the wall clock, and return whether it is late."""
        gap = 0.0 if self._last is None else max(now - self._last, 0.0)
        self.stall, self._last = max(self.stall * math.exp(-gap / FADING), min(gap, 1.0)), now
        return gap > LATE

    def pause(self) -> None:
        """Do not count the time until the next command."""
        self._last = None
