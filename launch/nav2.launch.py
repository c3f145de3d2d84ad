"""The planner and its guard in place of Nav2's navigation, beside its map server and localiser."""

import os

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction
from launch_ros.actions import SetRemap

from drmpc_nav.ros.launching import argument, common_arguments, given_values, our_node, viewer
from drmpc_nav.scenario.nav2 import read_nav2
from drmpc_nav.scenario.reading import scenario_from


def generate_launch_description() -> LaunchDescription:
    """Return the launch description."""
    simulated = DeclareLaunchArgument(
        'use_sim_time',
        default_value='false',
        choices=['true', 'false', 'True', 'False'],
        description="take the time from /clock; as in Nav2's launch files, the file has no say",
    )
    nav2 = argument('params_file', None, "the robot's Nav2 parameter file")
    others = common_arguments(scenario='', rviz='false')
    return LaunchDescription([nav2, *others, simulated, OpaqueFunction(function=_start)])


def _start(context: LaunchContext) -> list:
    given = context.launch_configurations
    values, parameters, namespace = given_values(context, 'planner')
    setup = read_nav2(given['params_file'], values, namespace, os.environ.get('ROS_DISTRO', ''))
    scenario = scenario_from({**setup.parameters, **values})
    simulated = given['use_sim_time'].lower() == 'true'
    parameters = {**setup.parameters, **parameters, 'use_sim_time': simulated}
    nodes = [our_node(context, 'guard', {}), our_node(context, 'planner', parameters)]
    rviz = viewer(context, scenario, simulated, vital=False)
    remaps = [SetRemap(ours, theirs) for ours, theirs in setup.topics.items()]
    return [*(LogInfo(msg=line) for line in setup.account), GroupAction([*remaps, *nodes, *rviz])]
