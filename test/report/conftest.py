"""Run records made to order."""

import json

import numpy as np
import pytest

from drmpc_nav.report.runs import load_run

SQUARE = [-0.5, -0.5, 0.5, -0.5, 0.5, 0.5, -0.5, 0.5]


class Records:
    """By default, laps from (0, 0) to (4, 0) that bend around a unit box at (2, 0)."""

    detour = ((0, 0), (1, 1.2), (3, 1.2), (4, 0))

    def __init__(self, folder):
        self.folder = folder

    def lap(self, path=detour, **changes):
        ticks = max(len(path) - 1, 0)
        return {
            'states': [[*map(float, point), 0.0, 0.0] for point in path],
            'inputs': [[0.0, 0.0]] * ticks,
            'cost': 12.5,
            'reached_goal': True,
            'solve_ms': [1.0 + tick for tick in range(ticks)],
            'rebuild_ms': 7.0,
            'fallback_ticks': 0,
            'obstacles': {'box': {'samples': 15, 'theta': 0.001}},
            **changes,
        }

    def write(self, laps=None, positions=None, scenario=None, **extra):
        if positions is None:
            positions = {'box': np.random.default_rng(1).normal((2, 0), 0.1, (200, 2))}
        keys = {'start': [0, 0], 'goal': [4, 0], 'safety.theta': 0.001, 'obstacles': [*positions]}
        if 'box' in positions:
            keys |= {'box.center': [2, 0], 'box.shape': SQUARE}
        record = {
            'format': 1,
            'scenario': {**keys, **(scenario or {})},
            'laps': [self.lap()] if laps is None else laps,
            'positions': {name: np.asarray(each).tolist() for name, each in positions.items()},
            **extra,
        }
        (self.folder / 'run.json').write_text(json.dumps(record))
        return self.folder

    def run(self, *args, **kwargs):
        return load_run(self.write(*args, **kwargs))


@pytest.fixture
def records(tmp_path):
    return Records(tmp_path)
