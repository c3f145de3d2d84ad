"""Keeps the sensors of a played bag in step with its odometry."""

from collections import deque
from collections.abc import Callable
from typing import Any

from drmpc_nav.files.fields import stamp_of
from drmpc_nav.hosting.messages import header_of
from drmpc_nav.hosting.stamping import MAX_AGE

MAX_LEAD = 120.0  # s: a stamp further ahead of the odometry is from another clock


class Backlog:
    """Queued topics are read in turns, so a slow one would run ahead of the odometry in time."""

    def __init__(self, most: int) -> None:
        self._held: dict[str, deque[tuple[int, Callable[[Any], None], Any]]] = {}
        self._most, self._now = most, 0

    def put(self, topic: str, handle: Callable[[Any], None], message: Any) -> None:
        """Handle a message once the odometry has reached its stamp."""
        header = header_of(message)
        queue = self._held.setdefault(topic, deque(maxlen=self._most))
        queue.append((stamp_of(header.stamp) if header else 0, handle, message))
        self.reach(self._now)

    def reach(self, stamp: int) -> None:
        """Handle what comes before the odometry with this stamp."""
        rewound, self._now = stamp < self._now - MAX_AGE * 1e9, stamp
        for queue in self._held.values() if stamp else ():
            while rewound and queue and queue[0][0] > stamp + MAX_AGE * 1e9:  # the bag has looped
                queue.popleft()
            while queue and not 0 < queue[0][0] - stamp < MAX_LEAD * 1e9:
                _, handle, message = queue.popleft()
                handle(message)
