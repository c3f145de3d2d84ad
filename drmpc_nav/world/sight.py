"""The lidars: their scans go in, and what stands, what moves and what is free come out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array, distance
from drmpc_nav.scenario import Scenario
from drmpc_nav.world import keeping
from drmpc_nav.world.cells import Cells
from drmpc_nav.world.clearance import LATELY, RECENT, Clearance
from drmpc_nav.world.motion import Motion
from drmpc_nav.world.odometry import Odometry
from drmpc_nav.world.outline import Outline, Trail
from drmpc_nav.world.scan import Scan, checked
from drmpc_nav.world.seen import Seen
from drmpc_nav.world.sweep import Sweep
from drmpc_nav.world.tiles import NEVER
from drmpc_nav.world.tracks import Tracks
from drmpc_nav.world.visits import AWAY

KEPT_EVERY = 0.08  # s between the earlier scans that are kept, so a fast lidar costs no more
SPOT = 0.5  # m: a look lasts while the robot stays this close to one place,
LONGEST_LOOK = 30.0  # s: but what it has not faced for this long is only remembered
SET_BACK = 1.0  # s: a clock that goes back further has been restarted


@dataclass
class _Lidar:
    heard: float | None = None  # s: when its last scan was taken in
    stamp: int | None = None  # ns: that scan's,
    offered: int | None = None  # and that of the last one that came
    blind: bool = False
    complaint: str = ''


class Sight:
    """Everything that is known from `robot.scans`. Times are the planner's, in seconds."""

    def __init__(self, scenario: Scenario) -> None:
        self._safety, self._sources = scenario.safety, scenario.robot.scans or ()
        self._outline, self._cells = Outline(scenario.robot), Cells()
        self._start()

    def _start(self) -> None:
        """Begin with no clock and no scans, and leave the cells as they are."""
        self._lidars = {source: _Lidar() for source in self._sources}
        self._history: dict[str, list[Sweep]] = {source: [] for source in self._sources}
        self._motion, self._trail = Motion(self._safety, self._history), Trail(self._outline.radius)
        self._time = NEVER / 2  # before any clock, and after all that was restored
        self._odometry: int | None = None  # ns: the newest pose's stamp
        self._spot, self._arrived = np.full(2, np.nan), math.inf
        self._seen: Seen | None = None

    def observe(self, source: str, scan: Scan, pose: Odometry | None, time: float) -> Tracks | None:
        """Take a scan, with the robot's pose at its stamp, and return the movers in it.

        Return None for a scan that is repeated, out of order, late or blind. Raises InputError.
        """
        lidar = self._lidar(source)
        try:
            scan = checked(scan)
        except InputError as error:
            lidar.complaint = f'scan refused: {error}'
            raise InputError(f'{source}: {lidar.complaint}') from None
        self._advance(time)
        lidar = self._lidars[source]
        age = 0.0 if self._odometry is None else max(0.0, (self._odometry - scan.stamp) / 1e9)
        lidar.complaint, lidar.offered = self._staleness(lidar, scan.stamp, age), scan.stamp
        if lidar.complaint:
            return None
        sweep = Sweep(scan, self._outline, pose, self._time - age)
        lidar.heard, lidar.stamp, lidar.blind = self._time, scan.stamp, sweep.blind
        self._seen, history = None, self._history[source]
        if sweep.blind:
            history.clear()
            return None
        movers = self._cells.take(source, sweep, self._motion, self._time).movers
        if len(history) > 1 and history[0].time - history[1].time < KEPT_EVERY:
            del history[0]
        history.insert(0, sweep)
        return Tracks(scan.stamp, movers[:, :2], None, movers[:, 2], movers[:, 3:])

    def refuse(self, source: str, reason: str) -> None:
        """Note why a scan could not be passed on, to tell it if the source falls silent."""
        self._lidar(source).complaint = reason

    def cover(self, pose: Odometry, time: float) -> None:
        """Take the robot's newest pose."""
        self._advance(time)
        self._odometry = pose.stamp
        if self._trail.add(pose, self._time):
            self._seen = None
        if not distance(pose.position, self._spot) <= SPOT:
            self._spot, self._arrived = np.array(pose.position, float), self._time

    def fault(self, time: float) -> Cause | None:
        """Return which lidar cannot be driven on, if any."""
        self._advance(time)
        for source, lidar in self._lidars.items():
            if lidar.heard is None:
                text = f'no scan yet on {source}'
            elif self._is_silent(lidar):
                text = f'no scan on {source} for over {self._safety.sensor_timeout:g} s'
            elif lidar.blind:
                text = f'{source} is blind: nearly all of its ranges are NaN, 0 or too close'
            else:
                continue
            complaint = f' ({lidar.complaint})' if lidar.complaint else ''
            return Cause(Kind.SENSOR, text + complaint, source)
        return None

    def snapshot(self) -> Seen:
        """Return what is known now: the same object until something changes."""
        if self._seen is None:
            time, cells = self._time, self._cells
            sweeps = [tuple(each) for each in self._history.values() if each]
            clearance = Clearance(sweeps, self._outline, self._trail.poses, time)
            fresh_since = min(time - AWAY, max(self._arrived, time - LONGEST_LOOK))
            self._seen = Seen(cells.tiles, cells.version, clearance, time, fresh_since)
        return self._seen

    def forget(self) -> None:
        """Drop all that is remembered. The newest scans still tell which floor is free."""
        self._cells.replace({}, {})
        self._seen = None

    def export(self) -> dict[str, Array]:
        """Return the memory as arrays that share nothing with it."""
        return keeping.export(self._cells.tiles, self._cells.floor.tiles)

    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Replace the memory by an exported one, or by none if that is empty. Raises InputError."""
        self._cells.replace(*(keeping.restore(arrays) if arrays else ({}, {})))
        self._seen = None

    def _lidar(self, source: str) -> _Lidar:
        if source not in self._lidars:
            listed = ', '.join(self._sources) or 'none is listed'
            raise InputError(f"'{source}' is not one of robot.scans: {listed}")
        return self._lidars[source]

    def _advance(self, time: float) -> None:
        """Move the clock on, and drop the scans that no longer vouch for anything."""
        if time < self._time - SET_BACK:
            self.restore(self.export())
            self._start()
        if time <= self._time:
            return
        before, self._time = self._time, time
        for source, history in self._history.items():
            count = len(history)
            if self._is_silent(self._lidars[source]):
                history.clear()
            while len(history) > 1 and self._time - history[-1].time > LATELY:
                history.pop()
            aged = any(before <= each.time + RECENT < self._time for each in history[1:])
            if aged or len(history) < count:
                self._seen = None

    def _is_silent(self, lidar: _Lidar) -> bool:
        return lidar.heard is None or self._time - lidar.heard > self._safety.sensor_timeout

    def _staleness(self, lidar: _Lidar, stamp: int, age: float) -> str:
        """Return why a scan is no news, or nothing."""
        if age > self._safety.sensor_timeout:
            return f'its stamps are {age:.1f} s behind those of the odometry'
        if lidar.stamp is None or lidar.offered is None or stamp > lidar.stamp:
            return ''
        restarted = self._is_silent(lidar) and lidar.offered < stamp < lidar.stamp
        return '' if restarted else 'its stamps do not advance'
