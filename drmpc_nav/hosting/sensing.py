"""Hands the messages of lidars and trackers to a planner."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.geometry import Array, rotation
from drmpc_nav.hosting.detections import detections_of
from drmpc_nav.hosting.messages import Placer, Transform, header_of, place_of
from drmpc_nav.hosting.mounting import Mount, Trail, mounts_of
from drmpc_nav.hosting.scans import sweep_of, transformed
from drmpc_nav.hosting.stamping import WAIT
from drmpc_nav.planning import Odometry, Planner
from drmpc_nav.scenario import Scenario
from drmpc_nav.world.scan import Scan
from drmpc_nav.world.tracks import Tracks

_MOST_HELD = 64  # scans of one source that wait for odometry
_REMEMBERED = 8  # stamps of one source, by which a message that is sent again is known


class Refusals:
    """How many messages of each source were refused, and why the last one was."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.reasons: dict[str, str] = {}

    def note(self, source: str, reason: str) -> str:
        """Count one, and return its reason."""
        self.counts[source] += 1
        self.reasons[source] = reason
        return reason

    def offer(self, observe: Callable[[str, Any], None], source: str, value: Any) -> None:
        """Give the planner a value. If that is refused, the planner itself keeps the complaint."""
        try:
            observe(source, value)
        except InputError as error:
            self.note(source, str(error))


class ScanInputs:
    """Places each scan by its mounting and the poses that the planner is given, so that they agree.

    The mounting is stated, or else tf's. A scan that has none is placed by its own transform. The
    wait for odometry is measured by the stamps, so a lock-step run does not depend on speed.
    """

    def __init__(
        self, planner: Planner, scenario: Scenario, placer: Placer, refusals: Refusals
    ) -> None:
        self._planner, self._placer, self._refusals = planner, placer, refusals
        self._mounts, self._trail = mounts_of(scenario.robot), Trail()
        self._held: dict[str, deque[tuple[Any, Scan]]] = {
            source: deque() for source in scenario.robot.scans or ()
        }
        self._recent = {source: deque[int](maxlen=_REMEMBERED) for source in self._held}
        self._body: str | None = None  # the body's frame, once there is odometry

    def awaits(self, source: str, message: Any) -> bool:
        """Whether a scan needs a transform that may yet come."""
        by_transform = self._body is not None and not self._rides(source, message.header)
        return by_transform and self._placer.awaits(message)

    def take(self, source: str, message: Any) -> None:
        """Pass on a LaserScan, now or just before the odometry that places it."""
        try:
            sweep = sweep_of(message)
        except InputError as error:
            return self._refuse(source, error)
        if sweep.stamp in self._recent[source]:
            return
        self._recent[source].append(sweep.stamp)
        held = self._held[source]
        held.append((message.header, sweep))
        while abs(sweep.stamp - held[0][1].stamp) > WAIT * 1e9 or len(held) > _MOST_HELD:
            self._place(source, *held.popleft(), quietly=self._body is None)
        self._release(source)

    def on_odometry(self, state: Odometry, body: str) -> None:
        """Take in the body's pose in the planning frame, and pass on what waited for it."""
        first, self._body = self._body is None, body.lstrip('/')
        if self._held:
            self._trail.add(state)
        for source in self._held:
            self._release(source, quietly=first)

    def _release(self, source: str, quietly: bool = False) -> None:
        held = self._held[source]
        while held and self._body is not None:
            header, sweep = held[0]
            if not self._trail.reaches(sweep.stamp) and self._rides(source, header):
                return
            self._place(source, *held.popleft(), quietly)

    def _mount(self, source: str, header: Any) -> Mount | None:
        on_body = self._body and header.frame_id.lstrip('/') == self._body
        return self._mounts.get(source, Mount() if on_body else None)

    def _link(self, header: Any) -> Array | None:
        """Return tf's 4 by 4 matrix from a scan's frame to the body's."""
        frame = header.frame_id.lstrip('/')
        if not self._body or frame in ('', self._placer.frame):
            return None
        found = self._placer.find(self._body, frame, stamp_of(header.stamp))
        return found and found[0]

    def _rides(self, source: str, header: Any) -> bool:
        return self._mount(source, header) is not None or self._link(header) is not None

    def _place(self, source: str, header: Any, sweep: Scan, quietly: bool) -> None:
        """It is no fault of a lidar if a scan from before the first odometry has no place."""
        try:
            scan = self._placed(source, header, sweep)
        except InputError as error:
            if not quietly:
                self._refuse(source, error)
        else:
            self._refusals.offer(self._planner.observe_scan, source, scan)

    def _placed(self, source: str, header: Any, sweep: Scan) -> Scan:
        if (mount := self._mount(source, header)) is not None:
            origin, angles = mount.place(*self._trail.pose_at(sweep.stamp), sweep.angles)
            return sweep._replace(origin=origin, angles=angles)
        if (link := self._link(header)) is not None:
            return transformed(sweep, self._carried(Transform.of(link), header))
        try:
            if not header.frame_id.lstrip('/'):
                raise InputError('it names no frame')
            transform = self._placer.transform(header)
        except InputError as error:
            raise InputError(f'{error}; robot.scan_mounts can stand in for transforms') from None
        return transformed(sweep, transform) if transform else sweep

    def _carried(self, on_body: Transform, header: Any) -> Transform:
        try:
            position, yaw = self._trail.pose_at(stamp_of(header.stamp))
        except InputError:
            with suppress(InputError):  # tf may have the pose where the odometry is too sparse
                if transform := self._placer.transform(header):
                    return transform
            raise
        turn = rotation(yaw)
        return Transform(turn @ on_body.matrix, position + turn @ on_body.shift)

    def _refuse(self, source: str, error: InputError) -> None:
        self._planner.refuse_scan(source, self._refusals.note(source, f'scan refused: {error}'))


