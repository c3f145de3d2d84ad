"""Both nodes over DDS at the wall clock's pace: a shuttle, and some of the BARN worlds.

All is judged from the recorded odometry, which has no noise here and so is the true state.
"""

import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmark import barn
from benchmark.judge import outline_gaps
from benchmark.lap_times import BASE, OPEN
from benchmark.measure import table
from drmpc_nav.files.bags import Bag
from drmpc_nav.scenario import Scenario, build_scenario, flatten_scenario, write_values

DOMAIN = '87'
WORLDS = 10


def track_of(scenario: Scenario) -> np.ndarray:
    """Run `drmpc sim`, and return the time from the first odometry, x, y and yaw of each."""
    local = {'ROS_AUTOMATIC_DISCOVERY_RANGE': 'LOCALHOST', 'ROS_DOMAIN_ID': DOMAIN}
    with tempfile.TemporaryDirectory() as folder:
        file, bag, rows = Path(folder, 'scenario.yaml'), Path(folder, 'bag'), []
        write_values(file, {**flatten_scenario(scenario), 'sim.speed': 1.0})
        options = ['--out', Path(folder, 'out'), '--no-report', '--record', bag]
        command = [sys.executable, '-m', 'drmpc_nav', 'sim', file, *options]
        subprocess.run(command, env={**os.environ, **local}, check=True, stdout=subprocess.DEVNULL)
        with Bag(bag) as recording:
            for each in recording.messages(['/odom']):
                stamp, pose = each.message.header.stamp, each.message.pose.pose
                yaw = 2 * math.atan2(pose.orientation.z, pose.orientation.w)
                rows.append(
                    [stamp.sec + stamp.nanosec / 1e9, pose.position.x, pose.position.y, yaw]
                )
    return np.array(rows) - [rows[0][0], 0, 0, 0]


def shuttle() -> dict[str, Any]:
    """Return the time of 14 m legs, each from one arrival to the next."""
    scenario = build_scenario({**OPEN['14 m'], **BASE})
    track, robot, arrivals = track_of(scenario), scenario.robot, [0.0]
    for leg in range(scenario.laps):
        goal = scenario.start if leg % 2 else scenario.goal
        there = np.hypot(*(track[:, 1:3] - goal).T) <= scenario.goal_tolerance
        arrivals.append(track[there & (track[:, 0] > arrivals[-1]), 0][0])
    length = math.dist(scenario.start, scenario.goal)
    limit = length / robot.max_speed + robot.max_speed / robot.max_accel
    limit += math.pi / robot.max_turn_rate
    longest = np.diff(arrivals[1:]).max()
    return {'longest leg, s': f'{longest:.2f}', 'over its limit': f'{longest / limit:.3f}'}


def barn_world(number: int, centres: np.ndarray, length: float) -> dict[str, Any]:
    """Return the figures of one world."""
    scenario = barn.scenario_of(centres, laps=1)
    track = track_of(scenario)
    seconds = track[np.hypot(*(track[:, 1:3] - scenario.goal).T) <= barn.NEAR, 0][0]
    seen = (centres @ [1, 1j] - (track[:, 1:3] @ [1, 1j])[:, None]) * np.exp(-1j * track[:, 3:])
    near = seen[np.abs(seen) < 1.5]
    gaps = outline_gaps(scenario.robot.footprint, np.column_stack([near.real, near.imag]))
    room = float(gaps.min()) - barn.CYLINDER
    score = float(barn.score_of(seconds, room <= 0, length))
    return {'world': number, 'seconds': float(seconds), 'least room, m': room, 'score': score}


def run(data: Path) -> dict[str, Any]:
    """Print and return the figures."""
    table([legs := shuttle()])
    if not (data / 'barn').exists():
        return {'shuttle': legs}
    found = list(barn.worlds(data).items())
    rows = [barn_world(number, *world) for number, world in found[:: len(found) // WORLDS]]
    table(rows)
    return {'shuttle': legs, 'barn': rows}
