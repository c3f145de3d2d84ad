"""A stopwatch round whole runs, beside the release: `python -m benchmark.whole_runs`.

Each run has a fresh interpreter, so nothing is left over from another, and the versions take turns.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmark.measure import table
from drmpc_nav.geometry import kernels

RELEASE = '8fe4b0e'
ROOT = Path(__file__).resolve().parent.parent
ROUNDS = 5
CASES = {
    '`paper.yaml`': ['paper.yaml'],
    "the paper's algorithm": ['paper.yaml', 'mpc.explore=false', 'mpc.between_ticks=false'],
    '`floor.yaml`': ['floor.yaml'],
}
_LAPS = """
import json, sys, time
from drmpc_nav.scenario import load_scenario, parse_settings
from drmpc_nav.sim.headless import run_laps
scenario = load_scenario(sys.argv[1], parse_settings(sys.argv[2:]))
wall, processor = time.perf_counter(), time.process_time()
laps = list(run_laps(scenario))
print(json.dumps([time.process_time() - processor, time.perf_counter() - wall, laps[-1].cost]))
"""


def run() -> dict[str, Any]:
    """Print and return the figures. It needs the repository's history."""
    with tempfile.TemporaryDirectory() as name:
        work, released = Path(name), Path(name) / 'released'
        released.mkdir()
        archive = subprocess.check_output(['git', 'archive', RELEASE], cwd=ROOT)
        subprocess.run(['tar', '-x'], input=archive, cwd=released, check=True)
        versions = {'released': (released, {}), 'numpy alone': (ROOT, {'DRMPC_KERNELS': '0'})}
        if kernels:
            versions['compiled'] = ROOT, {}
            build = [sys.executable, 'setup.py', 'build_ext', '--inplace']
            subprocess.run(build, cwd=released, check=True, capture_output=True)
        shared = {**os.environ, 'OMP_NUM_THREADS': '1', 'PYTHONPYCACHEPREFIX': str(work / 'code')}
        shared.pop('PYTHONDONTWRITEBYTECODE', None)
        environments = {
            label: {**shared, 'PYTHONPATH': str(root), **more}
            for label, (root, more) in versions.items()
        }
        for environment in environments.values():  # writes the bytecode
            _command(['paper.yaml', 'laps=1'], environment, work)
        rows = [row for case in CASES for row in _rows(case, environments, work)]
    table(rows)
    return {'rows': rows}


def _rows(case: str, environments: dict[str, dict[str, str]], work: Path) -> list[dict[str, Any]]:
    """Return a row for each version. A ratio is the median of the rounds' own."""
    words = CASES[case]
    rounds = np.array(
        [
            [
                _laps(words, each, work) + _command(words, each, work)
                for each in environments.values()
            ]
            for _ in range(ROUNDS)
        ]
    )
    medians, ratios = np.median(rounds, axis=0), np.median(rounds[:, :1] / rounds, axis=0)
    return [
        {
            'run': case,
            'version': label,
            '`run_laps`, s': own[0],
            'times as fast': ratio[0],
            'by the wall clock': ratio[1],
            'command, s': own[3],
            'command, times as fast': ratio[3],
            'command, by the wall clock': ratio[4],
            "last lap's cost": f'{own[2]:,.3f}',
        }
        for label, own, ratio in zip(environments, medians.tolist(), ratios.tolist(), strict=True)
    ]


def _laps(words: list[str], environment: dict[str, str], work: Path) -> list[float]:
    """Return the processor and wall time of `run_laps`, and the last lap's cost."""
    command = [sys.executable, '-c', _LAPS, *words]
    return json.loads(subprocess.check_output(command, env=environment, cwd=work))


def _command(words: list[str], environment: dict[str, str], work: Path) -> list[float]:
    """Return the processor and wall time of `drmpc run --no-report`, from start to exit."""
    settings = [f'--set={each}' for each in words[1:]]
    command = [sys.executable, '-m', 'drmpc_nav', 'run', words[0], '--no-report', *settings]
    before, began = _children_time(), time.perf_counter()
    subprocess.run(command, env=environment, cwd=work, check=True, capture_output=True)
    return [_children_time() - before, time.perf_counter() - began]


def _children_time() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == '__main__':
    run()
