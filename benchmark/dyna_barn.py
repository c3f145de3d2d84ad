"""The DynaBARN worlds by lidar alone, with an MPPI beside it that is given the true tracks.

The worlds are by Nair, Jiang, Hou, Xu, Li, Xiao and Stone. The even-numbered ones are used.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from benchmark import barn
from benchmark.measure import table
from benchmark.stepping import Timed
from drmpc_nav.planning import Planner
from drmpc_nav.scenario import Scenario, build_scenario
from drmpc_nav.sim.hull import Hull
from drmpc_nav.sim.people import People
from drmpc_nav.sim.world import World

RADIUS = 0.5  # m, of a cylinder
PHASES = 0.0, 7.0, 14.0  # s into the tracks at which a run begins
MPPI_MARGINS = 0.3, 0.6, 0.9  # m
ARENA = {
    **{**barn.JACKAL, 'start': [11.0, 0.0], 'goal': [-9.0, 0.0], 'sim.heading': math.pi},
    'sim.boxes': [-9.8, 0, 0.1, 19.7, 0, 0, 9.8, 19.5, 0.1, 0, 0, -9.8, 19.5, 0.1, 0],
    'sim.person_radius': RADIUS,
}
TRACKED = {'robot.scans': None, 'robot.tracks': ['cylinders']}


class Cylinders:
    """Each goes straight between its rows, reacts to nothing, and begins again after its last."""

    def __init__(self, rows: np.ndarray, phase: float) -> None:
        """`rows` are id, t, x and y."""
        self._tracks = [rows[rows[:, 0] == each, 1:].T for each in np.unique(rows[:, 0])]
        self._phase = phase

    def at(self, time: float, robots: Sequence[Hull] = ()) -> People:
        """Return them at a simulated time. One that begins again has a new id."""
        rounds, ages = np.divmod(time + self._phase, [times[-1] for times, _, _ in self._tracks])
        places = [
            (np.interp(age, times, x), np.interp(age, times, y))
            for age, (times, x, y) in zip(ages, self._tracks, strict=True)
        ]
        ids = np.arange(len(ages)) + len(ages) * rounds.astype(int)
        return People(ids, np.array(places), np.minimum(ages, time), RADIUS)


class Crossing(NamedTuple):
    """One run. It ends at the first touch, whoever moved."""

    seconds: float  # infinite if it did not arrive untouched
    ours: bool  # the robot drove into something


def worlds(data: Path) -> dict[int, np.ndarray]:
    """Return each world's rows, by its number."""
    rows = np.loadtxt(data / 'barn' / 'dyna_barn_even.csv', delimiter=',', skiprows=1)
    return {int(each): rows[rows[:, 0] == each, 1:] for each in np.unique(rows[:, 0])}


def cross(
    rows: np.ndarray, phase: float, make: Callable[[Scenario], Any] = Planner, **changes: Any
) -> Crossing:
    """Drive a world once, with no map and no memory."""
    scenario = build_scenario({**ARENA, **changes})
    run = Timed(world := World(scenario), make(scenario))
    world.scene.crowd, began, counts = Cylinders(rows, phase), world.time, world.contacts.counts
    while world.time < began + barn.PATIENCE and not any(counts.values()):
        if math.dist(world.robot.position, scenario.goal) <= barn.NEAR:
            return Crossing(world.time - began, False)
        run.step()
    return Crossing(math.inf, bool(world.contacts.at_fault))


def summary(crossings: list[Crossing]) -> dict[str, Any]:
    """Return the figures of the runs in all phases."""
    times = [each.seconds for each in crossings if each.seconds < math.inf]
    return {
        'untouched, for each phase': len(times) / len(PHASES),
        'driven into, in all': sum(each.ours for each in crossings),
        'mean time, s': float(np.mean(times)),
    }


def run(data: Path) -> dict[str, Any]:
    """Print and return the figures."""
    from benchmark.rivals.crowd_mppi import CrowdMppi

    if not (data / 'barn').exists():
        return {}
    drivers: dict[str, Any] = {'ours, by lidar': cross}
    for margin in MPPI_MARGINS:
        rival = partial(cross, make=partial(CrowdMppi, margin=margin), **TRACKED)
        drivers[f'MPPI by true tracks, at {margin} m'] = rival
    cases = [(each, phase) for each in worlds(data).values() for phase in PHASES]
    rows = [
        {'planner': name, **summary(Parallel(-1)(delayed(drive)(*each) for each in cases))}
        for name, drive in drivers.items()
    ]
    table(rows)
    return {'rows': rows}
