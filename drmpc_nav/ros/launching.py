"""What the launch files share. It needs ROS 2's launch system."""

import os
import shutil
from collections.abc import Callable, Mapping
from typing import Any

from launch.actions import DeclareLaunchArgument, Shutdown, TimerAction
from launch.launch_context import LaunchContext
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from drmpc_nav.errors import DrmpcError
from drmpc_nav.scenario import Scenario, load_scenario, parse_settings, shipped

_STOPPING_TIME = '30'  # s that a node gets to brake before launch sends a harsher signal
_SHORTCUTS = {'safety_set': 'safety.set', 'laps': 'laps', 'seed': 'seed', 'speed': 'sim.speed'}


def common_arguments(scenario: str | None, rviz: str) -> list[DeclareLaunchArgument]:
    """Return the arguments that every launch file takes, with these defaults."""
    return [
        argument('scenario', scenario, 'a scenario file, or the name of a shipped one'),
        argument('safety_set', '', 'wasserstein, clustered, inner or robust'),
        argument('set', '', "other scenario keys, as in 'safety.beta=0.1; mpc.horizon=8'"),
        argument('namespace', '', "the nodes' namespace"),
        argument('out', '', 'a folder for run.json'),
        DeclareLaunchArgument(
            'rviz',
            default_value=rviz,
            choices=['auto', 'true', 'false'],
            description='open RViz; auto does so where RViz and a display exist',
        ),
    ]


def argument(name: str, default: str | None, description: str) -> DeclareLaunchArgument:
    """Return a launch argument; with no default it is required."""
    return DeclareLaunchArgument(name, default_value=default, description=description)


def read_arguments(context: LaunchContext) -> tuple[Scenario, dict[str, Any]]:
    """Return the scenario and the nodes' parameters. Raises InputError before anything starts."""
    given = context.launch_configurations
    settings = [part for part in given['set'].split(';') if part.strip()]
    settings += [f'{key}={given[name]}' for name, key in _SHORTCUTS.items() if given.get(name)]
    overrides = parse_settings(settings)
    scenario = load_scenario(given['scenario'], overrides)
    return scenario, {'scenario': given['scenario'], 'out': given['out'], **overrides}


def ending(name: str, delay: float | None) -> Callable[[Any, LaunchContext], list]:
    """Return an exit handler: a failure fails the launch, and success ends it after `delay` s."""

    def on_exit(event: Any, context: LaunchContext) -> list:
        if event.returncode and not context.is_shutdown:
            raise DrmpcError(f'{name} failed; its message is above')
        if delay is None or context.is_shutdown:
            return []
        shutdown = Shutdown(reason=f'{name} has ended')
        return [TimerAction(period=delay, actions=[shutdown]) if delay else shutdown]

    return on_exit


def our_node(
    context: LaunchContext, name: str, parameters: Mapping[str, Any], stay: bool = False
) -> Node:
    """Return one of our nodes. Its end ends the launch, unless it succeeded and `stay` is set."""
    return Node(
        package='drmpc_nav',
        executable=name,
        namespace=context.launch_configurations['namespace'],
        parameters=[{key: _typed(value) for key, value in parameters.items()}],
        output='screen',
        sigterm_timeout=_STOPPING_TIME,
        on_exit=ending(f'the {name}', None if stay else 0.0),
    )


def viewer(context: LaunchContext, scenario: Scenario, use_sim_time: bool) -> list[Node]:
    """Return RViz, if it is wanted."""
    wanted = context.launch_configurations['rviz']
    display = os.environ.get('DISPLAY') or os.environ.get('WAYLAND_DISPLAY')
    if wanted == 'false' or (wanted == 'auto' and not (display and shutil.which('rviz2'))):
        return []
    rviz = Node(
        package='rviz2',
        executable='rviz2',
        namespace=context.launch_configurations['namespace'],
        arguments=['-d', str(shipped('drmpc_nav.rviz')), '-f', scenario.frame],
        parameters=[{'use_sim_time': use_sim_time}],
        on_exit=lambda event, _: [] if event.returncode else [Shutdown(reason='RViz was closed')],
    )
    return [rviz]


def _typed(value: Any) -> Any:
    """Keep launch from reading text as YAML once more, and from refusing [0, 0.5]."""
    if isinstance(value, list) and not any(isinstance(each, str) for each in value):
        return [float(each) for each in value] or ParameterValue('', value_type=str)
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value
