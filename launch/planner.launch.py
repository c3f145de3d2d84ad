"""The planner and its guard, for a robot of one's own."""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from drmpc_nav.ros.launching import argument, common_arguments, our_node, read_arguments, viewer


def generate_launch_description() -> LaunchDescription:
    """Return the launch description."""
    return LaunchDescription(
        [
            *common_arguments(scenario=None, rviz='false'),
            argument('laps', '', 'laps to drive; 0 for no end'),
            DeclareLaunchArgument(
                'use_sim_time',
                default_value='false',
                choices=['true', 'false'],
                description='take the time from /clock',
            ),
            OpaqueFunction(function=_start),
        ]
    )


def _start(context: LaunchContext) -> list:
    scenario, parameters = read_arguments(context, 'planner')
    simulated = context.launch_configurations['use_sim_time'] == 'true'
    planner = our_node(context, 'planner', {**parameters, 'use_sim_time': simulated})
    rviz = viewer(context, scenario, simulated, vital=False)  # no reason to stop a robot
    return [our_node(context, 'guard', {}), planner, *rviz]
