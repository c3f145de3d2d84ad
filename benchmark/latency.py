"""From odometry to command over DDS, and the planner process's memory. It needs rclpy."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmark.measure import peak_memory, spread, table
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.hosting.messages import command_of
from drmpc_nav.planning import State, Status
from drmpc_nav.scenario import Scenario, flatten_scenario, load_scenario, write_values
from drmpc_nav.sim.world import World

DOMAIN = '88'
PAUSE = 0.02  # s between ticks, so that each finds the planner idle, as on a robot


def run() -> dict[str, Any]:
    """Print and return the figures."""
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE='LOCALHOST', ROS_DOMAIN_ID=DOMAIN)
    paper, floor = (
        load_scenario('paper.yaml', {'laps': 60}),
        load_scenario('floor.yaml', {'laps': 4}),
    )
    rows = [
        _row('paper', paper, watched=False),
        _row('paper, markers watched', paper, watched=True),
        _row('floor', floor, watched=False),
        _row('floor, markers watched', floor, watched=True),
        _row(
            'paper, 1,000 laps at full speed', load_scenario('paper.yaml', {'laps': 1000}), False, 0
        ),
    ]
    table(rows)
    return {'rows': rows}


def _row(name: str, scenario: Scenario, watched: bool, pause: float = PAUSE) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, 'scenario.yaml')
        write_values(file, {**flatten_scenario(scenario), 'out': folder})
        options = ['--ros-args', '--params-file', file, '--log-level', 'error']
        with subprocess.Popen([sys.executable, '-m', 'drmpc_nav', 'planner', *options]) as planner:
            try:
                trips, waits = _drive(scenario, watched, pause)
                memory = peak_memory(planner.pid)
            finally:
                planner.terminate()
        laps = json.loads(Path(folder, 'run.json').read_text())['laps']
    ticks = spread(np.concatenate([lap['solve_ms'] for lap in laps]))
    return {
        'scenario': name,
        'tick p99 ms': ticks['p99 ms'],
        **{f'round trip {key}': value for key, value in spread(trips).items()},
        'slowest answer between laps, ms': max(waits),
        'peak MB': memory,
    }


def _drive(scenario: Scenario, watched: bool, pause: float) -> tuple[list[float], list[float]]:
    """Play the robot. Return the round trips in laps, and those to a receipt while it plans, ms."""
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    from drmpc_nav.ros import convert, topics
    from drmpc_nav.ros.progress import Receipt

    rclpy.init(args=[])
    node, executor, world = rclpy.create_node('robot'), SingleThreadedExecutor(), World(scenario)
    executor.add_node(node)
    feeds = {each.name: topics.obstacle_topic(each) for each in scenario.obstacles}
    senders = {topic: topic.publisher(node) for topic in (topics.ODOMETRY, *feeds.values())}
    commands: dict[int, tuple[float, Any]] = {}
    receipts: list[Any] = []

    def on_command(message: Any) -> None:
        commands[stamp_of(message.header.stamp)] = time.perf_counter(), command_of(message)

    for topic, handle, raw in (
        (topics.command_topic(scenario), on_command, False),
        (topics.PROGRESS, lambda message: receipts.append(Receipt.of(message)), False),
        *[(topics.MARKERS, lambda _: None, True)] * watched,
    ):
        node.create_subscription(topic.type, topic.name, handle, topic.qos(), raw=raw)

    def ask(topic: topics.Topic, message: Any) -> tuple[float, Any]:
        key = topic.name, stamp_of(message.header.stamp)
        while True:
            receipts.clear()
            began = time.perf_counter()
            senders[topic].publish(message)
            while time.perf_counter() < began + 2.0:
                executor.spin_once(timeout_sec=0.1)
                if receipts and receipts[-1][:2] == key:
                    return began, receipts[-1]

    trips, waits, laps = [], [], 0
    while laps < scenario.laps:
        frame = world.sense()
        for name, stamp, place in frame.sightings:
            ask(feeds[name], convert.position(feeds[name].type, place, scenario.frame, stamp))
        time.sleep(pause)
        odometry = convert.odometry(frame.truth, scenario.frame, convert.BODY_FRAME)
        began, receipt = ask(topics.ODOMETRY, odometry)
        planning = receipt.busy
        while receipt.busy:
            time.sleep(0.005)
            began, receipt = ask(topics.ODOMETRY, odometry)
            waits.append((time.perf_counter() - began) * 1e3)
        while receipt.command and frame.stamp not in commands:
            executor.spin_once(timeout_sec=0.1)
        if receipt.command:
            trips += [] if planning else [(commands[frame.stamp][0] - began) * 1e3]
            world.command(commands[frame.stamp][1])
        start, laps = np.array(receipt.start) if receipt.laps > laps else None, receipt.laps
        world.advance(Status(State(receipt.state), receipt.reason), start)
    node.destroy_node()
    rclpy.shutdown()
    return trips, waits
