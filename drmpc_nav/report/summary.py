"""The figures of a comparison: each safety set over its seeds."""

import math
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.report.lap_risk import measure_risk
from drmpc_nav.report.runs import Run

FORMAT = 1

# Heading, key and number format of the table's columns after the set and its count of runs.
_COLUMNS = (
    ('first cost', 'first_cost', '.2f'),
    ('last cost', 'last_cost', '.2f'),
    ('sd', 'last_cost_sd', '.2f'),
    ('ms/lap', 'lap_ms', '.1f'),
    ('ms/step', 'step_ms', '.2f'),
    ('risk at ticks', 'risk_at_ticks', '+.3f'),
    ('between', 'risk_between_ticks', '+.3f'),
)


class Trial(NamedTuple):
    """One safety set with one seed."""

    set: str
    seed: int
    run: Run | None  # None if it failed
    error: str = ''
    no_route: bool = False


def summarise(trials: list[Trial]) -> dict[str, Any]:
    """Return the figures of each set, fit for JSON. Failed runs are listed, and enter no figure.

    Over the seeds, costs and risks are means. Times are medians of each run's mean, so that a
    run which shared its core does not decide them. A risk is that of the last lap.
    """
    sets = {}
    for name in dict.fromkeys(trial.set for trial in trials):
        mine = [trial for trial in trials if trial.set == name]
        runs = [{'seed': trial.seed, **_series(trial.run)} for trial in mine if trial.run]
        failures = [{'seed': trial.seed, 'error': trial.error} for trial in mine if not trial.run]
        sets[name] = {
            'summary': _summary(runs) if runs else None,
            'runs': runs,
            'failures': failures,
        }
    return {'format': FORMAT, 'sets': sets}


def table(figures: dict[str, Any]) -> str:
    """Return what `summarise` found as a table for the terminal."""
    rows = [['set', 'runs', *(heading for heading, _, _ in _COLUMNS)]]
    for name, each in figures['sets'].items():
        done, summary = len(each['runs']), each['summary'] or {}
        cells = ('-' if summary.get(k) is None else format(summary[k], f) for _, k, f in _COLUMNS)
        rows.append([name, f'{done}/{done + len(each["failures"])}', *cells])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return '\n'.join(
        '  '.join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )


def _series(run: Run) -> dict[str, list[float | None]]:
    """Return one value for each finished lap."""
    risk, laps = measure_risk(run), [lap for lap in run.laps if lap.finished]
    rows = [lap.number - 1 for lap in laps]
    series: dict[str, Any] = {
        'cost': [lap.cost for lap in laps],
        'lap_ms': [lap.total_ms for lap in laps],
        'rebuild_ms': [lap.rebuild_ms for lap in laps],
        'step_ms': [lap.solve_ms.sum() / max(len(lap.solve_ms), 1) for lap in laps],
        'risk_at_ticks': risk.at_ticks.cvar[rows],
        'risk_between_ticks': risk.between_ticks.cvar[rows],
        'touches_between_ticks': risk.between_ticks.touches[rows],
    }
    return {key: [_plain(value) for value in values] for key, values in series.items()}


def _summary(runs: list[dict[str, Any]]) -> dict[str, float | None]:
    def at(key: str, lap: int) -> np.ndarray:
        return np.array([run[key][lap] for run in runs], float)

    times = ('lap_ms', 'rebuild_ms', 'step_ms')
    risks = ('risk_at_ticks', 'risk_between_ticks', 'touches_between_ticks')
    summary = {
        'first_cost': at('cost', 0).mean(),
        'last_cost': at('cost', -1).mean(),
        'last_cost_sd': at('cost', -1).std(ddof=1) if len(runs) > 1 else math.nan,
        **{key: np.median([np.mean(run[key]) for run in runs]) for key in times},
        **{key: at(key, -1).mean() for key in risks},
    }
    return {key: _plain(value) for key, value in summary.items()}


def _plain(value: float) -> float | None:
    """JSON has no NaN."""
    return float(value) if math.isfinite(value) else None
