"""A car's commands as a speed and a steering angle. It imports little, to keep a guard small."""

import math
from typing import Any


def message_type() -> Any:
    """Return AckermannDriveStamped, or None where ackermann_msgs is not installed."""
    try:
        from ackermann_msgs.msg import AckermannDriveStamped
    except ImportError:
        return None
    return AckermannDriveStamped


class Steering:
    """Follows a car's twists."""

    def __init__(self, wheelbase: float) -> None:
        self._wheelbase, self._angle = wheelbase, 0.0

    def angle(self, twist: tuple[float, float, float]) -> float:
        """Return atan(wheelbase · turn rate / speed) in rad, or with no speed the last angle."""
        speed, _, turn_rate = twist
        if speed:
            self._angle = math.atan(self._wheelbase * turn_rate / speed)
        return self._angle
