"""The planner and its guard, for a robot of one's own."""

from launch import LaunchContext, LaunchDescription
from launch.actions import GroupAction, OpaqueFunction

from drmpc_nav.ros.launching import (
    argument,
    common_arguments,
    given_values,
    our_node,
    rewiring,
    robot_arguments,
    viewer,
)
from drmpc_nav.scenario.reading import scenario_from


def generate_launch_description() -> LaunchDescription:
    """Return the launch description."""
    return LaunchDescription(
        [
            *common_arguments(scenario=None, rviz='false'),
            argument('laps', '', 'laps to drive; 0 for no end'),
            *robot_arguments(),
            OpaqueFunction(function=_start),
        ]
    )


def _start(context: LaunchContext) -> list:
    values, parameters, _ = given_values(context, 'planner')
    scenario = scenario_from(values)
    simulated = context.launch_configurations['use_sim_time'].lower() == 'true'
    planner = our_node(context, 'planner', {**parameters, 'use_sim_time': simulated})
    # The failure of RViz is no reason to stop a robot.
    rviz = viewer(context, scenario, simulated, vital=False, own_tf=True)
    nodes = [our_node(context, 'guard', {}), planner, *rviz]
    return [GroupAction([*rewiring(context, scenario, {}), *nodes])]
