"""Laps past each public recording, which gives the samples and is then replayed as the obstacle."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmark.held_out import NAME, RECORDINGS, obstacle_keys
from benchmark.measure import table
from drmpc_nav.scenario import build_scenario
from drmpc_nav.sim.headless import run_laps


def recording_scene(data: Path, recording: str) -> dict[str, Any]:
    """Return three laps whose straight line leads through the recording's centre."""
    values = obstacle_keys(recording, data)
    centre, reach = np.array(values[f'{NAME}.center']), np.array([8.0, 0.0])
    return {
        **values,
        **{f'{NAME}.sim.distribution': 'replay', f'{NAME}.sim.file': values[f'{NAME}.samples']},
        **{'start': (centre - reach).tolist(), 'goal': (centre + reach).tolist()},
        **{'dt': 0.5, 'laps': 3, 'mpc.horizon': 11, 'safety.gate': 1.0},
    }


def run(data: Path) -> dict[str, Any]:
    """Print and return the figures."""
    rows = []
    for recording in RECORDINGS if data.exists() else ():
        laps = list(run_laps(build_scenario(recording_scene(data, recording))))
        last = laps[-1].assessments[NAME]
        rows.append(
            {
                'recording': recording,
                'laps finished': sum(lap.reached_goal for lap in laps),
                'samples': last.samples,
                'effective': last.effective_samples,
                'last cost': laps[-1].cost,
            }
        )
    table(rows)
    return {'rows': rows}
