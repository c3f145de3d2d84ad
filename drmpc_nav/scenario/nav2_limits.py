"""The kind of base and its limits, from Nav2's controller and velocity smoother."""

from collections.abc import Iterator
from typing import Any

from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.nav2_file import CONTROLLER, PLANNER, SMOOTHER, Found, Nav2File

FORWARD, SIDEWAYS, TURNING = range(3)
MPPI_RADIUS = 0.2  # m: the default of its Ackermann model

# Each axis's keys in the DWB, MPPI, pure pursuit, graceful and rotation shim controllers.
_SPEEDS = (
    'max_vel_x max_speed_xy vx_max desired_linear_vel max_linear_vel v_linear_max',
    'max_vel_y vy_max',
    'max_vel_theta wz_max v_angular_max rotate_to_heading_angular_vel',
)
_ACCELS = (
    'acc_lim_x decel_lim_x ax_max ax_min',
    'acc_lim_y decel_lim_y ay_max ay_min',
    'acc_lim_theta decel_lim_theta az_max max_angular_accel',
)
_BACKWARDS = 'min_vel_x vx_min min_linear_vel'  # the least forward speed, below 0 if it may reverse
_MAY_REVERSE = 'allow_reversing allow_backward'
_SIGNED = kind.number(-1e6, 1e6)


def plugins(value: Any) -> list[str]:
    """Accept a list of plugins' names."""
    if not isinstance(value, list):
        raise ValueError(f'{value!r} is not a list of names')
    return [kind.text(each) for each in value]


def limits_of(file: Nav2File) -> dict[str, Found]:
    """Return the `robot.*` keys that the file states. Of several limits the least holds."""
    names = file.get(CONTROLLER, 'controller_plugins', plugins, [])
    name = 'FollowPath' if 'FollowPath' in names or not names else names[0]
    circle = _turning_circle(file, name)
    base = Found('ackermann', circle.source) if circle else _base(file, name)
    planar = (FORWARD, SIDEWAYS) if base.value == 'omni' else (FORWARD,)
    found = {'robot.base': base, **({'robot.min_turn_radius': circle} if circle else {})}
    for key, axes, table, smoothed in (
        ('robot.max_speed', planar, _SPEEDS, ['max_velocity']),
        ('robot.max_accel', planar, _ACCELS, ['max_accel', 'max_decel']),
        ('robot.max_turn_rate', (TURNING,), _SPEEDS, ['max_velocity', 'min_velocity']),
        ('robot.max_turn_accel', (TURNING,), _ACCELS, ['max_accel', 'max_decel']),
    ):
        stated = [each for axis in axes for each in _controlled(file, name, table[axis])]
        stated += [each for axis in axes for each in _smoothed(file, smoothed, axis)]
        # A zero is how these plugins say that a limit is not in use.
        if sizes := [Found(abs(value), source) for value, source in stated if value]:
            found[key] = min(sizes, key=lambda each: each.value)
    return {**found, **_reversing(file, name)}


def _reversing(file: Nav2File, name: str) -> dict[str, Found]:
    """Here a zero is a limit: the controller or the smoother never goes below it."""
    least = [*_controlled(file, name, _BACKWARDS), *_smoothed(file, ['min_velocity'], FORWARD)]
    bars = [each for each in least if each.value >= 0]
    bars += [each for each in _controlled(file, name, _MAY_REVERSE, kind.flag) if not each.value]
    if bars:
        return {'robot.may_reverse': Found(False, bars[0].source)}
    if not least:
        return {}
    speed, source = max(least, key=lambda each: each.value)
    return {'robot.max_reverse_speed': Found(-speed, source)}


def _turning_circle(file: Nav2File, name: str) -> Found | None:
    """Return the widest turning radius that is stated, if the base cannot turn on the spot."""
    own = [each for each in _controlled(file, name, 'min_turning_radius') if each.value > 0]
    model = next(_controlled(file, name, 'motion_model', kind.text), None)
    if model and 'ackermann' in model.value.lower():
        keys = f'AckermannConstraints.min_turning_r {model.value}.min_turning_r'
        own += [*_controlled(file, name, keys)] or [
            Found(MPPI_RADIUS, f'{model.source}, by default')
        ]
    pivots = next(_controlled(file, name, 'use_rotate_to_heading', kind.flag), None)
    if own or (pivots and not pivots.value):
        for planner in file.get(PLANNER, 'planner_plugins', plugins, ['GridBased']):
            own += filter(None, [file.find(PLANNER, f'{planner}.minimum_turning_radius', _SIGNED)])
    return max((each for each in own if each.value > 0), default=None)


def _base(file: Nav2File, name: str) -> Found:
    model = next(_controlled(file, name, 'motion_model', kind.text), None)
    if model:
        sideways = Found('omni' in model.value.lower(), model.source)
    else:
        unstated = Found(0.0, 'the controller, which states no sideways speed')
        sideways = next(_controlled(file, name, 'max_vel_y'), unstated)
    barred = [each for each in _smoothed(file, ['max_velocity'], SIDEWAYS) if not each.value]
    if sideways.value and barred:
        return Found('diff_drive', barred[0].source)
    return Found('omni' if sideways.value else 'diff_drive', sideways.source)


def _controlled(
    file: Nav2File, name: str, keys: str, parse: kind.Parser = _SIGNED
) -> Iterator[Found]:
    for key in keys.split():
        for group in (name, f'{name}.primary_controller'):
            if found := file.find(CONTROLLER, f'{group}.{key}', parse):
                yield found


def _smoothed(file: Nav2File, keys: list[str], axis: int) -> Iterator[Found]:
    for key in keys:
        if found := file.find(SMOOTHER, key, _axes):
            yield Found(found.value[axis], found.source)


def _axes(value: Any) -> tuple[float, ...]:
    parsed = kind.numbers(value)
    if len(parsed) not in (3, 6):
        raise ValueError(f'needs 3 numbers, for x, y and yaw, or 6, not {len(parsed)}')
    return (*parsed[:2], parsed[-1])
