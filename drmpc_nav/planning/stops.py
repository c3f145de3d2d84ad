"""Each time that the robot is kept from getting on: why, where, since when and for how long."""

import math
from typing import NamedTuple

from drmpc_nav.causes import Kind, kind_of
from drmpc_nav.geometry import Array, distance
from drmpc_nav.planning.values import Level, State, Status, Stoppage
from drmpc_nav.world.pose.odometry_monitor import OdometryMonitor

SHORTEST = 0.5  # s of a stop that is worth listing
CLEAR = 1.0, 3.0  # m driven, or s spent, with nothing wrong, after which a stop is over
MOST_WAITING = 200  # that nobody has taken


class _Clear(NamedTuple):
    since: float
    position: Array


class StopLog:
    """Call `watch` whenever the status may have changed. Starts that lead nowhere end no stop."""

    def __init__(self, senses: OdometryMonitor) -> None:
        self._senses = senses
        self.current: Stoppage | None = None
        self._clear: _Clear | None = None
        self._ended: list[Stoppage] = []

    def take(self) -> list[Stoppage]:
        """Return the stops that have ended since the last call."""
        ended, self._ended = self._ended, []
        return ended

    def watch(self, status: Status) -> None:
        """Let the present stop go on, end or begin."""
        senses, stop, kind = self._senses, self.current, kind_of(status.reason)
        if status.state == State.DRIVING and kind == Kind.DRIVING and stop is None:
            return
        if status.state == State.PLANNING or kind == Kind.SHUTDOWN:
            return
        time, position = senses.time, senses.body.position
        slowed = kind in (Kind.SLOWED, Kind.CREEPING) and not senses.body.resting
        if status.level != Level.OK and not slowed:
            place = None if senses.odometry is None else position
            since, stamp = (stop.since, stop.stamp) if stop else (time, senses.stamp)
            # Braking, and the wait for rest that follows, say less than what led to them.
            status = stop.status if stop and kind in (Kind.COASTING, Kind.CLOCK) else status
            self.current, self._clear = Stoppage(status, place, since, stamp, time - since), None
        elif stop is not None:
            self._clear = clear = self._clear or _Clear(time, position)
            gone = distance(position, clear.position) > CLEAR[0] or time > clear.since + CLEAR[1]
            if gone or kind in (Kind.ARRIVED, Kind.DONE) or stop.status.level == Level.ERROR:
                self._end(stop)

    def _end(self, stop: Stoppage) -> None:
        started_up = stop.position is None or kind_of(stop.status.reason) == Kind.FEW_SAMPLES
        least = 0.0 if stop.status.level == Level.ERROR else math.inf if started_up else SHORTEST
        self._ended = [*self._ended, *[stop] * (stop.seconds >= least)][-MOST_WAITING:]
        self.current = self._clear = None
