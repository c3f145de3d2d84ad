"""Kills a planner at random moments, and checks its memory and its successor's first lap."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmark.measure import table
from drmpc_nav.files.memory import Memory
from drmpc_nav.scenario import load_scenario
from drmpc_nav.sim.headless import run_laps

# With the keep-out fixed and no search between laps, only the memory can keep what was learned.
SETTINGS = {'safety.set': 'robust', 'mpc.explore': False, 'mpc.horizon': 6, 'laps': 0}


def run(kills: int = 100) -> dict[str, Any]:
    """Print and return the figures."""
    random, reported, lost, worst = np.random.default_rng(0), [], 0, -np.inf
    with tempfile.TemporaryDirectory() as folder:
        path, stored = Path(folder, 'memory.sqlite'), []
        for seed in range(kills):
            costs, before = _until_killed(path, seed, random.uniform(0.0, 0.15)), stored
            with Memory(path, 'map') as memory:
                stored = [lap.cost for lap in memory.laps()]
            lost += stored[: len(before) + len(costs)] != before + costs
            worst = max(worst, costs[0] / before[-1] - 1) if before else worst
            reported += costs
    row = {
        'kills': kills,
        'laps finished': len(reported),
        'kills that lost a lap': lost,
        'very first lap': reported[0],
        'last lap': reported[-1],
        'worst rise over a restart, %': round(100 * worst, 5) + 0.0,
    }
    table([row])
    return row


def _until_killed(path: Path, seed: int, seconds: float) -> list[float]:
    """Return the costs that a process reported, which is killed a while after its first lap."""
    command = [sys.executable, '-m', 'benchmark.kills', path, str(seed)]
    root = Path(__file__).parents[1]
    with subprocess.Popen(command, cwd=root, stdout=subprocess.PIPE, text=True) as process:
        try:
            first = process.stdout.readline()
            time.sleep(seconds)
        finally:
            process.kill()
        return [json.loads(line) for line in (first, *process.stdout)]


if __name__ == '__main__':
    given = {**SETTINGS, 'memory': sys.argv[1], 'seed': int(sys.argv[2])}
    for finished in run_laps(load_scenario('paper.yaml', given)):
        print(json.dumps(finished.cost), flush=True)
