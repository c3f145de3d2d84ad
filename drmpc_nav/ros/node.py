"""What both nodes share: a scenario from parameters, and a process that ends cleanly."""

import gc
import signal
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from drmpc_nav.errors import InputError
from drmpc_nav.scenario import build_scenario, flatten_scenario, keys_of, read_values
from drmpc_nav.scenario.building import NODE_KEYS
from drmpc_nav.scenario.reading import anchor_paths

SWITCH_INTERVAL = 0.0005  # s that another thread may keep the interpreter from a callback

_OWN_KEYS = {
    'scenario': ('', 'a scenario file; other parameters override its keys'),
    'out': ('', 'folder in which the planner keeps run.json'),
    'replay': (False, 'inputs come from a bag: take time from their stamps and skip none'),
    'recorded': (False, 'the simulator waits for a recorder before it begins'),
}


class ScenarioNode(Node):
    """A node whose parameters are a scenario. Raises InputError."""

    def __init__(self, name: str, files: Mapping[str, Any], changeable: str = '') -> None:
        """`files` holds the keys from parameter files; keys under `changeable` may be set later."""
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        declared: dict[str, Any] = self.get_parameters_by_prefix('')
        given = {key: _plain(each.value) for key, each in declared.items()}
        for key in given.keys() - {'use_sim_time', 'start_type_description_service'}:
            self.undeclare_parameter(key)
        if files.get('use_sim_time') is True:
            self.set_parameters([Parameter('use_sim_time', value=True)])
        values = {**files, **given}
        values = {**(read_values(values['scenario']) if values.get('scenario') else {}), **values}
        self.scenario = build_scenario(anchor_paths(values, Path.cwd()))
        self.stopping = self.finished = False
        for key, (default, meaning) in _OWN_KEYS.items():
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

    def work(self, spin: Callable[[float], None]) -> None:
        """Run until done. `spin` handles one event, waiting for at most so many seconds."""
        raise NotImplementedError

    def _declare(self, key: str, value: Any, meaning: str, read_only: bool = True) -> None:
        # Dynamic typing lets a user write 1 for 1.0, and a radius in place of auto.
        about = ParameterDescriptor(
            description=meaning, read_only=read_only, dynamic_typing=not read_only
        )
        self.declare_parameter(key, value, about, ignore_override=True)


def run_node(
    make: Callable[[Mapping[str, Any]], ScenarioNode],
    ros_arguments: list[str],
    settings: Mapping[str, Any],
) -> None:
    """Make a node and run it. Ctrl-C, however often it comes, only asks the node to stop."""
    asked: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: asked.append(number))
    arguments, files = _split_files(ros_arguments)
    try:
        # rclpy's own handler would close the context before the robot could be stopped.
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except Exception as error:
        raise InputError(f'--ros-args: {str(error).strip()}') from None
    try:
        node, executor = make({**files, **settings}), SingleThreadedExecutor()
        executor.add_node(node)
        sys.setswitchinterval(SWITCH_INTERVAL)
        gc.freeze()  # a full collection over every import would take tens of ms

        def spin(timeout: float) -> None:
            node.stopping = bool(asked)
            executor.spin_once(timeout_sec=max(timeout, 0.0))

        try:
            node.work(spin)
        finally:
            executor.shutdown()
            node.destroy_node()
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        rclpy.try_shutdown()


def _split_files(arguments: list[str]) -> tuple[list[str], dict[str, Any]]:
    """Read parameter files here, since rcl refuses [0, 0.5] and forgets where a file was."""
    kept, values, words = [], {}, iter(arguments)
    for word in words:
        if word != '--params-file':
            kept.append(word)
        elif (path := next(words, None)) is None:
            raise InputError('--params-file: needs a path')
        else:
            values.update(read_values(path))
    return kept, values


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, 'tolist') else value
