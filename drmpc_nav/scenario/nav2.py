"""Our parameters for a robot that is set up for Nav2, and an account of where they came from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from drmpc_nav.errors import InputError
from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.nav2_costmaps import (
    base_frame_of,
    body_of,
    cells_of,
    map_of,
    scans_of,
    topic,
)
from drmpc_nav.scenario.nav2_file import (
    CONTROLLER,
    FOLLOWER,
    GLOBAL,
    MONITOR,
    NAVIGATOR,
    SMOOTHER,
    Found,
    Nav2File,
)
from drmpc_nav.scenario.nav2_limits import limits_of, plugins

# What Nav2's file has no word for.
_OURS = {
    'nav2': True,
    'laps': 0,
    'cost.objective': 'time',
    'goal_tolerance': 0.05,
    'robot.tracking_margin': 'auto',
    'robot.command_delay': 0.1,
}
_NEEDED = {
    'robot.radius': 'robot_radius or footprint',
    'robot.max_speed': 'speed limit',
    'robot.max_accel': 'acceleration limit',
    'robot.max_turn_rate': 'limit on the turn rate',
}
_UNSTAMPED = ('', 'humble', 'iron', 'jazzy')  # distributions whose cmd_vel is a Twist by default


class Setup(NamedTuple):
    """What a Nav2 parameter file means for the planner."""

    parameters: dict[str, Any]  # scenario keys and the node's own
    topics: dict[str, str]  # the robot's name for each of ours that differs
    account: list[str]  # lines for the user


def read_nav2(
    path: str | Path, overrides: Mapping[str, Any], namespace: str = '', distribution: str = ''
) -> Setup:
    """Read a file as ROS's `distribution` would; keys in `overrides` are left out of the result.

    Raises InputError.
    """
    file, losses = Nav2File(path, namespace), list[str]()
    grid = map_of(file, losses)
    stated = {
        **body_of(file),
        **limits_of(file),
        **_tolerances(file),
        **_waypoints(file),
        'robot.scans': scans_of(file, losses),
        'frame': _first(file, 'global_frame', kind.text, GLOBAL, NAVIGATOR),
        'robot_base_frame': base_frame_of(file, losses),
        **(cells_of(file, losses) if grid else {}),
        'wait_for_map': Found(True, grid.source) if grid else None,
        'enable_stamped_cmd_vel': _stamped(file, distribution),
    }
    heard = {
        'odom': _odometry(file),
        'map': grid,
        'cmd_vel': file.find(MONITOR, 'cmd_vel_out_topic', topic),
    }
    found = {key: each for key, each in stated.items() if each}
    if circle := found.get('robot.min_turn_radius'):
        found['robot.wheelbase'] = Found(round(circle.value / 2, 3), 'half the turning radius')
        if 'robot.wheelbase' not in overrides:
            losses.append('Nav2 states no wheelbase, so it is guessed; set robot.wheelbase')
    topics = {name: each for name, each in heard.items() if each and each.value != name}
    given = set(overrides)
    body = {'robot.radius', 'robot.footprint'}
    if 'robot.radius' in given or overrides.get('robot.footprint'):
        given |= body
    known = {*given, *found, *(body if body & found.keys() else ())}
    for key, what in _NEEDED.items():
        if key not in known:
            raise InputError(f'{path}: it states no {what}; add one, or set {key}')
    if file.has(MONITOR):
        losses.append('commands go straight to the base, and not through the collision monitor')
    if not (overrides.get('robot.scans') or 'robot.scans' in found):
        losses.append('no costmap has a LaserScan source, so only what is mapped is avoided')
    account = [
        *(f'took {k} = {a.value} from {a.source}' for k, a in found.items() if k not in given),
        *(f"took the topic '{a.value}' for {name} from {a.source}" for name, a in topics.items()),
        *(f'overridden: {k} = {a.value} from {a.source}' for k, a in found.items() if k in given),
        *(f'ignored {line}' for line in file.unread()),
        *(f'warning: {line}' for line in dict.fromkeys(losses)),
    ]
    values = {**_OURS, **{key: each.value for key, each in found.items()}}
    parameters = {key: value for key, value in values.items() if key not in given}
    return Setup(parameters, {name: each.value for name, each in topics.items()}, account)


def _first(file: Nav2File, key: str, parse: kind.Parser, *nodes: str) -> Found | None:
    return next(filter(None, (file.find(node, key, parse) for node in nodes)), None)


def _stamped(file: Nav2File, distribution: str) -> Found:
    """The last node on the way to the base decides."""
    stated = _first(file, 'enable_stamped_cmd_vel', kind.flag, MONITOR, SMOOTHER, CONTROLLER)
    source = f"Nav2's default on {distribution}" if distribution else 'ROS_DISTRO being unset'
    return stated or Found(distribution not in _UNSTAMPED, source)


def _odometry(file: Nav2File) -> Found | None:
    """Users tend to change the topic for one node only, so one that was changed wins."""
    named = (file.find(node, 'odom_topic', topic) for node in (CONTROLLER, NAVIGATOR, SMOOTHER))
    return next((each for each in named if each and each.value.lstrip('/') != 'odom'), None)


def _tolerances(file: Nav2File) -> dict[str, Found | None]:
    name = (file.get(CONTROLLER, 'goal_checker_plugins', plugins, []) or ['goal_checker'])[0]
    positive = kind.number(strict=True)
    turn = file.find(CONTROLLER, f'{name}.yaw_goal_tolerance', positive)
    return {
        'goal_tolerance': file.find(CONTROLLER, f'{name}.xy_goal_tolerance', positive),
        'yaw_tolerance': turn and turn._replace(value=min(turn.value, 3.2)),  # any heading will do
    }


def _waypoints(file: Nav2File) -> dict[str, Found | None]:
    task = file.get(FOLLOWER, 'waypoint_task_executor_plugin', kind.text, 'wait_at_waypoint')
    pause = file.find(FOLLOWER, f'{task}.waypoint_pause_duration', kind.number(0.0, 1e9))
    if pause and not file.get(FOLLOWER, f'{task}.enabled', kind.flag, True):
        pause = None
    return {
        'nav2_stop_on_failure': file.find(FOLLOWER, 'stop_on_failure', kind.flag),
        'nav2_waypoint_pause': pause and pause._replace(value=pause.value / 1000),
    }
