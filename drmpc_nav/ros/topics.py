"""Each topic's name, type and quality of service."""

from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs import msg as geometry
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, PointCloud2, Range
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from drmpc_nav.hosting.messages import public_name
from drmpc_nav.ros import steering
from drmpc_nav.scenario import Obstacle, Scenario
from drmpc_nav.scenario.bases import Drive


class Topic(NamedTuple):
    """A topic as this package publishes it: reliably, and to latecomers if it is latched."""

    name: str
    type: Any
    depth: int = 100
    latched: bool = False

    def qos(self, depth: int = 0, reliable: bool = True) -> QoSProfile:
        """Return its profile, or if not `reliable`, the one that hears every publisher."""
        profile = QoSProfile(depth=depth or self.depth)
        if not reliable:
            profile.reliability = ReliabilityPolicy.BEST_EFFORT
        elif self.latched:
            profile.durability = DurabilityPolicy.TRANSIENT_LOCAL
        return profile

    def publisher(self, node: Node) -> Any:
        """Return a publisher on it."""
        return node.create_publisher(self.type, self.name, self.qos())


ODOMETRY = Topic('odom', Odometry)
TRUTH = Topic('ground_truth', Odometry)
FACTS = Topic('ground_facts', String)
SCAN = Topic('scan', LaserScan)
CLOUD = Topic('points', PointCloud2, 5)
RANGE = Topic('range', Range)
GOAL = Topic('goal_pose', geometry.PoseStamped, 10)
MAP = Topic('map', OccupancyGrid, 1, latched=True)
CLOCK = Topic('/clock', Clock)
# In a namespace the simulator's time also goes here, so that two of them can share a domain.
OWN_CLOCK = Topic('clock', Clock)
PLAN = Topic('plan', Path, 1, latched=True)
MARKERS = Topic('markers', MarkerArray, 1, latched=True)
DIAGNOSTICS = Topic('/diagnostics', DiagnosticArray)
PROGRESS = Topic('progress', String, 1000)


def obstacle_topic(obstacle: Obstacle) -> Topic:
    """Return the topic of an obstacle's positions."""
    kind = Odometry if obstacle.message == 'Odometry' else getattr(geometry, obstacle.message)
    return Topic(f'obstacles/{obstacle.name}', kind)


def sensor_topics(scenario: Scenario) -> dict[str, Topic]:
    """Return the simulator's topic for each of the robot's sensors and trackers."""
    robot, tracks = scenario.robot, MarkerArray if scenario.sim.track_ids else geometry.PoseArray
    kinds = [(robot.scans, SCAN), (robot.clouds, CLOUD), (robot.ranges, RANGE)]
    kinds.append((robot.tracks, Topic('tracks', tracks)))
    return {a: kind._replace(name=public_name(a)) for names, kind in kinds for a in names or ()}


def command_topic(scenario: Scenario) -> Topic:
    """Return the topic that the scenario's base listens to."""
    if scenario.robot.takes_accel:
        return Topic('cmd_accel', geometry.AccelStamped)
    stamped = scenario.enable_stamped_cmd_vel
    return Topic('cmd_vel', geometry.TwistStamped if stamped else geometry.Twist)


def ackermann_topic(scenario: Scenario) -> Topic | None:
    """Return the second command topic that a car has where ackermann_msgs is installed."""
    kind = steering.message_type() if scenario.robot.drive is Drive.STEERED else None
    return Topic('ackermann_cmd', kind) if kind else None


def all_topics(scenario: Scenario) -> list[Topic]:
    """Return every topic of a simulated run."""
    fixed = [ODOMETRY, TRUTH, FACTS, GOAL, MAP, CLOCK, PLAN, MARKERS, DIAGNOSTICS, PROGRESS]
    inputs = [*map(obstacle_topic, scenario.obstacles), *sensor_topics(scenario).values()]
    commands = filter(None, [command_topic(scenario), ackermann_topic(scenario)])
    return [*fixed, *commands, *inputs]
