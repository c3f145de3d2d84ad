"""Which transform belongs to a message's stamp, and the wait for it."""

import re
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.hosting.messages import Find, Transform, TransformPendingError, header_of

WAIT = 0.3  # s for which a message waits for its transform
MAX_AGE = 2.0  # s from a message for which a localiser's newest correction holds
REWOUND_COUNT, REWOUND_SPAN = 3, 0.25  # old transforms in a row, and s that they must cover


def drifts(frame: str) -> bool:
    """Whether a frame is named as REP 105 names the one that odometry drifts in."""
    return re.search(r'(^|[/_])odom(etry)?(_\w+)?$', frame, re.IGNORECASE) is not None


def ground_frames(odometry: str) -> list[str]:
    """Return the frames that are taken to be fixed to the ground, given the odometry's own."""
    return list(dict.fromkeys(filter(None, (odometry.lstrip('/'), 'odom', 'map'))))


def transform_at(
    find: Find, target: str, source: str, stamp: int, fixed: Iterable[str]
) -> Transform:
    """Return the transform at a stamp. Raises TransformPendingError.

    Whatever moves is taken at the stamp itself. Between the target and the frames that are `fixed`
    to the ground lies only a localiser's correction, which holds until the next: slam_toolbox
    stamps it by the last scan, so to wait for it would be to wait for the next scan.
    """
    if found := find(target, source, stamp):
        return Transform.of(found[0])
    for frame in fixed:
        moving = (np.eye(4), stamp) if frame == source else find(frame, source, stamp)
        held = find(target, frame, 0) if moving and frame != target else None
        if moving and held and (not held[1] or abs(stamp - held[1]) <= MAX_AGE * 1e9):
            return Transform.of(held[0] @ moving[0])
    newest = find(target, source, 0)
    if newest is None:
        raise TransformPendingError('tf knows no transform between them')
    if newest[1] < stamp:
        raise TransformPendingError('the transform between them is out of date at its stamp')
    raise TransformPendingError('its stamp is older than any transform between them')


class Rewinds:
    """Tells time that has jumped back, as when a bag loops, from a stale message or two."""

    def __init__(self) -> None:
        self._newest: dict[str, int] = {}
        self._old: dict[str, tuple[int, int]] = {}  # the first stamp of a run, and its length

    def seen(self, link: str, stamp: int) -> bool:
        """Take in a transform's stamp; return whether all the earlier ones are now void."""
        newest = self._newest.get(link, stamp)
        if stamp >= newest - MAX_AGE * 1e9:
            self._newest[link] = max(stamp, newest)
            self._old.pop(link, None)
            return False
        first, count = self._old.get(link, (stamp, 0))
        self._old[link] = min(first, stamp), count + 1
        if count + 1 < REWOUND_COUNT or stamp - first < REWOUND_SPAN * 1e9:
            return False
        self._newest, self._old = {link: stamp}, {}
        return True


class _Held(NamedTuple):
    deadline: float
    message: Any
    handle: Callable[[Any], None]
    awaits: Callable[[Any], bool]


class Waiting:
    """Holds each topic's messages, in order, until their transforms come or their time is up."""

    def __init__(
        self, awaits: Callable[[Any], bool], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._awaits, self._clock = awaits, clock
        self._queues: dict[str, deque[_Held]] = {}

    def put(
        self,
        topic: str,
        handle: Callable[[Any], None],
        message: Any,
        awaits: Callable[[Any], bool] | None = None,
    ) -> None:
        """Handle a message, now or in a later `release`. It may have its own `awaits`."""
        queue = self._queues.setdefault(topic, deque())
        queue.append(_Held(self._clock() + WAIT, message, handle, awaits or self._awaits))
        self._release(queue)

    def release(self) -> None:
        """Handle the messages that need wait no longer."""
        for queue in self._queues.values():
            self._release(queue)

    def _release(self, queue: deque[_Held]) -> None:
        while queue:
            # Once a later message can be placed, the transform of this one will never come.
            due = self._clock() >= queue[0].deadline or not queue[0].awaits(queue[0].message)
            if not due and (len(queue) == 1 or not self._overtaken(queue)):
                return
            held = queue.popleft()
            held.handle(held.message)

    def _overtaken(self, queue: deque[_Held]) -> bool:
        first, last = header_of(queue[0].message), header_of(queue[-1].message)
        alike = bool(first and last) and first.frame_id == last.frame_id
        return alike and not queue[-1].awaits(queue[-1].message)
