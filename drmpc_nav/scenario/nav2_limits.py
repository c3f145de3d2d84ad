"""The kind of base and its limits, from Nav2's controller and velocity smoother."""

from collections.abc import Iterator
from typing import Any

from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.nav2_controller import DWB, GRACEFUL, PURSUIT, ControllerPlugin
from drmpc_nav.scenario.nav2_file import (
    BEFORE_JAZZY,
    PLANNER,
    SIGNED,
    SMOOTHER,
    Found,
    Nav2File,
    class_of,
    names,
)

FORWARD, SIDEWAYS, TURNING = range(3)
MPPI_RADIUS = 0.2  # m: the default of its Ackermann model
HYBRID_RADIUS = 0.4  # m: the default of the Smac hybrid planner

# Each axis's keys in the DWB, MPPI, pure pursuit, graceful, rotation shim and Neobotix controllers.
_SPEEDS = (
    'max_vel_x max_speed_xy vx_max desired_linear_vel max_linear_vel v_linear_max max_vel_trans',
    'max_vel_y min_vel_y vy_max',
    'max_vel_theta wz_max v_angular_max rotate_to_heading_angular_vel max_rot_vel '
    'max_angular_vel min_angular_vel',
)
_ACCELS = (
    'acc_lim_x decel_lim_x ax_max ax_min max_linear_accel max_linear_decel',
    'acc_lim_y decel_lim_y ay_max ay_min',
    'acc_lim_theta decel_lim_theta az_max max_angular_accel max_angular_decel',
)
_NEVER_UNUSED = ('.max_vel_x', '.max_vel_theta', '.vx_max', '.wz_max')
_BACKWARDS = 'min_vel_x vx_min min_linear_vel'  # the least forward speed, below 0 if it may reverse
_MAY_REVERSE = 'allow_reversing allow_backward'
_SMOOTHER = {  # its defaults
    'max_velocity': [0.5, 0.0, 2.5],
    'min_velocity': [-0.5, 0.0, -2.5],
    'max_accel': [2.5, 0.0, 3.2],
    'max_decel': [-2.5, 0.0, -3.2],
}


def limits_of(file: Nav2File) -> dict[str, Found]:
    """Return the `robot.*` keys that the file states or implies. Of several the least holds."""
    controller = ControllerPlugin(file)
    circle = _turning_circle(file, controller)
    base = Found('ackermann', circle.source) if circle else _base(file, controller)
    planar = (FORWARD, SIDEWAYS) if base.value == 'omni' else (FORWARD,)
    found = {'robot.base': base, **({'robot.min_turn_radius': circle} if circle else {})}
    for key, axes, table, smoothed in (
        ('robot.max_speed', planar, _SPEEDS, 'max_velocity min_velocity'),
        ('robot.max_accel', planar, _ACCELS, 'max_accel max_decel'),
        ('robot.max_turn_rate', (TURNING,), _SPEEDS, 'max_velocity min_velocity'),
        ('robot.max_turn_accel', (TURNING,), _ACCELS, 'max_accel max_decel'),
    ):
        stated = [each for axis in axes for each in controller.stated(table[axis])]
        for axis in axes:  # backwards has a limit of its own
            keys = smoothed.removesuffix('min_velocity') if axis == FORWARD else smoothed
            stated += _smoothed(file, keys, axis)
        for value, source in stated:
            if not value and (SMOOTHER in source or source.endswith(_NEVER_UNUSED)):
                file.warn(f'a 0 in {source} bars a motion that the robot will make')
        # Any other zero is how a controller says that a limit is not in use.
        if sizes := [Found(abs(value), source) for value, source in stated if value]:
            found[key] = min(sizes, key=lambda each: each.value)
    found.update(_reversing(file, controller))
    controller.warn_of_the_rest()
    return found


def warn_if_unsmoothed(file: Nav2File, taken: dict[str, Found]) -> None:
    """A file with no section for the smoother may be run with its defaults, or without it."""
    if file.has(SMOOTHER):
        return
    speed, _, turn = _SMOOTHER['max_velocity']
    accel, _, turn_accel = _SMOOTHER['max_accel']
    held = {
        'robot.max_speed': speed,
        'robot.max_accel': accel,
        'robot.max_turn_rate': turn,
        'robot.max_turn_accel': turn_accel,
    }
    lower = [
        f'{key}={most}'
        for key, most in held.items()
        if key in taken and taken[key].value > most and SMOOTHER not in taken[key].source
    ]
    if 'robot.base' in taken and taken['robot.base'].value == 'omni':
        lower.append('robot.base=diff_drive')
    if lower:
        file.warn(
            f"the file has no {SMOOTHER}, but Nav2's bring-up runs one with its defaults; "
            f"if yours did, set '{'; '.join(lower)}'"
        )


