"""The time of a tick and of the work between laps, beside one bare QP of the tick's size."""

import time
from collections.abc import Iterable
from typing import Any
from unittest import mock

import numpy as np

from benchmark.measure import table, tick_times
from benchmark.scenes import floor_scene
from drmpc_nav.mpc.paper.program import Program
from drmpc_nav.scenario import build_scenario, read_values
from drmpc_nav.scenario.schema import SAFETY_SETS
from drmpc_nav.sim.headless import run_laps

PAPERS_ALGORITHM = {'mpc.explore': False, 'mpc.between_ticks': False}


@mock.patch.object(time, 'perf_counter', time.process_time)  # other processes must not count
def run() -> dict[str, Any]:
    """Print and return the figures."""
    paper, floor = read_values('paper.yaml'), read_values('floor.yaml')
    seeds = [{**paper, 'seed': seed} for seed in range(5)]
    rows = [
        _row(f'paper, {name}', [{**s, 'safety.set': name} for s in seeds]) for name in SAFETY_SETS
    ]
    rows += [
        _row("paper, the paper's algorithm", [{**s, **PAPERS_ALGORITHM} for s in seeds]),
        _row('paper, DAQP', [{**s, 'mpc.solver': 'daqp'} for s in seeds]),
        _row('paper, OSQP', [{**s, 'mpc.solver': 'osqp'} for s in seeds]),
        _row('floor', [floor]),
        _row('floor, 8 other layouts', [{**floor_scene(seed), 'laps': 4} for seed in range(8)]),
        _row('floor, explore off', [{**floor, 'mpc.explore': False}]),
        _row('floor, omni base', [{**floor, 'robot.base': 'omni', 'laps': 4}]),
        _row('floor, differential drive', [{**floor, 'robot.base': 'diff_drive', 'laps': 4}]),
    ]
    table(rows)
    return {'rows': rows}


def _row(name: str, runs: list[dict[str, Any]]) -> dict[str, Any]:
    bare = _bare_qp({**runs[0], 'laps': 1})  # which also warms the imports
    laps = [lap for values in runs for lap in run_laps(build_scenario(values))]
    return {
        'scenario': name,
        'mean ms': float(np.concatenate([lap.solve_ms for lap in laps]).mean()),
        **tick_times(laps),
        'bare QP ms': bare,
        'between laps, max ms': max(lap.rebuild_ms for lap in laps),
        'fallbacks': f'{sum(lap.fallback_ticks for lap in laps)} of {_count(laps):,}',
    }


def _count(laps: Iterable[Any]) -> int:
    return sum(len(lap.inputs) for lap in laps)


def _bare_qp(values: dict[str, Any]) -> float:
    """Return the median time of the QPs of one lap's ticks that have the horizon's length, ms."""
    times, solve = [], Program.solve

    def timed(program: Program, *arguments: Any) -> Any:
        began = time.process_time()
        result = solve(program, *arguments)
        if program.ticks == values['mpc.horizon']:
            times.append(time.process_time() - began)
        return result

    with mock.patch.object(Program, 'solve', timed):
        list(run_laps(build_scenario(values)))
    return float(np.median(times) * 1e3)
