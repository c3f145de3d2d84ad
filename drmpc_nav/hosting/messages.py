"""Reading of standard ROS messages by field name, so rclpy's and a bag's are read alike."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.fields import point_of, stamp_of
from drmpc_nav.geometry import Array, rotation, yaw_of
from drmpc_nav.grid import Grid, check_size
from drmpc_nav.planning import Command, Odometry, Planner


class Transform(NamedTuple):
    """From a message's frame to the planning frame."""

    matrix: Array  # (2, 3): the top of a rotation, as a tilted sensor's z counts too
    shift: Array  # (2,)

    @property
    def yaw(self) -> float:
        """The turn about the vertical."""
        return math.atan2(self.matrix[1, 0], self.matrix[0, 0])

    def __call__(self, point: Any) -> Array:
        return self.matrix @ (point.x, point.y, point.z) + self.shift


class TransformPendingError(InputError):
    """A transform that is not known, but may yet come."""


Lookup = Callable[[str, int], Transform]  # of a frame at a stamp; raises InputError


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


def odometry_of(message: Any, transform: Transform | None = None) -> Odometry:
    """Return a nav_msgs/Odometry, whose twist is in the body frame, in the planning frame."""
    pose, linear = message.pose.pose, message.twist.twist.linear
    yaw = heading_of(pose) + (transform.yaw if transform else 0.0)
    velocity = rotation(yaw if math.isfinite(yaw) else 0.0) @ (linear.x, linear.y)
    return Odometry(stamp_of(message.header.stamp), _place(pose.position, transform), velocity, yaw)


class Inputs:
    """Hands messages to a planner, in its frame. One that names no frame is taken to be in it."""

    def __init__(self, planner: Planner, frame: str, lookup: Lookup) -> None:
        self._planner, self._frame, self._lookup = planner, frame.lstrip('/'), lookup
        self.turn = 0.0  # rad from the newest odometry's frame to the planning frame

    def awaits(self, message: Any) -> bool:
        """Whether a message would be refused now, for want of a transform that may yet come."""
        try:
            self._transform(message.header)
        except InputError as error:
            return isinstance(error, TransformPendingError)
        return False

    def odometry(self, message: Any, now: float | None) -> Command | None:
        """Return the planner's answer."""
        try:
            transform = self._transform(message.header)
        except InputError as error:
            self._planner.refuse_odometry(f'odometry refused: {error}')
            return self._planner.idle(stamp_of(message.header.stamp) / 1e9 if now is None else now)
        self.turn = transform.yaw if transform else 0.0
        smooth = odometry_of(message) if transform else None
        return self._planner.step(odometry_of(message, transform), now, smooth)

    def position(self, name: str, message: Any) -> None:
        """Pass on an obstacle's position."""
        try:
            place = _place(point_of(message), self._transform(message.header))
        except InputError as error:
            self._planner.refuse_position(name, f'position refused: {error}')
        else:
            self._planner.observe(name, stamp_of(message.header.stamp), place)

    def goal(self, message: Any) -> None:
        """Pass on a goal. Raises InputError."""
        try:
            self._planner.set_goal(_place(point_of(message), self._transform(message.header)))
        except InputError as error:
            raise InputError(f'goal refused: {error}') from None

    def map(self, message: Any) -> None:
        """Pass on an OccupancyGrid. Raises InputError."""
        info = message.info
        try:
            transform = self._transform(message.header, latest=True)
            check_size(info.width, info.height, 'its size')
            yaw = heading_of(info.origin) + (transform.yaw if transform else 0.0)
            x, y = _place(info.origin.position, transform).tolist()
            if len(message.data) != info.width * info.height:
                raise InputError(f'{len(message.data)} cells for {info.width} by {info.height}')
            if not (info.resolution > 0 and math.isfinite(info.resolution + x + y + yaw)):
                raise InputError('its resolution or origin is invalid')
        except InputError as error:
            self._planner.refuse_map(f'map refused: {error}')
            raise InputError(f'map refused: {error}') from None
        cells = np.array(message.data, np.int8).reshape(info.height, info.width)
        self._planner.set_map(Grid(cells, float(info.resolution), (x, y, yaw)))

    def _transform(self, header: Any, latest: bool = False) -> Transform | None:
        frame = header.frame_id.lstrip('/')
        if frame in ('', self._frame):
            return None
        try:
            return self._lookup(frame, 0 if latest else stamp_of(header.stamp))
        except InputError as error:
            both = f"it is in the frame '{frame}', not '{self._frame}'"
            raise type(error)(f'{both}, and {error}') from None


def _place(point: Any, transform: Transform | None) -> Array:
    return transform(point) if transform else np.array([point.x, point.y], float)
