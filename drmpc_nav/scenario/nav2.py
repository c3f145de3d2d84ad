"""Our parameters for a robot that is set up for Nav2, and an account of where they came from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from drmpc_nav.errors import InputError
from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.nav2_body import base_frame_of, body_of
from drmpc_nav.scenario.nav2_costmaps import bounds_of, cells_of, layers_of, map_of, masks_of
from drmpc_nav.scenario.nav2_file import (
    BEHAVIORS,
    CONTROLLER,
    DEFAULT,
    GLOBAL,
    NAVIGATOR,
    PLANNER,
    SIGNED,
    Found,
    Nav2File,
    quoted,
)
from drmpc_nav.scenario.nav2_goals import goals_of
from drmpc_nav.scenario.nav2_limits import limits_of, warn_if_unsmoothed
from drmpc_nav.scenario.nav2_sensors import sensors_of
from drmpc_nav.scenario.nav2_wiring import simulated_time, stamped, topics_of
from drmpc_nav.scenario.nav2_yaml import Expand

# What Nav2's file has no word for.
_OURS = {
    'nav2': True,
    'laps': 0,
    'cost.objective': 'time',
    'robot.tracking_margin': 'auto',
    'robot.command_delay': 0.1,
}
_NEEDED = {
    'robot.radius': 'robot_radius or footprint',
    'robot.max_speed': 'speed limit',
    'robot.max_accel': 'acceleration limit',
    'robot.max_turn_rate': 'limit on the turn rate',
}
_SPIN = {'robot.max_turn_rate': 'max_rotational_vel', 'robot.max_turn_accel': 'rotational_acc_lim'}


class Setup(NamedTuple):
    """What a Nav2 parameter file means for the planner."""

    parameters: dict[str, Any]  # scenario keys and the node's own
    topics: dict[str, str]  # the robot's name for each of ours that differs
    account: list[str]  # lines for the user


def read_nav2(
    path: str | Path,
    overrides: Mapping[str, Any],
    namespace: str = '',
    distribution: str = '',
    arguments: Mapping[str, Any] | None = None,
    expand: Expand | None = None,
) -> Setup:
    """Read a file as ROS's `distribution` would; keys in `overrides` are left out of the result.

    `arguments` are those of the launch. `expand` makes the file's substitutions; without it only
    $(env ...) and $(var ...) are known. Raises InputError.
    """
    file = Nav2File(path, namespace, distribution, arguments, expand)
    found, topics = _read(file, overrides)
    given = set(overrides)
    body = {'robot.radius', 'robot.footprint'}
    if 'robot.radius' in given or overrides.get('robot.footprint'):
        given |= body
    known = {*given, *found, *(body if body & found.keys() else ())}
    for key, what in _NEEDED.items():
        if key not in known:
            raise InputError(
                f'{path}: it states no {what} by a name that is known; add one, or set {key}'
            )
    taken = {key: each for key, each in found.items() if key not in given}
    _warn_of(file, taken)
    account = [
        *(f'took {key} = {each.value} from {each.source}' for key, each in taken.items()),
        *(f"took the topic '{a.value}' for {name} from {a.source}" for name, a in topics.items()),
        *(f'overridden: {k} = {a.value} from {a.source}' for k, a in found.items() if k in given),
        *(f'ignored {line}' for line in file.unread()),
        *(f'warning: {line}' for line in dict.fromkeys(file.warnings)),
    ]
    ours = {key: value for key, value in _OURS.items() if key not in given}
    parameters = {**ours, **{key: each.value for key, each in taken.items()}}
    return Setup(parameters, {name: each.value for name, each in topics.items()}, account)


def _read(
    file: Nav2File, overrides: Mapping[str, Any]
) -> tuple[dict[str, Found], dict[str, Found]]:
    """Return our keys, and the topics that have other names."""
    layers, planner = layers_of(file), file.chosen(PLANNER, 'planner_plugins', 'GridBased')
    grid = map_of(file, layers)
    stated = {
        **body_of(file),
        **limits_of(file),
        **goals_of(file, planner),
        **sensors_of(file, layers, overrides),
        'filter_topics': masks_of(file, layers),
        'frame': file.first('global_frame', kind.text, GLOBAL, NAVIGATOR),
        'robot_base_frame': base_frame_of(file),
        **(cells_of(file, planner) if grid else {'workspace': bounds_of(file)}),
        'wait_for_map': Found(True, grid.source) if grid else None,
        'enable_stamped_cmd_vel': stamped(file),
    }
    if circle := stated.get('robot.min_turn_radius'):
        stated['robot.wheelbase'] = Found(round(circle.value / 2, 3), 'half the turning radius')
    if 'use_sim_time' in file.arguments and 'use_sim_time' not in overrides:
        asked = file.arguments['use_sim_time'].lower() == 'true'
        own = file.find(CONTROLLER, 'use_sim_time', kind.flag)
        stated['use_sim_time'] = simulated_time(asked, own, file.distribution, file.warn)
    heard = {**topics_of(file), 'map': grid}
    topics = {name: each for name, each in heard.items() if each and each.value != name}
    return {key: each for key, each in stated.items() if each}, topics


def _warn_of(file: Nav2File, taken: dict[str, Found]) -> None:
    """Warn of what follows from the values that hold."""
    if 'robot.wheelbase' in taken:
        file.warn('Nav2 states no wheelbase, so it is guessed; set robot.wheelbase')
    if (accel := taken.get('robot.max_accel')) and accel.source.startswith(DEFAULT):
        file.warn(
            f'braking is planned at {accel.value:g} m/s², which is only {DEFAULT}; '
            'set robot.max_accel to what the base can reach'
        )
    warn_if_unsmoothed(file, taken)
    for key, name in _SPIN.items():
        spin = file.find(BEHAVIORS, name, SIGNED)
        if spin and key in taken and spin.value < taken[key].value:
            file.warn(f'{spin.source} is {spin.value:g}, but {key} holds for every turn')
    if masks := taken.get('filter_topics'):
        file.warn(
            f'the robot stands until it has the masks that {quoted(masks.value)} announce; '
            'start their servers, or disable those filters'
        )
