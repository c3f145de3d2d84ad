"""How soon the guard stops a base whose planner is frozen or killed, over DDS. It needs rclpy."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmark.measure import peak_memory, table
from drmpc_nav.scenario import build_scenario, write_values

DOMAIN = '89'
TRIALS = 5
PATIENCE = 60.0  # s for anything that should happen
BASES = {
    'Twist': {'robot.base': 'diff_drive'},
    'TwistStamped': {'robot.base': 'omni', 'enable_stamped_cmd_vel': True},
    'AccelStamped': {'robot.base': 'double_integrator'},
}
STRAIGHT = {
    'start': [0, 0],
    'goal': [8, 0],
    'laps': 1,
    'goal_tolerance': 0.05,
    'robot.tracking_margin': 0.15,
    'robot.odom_timeout': 0.6,
    'sim.command_timeout': 1000,  # the base holds its last command for ever
}


class LiveBase:
    """The simulator's base on the wall clock, on a node's topics."""

    def __init__(self, node: Any, scenario: Any) -> None:
        from drmpc_nav.ros import topics
        from drmpc_nav.sim.robot import Robot

        self.robot = Robot(scenario, False, np.random.default_rng(0))
        self.heard: list[tuple[float, Any]] = []  # each command, and when it came
        self._frame, self._time = scenario.frame, time.time()
        self._sender, commands = topics.ODOMETRY.publisher(node), topics.command_topic(scenario)
        node.create_subscription(commands.type, commands.name, self._obey, commands.qos())
        node.create_timer(0.03, self._report)

    @property
    def speed(self) -> float:
        """Its true speed, m/s."""
        return float(np.hypot(*self.robot.velocity))

    def told_to_stop(self, since: float) -> float | None:
        """Return when the first zero velocity, or hard braking, came after a time."""
        for when, command in self.heard:
            zero, braking = not any(command.values()), command.accel[0] < -0.9
            if when > since and (zero or braking):
                return when
        return None

    def _move(self) -> None:
        before, self._time = self._time, time.time()
        self.robot.move(before, max(self._time - before, 1e-9))

    def _obey(self, message: Any) -> None:
        from drmpc_nav.hosting.messages import command_of

        self._move()
        self.heard.append((self._time, command_of(message)))
        self.robot.send(self.heard[-1][1], self._time)

    def _report(self) -> None:
        from drmpc_nav.ros import convert

        self._move()
        state = self.robot.measure(round(self._time * 1e9))
        self._sender.publish(convert.odometry(state, self._frame, convert.BODY_FRAME))


def run() -> dict[str, Any]:
    """Print and return the figures."""
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE='LOCALHOST', ROS_DOMAIN_ID=DOMAIN)
    rows = []
    for name, base in BASES.items():
        for fault in (signal.SIGSTOP, signal.SIGKILL):
            told, distance, memory = zip(*(_trial(base, fault) for _ in range(TRIALS)), strict=True)
            rows.append(
                {
                    'commands': name,
                    'planner': fault.name,
                    'told to stop, median s': float(np.median(told)),
                    'max s': max(told),
                    'at rest within, m': max(distance),
                    'guard MB': max(memory),
                }
            )
    table(rows)
    idle = _idle()
    table([idle])
    return {'rows': rows, 'idle': idle}


def _trial(base: dict[str, Any], fault: signal.Signals) -> tuple[float, float, float]:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    def until(done: Callable[[], Any]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not done():
            if time.monotonic() > deadline:
                raise TimeoutError(f'{base} with {fault.name}: the base is at {live.speed} m/s')
            executor.spin_once(timeout_sec=0.01)

    rclpy.init(args=[])
    node, executor = rclpy.create_node('base'), SingleThreadedExecutor()
    executor.add_node(node)
    try:
        with _nodes({**STRAIGHT, **base}) as (planner, guard):
            live = LiveBase(node, build_scenario({**STRAIGHT, **base}))
            until(lambda: live.speed > 0.85 and live.robot.position[0] > 1.5)
            began, place = time.time(), live.robot.position
            planner.send_signal(fault)
            until(lambda: live.speed < 0.01 and live.told_to_stop(began))
            distance = float(np.hypot(*(live.robot.position - place)))
            return (live.told_to_stop(began) or 0) - began, distance, peak_memory(guard.pid)
    finally:
        node.destroy_node()
        rclpy.shutdown()


def _idle(seconds: float = 10.0) -> dict[str, float]:
    """Return each node's share of a core while there is no robot, in percent."""

    def used(process: subprocess.Popen) -> float:
        fields = Path(f'/proc/{process.pid}/stat').read_text().rpartition(')')[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf('SC_CLK_TCK')

    with _nodes({**STRAIGHT, **BASES['Twist']}) as nodes:
        time.sleep(seconds)
        before = [used(each) for each in nodes]
        time.sleep(seconds)
        shares = [100 * (used(each) - t) / seconds for each, t in zip(nodes, before, strict=True)]
    return dict(zip(('idle planner, % of a core', 'idle guard'), shares, strict=True))


@contextmanager
def _nodes(values: dict[str, Any]) -> Iterator[list[subprocess.Popen]]:
    with tempfile.TemporaryDirectory() as folder:
        write_values(file := Path(folder, 'scenario.yaml'), values)
        options = ['--ros-args', '--params-file', str(file), '--log-level', 'fatal']
        nodes = [
            subprocess.Popen([sys.executable, '-m', 'drmpc_nav', name, *options])
            for name in ('planner', 'guard')
        ]
        try:
            yield nodes
        finally:
            for each in nodes:
                each.kill()
                each.wait()
