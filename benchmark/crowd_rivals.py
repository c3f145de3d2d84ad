"""The legs of `crowds`, with tracks, by ORCA and by MPPI over a range of margins."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from joblib import Parallel, delayed

from benchmark import crowds
from benchmark.measure import table
from benchmark.rivals.crowd_mppi import CrowdMppi
from benchmark.rivals.crowd_orca import Orca
from drmpc_nav.files.people import read_people
from drmpc_nav.planning import Planner
from drmpc_nav.scenario import Scenario

RIVALS = {'ORCA': (Orca, (0.05, 0.2, 0.4, 0.6)), 'MPPI': (CrowdMppi, (0.1, 0.25, 0.45, 0.7))}
POOLED = 'all'
TIME, OURS, ANY = 'time over the limit', 'contacts, ours', 'contacts, all'

_read_once = cache(read_people)


def chosen(every: int) -> list[int]:
    """Return the numbers of one leg in each `every`, with the four directions in turn.

    For an odd `every` these are its multiples. Those of an even one would miss directions.
    """
    if every < 1:
        raise ValueError(f'every must be at least 1, not {every}')
    shared = math.gcd(every, 4)
    numbers = (block * every + block * shared // 4 % shared for block in range(crowds.LEGS))
    return [number for number in numbers if number < crowds.LEGS]


def drive_all(legs: list[Scenario], make: Callable[[Scenario], Any]) -> list[crowds.Leg]:
    """Do as `crowds.in_turn` does, but read each table of people once in a process."""
    with patch('drmpc_nav.sim.scene.read_people', _read_once):
        return crowds.in_turn(legs, make)


def beats(rival: Mapping[str, Any], ours: Mapping[str, Any], contacts: str = OURS) -> bool:
    """Whether a row is no worse on contacts and on time, and better on one of them."""
    pairs = [(rival[key], ours[key]) for key in (contacts, TIME)]
    return all(a <= b for a, b in pairs) and any(a < b for a, b in pairs)


def run(
    data: Path,
    plot_path: Path,
    ours: Mapping[str, list[crowds.Leg]] | None = None,
    every: int = 1,
) -> dict[str, Any]:
    """Print, plot and return the figures. `ours` has all legs of each scene, or the chosen ones."""
    if not (data / 'people').exists():
        return {}
    numbers, scenes = chosen(every), crowds.SCENES
    legs = {scene: _pick(crowds.legs_of(data, scene, 'tracks'), numbers) for scene in scenes}
    makers: dict[tuple[str, float | None], Callable[[Scenario], Any]] = {
        (name, margin): partial(rival, margin=margin)
        for name, (rival, margins) in RIVALS.items()
        for margin in margins
    }
    makers = {('ours', None): Planner, **makers}
    done = {(('ours', None), scene): _pick(ours[scene], numbers) for scene in scenes if ours}
    cases = [(key, scene) for scene in scenes[::-1] for key in makers if (key, scene) not in done]
    found = Parallel(-1)(delayed(drive_all)(legs[scene], makers[key]) for key, scene in cases)
    done.update(zip(cases, found, strict=True))
    done.update({(key, POOLED): [a for each in scenes for a in done[key, each]] for key in makers})
    rows = [_row(scene, *key, done[key, scene]) for scene in (*scenes, POOLED) for key in makers]
    table(rows)
    winners = {contacts: _winners(rows, contacts) for contacts in (OURS, ANY)}
    for contacts, names in winners.items():
        print(f'Settings that beat ours on time and on "{contacts}": {"; ".join(names) or "none"}')
    print(flush=True)
    _draw(rows, plot_path)
    return {'rows': rows, 'beaten by': winners}


def _pick(legs: list[Any], numbers: list[int]) -> list[Any]:
    if len(legs) not in (crowds.LEGS, len(numbers)):
        raise ValueError(f'{len(legs)} legs are neither all nor the {len(numbers)} chosen ones')
    return [legs[number] for number in numbers] if len(legs) == crowds.LEGS else legs


def _row(scene: str, name: str, margin: float | None, legs: list[crowds.Leg]) -> dict[str, Any]:
    setting = {'scene': scene, 'planner': name, 'margin, m': '' if margin is None else margin}
    return {**setting, **crowds.summary(legs), ANY: sum(a.ours + a.theirs for a in legs)}


def _winners(rows: list[dict[str, Any]], contacts: str) -> list[str]:
    ours = {row['scene']: row for row in rows if row['planner'] == 'ours'}
    return [
        f'{row["planner"]} at {row["margin, m"]} m in {row["scene"]}'
        for row in rows
        if beats(row, ours[row['scene']], contacts)
    ]


def _draw(rows: list[dict[str, Any]], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(14, 5.5), dpi=110, layout='constrained')
    scenes = (*crowds.SCENES, POOLED)
    panels = figure.subplots(2, len(scenes), sharex='col')
    for line, contacts in zip(panels, (OURS, ANY), strict=True):
        for axes, scene in zip(line, scenes, strict=True):
            for name in ('ours', *RIVALS):
                own = [row for row in rows if (row['scene'], row['planner']) == (scene, name)]
                points = [(row[TIME], row[contacts]) for row in own]
                style, size = ('k*', 12) if name == 'ours' else ('o-', 5)
                axes.plot(*zip(*points, strict=True), style, ms=size, label=name, clip_on=False)
                for row, point in zip(own, points, strict=True):
                    text = str(row['margin, m'])
                    axes.annotate(text, point, (3, 4), textcoords='offset points', fontsize=7)
            axes.set_ylim(0, max(axes.get_ylim()[1], 1))
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
            axes.grid(alpha=0.3)
        line[0].set_ylabel(contacts)
    for axes, scene in zip(panels[0], scenes, strict=True):
        axes.set_title(scene)
    panels[0, -1].legend(frameon=False, title='margins in m')
    figure.supxlabel(TIME)
    figure.savefig(path)
