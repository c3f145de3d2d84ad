"""Subscriptions to trackers, each with the type that its publisher turns out to have."""

import time
from collections.abc import Callable, Iterable
from typing import Any

from geometry_msgs.msg import PoseArray
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from drmpc_nav.hosting.detections import TRACK_TYPES
from drmpc_nav.ros.topics import Topic

try:
    from vision_msgs.msg import Detection3DArray
except ImportError:
    Detection3DArray = None

LOOK_AGAIN = 0.25  # s between looks at the graph

_CLASSES = dict(zip(TRACK_TYPES, (PoseArray, MarkerArray, Detection3DArray), strict=True))


class Trackers:
    """Follows the graph, so a tracker may start late, or be replaced by one of another type."""

    def __init__(
        self,
        node: Node,
        sources: Iterable[str],
        subscribe: Callable[[Topic], Callable[[], Any]],
        refuse: Callable[[str, str], None],
    ) -> None:
        """`subscribe` returns what ends the subscription; `refuse` takes a source and a cause."""
        self._node, self._subscribe, self._refuse = node, subscribe, refuse
        self._types = dict.fromkeys(sources, '')
        self._endings: dict[str, Callable[[], Any]] = {}
        self._due = 0.0

    def look(self) -> None:
        """Subscribe to whatever has appeared. Call it several times a second."""
        if not self._types or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + LOOK_AGAIN
        for source, current in self._types.items():
            offered = {each.topic_type for each in self._node.get_publishers_info_by_topic(source)}
            kind = min([each for each in offered if _CLASSES.get(each)] or offered, default='')
            if kind and kind != current and not (current in offered and _CLASSES.get(current)):
                self._types[source] = kind
                self._change(source, kind)

    def _change(self, source: str, kind: str) -> None:
        if ending := self._endings.pop(source, None):
            ending()
        if _CLASSES.get(kind):
            self._endings[source] = self._subscribe(Topic(source, _CLASSES[kind]))
        elif kind in _CLASSES:
            self._refuse(source, f'its type is {kind}, and vision_msgs is not installed')
        else:
            self._refuse(source, f'its type {kind} is not one of {", ".join(TRACK_TYPES)}')
