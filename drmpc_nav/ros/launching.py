"""What the launch files share. It needs ROS 2's launch system."""

import os
import re
import shlex
import shutil
from collections.abc import Callable, Mapping
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, Shutdown, TimerAction
from launch.frontend.parse_substitution import parse_substitution
from launch.launch_context import LaunchContext
from launch.utilities import perform_substitutions
from launch_ros.actions import Node, SetRemap
from launch_ros.parameter_descriptions import ParameterValue

from drmpc_nav.errors import DrmpcError, InputError
from drmpc_nav.hosting.messages import public_name
from drmpc_nav.ros import parent_watchdog as tether
from drmpc_nav.scenario import Scenario, parse_settings, shipped
from drmpc_nav.scenario.bases import Drive
from drmpc_nav.scenario.nav2_file import Found
from drmpc_nav.scenario.nav2_wiring import COMMAND_ARGUMENT, command_argument, simulated_time
from drmpc_nav.scenario.reading import read_files, scenario_from
from drmpc_nav.scenario.sections import Reader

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


def robot_arguments() -> list[DeclareLaunchArgument]:
    """Return the arguments of the launch files that drive a robot of the user's."""
    return [
        switch('use_sim_time', False, 'take the time from /clock'),
        argument(COMMAND_ARGUMENT, '', 'where commands go, as to a collision monitor or a mux'),
    ]


def switch(name: str, default: bool, description: str) -> DeclareLaunchArgument:
    """Return a launch argument that is true or false, also as Nav2's launch files spell them."""
    return DeclareLaunchArgument(
        name,
        default_value=str(default).lower(),
        choices=['true', 'false', 'True', 'False'],
        description=description,
    )


def argument(name: str, default: str | None, description: str) -> DeclareLaunchArgument:
    """Return a launch argument; with no default it is required."""
    return DeclareLaunchArgument(name, default_value=default, description=description)


def read_arguments(context: LaunchContext, role: str = '') -> tuple[Scenario, dict[str, Any]]:
    """Return the scenario of one node or both, and their parameters. Raises InputError."""
    values, parameters, _ = given_values(context, role)
    return scenario_from(values), parameters


def given_values(context: LaunchContext, role: str) -> tuple[dict[str, Any], dict[str, Any], str]:
    """Return the unchecked keys, the parameters that stand for them, and the whole namespace."""
    given = context.launch_configurations
    settings = [part for part in given['set'].split(';') if part.strip()]
    settings += [f'{key}={given[name]}' for name, key in _SHORTCUTS.items() if given.get(name)]
    overrides = parse_settings(settings)
    pushed = '' if given['namespace'].startswith('/') else given.get('ros_namespace', '')
    reader = Reader(role, f'{pushed}/{given["namespace"]}')
    files = [given['scenario']] if given['scenario'] else []
    values = read_files(files, reader, lambda _: None)  # the nodes will warn
    parameters = {'scenario': given['scenario'], 'out': given['out'], **overrides}
    return {**values, **overrides}, parameters, reader.namespace


def expanded(context: LaunchContext, text: str) -> str:
    """Return a text with its substitutions made. Raises ValueError."""
    try:
        return str(perform_substitutions(context, parse_substitution(text)))
    except Exception as error:  # each substitution, and the parser, has exceptions of its own
        raise ValueError(f'the substitution in {text!r} cannot be made: {error}') from None


def clock_of(
    context: LaunchContext, values: Mapping[str, Any], parameters: Mapping[str, Any]
) -> tuple[bool, list[LogInfo]]:
    """Return `use_sim_time` by `set`, or else by the argument and the scenario, and any warning.

    `values` and `parameters` are those of `given_values`. Raises InputError.
    """
    stated = values.get('use_sim_time')
    if not isinstance(stated, bool | None):
        raise InputError(f'use_sim_time: {stated!r} is not true or false')
    if 'use_sim_time' in parameters:
        return bool(stated), []
    asked, lines = context.launch_configurations['use_sim_time'].lower() == 'true', list[str]()
    own = None if stated is None else Found(stated, 'the scenario')
    holds = simulated_time(asked, own, os.environ.get('ROS_DISTRO', ''), lines.append)
    return holds.value, [LogInfo(msg=f'warning: {line}') for line in lines]