def _reversing(file: Nav2File, controller: ControllerPlugin) -> dict[str, Found]:
    """Here a zero is a limit: the controller or the smoother never goes below it."""
    smoothed = [*_smoothed(file, 'min_velocity', FORWARD)]
    least = [*controller.stated(_BACKWARDS), *smoothed]
    bars = [each for each in least if each.value >= 0]
    bars += [each for each in controller.stated(_MAY_REVERSE, kind.flag) if not each.value]
    # These turn reversing off when they are also to turn on the spot first.
    if controller.kind == GRACEFUL:
        bars += [each for each in controller.stated('initial_rotation', kind.flag) if each.value]
    if controller.kind == PURSUIT and file.distribution in BEFORE_JAZZY:
        pivots = controller.stated('use_rotate_to_heading', kind.flag)
        bars += [each for each in pivots if each.value]
    if bars:
        barred = {'robot.may_reverse': Found(False, bars[0].source)}
        if any(each.value >= 0 for each in smoothed):
            return barred
        return {
            **barred,
            'robot.backs_when_ordered': Found(True, 'backup, which no controller drives'),
        }
    if not least:
        return {}
    speed, source = max(least, key=lambda each: each.value)
    return {'robot.max_reverse_speed': Found(-speed, source)}


def _turning_circle(file: Nav2File, controller: ControllerPlugin) -> Found | None:
    """Return the widest turning radius that is stated, if the base cannot turn on the spot."""
    own = [each for each in controller.stated('min_turning_radius') if each.value > 0]
    model = _motion_model(controller)
    if model and 'ackermann' in model.value:
        named = controller.one('motion_model', kind.text) or model
        keys = f'AckermannConstraints.min_turning_r {named.value}.min_turning_r'
        own += [*controller.stated(keys)] or [Found(MPPI_RADIUS, f'{model.source}, by default')]
    pivots = controller.one('use_rotate_to_heading', kind.flag)
    rolls = pivots if pivots and not pivots.value else None
    if own or rolls:
        for name in file.get(PLANNER, 'planner_plugins', names, ['GridBased']):
            plugin = class_of(file.get(PLANNER, f'{name}.plugin', kind.text, ''))
            default = HYBRID_RADIUS if plugin == 'smacplannerhybrid' else None
            key = f'{name}.minimum_turning_radius'
            own += filter(None, [file.find(PLANNER, key, SIGNED, default)])
    widest = max((each for each in own if each.value > 0), default=None)
    if rolls and not widest:
        file.warn(
            f'{rolls.source} is false, but with no turning radius the robot turns on the spot; '
            'for a car set robot.base, robot.min_turn_radius and robot.wheelbase'
        )
    return widest


def _motion_model(controller: ControllerPlugin) -> Found | None:
    """Return MPPI's, in lower case. After Kilted its name stands for a plugin."""
    if not (model := controller.one('motion_model', kind.text)):
        return None
    model = controller.one(f'{model.value}.plugin', kind.text) or model
    return model._replace(value=model.value.lower())


def _base(file: Nav2File, controller: ControllerPlugin) -> Found:
    sideways = Found(0.0, 'the controller, which states no sideways speed')
    if controller.kind in (PURSUIT, GRACEFUL):
        sideways = Found(0.0, 'the controller, which never moves sideways')
    elif controller.kind != DWB and (model := _motion_model(controller)):
        sideways = Found('omni' in model.value, model.source)
    else:
        sideways = controller.one('max_vel_y') or sideways
    barred = [each for each in _smoothed(file, ' '.join(_SMOOTHER), SIDEWAYS) if not each.value]
    barred += [each for each in controller.stated('differential_drive', kind.flag) if each.value]
    if sideways.value and barred:
        return Found('diff_drive', barred[0].source)
    return Found('omni' if sideways.value else 'diff_drive', sideways.source)


def _smoothed(file: Nav2File, keys: str, axis: int) -> Iterator[Found]:
    for key in keys.split():
        if found := file.find(SMOOTHER, key, _axes, _SMOOTHER[key] if file.has(SMOOTHER) else None):
            yield Found(found.value[axis], found.source)


def _axes(value: Any) -> tuple[float, ...]:
    parsed = kind.numbers(value)
    if len(parsed) not in (3, 6):
        raise ValueError(f'needs 3 numbers, for x, y and yaw, or 6, not {len(parsed)}')
    return (*parsed[:2], parsed[-1])
