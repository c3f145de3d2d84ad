"""Transforms, through tf2 where it is installed."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.time import Time
from scipy.spatial.transform import Rotation

from drmpc_nav.errors import InputError
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.hosting.messages import Transform
from drmpc_nav.hosting.stamping import Rewinds, drifts, ground_frames, transform_at
from drmpc_nav.hosting.transform_tree import matrix_of
from drmpc_nav.planning import Odometry
from drmpc_nav.ros import convert
from drmpc_nav.ros.listening import Listener
from drmpc_nav.ros.topics import Topic

try:
    import tf2_ros
    from tf2_msgs.msg import TFMessage
except ImportError:
    tf2_ros = None


class Frames:
    """Looks up transforms into the planning frame, and never waits."""

    def __init__(self, node: Node, frame: str) -> None:
        self._node, self._frame = node, frame.lstrip('/')
        self._trees: list[_Tree] = []
        self._odometry, self._warned = '', False

    def listen(self, listener: Listener, depth: int, on_news: Callable[[], None]) -> None:
        """Hear the namespace's own transforms, as Nav2's nodes do, and the global ones."""
        resolve = self._node.resolve_topic_name
        prefixes = {(resolve(f'{each}tf'), resolve(f'{each}tf_static')): each for each in ('', '/')}
        for prefix in prefixes.values() if tf2_ros else ():
            self._trees.append(tree := _Tree(on_news))
            listener.listen(Topic(f'{prefix}tf', TFMessage), partial(tree.add, False), depth)
            static = Topic(f'{prefix}tf_static', TFMessage, latched=True)
            listener.listen(static, partial(tree.add, True), 0)

    def note_odometry(self, frame: str) -> None:
        """Take the odometry's frame to be fixed to the ground."""
        self._odometry = frame

    def drift_warning(self, what: str, frame: str) -> str:
        """Return a warning about things in a frame that drifts, the first time only."""
        if self._warned or not drifts(frame):
            return ''
        self._warned = True
        return (
            f"'{frame}' drifts with the wheels, and takes {what} with it: the robot will come to "
            "hit what it has mapped; run a localiser, and use its frame, such as 'map'"
        )

    def lookup(self, source: str, stamp: int) -> Transform:
        """Return the transform at a stamp, or the newest for 0. Raises InputError."""
        if not self._trees:
            raise InputError('tf2 is not installed to transform it')
        return transform_at(self.find, self._frame, source, stamp, ground_frames(self._odometry))

    def find(self, target: str, source: str, stamp: int) -> tuple[np.ndarray, int] | None:
        """Return the matrix between any two frames and its stamp, if tf has it."""
        # Robots in namespaces each have an `odom`, so two trees must never be mixed.
        tree = next((tree for tree in self._trees if tree.heard), None)
        return tree.find(target, source, stamp) if tree else None


class _Tree:
    """The transforms of one pair of topics."""

    def __init__(self, on_news: Callable[[], None]) -> None:
        self.heard, self._on_news = False, on_news
        self._buffer, self._rewinds = tf2_ros.Buffer(), Rewinds()

    def add(self, static: bool, message: Any) -> None:
        self.heard = True
        for each in message.transforms:
            if not static and self._rewinds.seen(each.child_frame_id, stamp_of(each.header.stamp)):
                self._buffer.clear()  # tf2 would refuse the new ones as old; static ones stay
            add = self._buffer.set_transform_static if static else self._buffer.set_transform
            add(each, 'drmpc_nav')
        self._on_news()

    def find(self, target: str, source: str, stamp: int) -> tuple[np.ndarray, int] | None:
        try:
            found = self._buffer.lookup_transform_core(target, source, Time(nanoseconds=stamp))
        except (tf2_ros.TransformException, ValueError):  # the second for a negative stamp
            return None
        turn, shift = found.transform.rotation, found.transform.translation
        matrix = matrix_of((shift.x, shift.y, shift.z), (turn.x, turn.y, turn.z, turn.w))
        return matrix, stamp_of(found.header.stamp)


class Broadcaster:
    """Publishes the transforms of the robot and its sensors, or nothing where there is no tf2."""

    def __init__(self, node: Node, frame: str, body: str, sensors: Mapping[str, Transform]) -> None:
        """`sensors` are frames that are fixed to the body."""
        self._sender = tf2_ros.TransformBroadcaster(node) if tf2_ros else None
        self._frame, self._body = frame, body
        if tf2_ros and sensors:
            self._static = tf2_ros.StaticTransformBroadcaster(node)
            self._static.sendTransform([self._mounted(*each) for each in sensors.items()])

    def send(self, state: Odometry) -> None:
        """Publish a pose."""
        if self._sender is not None:
            message = TransformStamped(header=convert.header(self._frame, state.stamp))
            message.child_frame_id = self._body
            convert.fill(message.transform.translation, *state.position)
            message.transform.rotation = convert.pose(state.position, state.yaw).orientation
            self._sender.sendTransform(message)

    def _mounted(self, frame: str, mount: Transform) -> TransformStamped:
        message = TransformStamped(header=convert.header(self._body, 0), child_frame_id=frame)
        convert.fill(message.transform.translation, *mount.whole[:, 3])
        turn = message.transform.rotation
        turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(mount.whole[:, :3]).as_quat().tolist()
        return message
