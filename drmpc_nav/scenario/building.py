"""Between a Scenario and the flat, dotted keys that ROS parameters use."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import Field, fields, is_dataclass
from typing import Any

from drmpc_nav.errors import InputError, suggestion
from drmpc_nav.scenario.checks import check_scenario
from drmpc_nav.scenario.lidar_presets import preset_keys
from drmpc_nav.scenario.schema import MAX_OBSTACLES, Obstacle, Scenario

_NAV2_KEYS = ('nav2', 'nav2_patience', 'nav2_waypoint_pause', 'nav2_stop_on_failure')

# Parameters of the nodes themselves, which a parameter file may hold beside the scenario.
NODE_KEYS = (
    'use_sim_time',
    'start_type_description_service',
    'scenario',
    'out',
    'replay',
    'recorded',
    'run_id',
    *_NAV2_KEYS,
)

# Keys that an obstacle may also be named after, as stored scenarios were free to use these names.
_SHARED_NAMES = (
    *('goal_yaw', 'start_yaw', 'yaw_tolerance', 'stations', 'station_waits', 'run_id'),
    *('robot_base_frame', 'occupied_from', 'nearest_goal', 'blocked_station'),
    *('keep_out_mask', 'speed_mask', 'speed_mask_scale', 'filter_topics'),
)


def keys_of(obstacles: Sequence[str]) -> dict[str, Field]:
    """Return the field behind each key of a scenario with these obstacles."""
    groups = [(Scenario(), ''), *((Obstacle(), f'{name}.') for name in obstacles)]
    return {key: field for group, prefix in groups for key, field, _ in _leaves(group, prefix)}


def flatten_scenario(scenario: Scenario) -> dict[str, Any]:
    """Return the dotted keys that have a value; `build_scenario` is the inverse."""
    groups = [(scenario, ''), *((each, f'{each.name}.') for each in scenario.obstacles)]
    flat = {
        key: list(value) if isinstance(value, tuple) else value
        for group, prefix in groups
        for key, _, value in _leaves(group, prefix)
        if value is not None
    }
    return {**flat, 'obstacles': [each.name for each in scenario.obstacles]}


def build_scenario(values: Mapping[str, Any]) -> Scenario:
    """Check dotted keys and return their scenario. Raises InputError."""
    names = obstacle_names(values)
    known = [*keys_of(names), 'obstacles', *NODE_KEYS]
    for key in values.keys() - set(known):
        if not key.startswith('qos_overrides.'):
            raise InputError(_unknown(key, known, names))
    values = {**preset_keys(values.get('sim.lidar')), **values}
    obstacles = tuple(_build(Obstacle, f'{name}.', values, name=name) for name in names)
    scenario: Scenario = _build(Scenario, '', values, obstacles=obstacles)
    check_scenario(scenario)
    return scenario


def obstacle_names(values: Mapping[str, Any]) -> list[str]:
    """Return the checked list under `obstacles`. Raises InputError."""
    names = values.get('obstacles') or []
    if not isinstance(names, list | tuple):
        raise InputError(f'obstacles: {names!r} is not a list of names')
    if len(names) > MAX_OBSTACLES:
        raise InputError(f'obstacles: {len(names)} are past the limit of {MAX_OBSTACLES}')
    taken = {field.name for field in fields(Scenario)} | set(NODE_KEYS)
    taken -= {*_SHARED_NAMES, *_NAV2_KEYS}
    for name in names:
        if not isinstance(name, str) or not re.fullmatch(r'[A-Za-z](_?[A-Za-z0-9])*', name):
            raise InputError(
                f'obstacles: {name!r} cannot name a topic; '
                'use letters, digits and single underscores, and begin with a letter'
            )
        if name in taken:
            raise InputError(f'obstacles: {name!r} is already the name of a key or an obstacle')
        taken.add(name)
    return list(names)


def _unknown(key: str, known: list[str], names: list[str]) -> str:
    owner = key.partition('.')[0]
    if key not in keys_of([]) and key in keys_of([owner]) and owner not in ('robot', *names):
        return f"unknown key '{key}': '{owner}' is not listed in obstacles{suggestion(key, known)}"
    return f"unknown key '{key}'{suggestion(key, known)}"


def _leaves(group: Any, prefix: str) -> Iterator[tuple[str, Field, Any]]:
    for field in fields(group):
        value = getattr(group, field.name)
        if field.metadata:
            yield prefix + field.name, field, value
        elif is_dataclass(value):
            yield from _leaves(value, f'{prefix}{field.name}.')


def _build(group: Any, prefix: str, values: Mapping[str, Any], **given: Any) -> Any:
    for field in fields(group):
        key = prefix + field.name
        if is_dataclass(field.default):
            given[field.name] = _build(type(field.default), f'{key}.', values)
        elif field.metadata and key in values:
            given[field.name] = _parse(key, field, values[key])
    return group(**given)


def _parse(key: str, field: Field, value: Any) -> Any:
    if not field.default and field.default in (None, '') and value in (None, '', []):
        return field.default
    if value is None:
        raise InputError(f'{key}: has no value')
    try:
        return field.metadata['parse'](value)
    except ValueError as error:
        raise InputError(f'{key}: {error}') from None
