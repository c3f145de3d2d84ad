"""What a planner keeps saying beside its command topic, for a guard and for other planners."""

import json
import math
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

PERIOD = 0.05  # s between beats while the robot is commanded
IDLE_PERIOD = 0.5
# Only the newest beat matters, and a frozen listener must never hold up its sender.
QOS = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)


class Beat(NamedTuple):
    """Who is alive, and all that it takes to stop its base. It is sent as JSON."""

    planner: str  # unique to the process
    node: str
    began: float  # s, on its wall clock
    kind: str  # the commands' type: Twist, TwistStamped or AccelStamped
    odometry: str  # the topic's full name
    max_speed: float
    max_accel: float
    delay: float  # s before a command acts
    tick: float  # s, for a base that takes one command a tick; otherwise 0
    frame: str = ''  # of the commands
    turn: float = 0.0  # rad from the odometry's frame to the planning frame
    in_charge: bool = False  # it has listened for other planners, and heard none
    commanding: bool = False  # the base would go on moving without it
    leaving: bool = False
    ackermann: str = ''  # the full name of a car's second command topic, if it has one

    def message(self) -> String:
        """Return it as a message."""
        fields = self._asdict()
        if not self.ackermann:
            del fields['ackermann']  # older guards and planners refuse a field that they lack
        return String(data=json.dumps(fields))

    @staticmethod
    def of(message: String) -> 'Beat | None':
        """Return the beat in a message, or None if it holds something else."""
        try:
            beat = Beat(**json.loads(message.data))
        except (ValueError, TypeError):
            return None
        return beat if all(map(_fits, beat, Beat.__annotations__.values())) else None


def topic_beside(node: Node, commands: str) -> str:
    """Return the heartbeat's topic. It follows any remapping, and is hidden from bags."""
    return f'{node.resolve_topic_name(commands)}/_heartbeat'


def _fits(value: Any, kind: type) -> bool:
    if kind is float:
        return isinstance(value, int | float) and math.isfinite(value)
    return isinstance(value, kind)
