"""A robot that shares no code with the simulator: best-effort, turned, and on the wall clock."""

import math

import numpy as np
import pytest
from over_dds import Process, client
from rig import REAL, scenario_of

from drmpc_nav.planning import Odometry
from drmpc_nav.sim.headless import run_laps

pytestmark = pytest.mark.usefixtures('domain')

YAW = 2.0
TURN = np.array([[math.cos(YAW), -math.sin(YAW)], [math.sin(YAW), math.cos(YAW)]])


class OwnRobot:
    """It holds its last command for ever, so only the planner can stop it."""

    def __init__(self, node):
        from geometry_msgs.msg import PointStamped, Twist
        from nav_msgs.msg import Odometry
        from rclpy.qos import qos_profile_sensor_data

        self.node, self.position, self.twists, self.talking = node, np.zeros(2), [np.zeros(2)], True
        self.odometry, self.sighting = Odometry(), PointStamped()
        self.senders = [
            node.create_publisher(Odometry, 'odom', qos_profile_sensor_data),
            node.create_publisher(PointStamped, 'obstacles/box', qos_profile_sensor_data),
        ]
        node.create_subscription(Twist, 'cmd_vel', self.obey, 10)
        node.create_timer(0.03, self.report)
        self.time = node.get_clock().now()

    def obey(self, twist):
        self.move()
        self.twists.append(np.array([twist.linear.x, twist.linear.y]))

    def move(self):
        before, self.time = self.time, self.node.get_clock().now()
        self.position = (
            self.position + TURN @ self.twists[-1] * (self.time - before).nanoseconds / 1e9
        )

    def report(self):
        self.move()
        pose, linear = self.odometry.pose.pose, self.odometry.twist.twist.linear
        pose.position.x, pose.position.y = self.position.tolist()
        pose.orientation.z, pose.orientation.w = math.sin(YAW / 2), math.cos(YAW / 2)
        linear.x, linear.y = self.twists[-1].tolist()
        self.sighting.point.x, self.sighting.point.y = 2.0, 1.2
        for sender, message in zip(self.senders, (self.odometry, self.sighting), strict=True):
            message.header.frame_id, message.header.stamp = 'map', self.time.to_msg()
            if self.talking:
                sender.publish(message)

    @property
    def speed(self):
        return np.hypot(*self.twists[-1])


def test_it_is_driven_stopped_when_it_falls_silent_and_stopped_by_ctrl_c(tmp_path):
    from drmpc_nav.ros import convert, topics

    scenario = scenario_of(REAL, {'robot.base': 'omni', 'robot.odom_timeout': 0.6})
    with Process('planner', tmp_path, scenario) as planner, client() as test:
        robot = OwnRobot(test.node)
        test.until(lambda: robot.speed > 0.6)
        robot.talking = False
        test.until(lambda: robot.speed == 0 and 'stopped: no odometry' in planner.log)
        robot.talking = True
        test.until(lambda: 'done: 1 lap' in planner.log)
        assert math.dist(robot.position, (5, 3)) < 0.1

        test.send(topics.GOAL, convert.position(topics.GOAL.type, (5.0, -0.9), 'elsewhere', 0))
        test.until(lambda: "goal refused: it is in the frame 'elsewhere', not 'map'" in planner.log)
        test.send(topics.GOAL, convert.position(topics.GOAL.type, (5.0, -0.9), 'map', 0))
        test.until(lambda: robot.speed > 0.6)
        planner.interrupt()
        test.until(lambda: planner.process.poll() is not None and robot.speed == 0)
        assert planner.wait() == 0 and 'Traceback' not in planner.log
        assert robot.position[1] > 0 and np.hypot(*robot.twists[-20]) < 0.6  # braked, not cut off


def test_a_lock_step_robot_needs_no_clock_and_no_receipts(tmp_path):
    from drmpc_nav.ros import convert, topics

    table = tmp_path / 'seen.csv'
    np.savetxt(table, np.random.default_rng(0).normal((2, 1.2), 0.1, (50, 2)), delimiter=',')
    scenario = scenario_of({'laps': 1, 'box.samples': str(table), 'safety.set': 'robust'})
    (expected,), states = run_laps(scenario), [np.zeros(4)]
    # A long time-out: this robot's pace is that of the test machine.
    with Process('planner', tmp_path, scenario, **{'robot.odom_timeout': 60}), client() as test:
        commands, sender = (
            test.listen(topics.command_topic(scenario)),
            topics.ODOMETRY.publisher(test.node),
        )

        def report():
            state = Odometry(len(states) * 10**9, states[-1][:2], states[-1][2:], YAW)
            sender.publish(convert.odometry(state, 'map', 'base'))

        def answers():
            return [
                each for each in commands if each.header.stamp == convert.time(len(states) * 10**9)
            ]

        test.node.create_timer(0.2, report)
        for _ in expected.inputs:
            report()
            test.until(answers)
            accel = answers()[0].accel.linear
            states.append(states[-1] + (*states[-1][2:], accel.x, accel.y))
    assert np.allclose(states, expected.states, rtol=0, atol=1e-6)
