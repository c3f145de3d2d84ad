"""The memory file, and the time to start with it, after more and more goals that never repeat."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmark.lidars import ROBOT
from benchmark.measure import table
from drmpc_nav.files.memory import Memory, StoredLap
from drmpc_nav.hosting.journal import Journal
from drmpc_nav.scenario import build_scenario
from drmpc_nav.sim.headless import run_laps

COUNTS, BATCH = (1_000, 10_000, 100_000), 100


def run() -> dict[str, Any]:
    """Print and return the figures. The laps are copies of one of 15 m, moved about."""
    values = {**ROBOT, 'robot.scans': None, 'start': [0, 0], 'goal': [15, 0]}
    (lap,), random, rows = run_laps(build_scenario(values)), np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, 'memory.sqlite')
        for count in COUNTS:
            with Memory(file, 'map') as memory:
                while memory.lap_count < count:
                    shifts = random.uniform(-20, 20, (BATCH, 2))
                    ends = ((tuple(lap.start + a), tuple(lap.goal + a), a) for a in shifts)
                    memory.save(
                        [StoredLap(a, b, 0.1, lap.cost, lap.way + by) for a, b, by in ends], {}
                    )
            began = time.process_time()
            with Journal(build_scenario({**values, 'memory': str(file)}), None, print):
                start = time.process_time() - began
            rows.append({'goals': count, 'file, MB': file.stat().st_size / 1e6, 'start, s': start})
    table(rows)
    return {'rows': rows}
