from functools import partial

import numpy as np
import pytest
from nav2_robot import CONTROLLER, DWB, GLOBAL, LOCAL, MPPI, SMOOTHER, imported, limits, warnings_of

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import signed_distance, unit


@pytest.fixture
def read(tmp_path):
    return partial(imported, tmp_path)


def test_a_robot_is_read_and_each_key_is_accounted_for(read):
    scenario, setup = read()
    assert limits(scenario) == ('diff_drive', 0.4, 0.9, 1.2, 2.0) and scenario.robot.radius == 0.31
    assert (scenario.frame, scenario.goal_tolerance, scenario.yaw_tolerance) == ('site', 0.1, 0.3)
    assert scenario.robot.scans == ('/scan',) and scenario.wait_for_map and setup.topics == {}
    assert scenario.cost.objective == 'time' and setup.parameters['nav2'] is True
    assert (
        'took robot.max_accel = 0.9 from controller_server FollowPath.decel_lim_x' in setup.account
    )
    assert (
        'ignored in controller_server: the rest of FollowPath, controller_frequency'
        in setup.account
    )
    assert setup.account[-1] == 'ignored all of amcl'


@pytest.mark.parametrize(
    ('controller', 'smoother', 'expected'),
    [
        ({**MPPI, 'motion_model': 'DiffDrive'}, {}, ('diff_drive', 0.8, 2.0, 1.1, 4.0)),
        ({**MPPI, 'motion_model': 'Omni'}, {}, ('omni', 0.3, 1.0, 1.1, 4.0)),
        ({**DWB, 'max_vel_y': 0.35}, {}, ('omni', 0.35, 0.9, 1.2, 2.0)),
        ({'primary_controller': DWB, 'max_angular_accel': 1}, {}, ('diff_drive', 0.4, 0.9, 1.2, 1)),
        (
            {**MPPI, 'motion_model': 'Omni'},
            {'max_velocity': [0.6, 0, 3], 'max_decel': [-0.7, 0, -3]},
            ('diff_drive', 0.6, 0.7, 1.1, 3.0),
        ),
        (
            {'desired_linear_vel': 0.45},
            {'max_velocity': [1, 0, 0, 0, 0, 0.9], 'max_accel': [1.3, 0, 0, 0, 0, 1.4]},
            ('diff_drive', 0.45, 1.3, 0.9, 1.4),
        ),
    ],
)
def test_the_least_limit_of_controller_and_smoother_holds(read, controller, smoother, expected):
    changes = {CONTROLLER: {'FollowPath': controller}, **({SMOOTHER: smoother} if smoother else {})}
    assert limits(read(changes)[0]) == expected


def test_a_footprint_is_padded_and_the_larger_body_wins_unless_it_is_overridden(read):
    outline = '[ [0.4, 0.2], [-0.1, 0.2], [-0.1, -0.2], [0.4, -0.2] ]'
    changes = {
        GLOBAL: {'footprint': outline, 'footprint_padding': 0.05},
        LOCAL: {'footprint': '[]', 'robot_radius': 0.1},
    }
    assert read(changes)[0].robot.footprint == (0.45, 0.25, -0.15, 0.25, -0.15, -0.25, 0.45, -0.25)
    scenario, setup = read(changes, {'robot.radius': 0.2, 'cost.objective': 'quadratic'})
    assert (scenario.robot.radius, scenario.robot.footprint) == (0.2, None)
    assert 'cost.objective' not in setup.parameters
    assert any(line.startswith('overridden: robot.footprint') for line in setup.account)


WIDE = [[0.3, 0.35], [0.3, -0.35], [-0.3, -0.35], [-0.3, 0.35]]
LONG = [[0.45, 0.2], [0.45, -0.2], [-0.3, -0.2], [-0.3, 0.2]]


