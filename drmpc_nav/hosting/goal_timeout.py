"""When to give up on a goal. The rules together bound the time that any goal can take."""

import math

from drmpc_nav.geometry import Array

STEP = 0.2  # m that count as headway: more than a localiser's jitter
DETOUR = 5.0  # times the longest way that was planned, which may be driven in all
SLACK = 5.0  # m more, for a goal that is near
BESIDE = 2.0  # m from the goal, within which long waits add up: it tries a taken one from each side
LONG = 0.2  # share of the time-out, after which a wait is long


class GoalTimeout:
    """Watches the drive to one goal."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._anchor: Array | None = None
        self._waited = self._driven = self._longest = self._beside = 0.0

    def spend(self, seconds: float, position: Array | None, distance: float) -> str:
        """Let time pass, with `distance` m left to go; return why to give up, or nothing."""
        self._waited += seconds
        if position is not None:
            self._longest = max(self._longest, distance)
            if self._anchor is None:
                self._anchor = position
            elif (step := math.dist(position, self._anchor)) >= STEP:
                self._anchor, self._waited, self._driven = position, 0.0, self._driven + step
        if self._waited >= self._seconds:
            return f'no headway for {self._seconds:g} s'
        self._beside += seconds * (distance < BESIDE and self._waited > LONG * self._seconds)
        if self._beside >= self._seconds:
            return f'kept waiting beside the goal for over {self._seconds:g} s'
        if self._driven > DETOUR * self._longest + SLACK:
            return f'not there after {self._driven:.0f} m, on a way of {self._longest:.1f} m'
        return ''
