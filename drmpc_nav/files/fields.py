"""The fields that standard ROS messages share, read by name so rclpy's and a bag's are alike."""

from typing import Any


def stamp_of(time: Any) -> int:
    """Return a builtin_interfaces/Time in ns."""
    return int(time.sec) * 10**9 + int(time.nanosec)


def point_of(message: Any) -> Any:
    """Return the point in any of the message types that hold a position."""
    while hasattr(message, 'pose'):
        message = message.pose
    return message.position if hasattr(message, 'position') else message.point
