"""Transforms, through tf2 where it is installed."""

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.time import Time
from scipy.spatial.transform import Rotation

from drmpc_nav.errors import InputError
from drmpc_nav.files.messages import Lookup, Transform, stamp_of
from drmpc_nav.planning import Odometry
from drmpc_nav.ros import convert

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

MAX_AGE = 2.0  # s by which the newest transform may trail a message; older means it has stopped


def lookup_into(node: Node, frame: str) -> Lookup:
    """Return a look-up of transforms into a frame, which never waits."""
    listener = tf2_ros.TransformListener(tf2_ros.Buffer(), node) if tf2_ros else None

    def lookup(source: str, stamp: int) -> Transform:
        if listener is None:
            raise InputError('tf2 is not installed to transform it')
        buffer, when = listener.buffer, Time(nanoseconds=stamp)
        try:
            if not buffer.can_transform(frame, source, when):
                when = Time()
            found = buffer.lookup_transform(frame, source, when)
        except tf2_ros.TransformException:
            raise InputError('tf2 knows no transform between them') from None
        known = stamp_of(found.header.stamp)
        if known and stamp and abs(stamp - known) > MAX_AGE * 1e9:
            if known > stamp:
                buffer.clear()  # the clock jumped back, and tf2 would refuse all new transforms
            raise InputError('the transform between them is out of date')
        turn, shift = found.transform.rotation, found.transform.translation
        matrix = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()
        return Transform(matrix[:2], np.array([shift.x, shift.y]))

    return lookup


class Broadcaster:
    """Publishes the robot's transform, or nothing where there is no tf2."""

    def __init__(self, node: Node, frame: str, body: str) -> None:
        self._sender = tf2_ros.TransformBroadcaster(node) if tf2_ros else None
        self._frame, self._body = frame, body

    def send(self, state: Odometry) -> None:
        """Publish a pose."""
        if self._sender is not None:
            message = TransformStamped(header=convert.header(self._frame, state.stamp))
            message.child_frame_id = self._body
            convert.fill(message.transform.translation, *state.position)
            message.transform.rotation = convert.pose(state.position, state.yaw).orientation
            self._sender.sendTransform(message)
