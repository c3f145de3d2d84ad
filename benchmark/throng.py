"""The time of a tick among 50 walkers, beside the MPPI's on the same legs."""

from itertools import product
from typing import Any

import numpy as np

from benchmark import crowds
from benchmark.measure import spread, table
from benchmark.rivals.crowd_mppi import CrowdMppi
from drmpc_nav.planning import Planner
from drmpc_nav.scenario import build_scenario

PEOPLE, LEGS = 50, 12
MARGIN = 0.45  # m that the MPPI keeps
DRIVERS = ('ours', 'tracks'), ('ours', 'scans'), ('MPPI', 'tracks')
FLOOR = {'start': [0, 0], 'goal': [14, 0], 'sim.walker_area': [-1, -7, 15, 7]}


def run() -> dict[str, Any]:
    """Print and return the figures. The planners take turns, so all meet the same load.

    The MPPI is given the true tracks, so it spends nothing on finding people.
    """
    ticks: dict[tuple[str, str], list[float]] = {each: [] for each in DRIVERS}
    memories: dict[str, Any] = {}
    for seed, (name, senses) in product(range(LEGS), DRIVERS):
        own = {'seed': seed, 'sim.walkers': PEOPLE}
        scenario = build_scenario({**crowds.ROBOT, **crowds.SENSES[senses], **FLOOR, **own})
        if name == 'MPPI':
            ticks[name, senses] += crowds.drive(scenario, CrowdMppi(scenario, MARGIN)).ticks
            continue
        planner = Planner(scenario)
        planner.add_memory('movers', memories.get(senses, {}))
        ticks[name, senses] += crowds.drive(scenario, planner).ticks
        memories[senses] = planner.memories().get('movers', {})
    theirs = np.median(ticks['MPPI', 'tracks'])
    rows = [
        {'planner': name, 'by': senses, **spread(own)}
        | {"p99 over the MPPI's median": np.percentile(own, 99) / theirs}
        for (name, senses), own in ticks.items()
    ]
    table(rows)
    return {'rows': rows}
