"""What Nav2's launch files make of a file's text, and what our launch's arguments change."""

from functools import partial

import pytest
import yaml
from nav2_robot import CONTROLLER, DWB, GLOBAL, LOCAL, imported, warnings_of
from rig import ROOT

from drmpc_nav.errors import InputError
from drmpc_nav.scenario.nav2 import read_nav2

TEXT = """
local_costmap: {local_costmap: {ros__parameters: {robot_radius: 0.3}}}
controller_server:
  ros__parameters:
    FollowPath:
      max_vel_theta: 1.0
      acc_lim_x: 1.0
      max_vel_x: 0.4
"""
MONITOR = {'cmd_vel_out_topic': 'wheels', 'polygons': ['Stop'], 'observation_sources': ['bumper']}


@pytest.fixture
def read(tmp_path):
    return partial(imported, tmp_path)


def from_text(folder, text):
    (file := folder / 'nav2.yaml').write_text(text)
    return read_nav2(file, {})


@pytest.mark.parametrize(
    ('more', 'speed', 'words'),
    [
        ('      max_vel_x: 0.45', 0.45, "'max_vel_x' on line 8 is dropped for the one on line 9"),
        ('    FollowPath.max_vel_x: 0.45', 0.45, "'FollowPath.max_vel_x' is given twice"),
        (TEXT.replace('0.4', '0.3'), 0.3, "'controller_server' on line 3 is dropped"),
        ('/**: {ros__parameters: {FollowPath.max_vel_x: 0.45}}', 0.4, ''),
    ],
)
def test_of_a_key_given_twice_the_one_that_nav2_takes_holds(tmp_path, more, speed, words):
    setup = from_text(tmp_path, TEXT + more)
    assert setup.parameters['robot.max_speed'] == speed and words in warnings_of(setup)


def test_aliases_that_multiply_are_refused(tmp_path):
    rows = [f'    a{n + 1}: &a{n + 1} {{x: *a{n}, y: *a{n}, z: *a{n}}}' for n in range(13)]
    with pytest.raises(InputError, match='aliases repeat more than 100,000 values'):
        from_text(tmp_path, TEXT + '\n'.join(['    a0: &a0 {x: {}}', *rows]))
    keys, copies = (', '.join(f'k{n}: {each}' for n in range(150)) for each in ('1', '*a'))
    with pytest.raises(InputError, match='more than 20000 keys'):
        from_text(tmp_path, f'{TEXT}    a: &a {{{keys}}}\n    b: {{{copies}}}')


def test_substitutions_are_made_and_give_numbers_flags_and_lists(read, monkeypatch):
    monkeypatch.setenv('A_ROBOT', 'r7')
    monkeypatch.delenv('A_SPEED', raising=False)
    sonars = {'plugin': 'RangeSensorLayer', 'topics': ['/$(var side)', '<robot_namespace>/b']}
    changes = {
        CONTROLLER: {'FollowPath': {**DWB, 'max_vel_x': '$(env A_SPEED $(var top))'}},
        GLOBAL: {
            'obstacle_layer': {'observation_sources': 'a', 'a.topic': '/$(env A_ROBOT r1)/scan'},
            'track_unknown_space': '$(var tracks false)',
        },
        LOCAL: {'seen': sonars},
        'amcl': {'never_read': '$(find-pkg-share absent)'},
    }
    scenario, _ = read(changes, namespace='r7', arguments={'top': '0.3', 'side': 'left'})
    assert scenario.robot.sensors == ('/r7/scan', '/left', '/r7/b')
    assert scenario.robot.max_speed == 0.3 and not scenario.unknown_is_wall


@pytest.mark.parametrize(
    ('value', 'words'),
    [('$(var top)', "'top' is not set"), ('$(eval 1)', 'is not'), ('$(env A', 'cannot be made')],
)
def test_a_substitution_that_cannot_be_made_is_named(read, value, words):
    with pytest.raises(InputError, match=f'FollowPath.max_vel_x: .*{words}'):
        read({CONTROLLER: {'FollowPath': {**DWB, 'max_vel_x': value}}})


