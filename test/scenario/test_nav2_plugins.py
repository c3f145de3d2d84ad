"""What Nav2's plugins assume where a file is silent, and the plugins that are not obeyed."""

from functools import partial

import pytest
from nav2_robot import CONTROLLER, DWB, GLOBAL, SMOOTHER, imported, limits, warnings_of

PURSUIT = {'plugin': 'nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController'}
MPPI = {'plugin': 'nav2_mppi_controller::MPPIController'}
GRACEFUL = {'plugin': 'nav2_graceful_controller::GracefulController'}
SHIM = {'plugin': 'nav2_rotation_shim_controller::RotationShimController'}
WIDE = {
    **{'max_velocity': [9, 9, 9], 'min_velocity': [-9, -9, -9]},
    **{'max_accel': [8, 8, 8], 'max_decel': [-8, -8, -8]},
}
PLANNER, FOLLOWER = 'planner_server', 'waypoint_follower'


@pytest.fixture
def read(tmp_path):
    return partial(imported, tmp_path)


def driven(follow, **nodes):
    return {CONTROLLER: {'FollowPath': follow}, SMOOTHER: WIDE, **nodes}


@pytest.mark.parametrize(
    ('follow', 'distribution', 'expected'),
    [
        (PURSUIT, 'jazzy', ('diff_drive', 0.5, 8, 1.8, 3.2)),
        ({**PURSUIT, 'max_vel_y': 0.3}, 'jazzy', ('diff_drive', 0.5, 8, 1.8, 3.2)),
        ({**PURSUIT, 'max_linear_vel': 0.9}, 'rolling', ('diff_drive', 0.9, 8, 1.8, 3.2)),
        (MPPI, 'humble', ('diff_drive', 0.5, 8, 1.9, 8)),
        (MPPI, 'jazzy', ('diff_drive', 0.5, 3, 1.9, 3.5)),
        ({**MPPI, 'motion_model': 'Omni', 'vx_max': 1}, 'kilted', ('omni', 0.5, 3, 1.9, 3.5)),
        (GRACEFUL, 'jazzy', ('diff_drive', 0.5, 8, 1, 8)),
        ({**SHIM, 'primary_controller': MPPI['plugin']}, 'jazzy', ('diff_drive', 0.5, 3, 1.8, 3.2)),
        ({**SHIM, 'primary_controller': GRACEFUL}, 'rolling', ('diff_drive', 0.5, 8, 1, 3.2)),
    ],
)
def test_a_controller_has_its_default_limits(read, follow, distribution, expected):
    assert limits(read(driven(follow), distribution=distribution)[0]) == expected


@pytest.mark.parametrize(
    ('follow', 'distribution', 'reverses'),
    [
        (DWB, 'jazzy', False),
        ({**DWB, 'min_vel_x': -0.1}, 'jazzy', True),
        (MPPI, 'jazzy', True),
        (PURSUIT, 'jazzy', False),
        ({**PURSUIT, 'allow_reversing': True}, 'jazzy', True),
        ({**PURSUIT, 'allow_reversing': True}, 'humble', False),
        ({**GRACEFUL, 'allow_backward': True}, 'jazzy', False),
        ({**GRACEFUL, 'allow_backward': True, 'initial_rotation': False}, 'jazzy', True),
    ],
)
def test_the_robot_reverses_only_if_its_controller_would(read, follow, distribution, reverses):
    assert read(driven(follow), distribution=distribution)[0].robot.may_reverse == reverses


def test_a_smoother_holds_the_robot_to_its_defaults_and_a_missing_one_is_warned_of(read):
    fast = {CONTROLLER: {'FollowPath': {**DWB, 'max_vel_x': 1.0, 'max_vel_y': 1.0}}}
    scenario, setup = read({**fast, SMOOTHER: {'use_sim_time': False}})
    assert limits(scenario)[:2] == ('diff_drive', 0.5) and not warnings_of(setup)
    scenario, setup = read({**fast, '/**': {'use_sim_time': False}})
    assert limits(scenario)[:2] == ('omni', 1.0)
    assert "set 'robot.max_speed=0.5; robot.base=diff_drive'" in warnings_of(setup)
    assert 'monitor' not in warnings_of(setup)


def test_braking_by_a_mere_default_is_warned_of_until_it_is_set(read):
    assert 'braking is planned at 3 m/s²' in warnings_of(read(driven(MPPI))[1])
    assert not warnings_of(read(driven(MPPI), {'robot.max_accel': 1.0})[1])


def test_an_unknown_controller_is_read_by_the_usual_names_and_the_rest_is_named(read):
    follow = {
        'plugin': 'neo::NeoLocalPlanner',
        'max_vel_x': 0.8,
        'max_rot_vel': 0.7,
        'acc_lim_x': 0.25,
    }
    more = {'max_vel_y': 0.5, 'max_curve_vel': 0.2, 'gain': 2.0}
    scenario, setup = read(driven({**follow, **more}))
    assert limits(scenario) == ('diff_drive', 0.8, 0.25, 0.7, 8)
    assert "; 'FollowPath.max_curve_vel' may be limits too" in warnings_of(setup)
    assert read(driven({**follow, **more, 'differential_drive': False}))[0].robot.base == 'omni'


