"""The time to take in one scan, beside one tick of the MPPI, on the same BARN worlds.

The two take turns world by world in one process, so their ratio holds on a busy machine. Both are
processor time. The MPPI's tick is as in `barn`: all its work in 0.1 s, less its searches.
"""

import os
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from benchmark import barn
from benchmark.measure import in_new_process, table
from benchmark.stepping import Timed
from drmpc_nav.geometry import kernels
from drmpc_nav.planning import Planner, Scan
from drmpc_nav.scenario import Scenario
from drmpc_nav.sim.world import World

WORLDS = 10


class ScanTimer(Planner):
    """Notes the ms that each scan takes."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.scan_times: list[float] = []

    def observe_scan(self, source: str, scan: Scan) -> None:
        """Take in a scan."""
        began = time.process_time()
        super().observe_scan(source, scan)
        self.scan_times.append(1e3 * (time.process_time() - began))


def compare(worlds: list[tuple[np.ndarray, float]]) -> dict[str, Any]:
    """Return the figures for worlds as `barn.worlds` gives them."""
    from benchmark.rivals.barn_mppi import mppi_trial

    scans, ticks = [], []
    for centres, length in worlds:
        scenario = barn.scenario_of(centres)
        planner = ScanTimer(scenario)
        barn.drive(Timed(World(scenario), planner), length)
        scans += planner.scan_times
        ticks += mppi_trial(centres, length).ticks
    return {
        'kernels': 'C' if kernels else 'numpy',
        'scans': len(scans),
        'scan, median ms': float(np.median(scans)),
        'scan, p99 ms': float(np.percentile(scans, 99)),
        "MPPI's tick, median ms": float(np.median(ticks)),
        'ratio of the medians': float(np.median(scans) / np.median(ticks)),
    }


def run(data: Path) -> dict[str, Any]:
    """Print and return the figures, with the kernels and without."""
    if not (data / 'barn').exists():
        return {}
    found = list(barn.worlds(data).values())
    chosen = found[:: len(found) // WORLDS]
    rows = [compare(chosen)]
    if kernels:
        with mock.patch.dict(os.environ, DRMPC_KERNELS='0'):
            rows.append(in_new_process(compare, chosen))
    table(rows)
    return {'rows': rows}
