"""How a tick's time grows with samples, laps, obstacles and the horizon."""

import itertools
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from benchmark.measure import spread, table
from benchmark.scenes import floor_scene
from drmpc_nav.planning import LapResult, Planner
from drmpc_nav.scenario import build_scenario, read_values
from drmpc_nav.sim.headless import exchange, run_laps
from drmpc_nav.sim.world import World

SAMPLES = (15, 100, 1_000, 10_000, 100_000)
OBSTACLES = (3, 10, 30, 100)
HORIZONS = (5, 10, 20, 30, 50, 100)


@mock.patch.object(time, 'perf_counter', time.process_time)  # other processes must not count
def run(plot: Path | None = None) -> dict[str, Any]:
    """Print and return the figures, and draw them into `plot`."""
    floor = {**read_values('floor.yaml'), 'laps': 2}
    curves = {
        'samples': _by_samples(),
        'obstacles': [
            _row('obstacles', n, [{**floor_scene(seed, n, n / 10), 'laps': 2} for seed in (0, 1)])
            for n in OBSTACLES
        ],
        'horizon': [_row('horizon', k, [{**floor, 'mpc.horizon': k}]) for k in HORIZONS],
    }
    searching = [
        _row('horizon, explore off', k, [{**floor, 'mpc.horizon': k, 'mpc.explore': False}])
        for k in (30, 100)
    ]
    laps = _by_laps()
    for rows in (*curves.values(), searching, laps):
        table(rows)
    if plot is not None:
        _draw(curves, plot)
    return {**curves, 'horizon, explore off': searching, 'laps': laps}


def _figures(laps: list[LapResult]) -> dict[str, float]:
    times = np.concatenate([lap.solve_ms for lap in laps])
    between = max(lap.rebuild_ms for lap in laps)
    return {'mean ms': float(times.mean()), **spread(times), 'between laps, max ms': between}


def _row(name: str, value: int, runs: list[dict[str, Any]]) -> dict[str, Any]:
    return {name: value, **_figures([lap for v in runs for lap in run_laps(build_scenario(v))])}


def _by_samples() -> list[dict[str, Any]]:
    """The first lap of paper.yaml for twenty seeds, the counts taking turns."""
    laps: dict[int, list[LapResult]] = {count: [] for count in SAMPLES}
    for seed, count in itertools.product(range(20), SAMPLES):
        scenario = build_scenario({**read_values('paper.yaml'), 'seed': seed})
        world, planner = World(scenario), Planner(scenario)
        earlier = np.array(list(itertools.islice(world.obstacles['box'], count - 1)))
        planner.add_samples('box', np.full(count - 1, np.nan), earlier)
        while not planner.laps:
            exchange(world, planner, world.sense())
            world.advance(planner.status)
        laps[count] += planner.take_laps()
    return [{'samples': count, **_figures(each)} for count, each in laps.items()]


def _by_laps() -> list[dict[str, Any]]:
    """Laps 1 to 20 of one run take turns with laps 991 to 1,010 of another."""
    scenario = build_scenario({**read_values('paper.yaml'), 'laps': 1010})
    pairs = zip(run_laps(scenario), itertools.islice(run_laps(scenario), 990, None), strict=False)
    early, late = zip(*itertools.islice(pairs, 20), strict=True)
    return [
        {'laps': '1 to 20', **_figures(list(early))},
        {'laps': '991 to 1,010', **_figures(list(late))},
    ]


def _draw(curves: dict[str, list[dict[str, Any]]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3), dpi=110, layout='constrained')
    labels = ('samples (paper.yaml)', 'obstacles (floor grows with them)', 'horizon (floor.yaml)')
    panels = figure.subplots(1, 3, sharey=True)
    for axes, (name, rows), label in zip(panels, curves.items(), labels, strict=True):
        for key in ('median', 'p99'):
            axes.loglog(
                [row[name] for row in rows], [row[f'{key} ms'] for row in rows], 'o-', label=key
            )
        axes.set_xticks([row[name] for row in rows], [f'{row[name]:,}' for row in rows])
        axes.set_xticks([], minor=True)
        axes.set_xlabel(label)
        axes.grid(alpha=0.3)
    panels[0].set_ylabel('time per tick, ms')
    panels[0].legend(frameon=False)
    figure.savefig(path)
