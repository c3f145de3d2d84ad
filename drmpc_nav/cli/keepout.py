"""The `keepout` command: each obstacle's keep-out, from its samples alone."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.samples import read_positions
from drmpc_nav.report.keep_outs import Panel, draw_keep_outs
from drmpc_nav.risk import Evidence, History, assess, held_out_risk
from drmpc_nav.risk.room import area, mean_reach
from drmpc_nav.scenario import Obstacle, Scenario, load_scenario, parse_settings

HELP = "each obstacle's keep-out, from its samples alone"

# Heading, JSON key and format of each column.
COLUMNS = (
    ('obstacle', 'name', ''),
    ('samples', 'samples', ','),
    ('effective', 'effective_samples', ',.0f'),
    ('theta, m', 'theta', '.3g'),
    ('area, m2', 'area', '.2f'),
    ('gained, m2', 'area_gained', '.2f'),
    ('closer, m', 'room_gained', '.3f'),
)
FIT_COLUMNS = (
    ('held out', 'held_out_samples', ','),
    ('CVaR, m', 'held_out_cvar', '+.3f'),
    ('touches', 'held_out_touches', '.2%'),
)
LEGEND = 'gained, closer: against the worst case, in area and on average over all directions'
FIT_LEGEND = (
    "CVaR, touches: the worst on the keep-out's edge; a CVaR above 0 means the bound did not hold"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's own arguments."""
    parser.add_argument('scenario', help='a scenario file; it needs no start or goal')
    parser.add_argument('--json', action='store_true', help='print the polygons as JSON')
    parser.add_argument('--out', metavar='DIR', help='draw samples and keep-outs into this folder')
    parser.add_argument(
        '--fit',
        metavar='SHARE',
        type=float,
        help='use this first share of the samples, and report the realised risk on the rest',
    )


def main(args: argparse.Namespace) -> int:
    """Print the keep-outs. Warnings go to standard error, so that the JSON stays clean."""
    if args.fit is not None and not 0 < args.fit < 1:
        raise InputError(f'--fit: {args.fit:g} is out of range: it must be above 0 and below 1')
    scenario = load_scenario(args.scenario, parse_settings(args.set or ()))
    if args.fit is not None and not any(obstacle.samples for obstacle in scenario.obstacles):
        raise InputError('--fit: no obstacle has samples; give <obstacle>.samples')
    panels, rows = [], []
    for obstacle in scenario.obstacles:
        panel, row = _study(obstacle, scenario, args.fit)
        for warning in row['warnings']:
            print(f'warning: {warning}', file=sys.stderr)
        panels.append(panel)
        rows.append(row)
    pictures = draw_keep_outs(panels, Path(args.out)) if args.out else []
    if args.json:
        print(json.dumps({'obstacles': rows}))
    elif not rows:
        print('The scenario has no obstacles.')
    else:
        print(_table(rows, COLUMNS + (FIT_COLUMNS if args.fit else ())))
        print('', LEGEND, *([FIT_LEGEND] if args.fit else []), sep='\n')
        for picture in pictures:
            print(f'picture: {picture}')
    return 0


def _study(obstacle: Obstacle, scenario: Scenario, fit: float | None) -> tuple[Panel, dict]:
    """Return one obstacle's picture and figures."""
    safety, radius = scenario.safety, scenario.robot.radius
    history, warnings = _load(obstacle, scenario)
    count = history.count if fit is None else round(fit * history.count)
    if fit is not None and obstacle.samples and not 0 < count < history.count:
        raise InputError(
            f'--fit: {fit:g} of the {history.count} samples of {obstacle.name} leaves a part empty'
        )
    fitted, rest = np.split(history.positions, [count])
    result = assess(Evidence(obstacle, fitted), safety, radius)
    keep_out, worst = result.keep_out, result.worst_case
    row = {
        'name': obstacle.name,
        'samples': result.samples,
        'skipped': result.skipped,
        'effective_samples': result.effective_samples,
        'theta': result.theta,
        'normals': keep_out.normals.tolist(),
        'offsets': keep_out.offsets.tolist(),
        'area': area(keep_out),
        'area_gained': worst and max(0.0, area(worst) - area(keep_out)),
        'room_gained': worst and max(0.0, mean_reach(worst) - mean_reach(keep_out)),
        'outside': history.outside,
        'refused': history.refused,
        'warnings': warnings,
    }
    if len(rest):
        risk = held_out_risk(obstacle, safety, radius, keep_out, rest)
        row.update(
            held_out_samples=len(rest), held_out_cvar=risk.cvar, held_out_touches=risk.touches
        )
    return Panel(obstacle, result, fitted[result.skipped :], rest), row


def _load(obstacle: Obstacle, scenario: Scenario) -> tuple[History, list[str]]:
    """Return the obstacle's samples, and the warnings about them."""
    history = History(obstacle)
    if not obstacle.samples:
        return history, [f'{obstacle.name}: no {obstacle.name}.samples, so this is its worst case']
    seen = read_positions(obstacle.samples, obstacle.samples_topic, scenario.frame)
    history.extend(seen.stamps, seen.points, scenario.safety)
    warnings = [*seen.warnings, *history.warnings()]
    if 2 * (history.outside + history.refused['gated']) > len(seen.points):
        warnings.append(
            f'{obstacle.name}: most positions are outside the support; samples are absolute '
            f'positions in metres, and the support is relative to {obstacle.name}.center'
        )
    return history, warnings


def _table(rows: list[dict[str, Any]], columns: tuple[tuple[str, str, str], ...]) -> str:
    cells = [
        [heading, *('-' if row.get(key) is None else format(row[key], style) for row in rows)]
        for heading, key, style in columns
    ]
    padded = [
        [(str.rjust if place else str.ljust)(cell, max(map(len, column))) for cell in column]
        for place, column in enumerate(cells)
    ]
    return '\n'.join('  '.join(line) for line in zip(*padded, strict=True))
