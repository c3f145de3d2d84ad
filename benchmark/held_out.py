"""The realised risk of keep-outs fitted on the first half of four public recordings."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmark.measure import table
from drmpc_nav.files.samples import read_positions
from drmpc_nav.risk import History, assess, held_out_risk
from drmpc_nav.risk.room import mean_reach
from drmpc_nav.scenario import Scenario, build_scenario

NAME = 'seen'
FIT = 0.5
LAP = 50  # samples between rebuilds, when the second half is played to the alarm

# Each support is a round-figured box around the whole recording, the landmark's three outliers
# apart. It stands for what a user knows about the place, so it is not held out.
RECORDINGS: dict[str, dict[str, Any]] = {
    'kitchen': {
        'samples': 'positions/uwb_kitchen_person.csv',
        'center': [9.5, 3.5],
        'radius': 0.25,
        'support': [-2.0, -2.0, 2.0, 2.0],
    },
    'landmark': {
        'samples': 'positions/mrclam7_landmark20_outliers.csv',
        'center': [1.25, 4.45],
        'radius': 0.15,
        'support': [-0.75, -0.75, 0.75, 0.75],
    },
    'loiterer': {
        'samples': 'positions/ucy_zara02_loiterer.csv',
        'center': [-2.5, -3.8],
        'radius': 0.25,
        'support': [-1.25, -0.5, 1.25, 0.5],
    },
    'gmapping': {
        'samples': 'bags/gmapping_pose_mcap_v7',
        'center': [0.0, -1.0],
        'radius': 0.2,
        'support': [-1.25, -1.5, 1.25, 1.5],
    },
}
TOO_SMALL = [-0.1, -0.1, 0.1, 0.1]
CASES = [
    *((name, {'safety.theta': theta}) for name in RECORDINGS for theta in ('auto', 0.001)),
    ('landmark', {'safety.theta': 'auto', 'safety.gate': 1.0}),
    ('landmark', {'safety.theta': 0.001, 'safety.gate': 1.0}),
    # A support that is far too small grows to a box around the first half, and knows no more.
    *((name, {'safety.theta': 'auto', f'{NAME}.support': TOO_SMALL}) for name in RECORDINGS),
]


def obstacle_keys(recording: str, folder: Path, name: str = NAME) -> dict[str, Any]:
    """Return the dotted scenario keys of one recording's obstacle."""
    keys = {**RECORDINGS[recording], 'samples': str(folder / RECORDINGS[recording]['samples'])}
    return {'obstacles': [name], **{f'{name}.{key}': value for key, value in keys.items()}}


def figures(scenario: Scenario) -> list[str]:
    """Return one row's cells. Rows that the gate refuses still count in the held-out half."""
    (obstacle,), safety, radius = scenario.obstacles, scenario.safety, scenario.robot.radius
    seen = read_positions(obstacle.samples, obstacle.samples_topic, scenario.frame)
    count = len(seen.points)
    first, rest = np.split(np.arange(count), [round(FIT * count)])
    history = History(obstacle)
    history.extend(seen.stamps[first], seen.points[first], safety)
    result = assess(history.snapshot(), safety, radius)
    assert result.worst_case is not None
    risk = held_out_risk(obstacle, safety, radius, result.keep_out, seen.points[rest])
    warned = alarm = '-'
    for number, row in enumerate(rest):
        if number % LAP == 0:
            history.watch(assess(history.snapshot(), safety, radius))
        history.add(seen.stamps[row], seen.points[row], safety)
        if history.straying and warned == '-':
            warned = str(number + 1)
        if history.changed:
            alarm = str(number + 1)
            break
    return [
        f'{result.samples:,}',
        f'{result.effective_samples:,.0f}',
        f'{mean_reach(result.worst_case) - mean_reach(result.keep_out):.2f}',
        f'{risk.cvar:+.3f}',
        f'{risk.touches:.1%}',
        warned,
        alarm,
    ]


def rows(folder: Path) -> Iterator[list[str]]:
    """Yield the cells of each case."""
    for name, settings in CASES:
        scenario = build_scenario({**obstacle_keys(name, folder), **settings})
        words = ', '.join(f'{key.split(".")[-1]} {value}' for key, value in settings.items())
        yield [name, words.replace(str(TOO_SMALL), 'too small'), *figures(scenario)]


def run(data: Path) -> dict[str, Any]:
    """Print and return the figures."""
    titles = (
        'Recording',
        'Settings',
        'Fitted',
        'Effective',
        'Room, m',
        'CVaR, m',
        'Touches',
        'Warning',
        'Alarm',
    )
    cells = rows(data) if (data / 'positions').exists() else ()
    table(found := [dict(zip(titles, each, strict=True)) for each in cells])
    return {'rows': found}
