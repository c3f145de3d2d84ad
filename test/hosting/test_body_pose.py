"""The pose that the planner is given, where tf and the odometry differ."""

import numpy as np
import pytest
from bag_messages import Heard, laser, make, odometry, transforms
from rig import OPEN, scenario_of

from drmpc_nav.geometry import rotation
from drmpc_nav.hosting.inputs import Inputs
from drmpc_nav.hosting.stamping import ground_frames, transform_at
from drmpc_nav.hosting.transform_tree import TransformTree

TIMES = 1 + np.arange(40) / 20


class Robot(Heard):
    def __init__(self, **settings):
        super().__init__()
        self.states, self.smooth, self.tree = [], [], TransformTree()
        scenario = scenario_of(OPEN, {'robot.scans': 'scan'}, settings)

        def lookup(*at):
            return transform_at(self.tree.find, scenario.frame, *at, ground_frames('odom'))

        self.inputs = Inputs(self, scenario, lookup, self.tree.find)

    def step(self, state, _, smooth):
        self.states.append(state), self.smooth.append(smooth)

    def refuse_odometry(self, reason):
        self.refused.append(reason)

    def idle(self, _):
        return None

    def link(self, parent, child, seconds, place, yaw=0.0, roll=0.0):
        self.tree.add(transforms(parent, child, seconds, (*place, 0), (roll, 0, yaw)), not seconds)

    def wheels(self, seconds, place, yaw=0.0, twist=(0, 0), frame='odom', child='base_link'):
        message = odometry(seconds, place, yaw, frame)
        message.child_frame_id = child
        message.twist.twist.linear = make('geometry_msgs/Vector3', x=twist[0])
        message.twist.twist.angular = make('geometry_msgs/Vector3', z=twist[1])
        assert not self.inputs.body.awaits(message)
        self.inputs.odometry(message, None)


def places(states):
    return np.array([each.position for each in states])


@pytest.mark.parametrize('lag', [0.0, 0.02, 0.17])
@pytest.mark.parametrize('frame', ['odom', 'wheels_alone'])
def test_the_pose_is_the_filters_however_it_lags_and_no_odometry_waits(lag, frame):
    robot = Robot()
    robot.link('map', 'odom', 0, (0, 10))
    for t in (0.6, 0.7):
        robot.link('odom', 'base_link', t, (t, 0))
    for t in TIMES:  # the wheels believe in another heading, and in 5% more speed
        robot.link('odom', 'base_link', t - lag, (t - lag, 0))
        robot.wheels(t, (3, 1.05 * t), np.pi / 2, (1.05, 0), frame)
    truth = np.c_[TIMES, [10] * 40]
    assert np.abs(places(robot.states[-35:]) - truth[-35:]).max() <= 0.05 * lag + 1e-9
    assert robot.states[-1].velocity == pytest.approx([1.05, 0])
    assert robot.states[-1].yaw == pytest.approx(0)
    assert robot.inputs.body.turn == pytest.approx(-np.pi / 2)


def test_tf_that_comes_late_pauses_and_ends_moves_the_pose_once_and_the_smooth_one_never():
    robot = Robot()
    robot.link('map', 'odom', 0, (0, 10))
    for number, t in enumerate(TIMES):
        if 10 <= number < 30 and number % 5 < 2:
            robot.link('odom', 'base_link', t, (t, 0.6))
        robot.wheels(t, (t, 0), twist=(1, 0))
    assert places(robot.states) == pytest.approx(np.c_[TIMES, [10] * 10 + [10.6] * 30])
    assert places(robot.smooth) == pytest.approx(np.c_[TIMES, [0] * 40])


def test_the_smooth_pose_follows_the_filter_and_not_the_localiser():
    robot = Robot()
    for number, t in enumerate(TIMES):  # the wheels turn too fast
        robot.link('map', 'odom', t, (0.2 * (number >= 20), 0))
        robot.link('odom', 'base_link', t, (0, 0), t - 1)
        robot.wheels(t, (0, 0), 1.35 * (t - 1))
    assert [each.yaw for each in robot.smooth] == pytest.approx(TIMES - 1)
    assert np.abs(places(robot.smooth)).max() < 1e-9
    assert robot.states[-1].position == pytest.approx([0.2, 0])


