"""The paper's two figures: trajectories for each safety set, then time and cost."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from drmpc_nav.report import canvas, floor_plan
from drmpc_nav.report.summary import Trial

TRAJECTORIES, EFFICIENCY = 'compare_trajectories.png', 'compare_efficiency.png'
# Two sets often give the same laps, so the dashes differ as well as the colours.
_LOOKS = {
    'wasserstein': (canvas.BLUE, '-'),
    'clustered': (canvas.ORANGE, '-'),
    'inner': (canvas.GREEN, '-.'),
    'robust': (canvas.INK, ':'),
}
_CHARTS = {'lap_ms': 'Time per lap, ms', 'step_ms': 'Time per step, ms', 'cost': 'Cost of the lap'}


def draw_comparison(trials: list[Trial], figures: dict[str, Any], folder: Path) -> list[Path]:
    """Write both pictures and return their paths. At least one trial must have a run."""
    with canvas.house_style():
        return [
            canvas.save(trajectories_figure(trials), folder / TRAJECTORIES),
            canvas.save(efficiency_figure(figures), folder / EFFICIENCY),
        ]


def trajectories_figure(trials: list[Trial]) -> Any:
    """Return one panel to a set, with its first seed that finished; sets with none come last."""
    shown: dict[str, Trial] = {}
    for trial in trials:
        if trial.set not in shown or (trial.run and not shown[trial.set].run):
            shown[trial.set] = trial
    runs = [trial.run for trial in shown.values() if trial.run]
    floor, laps = floor_plan.floor_of(runs), max(len(run.laps) for run in runs)
    columns = min(len(shown), 2)
    rows, width = math.ceil(len(shown) / columns), (canvas.WIDTH - 1.55) / columns - 0.2
    height = width * floor.aspect
    figure = canvas.new_figure(rows * (height + 0.45) + 0.85)
    keys: dict[str, Any] = {}
    for index, trial in enumerate(sorted(shown.values(), key=lambda each: each.run is None)):
        row, column = divmod(index, columns)
        bottom = 0.95 + (rows - 1 - row) * (height + 0.45)
        axes = canvas.place(figure, 0.7 + column * (width + 0.2), bottom, width, height)
        if trial.run is None:
            axes.set_title(trial.set)
            axes.set_axis_off()
            canvas.say(axes, 'no route' if trial.no_route else 'did not finish')
            continue
        keys |= floor_plan.draw_laps(axes, trial.run, laps)
        keys |= floor_plan.draw_floor(axes, trial.run, floor)
        axes.set_title(f'{trial.set}, seed {trial.seed}')
        if column:
            axes.set(ylabel='', yticklabels=[])
        if index + columns < len(runs):
            axes.set(xlabel='', xticklabels=[])
    floor_plan.add_legend(figure, keys)
    where = (canvas.WIDTH - 0.87, 0.95, rows * (height + 0.45) - 0.45)
    floor_plan.add_scales(figure, where, laps, bool(runs[0].positions))
    return figure


def efficiency_figure(figures: dict[str, Any]) -> Any:
    """Return each set's median over the seeds, in a band from the lower to the upper quartile."""
    sets = {name: each['runs'] for name, each in figures['sets'].items() if each['runs']}
    laps = min(len(run['cost']) for runs in sets.values() for run in runs)
    figure, charts = canvas.chart_row(list(_CHARTS.values()), laps)
    numbers, keys = np.arange(1, laps + 1), {}
    for axes, key in zip(charts, _CHARTS, strict=True):
        for name, runs in sets.items():
            values = np.array([run[key][:laps] for run in runs], float)
            low, middle, high = np.percentile(values, [25, 50, 75], axis=0)
            colour, dashes = _LOOKS[name]
            axes.fill_between(numbers, low, high, color=colour, alpha=0.14, lw=0)
            marker = 'o' if laps == 1 else ''
            (keys[name],) = axes.plot(numbers, middle, color=colour, ls=dashes, marker=marker)
        if key != 'cost':
            axes.set_ylim(bottom=0)
    floor_plan.add_legend(figure, keys)
    return figure
