"""Parameters, services, diagnostics and what RViz gets."""

import math
import time

import numpy as np
import pytest
import yaml
from over_dds import Bench, client
from rig import OPEN, REAL, ROOT, Rig, scenario_of

from drmpc_nav.files.record import read_record
from drmpc_nav.scenario import flatten_scenario, load_scenario

pytestmark = pytest.mark.usefixtures('domain')

SHOWN = {
    'robot',
    'obstacle',
    'samples',
    'keep_out',
    'worst_case',
    'safe_set',
    'laps',
    'plan',
    'terminal_state',
    'start',
    'goal',
    'figures',
}


def assert_rviz_accepts(array, frame='map'):
    from visualization_msgs.msg import Marker

    assert len({(each.ns, each.id) for each in array.markers}) == len(array.markers)
    for each in (each for each in array.markers if each.action == Marker.ADD):
        vectors = [each.pose.position, each.pose.orientation, each.scale, *each.points]
        assert np.isfinite([(v.x, v.y, v.z) for v in vectors]).all()
        assert math.hypot(each.pose.orientation.z, each.pose.orientation.w) == pytest.approx(1)
        assert each.header.frame_id == frame and each.color.a > 0
        assert len(each.colors) in (0, len(each.points)) and all(c.a > 0 for c in each.colors)
        count, scale = len(each.points), each.scale
        if each.type == Marker.TEXT_VIEW_FACING:
            assert 0 < scale.x < scale.z and each.text  # x is the width of a space
        elif each.type in (Marker.LINE_STRIP, Marker.LINE_LIST):
            assert scale.x > 0 and count >= 2 and (each.type == Marker.LINE_STRIP or count % 2 == 0)
        elif each.type == Marker.POINTS:
            assert scale.x > 0 and scale.y > 0 and count
        else:
            assert min(scale.x, scale.y, scale.z) > 0
            assert each.type != Marker.TRIANGLE_LIST or (count and count % 3 == 0)
            assert each.type != Marker.ARROW or count != 1


@pytest.mark.parametrize(
    'settings',
    [
        {},
        {'obstacles': []},
        {'box.shape': None, 'box.radius': 0, 'box.support': None, 'robot.radius': 0},
    ],
)
def test_markers_are_valid_and_bounded_at_every_moment(settings):
    from drmpc_nav.ros.display.markers import Scene

    rig = Rig(scenario_of({'laps': 12}, settings))
    scene, drawn, sizes = Scene(rig.world.scenario), 0, []
    while rig.planner.status.state != 'done':
        if len(rig.truths) == 100 and rig.planner.feeds:
            points = np.random.default_rng(0).normal((2, 1.2), 0.05, (50_000, 2))
            rig.planner.add_samples('box', np.full(len(points), np.nan), points)
        scene.add_laps(rig.laps[drawn:])
        drawn, array = len(rig.laps), scene.markers(rig.planner.view())
        assert_rviz_accepts(array)
        sizes.append((len(array.markers), sum(len(each.points) for each in array.markers)))
        rig.step()
    assert (np.max(sizes, axis=0) <= (21, 2000)).all()
    gone = [each.ns for each in scene.markers(rig.planner.view()).markers if each.action]
    assert sorted(gone) == ['plan', 'terminal_state']