@pytest.mark.parametrize(
    ('local', 'edge'),
    [({'footprint': str(WIDE)}, WIDE), ({'robot_radius': 0.35}, 0.35 * unit(np.arange(99.0)))],
)
def test_one_body_holds_a_wide_local_one_and_a_long_global_one(read, local, edge):
    bare = {'footprint_padding': 0.0}
    scenario, _ = read({LOCAL: {**local, **bare}, GLOBAL: {'footprint': str(LONG), **bare}})
    body = np.reshape(scenario.robot.footprint, (-1, 2))
    assert signed_distance(np.vstack([edge, LONG]), body).max() < 1e-6
    assert body.max(axis=0) == pytest.approx([0.45, 0.35])


def test_a_disc_that_holds_the_footprint_is_the_body(read):
    robot = read({LOCAL: {'robot_radius': 0.6}, GLOBAL: {'footprint': str(LONG)}})[0].robot
    assert (robot.radius, robot.footprint) == (0.61, None)


def test_topics_are_taken_and_what_no_longer_protects_the_robot_is_warned_of(read):
    sources = {
        'observation_sources': 'rear depth wiper',
        'rear': {'topic': '<robot_namespace>/rear'},
        'depth': {'topic': 'points', 'data_type': 'PointCloud2'},
        'wiper': {'topic': 'clearing', 'marking': False},
    }
    changes = {
        GLOBAL: {'obstacle_layer': sources, 'filters': ['zones'], 'static_layer.map_topic': '/map'},
        'bt_navigator': {'odom_topic': '/odometry/filtered'},
        CONTROLLER: {'odom_topic': 'odom'},
        'collision_monitor': {'cmd_vel_out_topic': 'base/cmd'},
    }
    scenario, setup = read(changes, namespace='r1')
    assert scenario.robot.scans == ('/scan', '/r1/rear')
    assert setup.topics == {'odom': '/odometry/filtered', 'map': '/map', 'cmd_vel': 'base/cmd'}
    warnings = ' '.join(line for line in setup.account if line.startswith('warning'))
    assert all(word in warnings for word in ("'zones'", 'monitor'))
    assert scenario.robot.clouds == ('points',)
    assert not read({GLOBAL: {'plugins': ['obstacle_layer']}})[0].wait_for_map


@pytest.mark.parametrize(
    ('controller', 'least', 'expected'),
    [
        ({}, None, (True, 0)),
        ({}, 0.0, (False, 0)),
        ({'vx_min': -0.35}, -0.2, (True, 0.2)),
        ({'vx_min': -0.1}, -0.2, (True, 0.1)),
        ({'min_vel_x': 0.0}, -0.2, (False, 0)),
        ({'min_vel_x': 0.1}, None, (False, 0)),
        ({'primary_controller': {'allow_reversing': False}}, -0.2, (False, 0)),
        ({'allow_reversing': True, 'min_linear_vel': -0.3}, None, (True, 0.3)),
        ({'allow_backward': False}, None, (False, 0)),
    ],
)
def test_any_bar_on_reversing_holds_and_else_the_least_speed(read, controller, least, expected):
    smoother = {} if least is None else {SMOOTHER: {'min_velocity': [least, 0.0, -2.0]}}
    follow = {'plugin': 'with::NoDefaults', **DWB, **controller}
    robot = read({CONTROLLER: {'FollowPath': follow}, **smoother})[0].robot
    assert (robot.may_reverse, robot.max_reverse_speed) == expected


def test_the_body_is_in_the_frame_that_the_controller_drives(read):
    assert read()[0].robot_base_frame == 'base_link'
    scenario, setup = read({LOCAL: {'robot_base_frame': 'axle'}, GLOBAL: {'robot_base_frame': 'b'}})
    assert scenario.robot_base_frame == 'axle'
    assert "global_costmap robot_base_frame is 'b'" in setup.account[-1]


@pytest.mark.parametrize(('stated', 'taken'), [(50, 50), (0, 1), (65, 65), (100, 65)])
def test_a_lower_threshold_of_walls_is_taken_and_a_higher_one_is_warned_of(read, stated, taken):
    scenario, setup = read({GLOBAL: {'lethal_cost_threshold': stated}})
    assert scenario.occupied_from == taken
    warnings = [line for line in setup.account if line.startswith('warning')]
    assert ['lethal_cost_threshold' in line for line in warnings] == [True] * (stated > 65)


