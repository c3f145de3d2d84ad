"""The time of a tick among 50 walkers, beside that on the same floor with nobody."""

from typing import Any

import numpy as np

from benchmark import crowds
from benchmark.measure import spread, table
from drmpc_nav.planning import Planner
from drmpc_nav.scenario import build_scenario

PEOPLE, LEGS = 50, 12
FLOOR = {'start': [0, 0], 'goal': [14, 0], 'sim.walker_area': [-1, -7, 15, 7]}


def run() -> dict[str, Any]:
    """Print and return the figures. The two floors take turns, so both meet the same load."""
    rows = []
    for senses in ('tracks', 'scans'):
        ticks: dict[int, list[float]] = {0: [], PEOPLE: []}
        memories: dict[int, Any] = {}
        for seed, people in np.ndindex(LEGS, len(ticks)):
            own = {'seed': seed, 'sim.walkers': people * PEOPLE}
            scenario = build_scenario({**crowds.ROBOT, **crowds.SENSES[senses], **FLOOR, **own})
            planner = Planner(scenario)
            planner.add_memory('movers', memories.get(people, {}))
            ticks[people * PEOPLE] += crowds.drive(scenario, planner).ticks
            memories[people] = planner.memories().get('movers', {})
        empty, full = (spread(each) for each in ticks.values())
        ratio = full['p99 ms'] / empty['p99 ms']
        rows.append({'by': senses, 'empty, p99 ms': empty['p99 ms'], **full, 'p99 ratio': ratio})
    table(rows)
    return {'rows': rows}
