"""The planner node's answers while its worker searches the largest map, and its idle load.

It needs rclpy, Linux, and two cores that are otherwise quiet.
"""

import cmath
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from benchmark.measure import spread, table
from benchmark.scaling import CELL, warehouse
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.planning import Odometry
from drmpc_nav.scenario import write_values

DOMAIN = '86'
ROBOT = {'robot.base': 'diff_drive', 'robot.tracking_margin': 0.08, 'cost.objective': 'time'}
PERIOD, PHASE, PHASES = 0.02, 8.0, 12  # s between odometries, and s of each phase
SEARCH = 1.0  # s after a far goal, in which the worker is surely at it
IDLING = 12.0  # s
BARE = (
    'import rclpy; rclpy.init(args=["--ros-args", "-p", "use_sim_time:=true"]); '
    'rclpy.spin(rclpy.create_node("bare"))'
)


@contextmanager
def _process(*words: Any) -> Iterator[subprocess.Popen]:
    with subprocess.Popen([sys.executable, *words], stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def _planner(folder: str, values: dict[str, Any]) -> Iterator[subprocess.Popen]:
    write_values(file := Path(folder, 'scenario.yaml'), {**ROBOT, **values})
    with _process('-m', 'drmpc_nav', 'planner', '--ros-args', '--params-file', file) as process:
        yield process


def _seconds_used(process: subprocess.Popen) -> float:
    fields = Path(f'/proc/{process.pid}/stat').read_text().rpartition(')')[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf('SC_CLK_TCK')


def idle_load(node: Any, folder: str) -> dict[str, Any]:
    """Return the share of a core that each takes, side by side under a clock of 1 kHz."""
    from drmpc_nav.ros import convert, topics

    clock, odometry = topics.CLOCK.publisher(node), topics.ODOMETRY.publisher(node)
    idle = {'use_sim_time': True, 'nav2': True}
    with _planner(folder, idle) as ours, _process('-c', BARE) as bare:
        while not odometry.get_subscription_count():
            time.sleep(0.1)
        for first in (0, round(1e3 * IDLING)):  # the first round lets both settle
            began, before = time.monotonic(), np.array([_seconds_used(ours), _seconds_used(bare)])
            for step in range(round(1e3 * IDLING)):
                stamp = (first + step + 1) * 10**6
                clock.publish(topics.CLOCK.type(clock=convert.time(stamp)))
                if step % 20 == 0:
                    state = Odometry(stamp, np.zeros(2), np.zeros(2))
                    odometry.publish(convert.odometry(state, 'map', convert.BODY_FRAME))
                time.sleep(max(began + (step + 1) / 1e3 - time.monotonic(), 0.0))
        used = np.array([_seconds_used(ours), _seconds_used(bare)]) - before
    own, other = used / (time.monotonic() - began)
    return {'planner, share of a core': own, 'bare node': other, 'ratio': own / other}


def round_trips(node: Any, folder: str) -> list[dict[str, Any]]:
    """Play a robot in the large warehouse. In every second phase, far goals keep coming."""
    import rclpy

    from drmpc_nav.ros import convert, topics

    grid = warehouse(200)[1]
    assert grid is not None
    Image.fromarray(grid.cells[::-1] == 0).save(Path(folder, 'map.png'))
    keys = f'image: map.png\nresolution: {CELL}\norigin: [0, 0, 0]\nnegate: 0\n'
    Path(folder, 'map.yaml').write_text(keys + 'free_thresh: 0.25\noccupied_thresh: 0.65\n')
    values = {'map': 'map.yaml', 'enable_stamped_cmd_vel': True, 'robot.max_speed': 0.5}
    odometry, goals = topics.ODOMETRY.publisher(node), topics.GOAL.publisher(node)
    heard: dict[int, tuple[float, Any]] = {}
    twist, place, yaw, asked, trips = (0.0, 0.0), 1.5 + 1.5j, 0.0, 0.0, ([], [])
    kind = topics.geometry.TwistStamped

    def on_command(message: Any) -> None:
        heard[stamp_of(message.header.stamp)] = time.monotonic(), message.twist

    node.create_subscription(kind, 'cmd_vel', on_command, 10)
    with _planner(folder, {**values, 'start': [1.5, 1.5], 'goal': [198.5, 1.5]}):
        began = None
        while began is None or time.monotonic() < began + PHASE * PHASES:
            now = time.monotonic()
            busy = began is not None and int((now - began) / PHASE) % 2
            if busy and now > asked + SEARCH and (now - began) % PHASE < SEARCH * 3:
                asked, goal = now, np.array([198.5, 198.5 - now % 50])
                goals.publish(convert.position(topics.GOAL.type, goal, 'map', 0))
            velocity = cmath.rect(twist[0], yaw)
            place, yaw = place + velocity * PERIOD, yaw + twist[1] * PERIOD
            vectors = (np.array([each.real, each.imag]) for each in (place, velocity))
            state = Odometry(time.time_ns(), *vectors, yaw)
            message, sent = convert.odometry(state, 'map', convert.BODY_FRAME), time.monotonic()
            odometry.publish(message)
            while (left := now + PERIOD - time.monotonic()) > 0:
                rclpy.spin_once(node, timeout_sec=left)
            if heard:
                newest = heard[max(heard)][1]
                twist, began = (newest.linear.x, newest.angular.z), began or now
            if began and twist[0] > 0.1 and (not busy or now < asked + SEARCH):
                trips[busy].append((state.stamp, sent))
    answered = np.array(sorted(heard))
    rows = []
    for name, own in zip(('no search', 'a search'), trips, strict=True):
        # An odometry that got no answer of its own waited for the next command.
        firsts = answered[answered.searchsorted([a for a, _ in own[:-5]])].tolist()
        waits = [
            1e3 * (heard[first][0] - sent) for first, (_, sent) in zip(firsts, own, strict=False)
        ]
        rows.append({'with': name, 'answers': len(waits), **spread(waits)})
    return [{**row, 'p99 ratio': row['p99 ms'] / rows[0]['p99 ms']} for row in rows]


def run() -> dict[str, Any]:
    """Print and return the figures."""
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE='LOCALHOST', ROS_DOMAIN_ID=DOMAIN)
    import rclpy

    rclpy.init(args=[])
    node = rclpy.create_node('robot')
    with tempfile.TemporaryDirectory() as folder:
        table([idle := idle_load(node, folder)])
        table(rows := round_trips(node, folder))
    node.destroy_node()
    rclpy.shutdown()
    return {'idle': idle, 'round trips': rows}