@pytest.mark.parametrize(
    ('allowed', 'tracked', 'wall'),
    [(None, None, True), (True, True, False), (False, True, True), (False, False, False)],
)
def test_unknown_cells_are_free_where_the_file_says_so(read, allowed, tracked, wall):
    planner = {'planner_plugins': ['Grid'], 'Grid.allow_unknown': allowed}
    scenario, _ = read({GLOBAL: {'track_unknown_space': tracked}, 'planner_server': planner})
    assert scenario.unknown_is_wall == wall


def test_cmd_vel_is_stamped_as_stated_or_as_the_distribution_has_it(read):
    stamped = [read(distribution=name)[0].enable_stamped_cmd_vel for name in ('jazzy', 'kilted')]
    assert stamped == [False, True]
    stated = {CONTROLLER: {'enable_stamped_cmd_vel': False}}
    assert not read(stated, distribution='kilted')[0].enable_stamped_cmd_vel


def test_humble_never_stamps_its_commands(read):
    stated = {CONTROLLER: {'enable_stamped_cmd_vel': True}}
    scenario, setup = read(stated, distribution='humble')
    assert not scenario.enable_stamped_cmd_vel and 'always sends Twist' in warnings_of(setup)
    assert read(stated, distribution='jazzy')[0].enable_stamped_cmd_vel


def test_waypoints_are_followed_as_stated(read):
    follower = {'stop_on_failure': True, 'wait_at_waypoint': {'waypoint_pause_duration': 1500}}
    parameters = read({'waypoint_follower': follower})[1].parameters
    assert (parameters['nav2_stop_on_failure'], parameters['nav2_waypoint_pause']) == (True, 1.5)


@pytest.mark.parametrize(
    ('follow', 'radius'),
    [
        (
            {**MPPI, 'motion_model': 'Ackermann', 'AckermannConstraints': {'min_turning_r': 0.9}},
            0.9,
        ),
        ({**MPPI, 'motion_model': 'Ackermann'}, 0.4),
        ({**DWB, 'use_rotate_to_heading': False}, 0.4),
        ({**DWB, 'use_rotate_to_heading': True}, 0),
    ],
)
def test_a_car_is_told_by_its_turning_radius(read, follow, radius):
    planner = {'GridBased': {'minimum_turning_radius': 0.4}}
    scenario, setup = read({CONTROLLER: {'FollowPath': follow}, 'planner_server': planner})
    assert scenario.robot.base == ('ackermann' if radius else 'diff_drive')
    assert scenario.robot.min_turn_radius == radius
    assert any('set robot.wheelbase' in each for each in setup.account) == bool(radius)


def test_sections_may_name_the_namespace_but_not_another_robots(read):
    for root in ('r1', '/**'):
        assert read(root=root, namespace='/r1')[0].robot.max_speed == 0.4
    with pytest.raises(InputError, match=r"no section is for Nav2's .* '/r2'"):
        read(root='r1', namespace='r2')


@pytest.mark.parametrize(
    ('changes', 'words'),
    [
        ({CONTROLLER: {'FollowPath': {**DWB, 'max_vel_x': '0,4'}}}, 'max_vel_x: .*decimal point'),
        ({CONTROLLER: {'FollowPath': {'desired_linear_vel': 1}}}, 'or set robot.max_accel'),
        ({LOCAL: {'robot_radius': None}, GLOBAL: {'robot_radius': None}}, 'no robot_radius'),
        ({LOCAL: {'footprint': '[[1, 1], [2'}}, 'local_costmap footprint: .* not of the form'),
        ({SMOOTHER: {'max_velocity': [0.5, 1.0]}}, 'max_velocity: needs 3 numbers'),
    ],
)
def test_what_cannot_be_used_is_named(read, changes, words):
    with pytest.raises(InputError, match=words):
        read(changes)
