"""A car over DDS: its commands, its second command topic, and its guard."""

import json
import math
import signal
import time
from contextlib import contextmanager

import numpy as np
import pytest
from over_dds import Bench, Process, client, drmpc

from benchmark.flats import CAR
from benchmark.guard import STRAIGHT, LiveBase
from drmpc_nav.files.bags import Bag
from drmpc_nav.hosting.messages import command_of
from drmpc_nav.ros.steering import Steering, message_type
from drmpc_nav.scenario import build_scenario, write_values

WHEELBASE, RADIUS = CAR['robot.wheelbase'], CAR['robot.min_turn_radius']
# The goal is behind and to the left, so the car turns at full lock.
BEND = {**STRAIGHT, **CAR, 'goal': [-0.5, 1.5], 'robot.max_reverse_speed': 0.3}
LONG_BEND = {**STRAIGHT, **CAR, 'robot.min_turn_radius': 2.0, 'goal': [4, 4]}
# A heartbeat of 8fe4b0e.
RELEASED_BEAT = {
    **{'planner': 'a', 'node': '/planner', 'began': 1.0, 'kind': 'Twist', 'odometry': '/odom'},
    **{'max_speed': 1.0, 'max_accel': 1.0, 'delay': 0.0, 'tick': 0.0, 'frame': 'base_link'},
    **{'turn': 0.0, 'in_charge': True, 'commanding': True, 'leaving': False},
}

with_ackermann_msgs = pytest.mark.skipif(
    message_type() is None, reason='ackermann_msgs is not installed'
)


@contextmanager
def in_a_bend(folder, *planner_arguments):
    """A car that holds its last command for ever, and a guard that is told nothing."""
    scenario = build_scenario(LONG_BEND)
    with (
        Process('guard', folder, scenario) as guard,
        Process('planner', folder, scenario, *planner_arguments) as planner,
        client() as test,
    ):
        test.until(lambda: 'guarding' in guard.log)
        base = LiveBase(test.node, scenario)
        test.until(lambda: base.speed > 0.3 and base.robot.steering > 0.05)
        yield test, base, planner, guard


@pytest.mark.parametrize('speed', [0.8, 0.012, -0.3])
@pytest.mark.parametrize('angle', [0.4, 0.0, -0.2])
def test_the_steering_angle_is_that_of_a_bicycle_and_is_kept_at_rest(speed, angle):
    steering = Steering(WHEELBASE)
    assert steering.angle((0.0, 0.0, 0.0)) == 0
    assert steering.angle((speed, 0.0, speed * math.tan(angle) / WHEELBASE)) == pytest.approx(angle)
    assert steering.angle((0.0, 0.0, 0.0)) == pytest.approx(angle)


@pytest.mark.usefixtures('domain')
def test_a_heartbeat_is_as_released_unless_it_names_a_second_topic():
    from std_msgs.msg import String

    from drmpc_nav.ros.heartbeat import Beat

    beat = Beat.of(String(data=json.dumps(RELEASED_BEAT)))
    assert json.loads(beat.message().data) == RELEASED_BEAT
    assert Beat.of(beat._replace(ackermann='/drive').message()).ackermann == '/drive'


@pytest.mark.usefixtures('domain')
def test_a_car_is_never_asked_to_turn_on_the_spot_or_beyond_its_lock(tmp_path):
    with Bench(tmp_path, build_scenario(BEND)) as bench:
        bench.until(lambda: bench.world.laps)
        assert math.dist(bench.track[-1], BEND['goal']) < 0.06
        offered = bench.client.node.count_publishers('/ackermann_cmd')
    speed, sideways, turn = np.array([command_of(each).twist for each in bench.commands]).T
    assert not sideways.any() and (speed == 0).any() and not turn[speed == 0].any()
    assert 0.9 < np.abs(turn[speed != 0] / speed[speed != 0]).max() * RADIUS <= 1 + 1e-9
    assert offered == (message_type() is not None)


@pytest.mark.usefixtures('domain')
def test_the_guard_stops_a_car_whose_planner_is_killed(tmp_path):
    with in_a_bend(tmp_path) as (test, base, planner, guard):
        planner.kill()
        test.until(lambda: base.speed == 0 and 'frozen or died' in guard.log)
        assert not any(base.heard[-1][1].twist)
        assert 'Traceback' not in guard.log + planner.log


