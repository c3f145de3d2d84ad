"""Transforms and maps as they reach the planner node."""

import importlib.util
import math
import time

import numpy as np
import pytest
from over_dds import Bench, Process, client
from rig import REAL, SECOND, room, scenario_of

from drmpc_nav.geometry import rotation

pytestmark = pytest.mark.usefixtures('domain')
needs_tf2 = pytest.mark.skipif(not importlib.util.find_spec('tf2_ros'), reason='tf2 is missing')


def link(parent, child, stamp, position=(0, 0), yaw=0.0):
    from geometry_msgs.msg import TransformStamped
    from tf2_msgs.msg import TFMessage

    from drmpc_nav.ros import convert

    each = TransformStamped(header=convert.header(parent, stamp), child_frame_id=child)
    convert.fill(each.transform.translation, *position)
    each.transform.rotation = convert.pose(position, yaw).orientation
    return TFMessage(transforms=[each])


def transforms(test, name):
    from tf2_msgs.msg import TFMessage

    sender = test.node.create_publisher(TFMessage, name, 100)
    test.until(sender.get_subscription_count)
    return sender


def test_a_large_map_that_is_not_latched_arrives_and_one_in_odom_is_warned_of(tmp_path):
    from drmpc_nav.ros import convert, topics

    prelude = (
        'from drmpc_nav.planning import Planner\n'
        "Planner.set_map = lambda _, grid: print('map of', grid.cells.sum(), flush=True)"
    )
    scenario, grid = scenario_of({'frame': 'odom'}), room(size=(100, 100))
    with Process('planner', tmp_path, scenario, prelude=prelude) as planner, client() as test:
        plain, latched = (topics.MAP._replace(latched=each) for each in (False, True))
        for count, topic in enumerate([plain, plain, latched], 1):
            grid.cells[0, count] = 1
            test.send(topic, convert.occupancy_grid(grid, 'odom'))
            test.until(lambda count=count: f'map of {count}' in planner.log)
        assert planner.log.count('map of') == 3 and grid.cells.shape == (2000, 2000)
        assert planner.log.count("'odom' drifts") == 1


@needs_tf2
@pytest.mark.parametrize('topic', ['/tf', '/robot1/tf'])
def test_a_sighting_from_a_turning_robot_waits_for_the_transform_of_its_stamp(tmp_path, topic):
    from drmpc_nav.ros import convert, topics

    prelude = (
        'from drmpc_nav.planning import Planner\n'
        "Planner.observe = lambda _, n, t, p: print(f'seen {t} {p[0]:.3f} {p[1]:.3f}', flush=1)\n"
        'Planner.refuse_position = lambda _, name, reason: print(reason, flush=True)'
    )
    scenario, space = scenario_of(), ('-r', '__ns:=/robot1')
    feed = topics.obstacle_topic(scenario.obstacles[0])
    with (
        Process('planner', tmp_path, scenario, *space, prelude=prelude) as planner,
        client(*space) as test,
    ):
        tf, sender = transforms(test, topic), feed.publisher(test.node)
        test.until(sender.get_subscription_count)

        def turn(seconds):
            tf.publish(link('map', 'laser', round(seconds * SECOND), yaw=2 * seconds))

        def see(seconds):
            place = rotation(-2 * seconds) @ (2.0, 1.2)
            sender.publish(convert.position(feed.type, place, 'laser', round(seconds * SECOND)))

        turn(100), see(100.04), time.sleep(0.04), turn(100.05)
        test.until(lambda: 'seen 100040000000 2.000 1.200' in planner.log)
        see(100.55)
        test.until(lambda: 'out of date' in planner.log)
        see(50), turn(50)
        test.until(lambda: 'older than any' in planner.log)
        see(100.02)
        test.until(lambda: 'seen 100020000000 2.000 1.200' in planner.log)
        for seconds in (5, 5.2, 5.4, 5.6):  # the bag has looped
            turn(seconds)
        see(5.5)
        test.until(lambda: 'seen 5500000000 2.000 1.200' in planner.log)
        assert planner.log.count('seen') == 3


@needs_tf2
@pytest.mark.parametrize(
    ('period', 'lead'), [(0.2, 1.0), (0.4, -0.1), (0.0, 0.0)], ids=['amcl', 'slam', 'cartographer']
)
def test_a_localiser_costs_no_stop(tmp_path, monkeypatch, period, lead):
    from drmpc_nav.ros import convert

    with Bench(tmp_path, scenario_of(REAL, {'robot.base': 'omni'})) as bench:
        tf, build = transforms(bench.client, '/tf'), convert.odometry

        def in_odom(state, _, *rest):
            seconds = state.stamp / SECOND
            scan = math.floor(seconds / period) * period if period else seconds
            tf.publish(link('map', 'odom', round(max(scan + lead, 0.01) * SECOND), (3, -2)))
            return build(state._replace(position=state.position - (3, -2)), 'odom', *rest)

        monkeypatch.setattr(convert, 'odometry', in_odom)
        bench.until(lambda: bench.world.laps == 1)
        assert 'braking' not in bench.planner.log and 'drifts' not in bench.planner.log
        assert np.hypot(*(bench.track[-1] - (5, 3))) < 0.06


@needs_tf2
@pytest.mark.parametrize('child', ['base_link', 'camera'])
def test_the_robot_arrives_by_tf_though_its_odometry_is_off(tmp_path, monkeypatch, child):
    from tf2_ros import StaticTransformBroadcaster

    from drmpc_nav.ros import convert

    scenario = scenario_of(REAL, {'robot.base': 'omni', 'robot_base_frame': 'base_link'})
    with Bench(tmp_path, scenario) as bench:
        fixed, build = StaticTransformBroadcaster(bench.client.node), convert.odometry
        links = link('map', 'odom', 0), link('base_link', 'camera', 0, (-0.2, 0))
        fixed.sendTransform([each.transforms[0] for each in links])

        def drifted(state, _, __, *rest):
            return build(state._replace(position=1.05 * state.position + 0.6), 'odom', child, *rest)

        monkeypatch.setattr(convert, 'odometry', drifted)
        bench.until(lambda: bench.world.laps == 1)
        assert np.hypot(*(bench.track[-1] - (5, 3))) < 0.06
