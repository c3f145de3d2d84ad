"""What the planner and the simulator share: a scenario from parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.parameter import Parameter

from drmpc_nav.errors import InputError
from drmpc_nav.hosting.orders import Manners
from drmpc_nav.ros.process import WorkingNode
from drmpc_nav.scenario import flatten_scenario, keys_of
from drmpc_nav.scenario.building import NODE_KEYS
from drmpc_nav.scenario.reading import read_files, scenario_from
from drmpc_nav.scenario.sections import Reader
from drmpc_nav.scenario.values import number

_OWN_KEYS = {
    'scenario': ('', 'a scenario file; other parameters override its keys'),
    'out': ('', 'folder in which the planner keeps run.json'),
    'replay': (False, 'inputs come from a bag: take time from their stamps and skip none'),
    'recorded': (False, 'the simulator waits for a recorder before it begins'),
    'run_id': ('', 'a simulator that has one answers only to the planner with the same'),
    'nav2': (False, "wait for goals, and answer Nav2's clients"),
    'nav2_patience': (Manners().patience, 'a goal fails after this long with no headway, s'),
    'nav2_waypoint_pause': (Manners().waypoint_pause, 'time to wait at each waypoint, s'),
    'nav2_stop_on_failure': (Manners().stop_on_failure, 'a missed waypoint fails its goal'),
}


class ScenarioNode(WorkingNode):
    """A node whose parameters are a scenario. Raises InputError."""

    def __init__(
        self, name: str, settings: Mapping[str, Any], files: Sequence[str], changeable: str = ''
    ) -> None:
        """`settings` override the parameter `files`; keys under `changeable` may be set later."""
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        declared: dict[str, Any] = self.get_parameters_by_prefix('')
        given = {key: _plain(each.value) for key, each in declared.items()}
        for key in given.keys() - {'use_sim_time', 'start_type_description_service'}:
            self.undeclare_parameter(key)
        reader = Reader(name, self.get_namespace(), self.get_name())
        warn, adopt = self.get_logger().warning, 'scenario' not in {**settings, **given}
        values = {**read_files(files, reader, warn, adopt), **settings}
        if values.get('use_sim_time') is True:
            self.set_parameters([Parameter('use_sim_time', value=True)])
        values.update(given)
        if values.get('scenario'):
            values = {**read_files([str(values['scenario'])], reader, warn), **values}
        self.scenario = scenario_from(values)
        for key, (default, meaning) in _OWN_KEYS.items():
            if isinstance(default, float) and key in values:
                values[key] = _seconds(key, values[key], positive=default > 0)
            if type(values.get(key, default)) is not type(default):
                raise InputError(f'{key}: {values[key]!r} is not a {type(default).__name__}')
            self._declare(key, values.get(key, default), meaning)
        flat = flatten_scenario(self.scenario)
        if names := flat.pop('obstacles'):
            self._declare('obstacles', names, "the obstacles' names")
        fields = keys_of(names)
        for key, value in flat.items():
            read_only = not (changeable and key.startswith(changeable))
            self._declare(key, value, fields[key].metadata['meaning'], read_only)

    def option(self, key: str) -> Any:
        """Return the value of one of the node's own parameters."""
        assert key in NODE_KEYS
        return self.get_parameter(key).value

    def _declare(self, key: str, value: Any, meaning: str, read_only: bool = True) -> None:
        # Dynamic typing lets a user write 1 for 1.0, and a radius in place of auto.
        about = ParameterDescriptor(
            description=meaning, read_only=read_only, dynamic_typing=not read_only
        )
        self.declare_parameter(key, value, about, ignore_override=True)


def _seconds(key: str, value: Any, positive: bool) -> float:
    try:
        return float(number(strict=positive)(value))
    except ValueError as error:
        raise InputError(f'{key}: {error}') from None


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, 'tolist') else value
