"""A node as a process that ends cleanly. It imports none of the planner, to keep a guard small."""

import gc
import signal
import sys
from collections.abc import Callable

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from drmpc_nav.errors import InputError

SWITCH_INTERVAL = 0.0005  # s that another thread may keep the interpreter from a callback

Spin = Callable[[float], None]  # handles one event, waiting for at most so many seconds


class WorkingNode(Node):
    """A node that decides for itself when to end."""

    stopping = False  # it has been asked to

    def work(self, spin: Spin) -> None:
        """Run until done."""
        raise NotImplementedError


def run_node(make: Callable[[list[str]], WorkingNode], ros_arguments: list[str]) -> None:
    """Make a node from the paths of its parameter files, and run it.

    Ctrl-C, however often it comes, only asks the node to stop.
    """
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
        node, executor = make(files), SingleThreadedExecutor()
        executor.add_node(node)
        sys.setswitchinterval(SWITCH_INTERVAL)
        gc.freeze()  # a full collection over every import would take tens of ms

        def spin(timeout: float) -> None:
            executor.spin_once(timeout_sec=max(timeout, 0.0))
            node.stopping = bool(asked)

        try:
            node.work(spin)
        finally:
            executor.shutdown()
            node.destroy_node()
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        rclpy.try_shutdown()


def _split_files(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Keep parameter files from rcl, which refuses [0, 0.5] and forgets where a file was."""
    kept, files, words = [], [], iter(arguments)
    for word in words:
        if word != '--params-file':
            kept.append(word)
        elif (path := next(words, None)) is None:
            raise InputError('--params-file: needs a path')
        else:
            files.append(path)
    return kept, files
