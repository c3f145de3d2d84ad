"""A loop of four stations on a public map, whose planner is killed in the middle of a leg."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmark.lap_times import BASE
from benchmark.measure import table
from drmpc_nav.files.memory import Memory
from drmpc_nav.hosting.journal import Journal
from drmpc_nav.scenario import build_scenario
from drmpc_nav.sim.headless import exchange
from drmpc_nav.sim.world import World

MAP = 'tb3_sandbox'
STATIONS = [(-0.17, 1.78, 0.0), (1.8, 0.55, -1.57), (0.28, -1.78, 3.1), (-1.8, -0.55, 1.57)]
ROUNDS = 10
KILLED_AFTER = 17, 2.0  # legs, and then seconds


def run(data: Path) -> dict[str, Any]:
    """Print and return the figures."""
    if not (data / 'maps' / MAP).exists():
        return {}
    with tempfile.TemporaryDirectory() as folder:
        values = {
            **{**BASE, 'route': 'loop', 'stations': STATIONS, 'laps': 0, 'robot.radius': 0.2},
            **{'map': str(next((data / 'maps' / MAP).glob('*.yaml'))), 'station_waits': [0.5]},
            **{'memory': f'{folder}/memory.sqlite', 'sim.position_noise': 0.005},
        }
        before, (*place, yaw) = _until_killed(values, *KILLED_AFTER)
        with Memory(Path(values['memory']), 'map') as memory:
            kept = len(list(memory.laps()))
        woken = {**values, 'sim.start': place, 'sim.heading': yaw, 'seed': 1}
        after, _ = _until_killed(woken, len(STATIONS) * ROUNDS - len(before), 0.0)
    stops = np.array(before + after)
    row = {
        'legs': len(stops),
        'stored at the kill': f'{kept} of {len(before)}',
        'worst miss, m': float(stops[:, 1].max()),
        'rad': float(stops[:, 2].max()),
        'contacts': before[-1][3] + after[-1][3],
        'stations about the kill': f'{before[-1][0] + 1}, then {after[0][0] + 1}',
    }
    table([row])
    return row


def _until_killed(values: dict[str, Any], legs: int, seconds: float) -> tuple[list, list[float]]:
    """Return a process's stops, and the robot's pose when it is killed."""
    command = [sys.executable, '-m', 'benchmark.rounds', json.dumps(values)]
    stops, end, root = [], math.inf, Path(__file__).parents[1]
    pipes = {'stdin': subprocess.PIPE, 'stdout': subprocess.PIPE}
    with subprocess.Popen(command, cwd=root, text=True, bufsize=1, **pipes) as process:
        try:
            for line in process.stdout:
                time, pose, ended = json.loads(line)
                stops += ended
                end = min(end, time + seconds) if len(stops) >= legs else end
                if time >= end:
                    return stops, pose
                process.stdin.write('\n')
        finally:
            process.kill()
    raise RuntimeError('the planner ended by itself')


def _drive(values: dict[str, Any]) -> None:
    """Print the true pose and the stops after each step, and wait for a line to take the next."""
    scenario = build_scenario(values)
    world, places = World(scenario), [each[:2] for each in STATIONS]
    with Journal(scenario, None, lambda _: None, simulated=True) as journal:
        while True:
            exchange(world, journal.planner, world.sense())
            robot, ended = world.robot, []
            for lap in journal.update():
                station = places.index(tuple(lap.goal))
                turn = abs(math.remainder(robot.yaw - STATIONS[station][2], math.tau))
                miss = math.dist(robot.position, lap.goal)
                ended.append([station, miss, turn, world.contacts.at_fault])
            print(json.dumps([world.time, [*robot.position, robot.yaw], ended]), flush=True)
            input()
            world.advance(journal.planner.status)


if __name__ == '__main__':
    _drive(json.loads(sys.argv[1]))
