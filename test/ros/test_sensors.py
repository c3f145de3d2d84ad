"""Scans and tracks over DDS, into a planner that prints what it is given."""

import importlib.util

import numpy as np
import pytest
from bag_messages import Heard
from over_dds import Bench, Process, client, given
from rig import OPEN, SECOND, scenario_of

from drmpc_nav.files.bags import Bag
from drmpc_nav.planning import Odometry, Planner
from drmpc_nav.sim.replay import Comparison, choose_topics, replay_laps

pytestmark = pytest.mark.usefixtures('domain')

PRINTING = """
import json, numpy
from drmpc_nav.planning import Planner
def tell(_, source, value):
    print('given', json.dumps([source, value], default=numpy.ndarray.tolist), flush=True)
Planner.observe_scan = Planner.observe_tracks = Planner.refuse_scan = Planner.refuse_tracks = tell
"""
FOOTPRINT = [0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2]


def assert_alike(got, sent):
    assert len(got) == len(sent) > 5
    for ours, theirs in zip(got, sent, strict=True):
        assert ours[0] == theirs[0]
        if hasattr(theirs, 'ranges'):
            np.testing.assert_allclose(ours[1], theirs.origin, atol=1e-12)
            np.testing.assert_allclose(np.exp(1j * (ours[2] - theirs.angles)), 1, atol=1e-12)
            np.testing.assert_equal(list(ours[3:]), list(theirs[3:]))
        else:
            np.testing.assert_equal(list(ours), list(theirs))


def test_the_planner_is_given_what_a_headless_one_is_and_again_from_the_bag(tmp_path, monkeypatch):
    from drmpc_nav.ros.recorder import Recorder

    sensors = {'robot.scans': ['scan', '~/rear'], 'robot.tracks': ['people'], 'sim.walkers': 3}
    faults = {'sim.position_noise': 0.01, 'sim.drop': 0.2, 'sim.scan_dropout': 0.1}
    mounts = {'robot.scan_mounts': [0.2, 0, 0, 0, -0.2, 0.1, 3, 1], 'sim.scan_beams': 90}
    scenario, frames = scenario_of(OPEN, sensors, faults, mounts, {'sim.scan_noise': 0.01}), []
    recorder = Recorder(tmp_path / 'bag', scenario)
    with Bench(tmp_path, scenario, PRINTING) as bench:
        names = ('odom', 'scan', 'planner/rear', 'people')
        senders = [a for a in bench.simulator.publishers if a.topic_name[1:] in names]
        bench.client.until(lambda: all(each.get_subscription_count() > 1 for each in senders))
        bench.alter = lambda frame: frames.append(frame) or frame
        for _ in range(45):
            bench.world.robot.yaw += 0.1
            bench.step()
            while recorder.spin(0):
                pass
        got = given(bench.planner)
    recorder.close()
    sent = [pair for frame in frames for pair in (*frame.tracks, *frame.scans)]
    assert [source for source, _ in got] == [source for source, _ in sent]
    assert_alike([value for _, value in got], [value for _, value in sent])
    assert any(scan.stamp < frame.stamp for frame in frames for _, scan in frame.scans)

    heard = Heard().replace_sensing(monkeypatch, Planner)
    with Bag(tmp_path / 'bag') as bag:
        list(replay_laps(bag, choose_topics(bag, scenario), scenario, None, Comparison(), print))
        assert ('/tf_static' in bag.topics) == bool(importlib.util.find_spec('tf2_ros'))
    assert_alike(heard.scans, [scan for frame in frames for _, scan in frame.scans])
    assert_alike(heard.tracks, [tracks for frame in frames for _, tracks in frame.tracks])


@pytest.mark.parametrize('replay', [False, True])
def test_best_effort_sensors_are_heard_and_a_late_trackers_type_is_found(tmp_path, replay):
    from geometry_msgs.msg import PoseArray
    from sensor_msgs.msg import LaserScan
    from std_msgs.msg import String

    from drmpc_nav.ros import convert, topics

    scenario = scenario_of(OPEN, {'robot.scans': ['scan'], 'robot.tracks': ['people', 'words']})
    text = f'robot.footprint:="{np.reshape(FOOTPRINT, (-1, 2)).tolist()}"'
    with (
        Process('planner', tmp_path, scenario, '-p', text, prelude=PRINTING, replay=replay) as node,
        client() as test,
    ):

        def repeat(name, message, words):
            sender = test.node.create_publisher(
                type(message), name, topics.SCAN.qos(reliable=False)
            )
            timer = test.node.create_timer(0.02, lambda: sender.publish(message))
            test.until(lambda: words in node.log)
            timer.cancel()

        state = Odometry(SECOND, np.zeros(2), np.zeros(2), 0.0)
        test.send(topics.ODOMETRY, odometry := convert.odometry(state, 'map', 'base_link'))
        sender = topics.ODOMETRY.publisher(test.node)
        test.node.create_timer(0.05, lambda: sender.publish(odometry))
        head = convert.header('map', SECOND)
        repeat('scan', LaserScan(header=head), 'scan refused: it has no ranges')
        repeat('people', PoseArray(header=head, poses=[convert.pose((1, 2))]), '[[1.0, 2.0]]')
        repeat('words', String(), 'tracks refused: its type std_msgs/msg/String is not one of')
        assert node.log.count('"people"') == node.log.count('"words"') == 1


@pytest.mark.skipif(not importlib.util.find_spec('tf2_ros'), reason='tf2 is missing')
def test_the_simulators_transforms_place_its_scans_as_the_mountings_do(tmp_path):
    seeing = {'robot.scans': ['a', 'b'], 'sim.discs': [2, 1, 0.5], 'sim.scan_beams': 90}
    mounted = scenario_of(OPEN, seeing, {'robot.scan_mounts': [0.2, 0, 1, 0, -0.2, 0.1, 2, 1]})
    frames = []
    with Bench(tmp_path, mounted, PRINTING, **{'robot.scan_mounts': ''}) as bench:
        bench.alter = lambda frame: frames.append(frame) or frame
        while len(got := [a for a in given(bench.planner) if isinstance(a[1], list)]) < 20:
            bench.world.robot.yaw += 0.1
            bench.step()
    sent = {(source, scan.stamp): scan for frame in frames for source, scan in frame.scans}
    assert_alike([scan for _, scan in got], [sent[source, scan[0]] for source, scan in got])
