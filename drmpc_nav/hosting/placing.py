"""Places a sensor's readings by its mounting and the robot's pose at their stamps."""

from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Generic, TypeVar

from drmpc_nav.errors import InputError
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.geometry import Array
from drmpc_nav.hosting.messages import Placer, Transform
from drmpc_nav.hosting.mounting import Trail
from drmpc_nav.hosting.sensing import Refusals
from drmpc_nav.hosting.stamping import WAIT
from drmpc_nav.planning import Cloud, Odometry, Planner, Range, Scan

FOOT = 'base_footprint'  # REP 120's frame on the floor below the body
MAX_LIFT = 1.0  # m: a body further from the planning frame's z = 0 is on another storey
_MOST_HELD = 64  # readings of one source that wait for odometry
_REMEMBERED = 8  # stamps of one source, by which a message that is sent again is known

Reading = TypeVar('Reading', Scan, Cloud, Range)


class PlacedInputs(Generic[Reading]):
    """Places each reading by its mounting and the poses that the planner is given, so they agree.

    The mounting is stated, or else tf's. A reading that has none is placed by its own transform.
    The wait for odometry is measured by the stamps, so a lock-step run does not depend on speed.
    """

    word = ''  # for one reading, as in the key robot.scan_mounts
    flat = False  # its height above the floor does not matter

    def __init__(
        self,
        planner: Planner,
        placer: Placer,
        refusals: Refusals,
        sources: Iterable[str],
        stated: Iterable[str],
    ) -> None:
        """`stated` are the sources whose mounting the scenario gives."""
        self._planner, self._placer, self._refusals = planner, placer, refusals
        self._stated, self._trail = set(stated), Trail()
        self._held: dict[str, deque[tuple[Any, Reading]]] = {source: deque() for source in sources}
        self._recent = {source: deque[int](maxlen=_REMEMBERED) for source in self._held}
        self._body: str | None = None  # the body's frame, once there is odometry
        self._first = True  # nothing has been released since then

    @property
    def sources(self) -> list[str]:
        """The topics that it takes."""
        return list(self._held)

    def awaits(self, source: str, message: Any) -> bool:
        """Whether a message needs a transform that may yet come."""
        by_transform = self._body is not None and not self._rides(source, message.header)
        return by_transform and self._placer.awaits(message)

    def take(self, source: str, message: Any) -> None:
        """Pass on a message, now or in the `release` after the odometry that places it."""
        try:
            reading = self._read(message)
            if reading.stamp <= 0:
                raise InputError('it has no stamp')
        except InputError as error:
            return self.refuse(source, error)
        if reading.stamp in self._recent[source]:
            return
        self._recent[source].append(reading.stamp)
        held = self._held[source]
        held.append((message.header, reading))
        while abs(reading.stamp - held[0][1].stamp) > WAIT * 1e9 or len(held) > _MOST_HELD:
            self._place(source, *held.popleft(), quietly=self._body is None)
        self._release(source)

    def on_odometry(self, state: Odometry, body: str) -> None:
        """Take in the body's pose in the planning frame."""
        self._body = body.lstrip('/')
        if self._held:
            self._trail.add(state)

    def release(self) -> None:
        """Pass on what has waited for the odometry so far."""
        for source in self._held:
            self._release(source, quietly=self._first)
        self._first = self._body is None

    def refuse(self, source: str, error: InputError) -> None:
        """Tell the planner why a message cannot be used."""
        reason = self._refusals.note(source, f'{self.word} refused: {error}')
        self._planner.refuse_scan(source, reason)

    def _read(self, message: Any) -> Reading:
        """Return a message as a reading in its own frame. Raises InputError."""
        raise NotImplementedError

    def _mounted(self, source: str, reading: Reading, position: Array, yaw: float) -> Reading:
        """Place a reading by its stated mounting, or else as one in the body's frame."""
        raise NotImplementedError

    def _transformed(self, reading: Reading, transform: Transform) -> Reading:
        """Place a reading by a transform. Raises InputError."""
        raise NotImplementedError

    def _observe(self, source: str, reading: Reading) -> None:
        raise NotImplementedError

    def _release(self, source: str, quietly: bool = False) -> None:
        held = self._held[source]
        while held and self._body is not None:
            header, reading = held[0]
            if not self._trail.reaches(reading.stamp) and self._rides(source, header):
                return
            self._place(source, *held.popleft(), quietly)

    def _is_mounted(self, source: str, header: Any) -> bool:
        on_body = bool(self._body) and header.frame_id.lstrip('/') == self._body
        return on_body or source in self._stated

    def _link(self, header: Any) -> Array | None:
        """Return tf's 4 by 4 matrix from a message's frame to the body's."""
        frame = header.frame_id.lstrip('/')
        if not self._body or frame in ('', self._placer.frame):
            return None
        found = self._placer.find(self._body, frame, stamp_of(header.stamp))
        return found and found[0]

    def _rides(self, source: str, header: Any) -> bool:
        """Whether it takes the body's pose to place a message."""
        return self._is_mounted(source, header) or self._link(header) is not None

    def _place(self, source: str, header: Any, reading: Reading, quietly: bool) -> None:
        """It is no fault of a sensor if a reading from before the first odometry has no place."""
        try:
            placed = self._placed(source, header, reading)
        except InputError as error:
            if not quietly:
                self.refuse(source, error)
        else:
            self._refusals.offer(self._observe, source, placed)

    def _placed(self, source: str, header: Any, reading: Reading) -> Reading:
        if self._is_mounted(source, header):
            return self._mounted(source, reading, *self._trail.pose_at(reading.stamp))
        if (link := self._link(header)) is not None:
            return self._transformed(reading, self._carried(Transform.of(link), header))
        try:
            if not header.frame_id.lstrip('/'):
                raise InputError('it names no frame')
            transform = self._by_tf(header)
        except InputError as error:
            advice = f'robot.{self.word}_mounts can stand in for transforms'
            raise InputError(f'{error}; {advice}') from None
        return self._transformed(reading, transform) if transform else reading

    def _carried(self, on_body: Transform, header: Any) -> Transform:
        try:
            position, yaw = self._trail.pose_at(stamp_of(header.stamp))
        except InputError:
            with suppress(InputError):  # tf may have the pose where the odometry is too sparse
                if transform := self._by_tf(header):
                    return transform
            raise
        return on_body.carried(position, yaw).raised(self._heights()[0])

    def _by_tf(self, header: Any) -> Transform | None:
        transform, floor = self._placer.transform(header), self._heights()[1]
        return (transform or Transform.level()).raised(-floor) if floor else transform

    def _heights(self) -> tuple[float, float]:
        """Return the z of the body's frame above the floor, and the floor's in the planning frame.

        The floor is where tf has `base_footprint`, or else at the planning frame's z = 0.
        """
        if self.flat or not self._body:
            return 0.0, 0.0
        find, prefix = self._placer.find, self._body[: self._body.rfind('/') + 1]
        found = find(self._placer.frame, self._body, 0)
        body = found[0].item(2, 3) if found else 0.0
        if foot := find(prefix + FOOT, self._body, 0):
            lift = foot[0].item(2, 3)
        else:
            lift = body if 0 < body <= MAX_LIFT else 0.0
        return lift, body - lift if found else 0.0
