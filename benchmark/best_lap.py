"""The last lap's cost beside the proven best lap around the same keep-outs."""

import math
from typing import Any

import numpy as np

from benchmark.measure import table
from benchmark.scenes import small_scene
from drmpc_nav.mpc.safe_set import Lap
from drmpc_nav.route.laps.optimisation import Effort
from drmpc_nav.route.laps.paper import PaperExplorer
from drmpc_nav.route.trip import Trip
from drmpc_nav.scenario import build_scenario, read_values
from drmpc_nav.scenario.schema import SAFETY_SETS
from drmpc_nav.sim.headless import run_laps
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model, at_rest


def run() -> dict[str, Any]:
    """Print and return the figures."""
    paper = [{**read_values('paper.yaml'), 'safety.set': name} for name in SAFETY_SETS]
    scenes = [{**small_scene(seed), 'laps': 10} for seed in range(100, 130)]
    rows = [
        _row('paper, four sets', paper),
        _row('30 random scenes', scenes),
        _row('the same, explore off', [{**each, 'mpc.explore': False} for each in scenes]),
    ]
    table(rows)
    return {'rows': rows}


def _row(name: str, runs: list[dict[str, Any]]) -> dict[str, Any]:
    gaps, proofs = np.array([_gap(values) for values in runs]).T
    return {
        'scenes': name,
        'proven': f'{proofs.sum():.0f} of {len(runs)}',
        'within 1%': int((gaps <= 1).sum()),
        'median excess, %': round(float(np.median(gaps)), 3) + 0.0,
        'worst excess, %': round(float(gaps.max()), 3) + 0.0,
    }


def _gap(values: dict[str, Any]) -> tuple[float, bool]:
    """Return the last lap's excess in percent, and whether branch and bound closed its gap."""
    scenario = build_scenario(values)
    last, model = list(run_laps(scenario))[-1], Model.of(scenario)
    space = Space([each.keep_out for each in last.assessments.values()], scenario.workspace)
    explorer = PaperExplorer(model, space, Trip(at_rest(last.start), last.goal), Effort())
    best, proven = explorer.branch(Lap.along(last.path, model), solves=math.inf)
    return 100 * (last.cost / best.cost - 1), proven
