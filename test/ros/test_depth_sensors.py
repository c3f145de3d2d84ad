"""Clouds and ranges over DDS, and through a recording."""

import importlib.util
import itertools

import numpy as np
import pytest
from bag_messages import Heard, cloud, types
from over_dds import Bench, Process, client, given
from rig import OPEN, SECOND, scenario_of

from drmpc_nav.errors import InputError
from drmpc_nav.files.bags import Bag
from drmpc_nav.hosting.clouds import cloud_of
from drmpc_nav.planning import Odometry, Planner
from drmpc_nav.sim.replay import Comparison, choose_topics, replay_laps

pytestmark = pytest.mark.usefixtures('domain')

PRINTING = """
import json, numpy
from drmpc_nav.planning import Planner
def tell(_, source, value):
    print('given', json.dumps([source, value], default=numpy.ndarray.tolist), flush=True)
Planner.observe_cloud = Planner.observe_range = Planner.refuse_scan = tell
"""
SEEING = {
    **{'robot.clouds': ['points'], 'robot.ranges': ['left', 'right'], 'sim.cloud_size': [12, 8]},
    **{'sim.blocks': [1.5, 0.5, 1.2, 0.8, 0, 0, 0.14], 'sim.cloud_noise': 0.01},
}
MOUNTS = {
    'robot.cloud_mounts': [0.2, 0, 0.5, -1.9, 0, -1.5],
    'robot.range_mounts': [0.1, 0.1, 0.5, 0.1, -0.1, -0.5],
}


def assert_alike(got, sent):
    assert len(got) == len(sent) > 5
    for ours, theirs in zip(got, sent, strict=True):
        assert ours[0] == theirs.stamp
        for value, field in zip(ours[1:], theirs._fields[1:], strict=True):
            pair = value, getattr(theirs, field)
            np.testing.assert_allclose(
                *(np.exp(1j * np.array(pair)) if field == 'angle' else pair), atol=1e-9
            )


def turn(bench, steps, meanwhile=lambda: None):
    frames = []
    bench.alter = lambda frame: frames.append(frame) or frame
    for _ in range(steps):
        bench.world.robot.yaw += 0.1
        bench.step()
        meanwhile()
    return [pair for frame in frames for pair in (*frame.ranges, *frame.clouds)]


@pytest.mark.parametrize('little', [True, False])
def test_a_raw_cloud_reads_as_the_decoded_one_does(little):
    from drmpc_nav.ros.raw_clouds import RawCloud

    points = np.arange(36).reshape(3, 4, 3)
    message = cloud(7.5, points, 'a/camera', '>f8', ['rgb', 'z', 'x', 'y'], gap=1, pad=2)
    data = bytes(types().serialize_cdr(message, message.__msgtype__, little_endian=little))
    raw = RawCloud.of(data)
    assert raw.header.frame_id == 'a/camera' and cloud_of(raw).stamp == 7.5 * SECOND
    np.testing.assert_equal(cloud_of(raw).points, points.reshape(-1, 3))
    with pytest.raises(InputError, match='cut short'):
        RawCloud.of(data[:40])


def test_the_gate_lets_a_cloud_in_just_after_a_command_or_when_it_is_overdue():
    from drmpc_nav.ros import raw_clouds

    gate, now, taken = raw_clouds.Gate(lambda: now / 1000), 0, []
    for now in range(1500):
        if now % 20 == 0 and now < 700:
            gate.open()
        if gate.can_execute(None) and gate.beginning_execution(None):
            taken.append(now)
    assert taken[:7] == [0, 100, 200, 300, 400, 500, 600]
    assert np.diff(taken[6:]) == pytest.approx([250] * 3, abs=1)


def test_the_planner_is_given_what_a_headless_one_is_and_again_from_the_bag(tmp_path, monkeypatch):
    from drmpc_nav.ros.recorder import Recorder

    faults = {'sim.position_noise': 0.01, 'sim.drop': 0.2, 'robot.cloud_mounts': None}
    scenario = scenario_of(OPEN, SEEING, MOUNTS, faults)
    recorder = Recorder(tmp_path / 'bag', scenario)
    with Bench(tmp_path, scenario, PRINTING) as bench:
        names = ('odom', 'points', 'left', 'right')
        senders = [a for a in bench.simulator.publishers if a.topic_name[1:] in names]
        bench.client.until(lambda: all(each.get_subscription_count() > 1 for each in senders))
        sent = turn(bench, 45, lambda: [*itertools.takewhile(recorder.spin, itertools.repeat(0))])
        got = given(bench.planner)
        bench.until(lambda: "value='depth camera'" in str(bench.diagnostics[-1:]))
        assert "value='range sensor'" in str(bench.diagnostics[-1])
    recorder.close()
    assert [source for source, _ in got] == [source for source, _ in sent]
    assert_alike([value for _, value in got], [value for _, value in sent])

    heard = Heard().replace_sensing(monkeypatch, Planner)
    with Bag(tmp_path / 'bag') as bag:
        list(replay_laps(bag, choose_topics(bag, scenario), scenario, None, Comparison(), print))
    clouds = [value for source, value in sent if source == 'points']
    assert_alike(heard.clouds[: len(clouds)], clouds)
    ranges = [value for source, value in sent if source != 'points']
    assert_alike(heard.ranges[: len(ranges)], ranges)


@pytest.mark.parametrize('reliable', [True, False])
def test_a_real_time_node_hears_a_camera_of_either_reliability(tmp_path, reliable):
    from drmpc_nav.ros import convert, sensor_messages, topics

    scenario, stamps = scenario_of(OPEN, SEEING), itertools.count(SECOND, SECOND // 50)
    with Process('planner', tmp_path, scenario, prelude=PRINTING) as node, client() as test:
        wheels, rows = topics.ODOMETRY.publisher(test.node), [1]
        camera = test.node.create_publisher(
            topics.CLOUD.type, 'points', topics.CLOUD.qos(reliable=reliable)
        )

        def send():
            state = Odometry(next(stamps), np.array([3.0, 0.0]), np.zeros(2), 0.0)
            message = sensor_messages.point_cloud(np.ones((1, 1, 3)), 'base_link', state.stamp)
            message.height = rows[0]
            camera.publish(message), wheels.publish(convert.odometry(state, 'map', 'base_link'))

        test.node.create_timer(0.02, send)
        test.until(lambda: node.log.count('[[4.0, 1.0, 1.0]]') > 2)
        rows[0] = 2
        test.until(lambda: 'cloud refused: it has 12 bytes' in node.log)


@pytest.mark.skipif(not importlib.util.find_spec('tf2_ros'), reason='tf2 is missing')
def test_the_simulators_transforms_place_its_readings_as_the_mountings_do(tmp_path):
    unstated = dict.fromkeys(MOUNTS, '')
    with Bench(tmp_path, scenario_of(OPEN, SEEING, MOUNTS), PRINTING, **unstated) as bench:
        sent = {(source, value.stamp): value for source, value in turn(bench, 60)}
        got = [each for each in given(bench.planner) if isinstance(each[1], list)]
    assert {source for source, _ in got} == {'points', 'left', 'right'}
    assert_alike([value for _, value in got], [sent[source, value[0]] for source, value in got])