@with_ackermann_msgs
@pytest.mark.usefixtures('domain')
def test_each_command_is_recorded_as_a_speed_and_a_steering_angle_too(tmp_path):
    write_values(file := tmp_path / 'car.yaml', {**BEND, 'enable_stamped_cmd_vel': True})
    done = drmpc('sim', file, '--out', tmp_path, '--no-report', '--record', tmp_path / 'bag')
    assert done.returncode == 0, done.stderr
    with Bag(tmp_path / 'bag') as bag:
        twists, drives = (
            [each.message for each in bag.messages([name])]
            for name in ('/cmd_vel', '/ackermann_cmd')
        )
    angle = 0.0
    for stamped, message in zip(twists, drives, strict=True):
        speed, turn, drive = stamped.twist.linear.x, stamped.twist.angular.z, message.drive
        assert (message.header.frame_id, drive.speed) == ('base_link', pytest.approx(speed))
        assert command_of(stamped).stamp % 10**9 == message.header.stamp.nanosec
        assert speed * math.tan(drive.steering_angle) == pytest.approx(turn * WHEELBASE, abs=1e-6)
        assert speed or drive.steering_angle == angle
        angle = drive.steering_angle
    assert drives[-1].drive.speed == 0 and max(abs(each.drive.speed) for each in drives) > 0.2
    replayed = drmpc('replay', tmp_path / 'bag', file, '--out', tmp_path / 'again', '--no-report')
    assert replayed.returncode == 0 and '\n0 of ' in replayed.stdout


@with_ackermann_msgs
@pytest.mark.usefixtures('domain')
@pytest.mark.parametrize('fault', [signal.SIGKILL, signal.SIGSTOP], ids=['killed', 'frozen'])
def test_the_guard_stops_a_remapped_ackermann_cmd_though_a_joystick_has_cmd_vel(tmp_path, fault):
    from geometry_msgs.msg import Twist

    from drmpc_nav.ros.topics import Topic

    with in_a_bend(tmp_path, '-r', 'ackermann_cmd:=/drive') as (test, _, planner, guard):
        heard = test.listen(Topic('/drive', message_type()))
        joystick = test.node.create_publisher(Twist, 'cmd_vel', 10)
        test.until(lambda: heard and test.node.count_publishers('/drive') == 2)
        test.until(lambda: joystick.get_subscription_count() == 2)
        planner.process.send_signal(fault)
        test.node.create_timer(0.02, lambda: joystick.publish(Twist()))
        test.until(lambda: len(heard) > 3 and not any(each.drive.speed for each in heard[-3:]))
        test.until(lambda: 'something else commands /cmd_vel' in guard.log)
    last, *stops = heard[-4:]
    assert last.drive.speed > 0 and last.drive.steering_angle > 0
    assert {each.drive.steering_angle for each in stops} == {last.drive.steering_angle}
    stamps = [each.header.stamp.sec + each.header.stamp.nanosec / 1e9 for each in heard[-4:]]
    assert stamps == sorted(stamps) and stamps[-1] < time.time()


@pytest.mark.skipif(message_type() is not None, reason='ackermann_msgs is installed')
@pytest.mark.usefixtures('domain')
def test_a_guard_without_ackermann_msgs_says_so_and_still_stops_cmd_vel(tmp_path):
    from geometry_msgs.msg import Twist
    from std_msgs.msg import String

    from drmpc_nav.ros.topics import Topic

    beat = String(data=json.dumps({**RELEASED_BEAT, 'ackermann': '/drive'}))
    with Process('guard', tmp_path, build_scenario({})) as guard, client() as test:
        heard = test.listen(Topic('cmd_vel', Twist))
        sender = Topic('cmd_vel/_heartbeat', String).publisher(test.node)
        beating = test.node.create_timer(0.05, lambda: sender.publish(beat))
        test.until(lambda: test.node.count_publishers('/cmd_vel'))
        test.until(lambda: 'cannot stop the base on /drive' in guard.log)
        beating.cancel()
        test.until(lambda: heard)
        assert heard[-1] == Twist() and guard.process.poll() is None