def test_markers_show_the_body_what_is_seen_the_movers_and_the_stations():
    from drmpc_nav.ros.display.markers import MAX_CELLS, Scene

    loop = {'route': 'loop', 'start': None, 'goal': None, 'stations': [0, 0, 0, 6, 0, 1.5]}
    body = {'robot.footprint': [-0.3, -0.2, 0.3, -0.2, 0.3, 0.2, -0.3, 0.2], 'robot.max_speed': 1}
    senses = {'robot.scans': ['scan'], 'robot.tracks': ['people'], 'sim.scan_range': 2.5}
    floor = {'sim.discs': [-1.5, 0, 0.2], 'sim.walkers': 30, 'sim.walker_area': [0, 12, 9, 20]}
    rig = Rig(scenario_of(OPEN, loop, body, senses, floor))
    scene, shown = Scene(rig.world.scenario), {}
    rig.planner.add_memory('delays', {'rows': np.array([[2, 3, 0, 1, 2, a, 0] for a in (1, 2)])})
    for _ in range(8):
        rig.wait(1.0)
        array = scene.markers(rig.planner.view())
        assert_rviz_accepts(array)
        assert max(len(each.points) for each in array.markers) <= MAX_CELLS
        shown.update({(each.ns, each.id): each for each in array.markers if not each.action})
    for name in ('seen', 'remembered'):
        gaps = [math.hypot(each.x + 1.5, each.y) for each in shown[name, 0].points]
        assert gaps == pytest.approx([0.2] * len(gaps), abs=0.08)
    assert {(abs(each.x), abs(each.y)) for each in shown['footprint', 0].points} == {(0.3, 0.2)}
    assert shown['headings', 1].pose.orientation.z == pytest.approx(math.sin(0.75))
    assert {('movers', 0), ('forecasts', 1), ('stations', 1)} <= shown.keys()
    assert max(math.hypot(a.x - 2, a.y - 3) for a in shown['lost_time', 0].points) < 0.6


def test_diagnostics_tell_of_each_sensor_and_the_record_of_the_truth(tmp_path):
    keys = {'robot.scans': ['scan'], 'robot.tracks': ['people'], 'sim.scan_beams': 90}
    floor = {'sim.discs': [0, -1.5, 0.2], 'sim.walkers': 1, 'sim.walker_area': [0, 4, 5, 8]}
    with Bench(tmp_path, scenario_of(OPEN, keys, floor), out=str(tmp_path / 'out')) as bench:
        bench.wait(1.5)
        bench.alter = lambda frame: frame._replace(scans=())
        bench.wait(0.8)
        bench.said('no scan on scan')
        found = {each.name: each for each in bench.diagnostics[-1].status}
        scan, people = (found[f'/planner: sensor {name}'] for name in ('scan', 'people'))
        assert (scan.level, people.level) == (scan.ERROR, scan.OK) and 'no scan' in scan.message
        assert float(people.message.removesuffix(' Hz')) == pytest.approx(10, rel=0.1)
        values = {each.key: each.value for each in scan.values}
        assert float(values['reach']) > 1 and 'Its furthest echo' in values['found']
        assert {'cvar_0.4s', 'bound_0.4s'} <= {
            v.key for v in found['/planner: audit people'].values
        }
        bench.until(lambda: bench.speed < 1e-6 and bench.status.state == 'stopped')
        bench.planner.interrupt()
        assert bench.planner.wait() == 0
    (lap,) = read_record(tmp_path / 'out')['laps']
    assert lap['things']['discs'] == [[0, -1.5, 0.2]] and lap['contacts']['things'] == 0
    assert lap['clearances']['things'] == pytest.approx(1.1, abs=0.01)
    assert len(lap['moments']) > 3 and all(len(each['people']) == 1 for each in lap['moments'])


def test_a_viewer_that_joins_late_gets_everything(tmp_path):
    from drmpc_nav.ros import topics

    with Bench(tmp_path, scenario_of()) as bench:
        bench.until(lambda: bench.world.laps == 2 and bench.speed > 0.5)
        arrays, plans = bench.client.listen(topics.MARKERS), bench.client.listen(topics.PLAN)
        bench.client.until(
            lambda: arrays and {m.ns for m in arrays[-1].markers if not m.action} == SHOWN
        )
        bench.client.until(lambda: plans and len(plans[-1].poses) == 12)
        assert_rviz_accepts(arrays[-1])
        bench.said("value='driving'")
        planner, box = (
            {v.key: v.value for v in each.values} for each in bench.diagnostics[-1].status
        )
        assert {'reason', 'last_lap_cost', 'solve_ms_median', 'fallback_ticks'} <= planner.keys()
        assert float(planner['last_lap_seconds']) > 0
        assert planner['laps'] == '2' and box['theta'] == '0.001' and int(box['samples']) > 40


