"""Scans, tracks and transforms out of bags."""

import numpy as np
import pytest
from bag_messages import Heard, laser, make, marker, odometry, transforms, types
from rig import DATA, OPEN, Rig, scenario_of

from benchmark.flats import CAR
from drmpc_nav.errors import InputError
from drmpc_nav.files.bags import Bag
from drmpc_nav.files.bags.writer import BagWriter
from drmpc_nav.geometry import rotation
from drmpc_nav.hosting.messages import odometry_of
from drmpc_nav.planning import Planner
from drmpc_nav.sim.bag_topics import choose_topics, player_options
from drmpc_nav.sim.replay import Comparison, replay_laps

SENSORS = {'robot.scans': 'scan', 'robot.tracks': 'people'}
LEVEL = (0, 0, 0)


@pytest.fixture
def heard(monkeypatch):
    return Heard().replace_sensing(monkeypatch, Planner)


def replay(path, settings, *choices):
    scenario, comparison, warnings = scenario_of(OPEN, settings), Comparison(), []
    with Bag(path) as bag:
        topics = choose_topics(bag, scenario, choices)
        list(replay_laps(bag, topics, scenario, None, comparison, warnings.append))
    return comparison.status, warnings


def record(path, space, with_transforms=True):
    """A robot that drives along x at 1 m/s, in an `odom` that lies 10 m up the map."""
    rows = [('/other/tf', 1, transforms('map', 'odom', 1, (9, 9, 0), LEVEL))]
    rows += [(f'{space}/people', 1, make('visualization_msgs/MarkerArray', markers=[marker(3, 4)]))]
    links = [(f'{space}/tf_static', 9, transforms('base_link', 'laser', 0, (0, 1, 0), LEVEL))]
    for t in 1 + np.arange(6) / 10:
        rows.append((f'{space}/base/odom', t, odometry(t, (t, 0), frame='odom')))
        rows.append((f'{space}/scan', t + 0.05, laser(t + 0.05)))
        for link in [('map', 'odom', t, (0, 10, 0)), ('odom', 'base_link', t, (t, 0, 0))]:
            links.append((f'{space}/tf', t + 0.02, transforms(*link, LEVEL)))
    rows += links * with_transforms
    with BagWriter(path) as bag:
        for name, kind in {name: each.__msgtype__ for name, _, each in rows}.items():
            bag.add_topic(name, kind, reliable=True, latched=False, depth=10)
        for name, logged, each in sorted(rows, key=lambda row: row[1]):
            bag.write(name, round(logged * 1e9), types().serialize_cdr(each, each.__msgtype__))
    return path


@pytest.mark.parametrize('space', ['', '/robot1'])
def test_a_bag_is_placed_by_its_own_robots_transforms_however_late_they_are(tmp_path, heard, space):
    status, _ = replay(record(tmp_path / 'bag', space), SENSORS)
    origins = np.array([each.origin for each in heard.scans])
    assert origins == pytest.approx(np.c_[1.05 + np.arange(5) / 10, [11] * 5])
    assert [each.ids for each in heard.tracks] == [['4']] and 'refused' not in str(status)


def test_a_bag_that_lacks_something_says_what(tmp_path, heard):
    path = record(tmp_path / 'bag', '', with_transforms=False)
    assert 'the bag has no transforms; try --set frame=odom' in str(replay(path, {})[0])
    _, warnings = replay(path, {'frame': 'odom', 'robot.scans': 'scan'})
    assert '6 messages on scan were left out' in warnings[-1] and 'scan_mounts' in warnings[-1]
    with pytest.raises(InputError, match='--topic rear=NAME'):
        replay(path, {'robot.scans': 'rear'})
    settings = {'frame': 'odom', 'robot.scans': 'rear', 'robot.scan_mounts': [0, 1, 0, 0]}
    replay(path, settings, 'rear=/scan')
    assert heard.scans[-1].origin == pytest.approx([1.45, 1])


@pytest.mark.parametrize('space', ['', '/robot1'])
def test_the_player_is_given_sensors_and_transforms_under_our_names(tmp_path, space):
    with Bag(record(tmp_path / 'bag', space)) as bag:
        topics = choose_topics(bag, scenario_of(OPEN, SENSORS))
        played, remaps = ' '.join(player_options(bag, topics, 'new')).split(' --remap ')
    names = ['base/odom', 'scan', 'people', 'tf', 'tf_static']
    assert played.split() == ['--topics', *(f'{space}/{name}' for name in names)]
    moved = names if space else names[:3]
    assert remaps.split() == [f'{space}/{a}:=/new/{a.removeprefix("base/")}' for a in moved]


def test_a_recorded_car_is_given_the_same_commands_and_one_with_another_lock_is_not(tmp_path):
    car = {**CAR, 'goal': [0.5, 1.5]}
    rig, rows = Rig(scenario_of(OPEN, car)), []
    rig.drive(1)
    answers = {command.stamp: command.twist for _, command in reversed(rig.commands)}
    for state in rig.truths:
        message = odometry(state.stamp / 1e9, state.position, state.yaw)
        linear = message.twist.twist.linear
        linear.x, linear.y = rotation(-state.yaw) @ state.velocity
        rows.append(('/odom', state.stamp, message))
        if state.stamp in answers:
            rows.append(('/cmd_vel', state.stamp + 1, twist := make('geometry_msgs/Twist')))
            twist.linear.x, twist.linear.y, twist.angular.z = answers[state.stamp]
    with BagWriter(tmp_path / 'bag') as bag:
        for name, kind in {name: each.__msgtype__ for name, _, each in rows}.items():
            bag.add_topic(name, kind, reliable=True, latched=False, depth=10)
        for name, logged, each in rows:
            bag.write(name, logged, types().serialize_cdr(each, each.__msgtype__))

    def differences(settings):
        scenario, comparison = scenario_of(OPEN, car, settings), Comparison()
        with Bag(tmp_path / 'bag') as bag:
            list(replay_laps(bag, choose_topics(bag, scenario), scenario, None, comparison, print))
        assert comparison.recorded.keys() == answers.keys()
        return comparison.differences(velocities=True)

    assert max(twist[2] for twist in answers.values()) > 0.2
    assert differences({}) == [] and differences({'robot.min_turn_radius': 1.0})


@pytest.mark.skipif(not DATA.exists(), reason='the public data is missing')
def test_each_scan_of_a_real_bag_comes_from_one_place_on_the_robot(heard):
    path = DATA / 'bags' / 'neato_teleop_v5'
    replay(path, {'frame': 'odom', 'robot.scans': 'scan'})
    with Bag(path) as bag:
        states = [odometry_of(each.message) for each in bag.messages(['/odom'])]
    pairs = [(scan, min(states, key=lambda a: abs(a.stamp - scan.stamp))) for scan in heard.scans]
    mounts = [rotation(-state.yaw) @ (scan.origin - state.position) for scan, state in pairs]
    assert len(mounts) == 107 and not heard.refused
    assert np.ptp(mounts, axis=0).max() < 1e-3 < np.abs(mounts).max() < 0.2