def rewiring(context: LaunchContext, scenario: Scenario, topics: Mapping[str, str]) -> list:
    """Return the remappings for a group that holds the planner and its guard. Raises InputError.

    `topics` are the robot's names for ours; the launch's argument for commands overrules them.
    """
    name = command_argument(context.launch_configurations[COMMAND_ARGUMENT])
    commands = {'cmd_accel' if scenario.robot.takes_accel else 'cmd_vel': name} if name else {}
    actions = [SetRemap(ours, theirs) for ours, theirs in {**topics, **commands}.items()]
    if name and scenario.robot.drive is Drive.STEERED:
        line = f"warning: a base that listens to ackermann_cmd bypasses what is behind '{name}'"
        return [*actions, LogInfo(msg=line)]
    return actions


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
        executable=_executable('drmpc_nav', name),
        exec_name=name,
        prefix=_prefix(context, name),
        namespace=context.launch_configurations['namespace'],
        parameters=[{key: _typed(value) for key, value in parameters.items()}]
        if parameters
        else None,
        output='screen',
        sigterm_timeout=_STOPPING_TIME,
        on_exit=ending(f'the {name}', None if stay else 0.0),
    )


def viewer(
    context: LaunchContext,
    scenario: Scenario,
    use_sim_time: bool,
    vital: bool = True,
    own_tf: bool = False,
) -> list[Node]:
    """Return RViz, if it is wanted. Closing it ends the launch, as does its failure if `vital`.

    With `own_tf` it takes transforms from its namespace, where Nav2's robots have them.
    """
    wanted = context.launch_configurations['rviz']
    display = os.environ.get('DISPLAY') or os.environ.get('WAYLAND_DISPLAY')
    if wanted == 'false' or (wanted == 'auto' and not (display and shutil.which('rviz2'))):
        return []
    ended, robot = ending('RViz', 0.0), scenario.robot
    shown = {'scan': robot.scans, 'points': robot.clouds, 'range': robot.ranges}
    remappings = [(ours, public_name(theirs[0])) for ours, theirs in shown.items() if theirs]
    remappings += [('/tf', 'tf'), ('/tf_static', 'tf_static')] if own_tf else []
    rviz = Node(
        executable=_executable('rviz2', 'rviz2', 'or launch with rviz:=false'),
        exec_name='rviz2',
        prefix=_prefix(context, 'rviz2'),
        namespace=context.launch_configurations['namespace'],
        arguments=['-d', str(shipped('drmpc_nav.rviz')), '-f', scenario.frame],
        parameters=[{'use_sim_time': use_sim_time}],
        remappings=remappings,
        on_exit=lambda event, now: ended(event, now) if vital or not event.returncode else [],
    )
    return [rviz]


def bag_tool(
    context: LaunchContext, name: str, words: list[str], delay: float | None
) -> ExecuteProcess:
    """Return `ros2 bag` with these words; `delay` is that of `ending`. Raises InputError."""
    _package('ros2bag', 'to record or play a bag')
    return ExecuteProcess(
        cmd=['ros2', 'bag', *words],
        name=name,
        prefix=_prefix(context, 'ros2'),
        output='screen',
        on_exit=ending(f'the {name}', delay),
    )


def _package(name: str, remedy: str) -> str:
    """Look before anything starts: launch loses track of its processes if it raises later."""
    try:
        return str(get_package_prefix(name))
    except PackageNotFoundError:
        raise InputError(f"the ROS package '{name}' was not found; install it {remedy}") from None


def _executable(package: str, name: str, remedy: str = 'and source its workspace') -> str:
    folder = os.path.join(_package(package, remedy), 'lib', package)
    if (path := shutil.which(name, path=folder)) is None:
        raise InputError(f"'{name}' was not found in {folder}; build or install {package} again")
    return path


def _prefix(context: LaunchContext, name: str) -> str:
    """Tie a process to the launch, and keep the prefix that the user may have asked for."""
    given = context.launch_configurations
    wanted = re.match(given.get('launch-prefix-filter', ''), name)
    return f'{shlex.join(tether.prefix())} {given.get("launch-prefix", "") if wanted else ""}'


def _typed(value: Any) -> Any:
    """Keep launch from reading text as YAML once more, and from refusing [0, 0.5] or pairs."""
    if isinstance(value, list) and not any(isinstance(each, str) for each in value):
        rows = [each if isinstance(each, list) else [each] for each in value]  # as of a footprint
        return [float(each) for row in rows for each in row] or ParameterValue('', value_type=str)
    return ParameterValue(value, value_type=str) if isinstance(value, str) else value
