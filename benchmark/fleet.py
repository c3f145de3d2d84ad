"""Four of our robots, which know of each other only by their lidars."""

from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmark.measure import table
from benchmark.unlisted import Run

# Two rooms that a corridor of 2 by 5 m joins.
_CORRIDOR = [0, 2.5, 5, 3, 0, 0, -2.5, 5, 3, 0]
FLOORS = {
    'a hall': (
        [],
        [((-4, 0), (4, 0.2)), ((4, -0.9), (-4, 1)), ((0, -4), (0.2, 4)), ((-0.9, 4), (1, -4))],
    ),
    'a 2 m corridor': (
        _CORRIDOR,
        [
            ((-5, 1.5), (5, 0.5)),
            ((5, -0.5), (-5, -1.5)),
            ((-5, -0.5), (5, -1.5)),
            ((5, 1.5), (-5, 0.5)),
        ],
    ),
}
LEGS = 100  # on each floor, by all four together
STUCK = 60.0  # s for one leg, which counts as a deadlock


def drive(name: str, legs: int, robots: int = 4) -> dict[str, Any]:
    """Return the figures of one floor."""
    boxes, routes = FLOORS[name]
    runs: list[Run] = []
    for seed, (start, goal) in enumerate(routes[:robots]):
        heading = float(np.arctan2(goal[1] - start[1], goal[0] - start[0]))
        own = {'start': start, 'goal': goal, 'seed': seed, 'sim.heading': heading}
        floor = {
            'sim.boxes': boxes,
            'workspace': [-6.5, -5 + bool(boxes) * 1.5, 6.5, 5 - bool(boxes) * 1.5],
        }
        runs.append(Run(own, floor, scene=runs[0].world.scene if runs else None))
    world, counts, since = runs[0].world, np.zeros(robots, int), np.zeros(robots)
    while counts.sum() < legs and world.time < since.min() + STUCK:
        for step in (Run.sense, Run.advance):
            for each in runs:
                step(each)
        now = np.array([len(each.laps) for each in runs])
        counts, since = now, np.where(now > counts, world.time, since)
    times = [lap.seconds for each in runs for lap in each.laps]
    return {
        'floor': name,
        'legs': f'{counts.sum()} of {legs}',
        'contacts': sum(each.world.contacts.at_fault for each in runs),
        'least room between two, m': min(each.world.contacts.clearances['robots'] for each in runs),
        'median leg, s': float(np.median(times or [np.inf])),
        'longest, s': max(times, default=np.inf),
    }


def run() -> dict[str, Any]:
    """Print and return the figures."""
    rows = Parallel(-1)(delayed(drive)(name, LEGS) for name in FLOORS)
    table(rows)
    return {'rows': rows}
