"""Reading of standard ROS messages by field name, so rclpy's and a bag's are read alike."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.geometry import Array, rotation, yaw_of
from drmpc_nav.planning import Command, Odometry


class Transform(NamedTuple):
    """From a message's frame to the planning frame."""

    matrix: Array  # (2, 3): the top of a rotation, as a tilted sensor's z counts too
    shift: Array  # (2,)
    up: tuple[float, ...] = (0.0, 0.0, 1.0, 0.0)  # the third row of the 4 by 4 matrix

    @staticmethod
    def of(matrix: Array) -> 'Transform':
        """Return the top of a 4 by 4 matrix."""
        return Transform(matrix[:2, :3], matrix[:2, 3], tuple(matrix[2].tolist()))

    @staticmethod
    def level() -> 'Transform':
        """Return the one that changes nothing."""
        return Transform.of(np.eye(4))

    @property
    def whole(self) -> Array:
        """The top three rows of its 4 by 4 matrix."""
        return np.vstack([np.column_stack([self.matrix, self.shift]), self.up])

    @property
    def yaw(self) -> float:
        """The turn about the vertical."""
        return math.atan2(self.matrix[1, 0], self.matrix[0, 0])

    def carried(self, position: Array, yaw: float) -> 'Transform':
        """Return a transform to the body as one to the planning frame, given the body's pose."""
        turn = rotation(yaw)
        return Transform(turn @ self.matrix, position + turn @ self.shift, self.up)

    def raised(self, height: float) -> 'Transform':
        """Return the transform that puts everything so much higher."""
        return self._replace(up=(*self.up[:3], self.up[3] + height))

    def __call__(self, point: Any) -> Array:
        return self.matrix @ (point.x, point.y, point.z) + self.shift


class TransformPendingError(InputError):
    """A transform that is not known, but may yet come."""


Lookup = Callable[[str, int], Transform]  # of a frame at a stamp; raises InputError
# Of a target and a source frame at a stamp, or 0 for the newest: a 4 by 4 matrix and its stamp.
Find = Callable[[str, str, int], tuple[Array, int] | None]


def public_name(topic: str) -> str:
    """Return one of the planner's topics as a node beside it names it."""
    return topic.replace('~/', 'planner/')


def header_of(message: Any) -> Any:
    """Return a message's header, or None. A MarkerArray's is that of its newest drawn marker."""
    if not hasattr(message, 'markers'):
        return getattr(message, 'header', None)
    markers = [each for each in message.markers if not each.action] or message.markers
    return max((each.header for each in markers), key=lambda h: stamp_of(h.stamp), default=None)


def place_of(point: Any, transform: Transform | None) -> Array:
    """Return a point in the planning frame."""
    return transform(point) if transform else np.array([point.x, point.y], float)


def heading_of(pose: Any) -> float:
    """Return a pose's yaw."""
    turn = pose.orientation
    return yaw_of(turn.x, turn.y, turn.z, turn.w)


def command_of(message: Any) -> Command:
    """Return an AccelStamped, Twist or TwistStamped as a command; a Twist has the stamp 0."""
    stamp = stamp_of(message.header.stamp) if hasattr(message, 'header') else 0
    if hasattr(message, 'accel'):
        linear = message.accel.linear
        return Command(stamp, np.array([linear.x, linear.y]), (0.0, 0.0, 0.0))
    twist = getattr(message, 'twist', message)
    return Command(stamp, np.zeros(2), (twist.linear.x, twist.linear.y, twist.angular.z))


def odometry_of(message: Any) -> Odometry:
    """Return a nav_msgs/Odometry, whose twist is in the child frame, in its own frame."""
    pose, linear = message.pose.pose, message.twist.twist.linear
    yaw = heading_of(pose)
    velocity = rotation(yaw if math.isfinite(yaw) else 0.0) @ (linear.x, linear.y)
    return Odometry(stamp_of(message.header.stamp), place_of(pose.position, None), velocity, yaw)


class Placer:
    """Finds the transform of a message. One that names no frame is in the planning frame."""

    def __init__(self, frame: str, lookup: Lookup, find: Find | None = None) -> None:
        """`find` relates the robot's own parts, whether or not they are placed on the floor."""
        self.frame, self._lookup = frame.lstrip('/'), lookup
        self.find: Find = find or (lambda *_: None)

    def transform(self, header: Any, latest: bool = False) -> Transform | None:
        """Return the transform at a header's stamp, or None if none is needed.

        Raises InputError.
        """
        return self.at(header.frame_id, 0 if latest else stamp_of(header.stamp))

    def at(self, frame: str, stamp: int) -> Transform | None:
        """Return the same for a frame at a stamp, or its newest for 0. Raises InputError."""
        if (frame := frame.lstrip('/')) in ('', self.frame):
            return None
        try:
            return self._lookup(frame, stamp)
        except InputError as error:
            both = f"it is in the frame '{frame}', not '{self.frame}'"
            raise type(error)(f'{both}, and {error}') from None

    def awaits(self, message: Any, latest: bool = False) -> bool:
        """Whether a message would be refused now, for want of a transform that may yet come."""
        try:
            if header := header_of(message):
                self.transform(header, latest)
        except InputError as error:
            return isinstance(error, TransformPendingError)
        return False