def test_every_topic_in_the_rviz_file_is_served(tmp_path):
    manager = yaml.safe_load((ROOT / 'config/drmpc_nav.rviz').read_text())['Visualization Manager']
    types = {
        'Map': 'OccupancyGrid',
        'LaserScan': 'LaserScan',
        'PointCloud2': 'PointCloud2',
        'Range': 'Range',
        'MarkerArray': 'MarkerArray',
        'Path': 'Path',
        'SetGoal': 'PoseStamped',
    }
    entries = [each for each in manager['Displays'] + manager['Tools'] if 'Topic' in each]
    of_nav2 = 'keepout_filter_mask', 'speed_filter_mask', 'initialpose'  # its servers and AMCL
    entries = [each for each in entries if each['Topic']['Value'] not in of_nav2]
    assert sorted(each['Class'].split('/')[1] for each in entries) == sorted(types)
    sensors = {'robot.scans': ['scan'], 'robot.clouds': ['points'], 'robot.ranges': ['range']}
    with Bench(tmp_path, load_scenario('shuttle.yaml', sensors)) as bench:
        for entry in entries:
            kind, topic, node = entry['Class'].split('/')[1], entry['Topic'], bench.client.node
            find = (
                node.get_subscriptions_info_by_topic
                if kind == 'SetGoal'
                else node.get_publishers_info_by_topic
            )
            name = topic['Value']
            bench.client.until(lambda find=find, name=name: find(name))
            offered = [
                (each.topic_type.split('/')[-1], qos.durability.name, qos.reliability.name)
                for each in find(name)
                for qos in [each.qos_profile]
            ]
            # Best effort hears a real sensor, and the reliable simulator.
            if kind in ('LaserScan', 'PointCloud2', 'Range'):
                assert topic['Reliability Policy'] == 'Best Effort'
                topic['Reliability Policy'] = 'Reliable'
            policies = (topic[f'{key} Policy'] for key in ('Durability', 'Reliability'))
            assert (types[kind], *(each.upper().replace(' ', '_') for each in policies)) in offered


def test_parameters_are_described_checked_and_take_effect_at_the_next_lap(tmp_path):
    from rcl_interfaces.srv import DescribeParameters, SetParameters
    from rclpy.parameter import Parameter
    from std_srvs.srv import Trigger

    def change(name, value):
        request = [Parameter(name, value=value).to_parameter_msg()]
        return bench.client.call(
            SetParameters, '/planner/set_parameters', parameters=request
        ).results[0]

    # Integers where doubles are meant, and a list that mixes the two.
    with Bench(tmp_path, scenario_of(), dt=1, start=[0, 0.0], goal=[5, 3]) as bench:
        bench.wait(7)
        bench.said('7 of 15 samples')
        names = list(flatten_scenario(scenario_of()))
        about = bench.client.call(DescribeParameters, '/planner/describe_parameters', names=names)
        assert len(about.descriptors) == len(names) and all(
            each.description for each in about.descriptors
        )
        bench.until(lambda: bench.speed > 0.5)
        assert 'out of range' in change('safety.beta', 2).reason
        assert 'wasserstein, clustered' in change('safety.set', 'wass').reason
        assert not change('robot.radius', 0.1).successful
        assert change('safety.theta', 0).successful
        bench.step()
        bench.said("key='theta', value='0.001'")
        bench.until(lambda: bench.world.laps == 1 and bench.speed > 0.5)
        bench.said("key='theta', value='0'")
        assert bench.client.call(Trigger, '/planner/forget').success
        bench.until(lambda: 'of 15 samples' in bench.status.reason)
        assert bench.speed < 1e-9


def test_an_idle_planner_seldom_wakes(monkeypatch):
    from drmpc_nav.planning import Planner
    from drmpc_nav.ros.planner_node import PlannerNode

    def spin(timeout):
        test.executor.spin_once(timeout_sec=timeout)
        node.stopping = len(wakes) > 8

    wakes = []
    monkeypatch.setattr(Planner, 'idle', lambda *_: wakes.append(time.monotonic()))
    with client() as test:
        node = PlannerNode({**flatten_scenario(scenario_of(REAL)), 'run_id': 'alone'})
        test.executor.add_node(node)
        node.work(spin)
    assert wakes[8] - wakes[0] > 8 / 20  # a slow machine only makes this longer