@pytest.mark.parametrize(('stated', 'radius'), [({'minimum_turning_radius': 1.6}, 1.6), ({}, 0.4)])
def test_pure_pursuit_that_never_pivots_behind_a_hybrid_planner_is_a_car(read, stated, radius):
    follow = {**PURSUIT, 'use_rotate_to_heading': False, 'allow_reversing': True}
    planner = {'GridBased': {'plugin': 'nav2_smac_planner/SmacPlannerHybrid', **stated}}
    robot = read(driven(follow, planner_server=planner), distribution='humble')[0].robot
    assert (robot.base, robot.min_turn_radius, robot.may_reverse) == ('ackermann', radius, True)


@pytest.mark.parametrize(
    ('checker', 'expected'),
    [('SimpleGoalChecker', (0.25, 0.25)), ('PositionGoalChecker', (0.25, 3.2))],
)
def test_a_goal_checker_has_its_default_tolerances(read, checker, expected):
    scenario, _ = read({CONTROLLER: {'near': {'plugin': f'nav2_controller::{checker}'}}})
    assert (scenario.goal_tolerance, scenario.yaw_tolerance) == expected


@pytest.mark.parametrize(
    ('planner', 'expected'),
    [
        ({'use_astar': True}, (0.5, 0.3)),
        ({'tolerance': 0.0}, (0, 0.3)),
        ({'tolerance': 50.0, 'use_final_approach_orientation': True}, (10, 3.2)),
        ({'plugin': 'nav2_smac_planner::SmacPlanner2D'}, (0.125, 0.3)),
        ({'plugin': 'nav2_theta_star_planner::ThetaStarPlanner', 'tolerance': 1.0}, (0, 0.3)),
    ],
)
def test_a_taken_goal_is_met_within_the_planners_tolerance(read, planner, expected):
    scenario, _ = read({PLANNER: {'GridBased': planner}})
    assert (scenario.nearest_goal, scenario.yaw_tolerance) == expected


def test_a_missed_waypoint_fails_by_default_and_an_input_is_waited_out(read):
    button = {'plugin': 'nav2_waypoint_follower::InputAtWaypoint', 'timeout': 600.0}
    _, setup = read({FOLLOWER: {'waypoint_task_executor_plugin': 'button', 'button': button}})
    assert setup.parameters['nav2_stop_on_failure'] is True
    assert setup.parameters['nav2_waypoint_pause'] == 600
    assert "the input that 'button' waits for is not heard" in warnings_of(setup)


@pytest.mark.parametrize(
    ('changes', 'words'),
    [
        ({CONTROLLER: {'controller_plugins': ['Slow', 'FollowPath']}}, "never 'Slow'"),
        ({CONTROLLER: {'goal_checker_plugins': ['near', 'exact']}}, "never 'exact'"),
        ({CONTROLLER: {'near.plugin': 'my::Checker'}}, "'my::Checker' is not known"),
        ({PLANNER: {'GridBased.plugin': 'my::Lanes'}}, "'my::Lanes' is not run"),
        ({FOLLOWER: {'wait_at_waypoint.plugin': 'my::Lift'}}, "'my::Lift' is not done"),
        ({'bt_navigator': {'default_nav_to_pose_bt_xml': '$(dirname)/a.xml'}}, 'behaviour tree'),
        ({'behavior_server': {'max_rotational_vel': 0.4}}, 'max_rotational_vel is 0.4'),
        ({SMOOTHER: {'max_velocity': [0.5, 0.0, 0.0]}}, 'a 0 in velocity_smoother max_velocity'),
        (driven({**DWB, 'max_vel_x': 0.0}), 'a 0 in controller_server FollowPath.max_vel_x'),
        (driven({**PURSUIT, 'use_rotate_to_heading': False}), 'the robot turns on the spot'),
        (driven(PURSUIT), 'slowing in bends'),
        ({GLOBAL: {'inflation_layer.inflation_radius': 0.7}}, 'inflation_radius is not obeyed'),
        ({GLOBAL: {'static_layer.subscribe_to_updates': True}}, "'map_updates'"),
        ({GLOBAL: {'unknown_cost_value': 50}}, 'unknown_cost_value is 50'),
        ({GLOBAL: {'obstacle_layer.plugin': 'my::VirtualObstacles'}}, "'obstacle_layer' is not"),
        ({CONTROLLER: {'odom_topic': 'a'}, SMOOTHER: {'odom_topic': 'b'}}, "'a' is the odometry"),
    ],
)
def test_what_is_not_obeyed_is_warned_of(read, changes, words):
    assert words in warnings_of(read(changes)[1])
