"""Which cause a tick's lost time is put down to."""

import math

from drmpc_nav.causes import Cause, Kind, kind_of
from drmpc_nav.mpc.driver import Driver
from drmpc_nav.planning.values import State, Status
from drmpc_nav.route.lost_time import Why
from drmpc_nav.world.world import World

_KINDS = {
    Why.PEOPLE: (Kind.GIVING_WAY, Kind.CROWDED),
    Why.BLOCKED: (Kind.OBSTRUCTED, Kind.NO_WAY, Kind.MAP_CLOSED, Kind.WIDE_KEEP_OUTS, Kind.HABITS),
    Why.UNSEEN: (Kind.CREEPING,),
    Why.SENSOR: (Kind.SENSOR, Kind.SILENT_FEED, Kind.NO_MAP),
    Why.POSE: (Kind.ODOMETRY, Kind.RELOCATED, Kind.PUT_BACK),
    Why.PAUSE: (Kind.PAUSED, Kind.SHUTDOWN, Kind.NEW_GOAL, Kind.CANCELLED, Kind.FORGETTING),
    Why.COMPUTER: (Kind.CLOCK,),
    Why.FAULT: (Kind.ERROR, Kind.STALLED, Kind.LEFT_PLAN, Kind.COASTING),
}
_BY_SUBJECT = Kind.SLOWED, Kind.OBSTRUCTED, Kind.NO_WAY
_WHY = {kind: why for why, kinds in _KINDS.items() for kind in kinds}


class Blame:
    """Call `tick` once in each tick of a lap."""

    def __init__(self, world: World, driver: Driver) -> None:
        self._world, self._driver = world, driver
        self._way: object = None
        self._last, self._ends, self._left = Why.TRACKING, -math.inf, 0.0

    def tick(self, status: Status, first: bool, left: float | None) -> Why:
        """Return the cause. One that has ended keeps the blame while the robot gathers speed.

        `left` is the time that the way has left, if the robot is on one.
        """
        driver, senses, reason = self._driver, self._world.senses, status.reason
        why = _WHY.get(kind_of(reason) or Kind.DRIVING)
        if isinstance(reason, Cause) and reason.subject and reason.kind in _BY_SUBJECT:
            why = Why(reason.subject)
        elif why is None and driver.evading:
            why = Why.PEOPLE
        before, self._way, limits = self._way, driver.way, driver.model.limits
        self._left, earlier = self._left if left is None else left, self._left
        if first:
            self._ends = -math.inf
        elif before is not driver.way:
            # A way that is found for a robot which has been slowed begins by gathering speed.
            slowed = why or senses.time < self._ends
            if not slowed or abs(self._left - earlier) > limits.speed / limits.accel:
                return Why.DETOUR
        if why or (status.state != State.DRIVING and senses.time < self._ends):
            self._last, self._ends = why or self._last, senses.time + limits.speed / limits.accel
        if senses.time < self._ends:
            return self._last
        return Why.TURNING if abs(driver.pushing.imag) > driver.pushing.real else Why.TRACKING
