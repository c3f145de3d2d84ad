"""Publishes the plan, markers and diagnostics from a thread of its own, off the tick's path."""

import queue
import threading
import time
import traceback
from collections import deque
from collections.abc import Sequence

from rclpy.node import Node

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.planning import LapResult
from drmpc_nav.planning.values import View
from drmpc_nav.ros import convert, topics
from drmpc_nav.ros.display.diagnostics import diagnostics_of
from drmpc_nav.ros.display.markers import Scene
from drmpc_nav.ros.sensor_log import Health
from drmpc_nav.scenario import Scenario

WATCHED_PERIOD = 0.1  # s between updates while someone subscribes to the plan or the markers
IDLE_PERIOD = 0.5
NOTICE_TIME = 10.0  # s for which a warning stays in the diagnostics


class Display:
    """Shows snapshots of the planner. Markers skip those that they have fallen behind on."""

    def __init__(self, node: Node, scenario: Scenario) -> None:
        self._node, self._frame, self._scene = node, scenario.frame, Scene(scenario)
        self._plan, self._markers = topics.PLAN.publisher(node), topics.MARKERS.publisher(node)
        self._diagnostics = topics.DIAGNOSTICS.publisher(node)
        self._queue: queue.SimpleQueue = queue.SimpleQueue()
        self._notices: deque[tuple[float, str]] = deque(maxlen=5)
        self._next = self._drawn = 0.0
        self._watched = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def due(self) -> bool:
        """Whether it is time for a new snapshot."""
        return time.monotonic() >= self._next

    def show(
        self, view: View, ended: list[LapResult], trouble: str, sensors: Sequence[Health] = ()
    ) -> None:
        """Queue a snapshot, with the laps that have just ended and any trouble with files."""
        now = time.monotonic()
        self._next = now + (WATCHED_PERIOD if self._watched else IDLE_PERIOD)
        recent = [text for when, text in list(self._notices) if now - when < NOTICE_TIME]
        warnings = list(dict.fromkeys(filter(None, [trouble, *recent])))
        self._queue.put((view, ended, warnings, sensors, self._node.get_clock().now().nanoseconds))

    def note(self, warning: str) -> None:
        """Show a warning in the diagnostics for a while."""
        self._notices.append((time.monotonic(), warning))

    def close(self) -> None:
        """Publish what is queued, and stop."""
        self._queue.put(None)
        self._thread.join()

    def _run(self) -> None:
        while (item := self._queue.get()) is not None:
            try:
                self._publish(*item)
            except Exception:  # a picture is never worth the robot's planner
                self.note(text := Cause(Kind.ERROR, f'display: {traceback.format_exc().strip()}'))
                self._node.get_logger().error(text, throttle_duration_sec=5.0)

    def _publish(
        self,
        view: View,
        ended: list[LapResult],
        warnings: list[str],
        sensors: Sequence[Health],
        now: int,
    ) -> None:
        self._scene.add_laps(ended)
        name = self._node.get_fully_qualified_name()
        report = diagnostics_of(name, view, self._scene.last_lap, warnings, sensors)
        report.header = convert.header('', now)
        self._diagnostics.publish(report)
        listeners = self._plan.get_subscription_count() + self._markers.get_subscription_count()
        self._watched = bool(listeners)
        # Unwatched, only the latched copy needs keeping roughly fresh; a viewer's arrival is seen.
        stale = self._watched or time.monotonic() > self._drawn + 10 * IDLE_PERIOD
        if stale and (ended or self._queue.empty()):
            self._drawn, stamp = time.monotonic(), view.odometry.stamp if view.odometry else now
            rows = () if view.plan is None else view.plan
            self._plan.publish(convert.path(rows, self._frame, stamp))
            self._markers.publish(self._scene.markers(view))
