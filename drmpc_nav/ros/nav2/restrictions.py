"""Nav2's topics that restrict the robot while it runs: speed limits, footprints and masks."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Point32, Polygon, PolygonStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.clock import Clock, ClockType

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import unit
from drmpc_nav.hosting.inputs import Inputs
from drmpc_nav.planning import Planner
from drmpc_nav.ros import convert
from drmpc_nav.ros.listening import Listener
from drmpc_nav.ros.node import ScenarioNode
from drmpc_nav.ros.topics import Topic
from drmpc_nav.scenario.nav2_wiring import PUBLISHED_FOOTPRINT

KEEP_OUT, PERCENTAGE, ABSOLUTE = range(3)  # CostmapFilterInfo.type
FOOTPRINTS = 'footprint', 'local_costmap/footprint', 'global_costmap/footprint'
PUBLISHED = Topic(PUBLISHED_FOOTPRINT, PolygonStamped, 1)
PERIOD = 0.2  # s


class Restrictions:
    """Hears them with or without the `nav2` parameter. Raises InputError."""

    def __init__(
        self, node: ScenarioNode, planner: Planner, inputs: Inputs, guarded: Callable[..., None]
    ) -> None:
        self._node, self._planner, self._inputs, self._guarded = node, planner, inputs, guarded
        self._masks: dict[str, Any] = {}  # each filter's subscription
        self._unplaced: dict[str, tuple[Any, Any]] = {}  # a mask can come before its transform
        listener, filters = Listener(node), node.scenario.filter_topics or ()
        for name in FOOTPRINTS:
            listener.listen(Topic(name, Polygon, 1), partial(guarded, self._on_footprint), 0)
        self._footprints = PUBLISHED.publisher(node) if node.option('nav2') else None
        if self._footprints or filters:
            steady = Clock(clock_type=ClockType.STEADY_TIME)
            node.create_timer(PERIOD, partial(guarded, self._on_timer), clock=steady)
        try:
            from nav2_msgs.msg import CostmapFilterInfo, SpeedLimit
        except ImportError:
            if filters:
                raise InputError(
                    'filter_topics: it needs nav2_msgs; install ros-$ROS_DISTRO-nav2-msgs, '
                    'or name the files in keep_out_mask and speed_mask'
                ) from None
            return
        listener.listen(Topic('speed_limit', SpeedLimit, 10), partial(guarded, self._on_limit), 0)
        for name in filters:
            topic = Topic(name, CostmapFilterInfo, 1, latched=True)
            listener.listen_latched_or_not(topic, partial(guarded, self._on_filter, name))

    def _on_footprint(self, message: Any) -> None:
        self._planner.set_footprint([[round(a.x, 4), round(a.y, 4)] for a in message.points])

    def _on_limit(self, message: Any) -> None:
        scale = self._node.scenario.robot.max_speed / 100 if message.percentage else 1.0
        self._planner.set_speed_limit(message.speed_limit * scale or None)

    def _on_filter(self, name: str, info: Any) -> None:
        if info.type not in (KEEP_OUT, PERCENTAGE, ABSOLUTE):
            raise InputError(f'{name}: a filter of type {info.type} is neither keep-out nor speed')
        if not info.filter_mask_topic:
            raise InputError(f'{name}: it names no filter_mask_topic')
        if name in self._masks:
            self._node.destroy_subscription(self._masks.pop(name))
        topic = Topic(info.filter_mask_topic, OccupancyGrid, 1, latched=True)
        handle = partial(self._guarded, self._on_mask, name, info)
        self._masks[name] = self._node.create_subscription(
            topic.type, topic.name, handle, topic.qos()
        )

    def _on_mask(self, name: str, info: Any, message: Any) -> None:
        self._unplaced[name] = info, message
        try:
            mask = self._inputs.grid(message)
        except InputError as error:
            raise InputError(f'{info.filter_mask_topic}: mask refused: {error}') from None
        del self._unplaced[name]
        if info.type == KEEP_OUT:
            self._planner.set_keep_out_mask(mask, name)
        else:
            scale = info.base, info.multiplier
            self._planner.set_speed_mask(mask, scale, info.type == PERCENTAGE, name)

    def _on_timer(self) -> None:
        for name, waiting in [*self._unplaced.items()]:
            with suppress(InputError):  # it was logged when it came
                self._on_mask(name, *waiting)
        if self._footprints and self._footprints.get_subscription_count():
            view = self._planner.view()
            if (robot := view.robot) and view.odometry:
                disc = robot.radius * unit(np.arange(16) * np.pi / 8)
                corners = np.reshape(robot.footprint or disc, (-1, 2)).tolist()
                body = self._inputs.body.frame or convert.BODY_FRAME
                message = PolygonStamped(header=convert.header(body, view.odometry.stamp))
                message.polygon.points = [Point32(x=x, y=y) for x, y in corners]
                self._footprints.publish(message)
