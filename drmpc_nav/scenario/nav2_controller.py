"""The plugin that Nav2's controller drives with, and what it assumes where the file is silent."""

import re
from collections.abc import Iterator
from typing import Any

from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.nav2_file import (
    BEFORE_JAZZY,
    CONTROLLER,
    SIGNED,
    Found,
    Nav2File,
    class_of,
    quoted,
)

DWB, MPPI, PURSUIT = 'dwblocalplanner', 'mppicontroller', 'regulatedpurepursuitcontroller'
GRACEFUL, SHIM = 'gracefulcontroller', 'rotationshimcontroller'

_PIVOTING = {'rotate_to_heading_angular_vel': 1.8, 'max_angular_accel': 3.2}
_DEFAULTS: dict[str, dict[str, Any]] = {
    DWB: {'min_vel_x': 0.0},
    MPPI: {
        'motion_model': 'DiffDrive',
        'vx_max': 0.5,
        'vx_min': -0.35,
        'vy_max': 0.5,
        'wz_max': 1.9,
    },
    PURSUIT: {
        'desired_linear_vel': 0.5,
        'allow_reversing': False,
        'use_rotate_to_heading': True,
        **_PIVOTING,
    },
    GRACEFUL: {
        'v_linear_max': 0.5,
        'v_angular_max': 1.0,
        'allow_backward': False,
        'initial_rotation': True,
    },
    SHIM: _PIVOTING,
}
_MPPI_FROM_JAZZY = {'ax_max': 3.0, 'ax_min': -3.0, 'ay_max': 3.0, 'ay_min': -3.0, 'az_max': 3.5}
_LIKE_A_LIMIT = re.compile(r'(?=.*(max|lim))(?=.*(vel|speed|acc|jerk))|.*(footprint|turning)')


class ControllerPlugin:
    """Within a rotation shim, the keys of the shim and of its primary controller both count."""

    def __init__(self, file: Nav2File) -> None:
        self._file, self._name = file, file.chosen(CONTROLLER, 'controller_plugins', 'FollowPath')
        self._groups = (self._name, f'{self._name}.primary_controller')
        self._defaults: dict[str, Any] = {}
        unnamed = 'dwb_core::DWBLocalPlanner' if any(self.stated('max_vel_x')) else ''
        self._plugin = file.get(CONTROLLER, f'{self._name}.plugin', kind.text, unnamed)
        defaults = dict(_DEFAULTS.get(class_of(self._plugin), {}))
        if class_of(self._plugin) == SHIM:
            inner = self.one('primary_controller', kind.text)
            inner = inner or self.one('primary_controller.plugin', kind.text)
            self._plugin = inner.value if inner else unnamed
        self.kind = class_of(self._plugin)
        defaults.update(_DEFAULTS.get(self.kind, {}))
        if self.kind == MPPI and file.distribution not in BEFORE_JAZZY:
            defaults.update(_MPPI_FROM_JAZZY)
        if self.kind == PURSUIT and any(self.stated('max_linear_vel')):  # its name after Kilted
            del defaults['desired_linear_vel']
        if self.kind == 'neolocalplanner':  # it has a sideways speed for every base
            defaults['differential_drive'] = True
        self._defaults = defaults

    def stated(self, keys: str, parse: kind.Parser = SIGNED) -> Iterator[Found]:
        """Yield the value or the default of each of these keys that has one."""
        for key in keys.split():
            given = [self._file.find(CONTROLLER, f'{group}.{key}', parse) for group in self._groups]
            if not any(given):
                default = self._defaults.get(key)
                given = [self._file.find(CONTROLLER, f'{self._name}.{key}', parse, default)]
            yield from filter(None, given)

    def one(self, key: str, parse: kind.Parser = SIGNED) -> Found | None:
        """Return the value or the default of one key."""
        return next(self.stated(key, parse), None)

    def warn_of_the_rest(self) -> None:
        """Call this once the limits have been read."""
        file = self._file
        if self._plugin and self.kind not in _DEFAULTS:
            left = file.left(CONTROLLER, self._name)
            limits = [key for key in left if _LIKE_A_LIMIT.match(key.partition('.')[2])]
            file.warn(
                f"the controller '{self._plugin}' is not known, so check the limits that were taken"
                + (f'; {quoted(limits)} may be limits too, and are not obeyed' if limits else '')
            )
        if self.kind == PURSUIT:
            rules = ('regulated', 'cost_regulated')
            keys = [f'{self._name}.use_{each}_linear_velocity_scaling' for each in rules]
            if any(file.get(CONTROLLER, key, kind.flag, True) for key in keys):
                file.warn(
                    "pure pursuit's slowing in bends and near obstacles is not copied; "
                    'the robot drives as fast as it can still stop from'
                )