def test_odometry_that_tf_cannot_place_is_refused_once_tf_has_ended():
    robot = Robot()
    robot.link('map', 'base_link', 1, (5, 0))
    robot.wheels(1, (0, 0), frame='wheels'), robot.wheels(1.4, (0.4, 0), frame='wheels')
    for late in (odometry(1.45, frame='other'), odometry(1.6, frame='wheels')):
        robot.inputs.odometry(late, None)
    assert places(robot.states) == pytest.approx(np.array([[5, 0], [5.4, 0]]))
    assert "'other', not 'map'" in robot.refused[0] and "'wheels', not 'map'" in robot.refused[1]


def test_tf_that_repeats_the_odometry_changes_nothing():
    robot = Robot(frame='odom')
    for t in TIMES:
        robot.link('odom', 'base_link', t, (t / 3, 0.1), t)
        robot.wheels(t, (t / 3, 0.1), t)
    assert places(robot.states).tolist() == [[t / 3, 0.1] for t in TIMES]
    assert robot.smooth == [None] * 40


@pytest.mark.parametrize('turned', [0.0, np.pi / 2])
def test_the_odometry_of_a_sensor_is_moved_to_the_body(turned):
    robot = Robot(frame='odom', robot_base_frame='base_link')
    robot.link('base_link', 'laser', 0, (-0.2, 0), turned)
    message = odometry(1, (1, 2 - 0.2), np.pi / 2 + turned, 'odom')
    message.child_frame_id, twist = 'laser', message.twist.twist
    twist.linear.x, twist.linear.y = rotation(-turned) @ (0.5, -0.2 * 2)
    twist.angular.z = 2.0
    robot.inputs.odometry(message, None)
    robot.inputs.scans.take('scan', laser(1))
    (state,) = robot.states
    assert [*state.position, *state.velocity, state.yaw] == pytest.approx([1, 2, 0, 0.5, np.pi / 2])
    assert robot.scans[0].origin == pytest.approx([1, 1.8])


def test_the_odometry_of_a_part_that_tf_lacks_is_refused_with_both_frames():
    robot = Robot(frame='odom', robot_base_frame='base_link')
    robot.wheels(1, (0, 0), child='camera')
    assert not robot.states and "'camera'" in robot.refused[0] and "'base_link'" in robot.refused[0]
    robot.wheels(2, (0, 0), child='r1/base_link')
    assert len(robot.states) == 1 and robot.inputs.body.frame == 'r1/base_link'


def test_a_scan_lies_by_the_pose_that_was_given_though_the_localiser_has_jumped_since():
    robot = Robot()
    robot.link('base_link', 'laser', 0, (0.1, 0), roll=np.pi)
    robot.link('map', 'odom', 0, (0, 0))
    for t in (1.0, 1.1):
        robot.link('odom', 'base_link', t, (t, 0.6))
        robot.wheels(t, (t, 0))
    robot.link('map', 'odom', 0, (0, 5))
    robot.inputs.scans.take('scan', laser(1.05, time_increment=0.001))
    (scan,) = robot.scans
    assert scan.origin == pytest.approx([1.15, 0.6]) and scan.time_increment == 0.001
    assert scan.angles == pytest.approx([1, 0.5, 0]) and scan.ranges.tolist() == [1, 2, 3]


def test_where_the_odometry_is_too_sparse_a_scan_is_placed_by_tf():
    robot = Robot(frame='odom')
    robot.link('base_link', 'laser', 0, (0.1, 0))
    for t in (1, 2):
        robot.link('odom', 'base_link', t, (t, 0))
        robot.wheels(t, (t, 0))
    robot.inputs.scans.take('scan', laser(1.5))
    robot.inputs.scans.take('scan', laser(0.5))
    assert robot.scans[0].origin == pytest.approx([1.6, 0]) and 'older than' in robot.refused[0]
