"""Building of ROS messages.

rclpy may send an int or a float32 in a float64 field as garbage, so every number passes through
`float` here.
"""

import math
from array import array
from collections.abc import Iterable
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import AccelStamped, Point, Pose, PoseStamped, Twist
from nav_msgs.msg import OccupancyGrid, Path
from nav_msgs.msg import Odometry as OdometryMessage
from std_msgs.msg import ColorRGBA, Header

from drmpc_nav.files.fields import point_of
from drmpc_nav.geometry import Array, rotation
from drmpc_nav.grid import Grid
from drmpc_nav.planning import Command, Odometry

BODY_FRAME = 'base_link'


def time(stamp: int) -> Time:
    """Return a stamp in ns as a message."""
    sec, nanosec = divmod(stamp, 10**9)
    return Time(sec=sec, nanosec=nanosec)


def header(frame: str, stamp: int) -> Header:
    """Return a header."""
    return Header(frame_id=frame, stamp=time(stamp))


def fill(vector: Any, x: Any, y: Any, z: Any = 0.0) -> Any:
    """Set the fields of a Point or Vector3, and return it."""
    vector.x, vector.y, vector.z = float(x), float(y), float(z)
    return vector


def points(rows: Array, z: float = 0.0) -> list[Point]:
    """Return (n, 2) positions as points."""
    return [Point(x=float(x), y=float(y), z=float(z)) for x, y in rows.tolist()]


def colour(rgba: Iterable[float]) -> ColorRGBA:
    """Return red, green, blue and alpha as a message."""
    return ColorRGBA(**dict(zip('rgba', map(float, rgba), strict=True)))


def pose(position: Any, yaw: float = 0.0, z: float = 0.0) -> Pose:
    """Return a pose in the plane."""
    message = Pose()
    fill(message.position, position[0], position[1], z)
    message.orientation.z, message.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def odometry(state: Odometry, frame: str, body: str, turn_rate: float = 0.0) -> OdometryMessage:
    """Return a state as odometry, with its twist in the body frame."""
    message = OdometryMessage(header=header(frame, state.stamp), child_frame_id=body)
    message.pose.pose = pose(state.position, state.yaw)
    fill(message.twist.twist.linear, *rotation(-state.yaw) @ state.velocity)
    fill(message.twist.twist.angular, 0, 0, turn_rate)
    return message


def position(kind: Any, place: Array, frame: str, stamp: int) -> Any:
    """Return a position as any of the message types that hold one."""
    message = kind(header=header(frame, stamp))
    fill(point_of(message), *place)
    return message


def command(kind: Any, value: Command, frame: str, body: str) -> Any:
    """Return a command as an AccelStamped, Twist or TwistStamped."""
    if kind is AccelStamped:
        message = AccelStamped(header=header(frame, value.stamp))
        fill(message.accel.linear, *value.accel)
        return message
    twist = Twist()
    fill(twist.linear, *value.twist[:2])
    fill(twist.angular, 0, 0, value.twist[2])
    return twist if kind is Twist else kind(header=header(body, value.stamp), twist=twist)


def ackermann(kind: Any, value: Command, angle: float, body: str) -> Any:
    """Return a command's speed and a steering angle as an AckermannDriveStamped."""
    message = kind(header=header(body, value.stamp))
    message.drive.speed, message.drive.steering_angle = float(value.twist[0]), float(angle)
    return message


def path(rows: Iterable[Array], frame: str, stamp: int) -> Path:
    """Return positions as a path."""
    head = header(frame, stamp)
    return Path(header=head, poses=[PoseStamped(header=head, pose=pose(row)) for row in rows])


def occupancy_grid(grid: Grid, frame: str) -> OccupancyGrid:
    """Return a map as a message."""
    message = OccupancyGrid(header=header(frame, 0))
    message.info.height, message.info.width = map(int, grid.cells.shape)
    message.info.resolution = float(grid.resolution)
    message.info.origin = pose(grid.origin, grid.origin[2])
    message.data = array('b', grid.cells.tobytes())
    return message
