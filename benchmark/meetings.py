"""Two of our robots meet in a door or a one-lane passage, and know each other only by lidar."""

import math
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from benchmark.flats import box, map_of
from benchmark.lidars import ROBOT, walls
from benchmark.measure import table
from benchmark.unlisted import Run
from drmpc_nav.sim.shapes import Shapes

MEETINGS, PATIENCE = 100, 240.0  # and s
FLOOR = 10.0, 5.0  # m


class Meeting(NamedTuple):
    """How one went."""

    seconds: float  # until both had arrived; infinite if they never did
    contacts: int
    room: float  # m between the two, at the least


def robots(seed: int) -> list[Run]:
    """Return two that would meet midway. Odd seeds have a passage, and every third bodies."""
    random = np.random.default_rng(seed)
    half, y = random.uniform(1, 2) * (seed % 2) + 0.05, random.uniform(2, 3)
    lane = random.uniform(0.85, 1.05)
    sides = [5, (y - lane / 2) / 2, 2 * half, y - lane / 2, 0]
    sides += [5, (FLOOR[1] + y + lane / 2) / 2, 2 * half, FLOOR[1] - y - lane / 2, 0]
    boxes, found = walls(*FLOOR) + sides, []
    for index, x in enumerate((1.2, 8.8)):
        start, goal = random.uniform([-0.4, 1], [0.4, 4], (2, 2)) + np.array([[x, 0], [10 - x, 0]])
        own = {'start': start.tolist(), 'goal': goal.tolist(), 'sim.heading': index * math.pi}
        own |= {'seed': seed + index, 'sim.scan_fov': math.tau, 'sim.boxes': boxes}
        body = box(0.3, 0.3, 0.2) if seed % 3 == 2 else {}
        found.append(Run(ROBOT, own, body, scene=found[0].world.scene if found else None))
        if seed % 4 >= 2:
            found[-1].planner.set_map(map_of(Shapes(boxes=boxes), FLOOR))
    return found


def meet(seed: int) -> Meeting:
    """Drive both to their goals."""
    runs = robots(seed)
    world = runs[0].world
    began = world.time
    while not (done := all(each.planner.laps for each in runs)) and world.time < began + PATIENCE:
        for step in (Run.sense, Run.advance):
            for each in runs:
                step(each)
    contacts = sum(each.world.contacts.at_fault for each in runs)
    seconds = world.time - began if done else math.inf
    return Meeting(seconds, contacts, world.contacts.clearances['robots'])


def run() -> dict[str, Any]:
    """Print and return the figures."""
    found = Parallel(-1)(delayed(meet)(seed) for seed in range(MEETINGS))
    rows = [
        {
            'place': name,
            'both arrived': f'{sum(a.seconds < math.inf for a in own)} of {len(own)}',
            'contacts': sum(each.contacts for each in own),
            'least room between them, m': min(each.room for each in own),
            'median time, s': float(np.median([each.seconds for each in own])),
            'longest, s': max(each.seconds for each in own),
        }
        for name, own in (('a door', found[::2]), ('a passage', found[1::2]))
    ]
    table(rows)
    return {'rows': rows}
