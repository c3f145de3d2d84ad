"""The planner and its guard in place of Nav2's navigation, beside its map server and localiser."""

import os
from functools import partial

from launch import LaunchContext, LaunchDescription
from launch.actions import GroupAction, LogInfo, OpaqueFunction

from drmpc_nav.ros.launching import (
    argument,
    clock_of,
    common_arguments,
    expanded,
    given_values,
    our_node,
    rewiring,
    robot_arguments,
    switch,
    viewer,
)
from drmpc_nav.scenario.nav2 import read_nav2
from drmpc_nav.scenario.nav2_file import SWITCHES
from drmpc_nav.scenario.reading import scenario_from


def generate_launch_description() -> LaunchDescription:
    """Return the launch description."""
    return LaunchDescription(
        [
            argument('params_file', None, "the robot's Nav2 parameter file"),
            *common_arguments(scenario='', rviz='false'),
            *robot_arguments(),
            *(switch(name, True, f"the file's {word}") for word, name in SWITCHES.items()),
            OpaqueFunction(function=_start),
        ]
    )


def _start(context: LaunchContext) -> list:
    given, distribution = context.launch_configurations, os.environ.get('ROS_DISTRO', '')
    values, parameters, namespace = given_values(context, 'planner')
    expand = partial(expanded, context)
    setup = read_nav2(given['params_file'], values, namespace, distribution, given, expand)
    scenario = scenario_from({**setup.parameters, **values})
    simulated, warnings = clock_of(context, values, parameters)
    simulated = setup.parameters.get('use_sim_time', simulated)
    parameters = {**setup.parameters, **parameters, 'use_sim_time': simulated}
    nodes = [our_node(context, 'guard', {}), our_node(context, 'planner', parameters)]
    rviz = viewer(context, scenario, simulated, vital=False, own_tf=True)
    group = GroupAction([*rewiring(context, scenario, setup.topics), *nodes, *rviz])
    return [*(LogInfo(msg=line) for line in setup.account), *warnings, group]