@pytest.mark.parametrize('distribution', ['humble', 'jazzy', 'kilted'])
@pytest.mark.parametrize('argument', [True, False])
def test_the_argument_for_time_beats_the_file_on_humble_only(read, distribution, argument):
    launch = {'distribution': distribution, 'arguments': {'use_sim_time': str(argument)}}
    assert read(**launch)[1].parameters['use_sim_time'] is argument
    _, setup = read({CONTROLLER: {'use_sim_time': not argument}}, **launch)
    assert (setup.parameters['use_sim_time'] == argument) == (distribution == 'humble')
    assert 'overrules' in warnings_of(setup)


def test_the_account_says_what_becomes_of_a_collision_monitor(read):
    changes = {'collision_monitor': MONITOR}
    _, setup = read(changes, distribution='jazzy')
    assert setup.topics == {'cmd_vel': 'wheels'}
    assert "zones 'Stop' and sources 'bumper' do not protect" in warnings_of(setup)
    assert 'cmd_vel_topic:=cmd_vel_smoothed' in warnings_of(setup)
    assert 'cmd_vel_topic:=cmd_vel_raw' in warnings_of(read(changes, distribution='humble')[1])
    _, setup = read(changes, arguments={'cmd_vel_topic': '/cmd_vel_smoothed'})
    assert setup.topics == {'cmd_vel': '/cmd_vel_smoothed'}
    assert 'does not start it' in warnings_of(setup) and 'protect' not in warnings_of(setup)
    _, setup = read(changes, arguments={'cmd_vel_topic': 'mux'})
    assert "commands go to 'mux', so its zones" in warnings_of(setup)


@pytest.mark.parametrize('outline', ['/local_costmap/published_footprint', 'load'])
def test_a_monitor_is_warned_only_of_a_footprint_that_the_planner_does_not_publish(read, outline):
    changes = {'collision_monitor': {**MONITOR, 'Stop': {'footprint_topic': outline}}}
    _, setup = read(changes, arguments={'cmd_vel_topic': 'cmd_vel_smoothed'}, distribution='jazzy')
    assert ('works only if' in warnings_of(setup)) == (outline == 'load')


@pytest.mark.parametrize('name', ['two words', '~/cmd'])
def test_a_command_topic_that_cannot_work_is_refused(read, name):
    with pytest.raises(InputError, match=f"cmd_vel_topic: '{name}'"):
        read(arguments={'cmd_vel_topic': name})


def test_odometry_outside_the_namespace_counts_if_the_controller_names_it(read):
    outside = {'odom_topic': '/odom'}
    assert read({CONTROLLER: outside}, namespace='r1')[1].topics == {'odom': '/odom'}
    assert read({'bt_navigator': outside}, namespace='r1')[1].topics == {}


def test_the_speed_limit_is_heard_where_the_controller_heard_it(read):
    assert read({CONTROLLER: {'speed_limit_topic': 'door'}})[1].topics == {'speed_limit': 'door'}


def test_rviz_sets_the_first_pose_and_shows_nav2s_sensors_and_masks():
    shown = yaml.safe_load((ROOT / 'config/drmpc_nav.rviz').read_text())['Visualization Manager']
    topics = {
        each['Topic']['Value']: (each['Class'].split('/')[1], each['Topic']['Durability Policy'])
        for each in shown['Displays'] + shown['Tools']
        if 'Topic' in each
    }
    assert topics['initialpose'] == ('SetInitialPose', 'Volatile')
    assert (topics['points'], topics['range']) == (
        ('PointCloud2', 'Volatile'),
        ('Range', 'Volatile'),
    )
    assert topics['keepout_filter_mask'] == topics['speed_filter_mask'] == topics['map']