class TrackInputs:
    """Takes each message to hold everyone that its tracker sees."""

    def __init__(
        self, planner: Planner, scenario: Scenario, placer: Placer, refusals: Refusals
    ) -> None:
        self._planner, self._placer, self._refusals = planner, placer, refusals
        self._radius = scenario.safety.mover_radius
        self._now = 0  # the newest odometry's stamp
        self._lags: dict[str, int] = defaultdict(int)  # ns behind it, of the last stamped message
        self._last: dict[str, Tracks] = {}

    def on_odometry(self, stamp: int) -> None:
        """Take in the time."""
        self._now = stamp

    def take(self, source: str, message: Any) -> None:
        """Pass on a message of any of `detections.TRACK_TYPES`."""
        header = header_of(message)
        if stamp := stamp_of(header.stamp) if header else 0:
            self._lags[source] = max(self._now - stamp, 0)
        elif (stamp := self._now - self._lags[source]) <= 0:  # an empty MarkerArray has no stamp
            return
        try:
            tracks = self._tracks(message, stamp)
        except InputError as error:
            return self.refuse(source, str(error))
        last = self._last.get(source)
        if last is not None and last.stamp == stamp:
            repeated = np.array_equal(last.positions, tracks.positions)
            if repeated or not len(tracks.positions):  # or labels, in a message of their own
                return
        self._last[source] = tracks
        self._refusals.offer(self._planner.observe_tracks, source, tracks)

    def refuse(self, source: str, cause: str) -> None:
        """Tell the planner why a tracker cannot be read."""
        self._planner.refuse_tracks(source, self._refusals.note(source, f'tracks refused: {cause}'))

    def _tracks(self, message: Any, stamp: int) -> Tracks:
        people, transforms, places = detections_of(message), {}, []
        for each in people:
            if (key := (each.header.frame_id, stamp_of(each.header.stamp))) not in transforms:
                transforms[key] = self._placer.transform(each.header)
            places.append(place_of(each.point, transforms[key]))
        positions, radii = np.reshape(places, (-1, 2)), np.array([each.radius for each in people])
        if not (np.isfinite(positions).all() and np.isfinite(radii).all()):
            raise InputError('a position or a size is not a finite number')
        if hasattr(message, 'poses'):
            return Tracks(stamp, positions)
        ids = [each.id for each in people]
        named = all(ids) and len(set(ids)) == len(ids)  # a detector leaves them empty, or all alike
        sizes = np.where(radii > 0, radii, self._radius) if radii.any() or not people else None
        return Tracks(stamp, positions, ids if named else None, sizes)
