"""The planner node as a process, and a relay that puts the Jackal on its topics over DDS."""

import math
import os
import subprocess
import sys
import tempfile
import time
from array import array
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from benchmark.gazebo import jackal
from drmpc_nav.errors import DrmpcError
from drmpc_nav.hosting.messages import command_of
from drmpc_nav.planning import Command, Odometry
from drmpc_nav.ros import convert, topics
from drmpc_nav.ros import parent_watchdog as tether
from drmpc_nav.ros.progress import Receipt
from drmpc_nav.scenario import Scenario, flatten_scenario, write_values

DOMAIN = 88
LOCAL = {'ROS_AUTOMATIC_DISCOVERY_RANGE': 'LOCALHOST', 'ROS_DOMAIN_ID': str(DOMAIN)}
RESEND = 0.5  # s without a receipt: the node listens with best effort, so a message may be lost
PATIENCE = 120.0  # s for the node to start, or to answer


class Relay:
    """Keeps to lock-step by the node's receipts, and takes the commands from `cmd_vel`.

    Raises DrmpcError if the node ends or falls silent.
    """

    def __init__(self, node: Node, planner: subprocess.Popen) -> None:
        self.status = ''  # the planner's state and its reason
        self._scenario, self._planner = jackal.scenario(), planner
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._receipts: list[Receipt] = []
        self._commands: list[Command] = []
        self._yaw = jackal.START_YAW
        inputs = topics.ODOMETRY, topics.SCAN, topics.OWN_CLOCK
        self._senders = {topic: topic.publisher(node) for topic in inputs}
        outputs = {
            topics.PROGRESS: self._on_receipt,
            topics.command_topic(self._scenario): self._on_command,
        }
        for topic, handle in outputs.items():
            node.create_subscription(topic.type, topic.name, handle, topic.qos())
        self._connected = False

    def answer(self, odometry: Odometry, ranges: np.ndarray | None) -> Command | None:
        """Return the newest command that one period's inputs have brought, if any."""
        stamp = odometry.stamp
        if not self._connected:
            self._connect(stamp - round(1e9 * jackal.PERIOD))
        turned, self._yaw = math.remainder(odometry.yaw - self._yaw, math.tau), odometry.yaw
        frames = self._scenario.frame, convert.BODY_FRAME
        # The odometry goes first, since the node places the scan by it.
        self._send(
            topics.ODOMETRY, stamp, convert.odometry(odometry, *frames, turned / jackal.PERIOD)
        )
        if ranges is not None:
            self._send(topics.SCAN, stamp, _laser_scan(stamp, ranges))
        self._send(topics.OWN_CLOCK, stamp, Clock(clock=convert.time(stamp)))
        commands, self._commands = self._commands, []
        return commands[-1] if commands else None

    def _connect(self, stamp: int) -> None:
        """Send the clock until the node hears every input, and knows that we hear it."""

        def connected() -> bool:
            heard = all(each.get_subscription_count() for each in self._senders.values())
            return heard and any(each.listeners for each in self._receipts)

        self._repeat(topics.OWN_CLOCK, Clock(clock=convert.time(stamp)), connected)
        self._connected = True

    def _send(self, topic: topics.Topic, stamp: int, message: Any) -> None:
        """Send a message, and wait for its receipt and for any command that this names."""

        def answered() -> bool:
            own = [each for each in self._receipts if each[:2] == (topic.name, stamp)]
            if not own or (topic is topics.ODOMETRY and own[-1].busy):
                return False
            heard = [None, *(each.values() for each in self._commands)]
            return all(each.command in heard for each in own)

        self._receipts.clear()
        self._repeat(topic, message, answered)

    def _repeat(self, topic: topics.Topic, message: Any, done: Callable[[], bool]) -> None:
        began, due = time.monotonic(), 0.0
        while not done():
            if self._planner.poll() is not None:
                raise DrmpcError(f'the planner node ended with status {self._planner.returncode}')
            if (now := time.monotonic()) > began + PATIENCE:
                raise DrmpcError(f'the planner node did not answer {topic.name} in {PATIENCE:g} s')
            if now >= due:
                self._senders[topic].publish(message)
                due = now + RESEND
            self._executor.spin_once(timeout_sec=due - now)

    def _on_receipt(self, message: Any) -> None:
        if receipt := Receipt.of(message):
            self._receipts.append(receipt)
            self.status = f'{receipt.state}: {receipt.reason}'

    def _on_command(self, message: Any) -> None:
        self._commands.append(command_of(message))


@contextmanager
def relayed(scenario: Scenario) -> Iterator[Relay]:
    """Start the planner node, in a namespace of its own so that several can run at once."""
    os.environ.update(LOCAL)
    if os.environ.get('ROS_DISTRO') == 'humble':  # which knows only the older variable
        os.environ['ROS_LOCALHOST_ONLY'] = '1'
    namespace = f'/jackal_{os.getpid()}'
    with ExitStack() as stack:
        file = Path(stack.enter_context(tempfile.TemporaryDirectory()), 'scenario.yaml')
        own = {'use_sim_time': True, 'robot.scan_mounts': [jackal.LIDAR_AHEAD, 0.0, 0.0, 0.0]}
        write_values(file, {**flatten_scenario(scenario), **own})
        command = [
            *(*tether.prefix(), sys.executable, '-m', 'drmpc_nav', 'planner', '--ros-args'),
            *('--params-file', file, '-r', f'__ns:={namespace}'),
            *('--log-level', 'error', '--disable-external-lib-logs'),
        ]
        planner = stack.enter_context(subprocess.Popen(command, stdin=subprocess.DEVNULL))
        stack.callback(planner.terminate)
        context = rclpy.Context()
        options = ['--ros-args', '--disable-external-lib-logs']
        rclpy.init(args=options, context=context, signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(context.try_shutdown)
        node = Node('relay', namespace=namespace, context=context)
        stack.callback(node.destroy_node)
        yield Relay(node, planner)


def _laser_scan(stamp: int, ranges: np.ndarray) -> LaserScan:
    first, second, *_, last = jackal.BEAMS.tolist()
    return LaserScan(
        header=convert.header('laser', stamp),
        angle_min=first,
        angle_max=last,
        angle_increment=second - first,
        scan_time=jackal.SCAN_PERIOD,
        range_min=jackal.RANGE_MIN,
        range_max=jackal.RANGE_MAX,
        ranges=array('f', ranges.tolist()),
    )
