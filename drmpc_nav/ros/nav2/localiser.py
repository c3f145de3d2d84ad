"""The simulator in the place of AMCL, for which Nav2's clients wait before they send a goal."""

import math
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node

from drmpc_nav.planning import Odometry
from drmpc_nav.ros import convert
from drmpc_nav.ros.nav2.lifecycle import answer_for
from drmpc_nav.ros.topics import Topic

POSE = Topic('amcl_pose', PoseWithCovarianceStamped, 1, latched=True)
INITIAL_POSE = Topic('initialpose', PoseWithCovarianceStamped, 10)
STEP = 0.25  # m between poses that nobody has asked for


class Localiser:
    """Publishes the reported pose. An initial pose moves nothing: clients send (0, 0) unasked."""

    def __init__(self, node: Node, frame: str) -> None:
        self._frame, self._poses = frame, POSE.publisher(node)
        self._sent: Odometry | None = None
        node.create_subscription(
            INITIAL_POSE.type, INITIAL_POSE.name, self._on_asked, INITIAL_POSE.qos(reliable=False)
        )
        answer_for(node, 'lifecycle_manager_localization', ['amcl'], lambda: True)

    def send(self, state: Odometry) -> None:
        """Publish a pose, if the robot has moved or a client waits for one."""
        if self._sent is None or math.dist(state.position, self._sent.position) >= STEP:
            self._sent = state
            message = POSE.type(header=convert.header(self._frame, state.stamp))
            message.pose.pose = convert.pose(state.position, state.yaw)
            self._poses.publish(message)

    def _on_asked(self, _: Any) -> None:
        self._sent = None
