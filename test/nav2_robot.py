"""A small robot's Nav2 parameter file, to be changed by a test and then imported."""

import copy

import yaml

from drmpc_nav.scenario import build_scenario
from drmpc_nav.scenario.nav2 import read_nav2

LOCAL, GLOBAL = 'local_costmap/local_costmap', 'global_costmap/global_costmap'
CONTROLLER, SMOOTHER = 'controller_server', 'velocity_smoother'
LIDAR = {'observation_sources': 'front', 'front': {'topic': '/scan', 'data_type': 'LaserScan'}}
DWB = {
    **{'max_vel_x': 0.4, 'max_vel_y': 0.0, 'max_speed_xy': 0.0, 'max_vel_theta': 1.2},
    **{'acc_lim_x': 1.5, 'decel_lim_x': -0.9, 'acc_lim_y': 0.0, 'acc_lim_theta': 2.0},
}
MPPI = {'vx_max': 0.8, 'vy_max': 0.3, 'wz_max': 1.1, 'ax_max': 2.0, 'ay_max': 1.0, 'az_max': 4.0}
ROBOT = {
    'amcl': {'max_particles': 900},
    CONTROLLER: {
        'controller_frequency': 15.0,
        'controller_plugins': ['FollowPath'],
        'goal_checker_plugins': ['near'],
        'near': {'xy_goal_tolerance': 0.1, 'yaw_goal_tolerance': 0.3},
        'FollowPath': DWB,
    },
    LOCAL: {'global_frame': 'odom', 'robot_radius': 0.3, 'plugins': ['seen'], 'seen': LIDAR},
    GLOBAL: {'global_frame': 'site', 'robot_radius': 0.3, 'obstacle_layer': LIDAR},
}
ROBOT[LOCAL]['seen'] = {**LIDAR, 'plugin': 'nav2_costmap_2d::VoxelLayer'}


def imported(folder, changes=None, overrides=None, root='', **more):
    """Return the scenario and the setup. A key that is changed to None is left out."""
    nodes = copy.deepcopy(ROBOT)
    for node, keys in (changes or {}).items():
        nodes[node] = {k: v for k, v in {**nodes.get(node, {}), **keys}.items() if v is not None}
    document = {}
    for node, keys in nodes.items():
        tree = {'ros__parameters': keys}
        for part in reversed(node.split('/')) if node != '/**' else [node]:
            tree = {part: tree}
        document.update(tree)
    (file := folder / 'nav2.yaml').write_text(yaml.dump({root: document} if root else document))
    setup = read_nav2(file, overrides or {}, **more)
    return build_scenario({**setup.parameters, **(overrides or {})}), setup


def limits(scenario):
    robot = scenario.robot
    return robot.base, robot.max_speed, robot.max_accel, robot.max_turn_rate, robot.max_turn_accel


def warnings_of(setup):
    return '\n'.join(line for line in setup.account if line.startswith('warning'))
