"""A short way through a busy hall, and a long empty one: which the robot comes to take."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from benchmark.flats import map_of
from benchmark.lidars import Keys, walls
from benchmark.measure import table
from benchmark.unlisted import Run
from drmpc_nav.planning import Planner
from drmpc_nav.sim.shapes import Shapes

SEEDS, LEGS, JUDGED = 10, 12, slice(8, 12)
SENSES = {'robot.scans': None, 'robot.tracks': ['people'], 'goal_tolerance': 0.1}


class Layout(NamedTuple):
    """A floor whose two ways part at `divide`."""

    size: tuple[float, float]
    inner: Sequence[tuple[float, float, float, float]]  # walls, from one end to the other
    ends: tuple[list[float], list[float]]
    hall: list[float]  # the box in which people walk,
    walkers: int  # and how many make it busy
    divide: float  # the y beyond which the robot is on the long way
    doors: tuple[
        tuple[float, float, float, float], ...
    ]  # walls that shut the short way, and the long


LAYOUTS = {
    'a corridor beside a hall': Layout(
        (14, 7), [(2.5, 5, 11.5, 5)], ([1, 2], [13, 2]), [3, 0, 11, 4.9], 14, 5,
        ((7, 0, 7, 5), (7, 5, 7, 7)),
    ),
    'round a busy room': Layout(
        (13, 8),
        [(3, 0, 3, 1.6), (3, 3.4, 3, 6), (10, 0, 10, 1.6), (10, 3.4, 10, 6), (3, 6, 10, 6)],
        ([1, 2.5], [12, 2.5]), [3.3, 0, 9.7, 5.7], 13, 6, ((6, 0, 6, 6), (6, 6, 6, 8)),
    ),
    'two aisles': Layout(
        (14, 6), [(3, 3, 11, 3), (3, 4, 11, 4), (3, 3, 3, 4), (11, 3, 11, 4)],
        ([1, 1.5], [13, 1.5]), [3, 0, 11, 2.9], 8, 4, ((7, 0, 7, 3), (7, 4, 7, 6)),
    ),
}  # fmt: skip
EQUAL = LAYOUTS['two aisles']._replace(
    size=(14, 7), ends=([1, 3.5], [13, 3.5]), doors=((7, 0, 7, 3), (7, 4, 7, 7))
)


class Shuttle(Run):
    """A robot with a map of a layout, and a tracker."""

    def __init__(self, layout: Layout, walkers: int, seed: int, *more: Any, **keys: Any) -> None:
        """`more` are further walls."""
        boxes = walls(*layout.size, *layout.inner, *more)
        people = {'sim.walkers': walkers, 'sim.walker_area': layout.hall, 'sim.walker_speed': 0.7}
        ends: Keys = dict(zip(('start', 'goal'), layout.ends, strict=True))
        super().__init__(SENSES, people, ends, {'sim.boxes': boxes, 'seed': seed}, keys)
        self._layout, self._grid = layout, map_of(Shapes(boxes=boxes), layout.size)
        self.planner.set_map(self._grid)

    def restart(self) -> None:
        """Go on with a new planner, which has only the old one's memories."""
        memories = self.planner.memories()
        self.planner = Planner(self.scenario, self._grid)
        for name, arrays in memories.items():
            self.planner.add_memory(name, arrays)

    def empty(self) -> None:
        """Send everyone home."""
        self.world.scene.crowd = None

    @property
    def long_way(self) -> list[bool]:
        """Whether each leg went the long way."""
        return [max(y for _, y, *_ in lap.states) > self._layout.divide for lap in self.laps]


def only(layout: Layout, hall: bool, walkers: int, seed: int, legs: int) -> float:
    """Return the mean time of a leg on one way, whose first two are left out."""
    run = Shuttle(layout, walkers, seed, layout.doors[hall])
    return float(np.mean(run.legs(2 + legs)[2:]))


def learned(layout: Layout, walkers: int, seed: int) -> tuple[float, float, int]:
    """Return the judged legs' mean time, their share on the long way, and contacts of ours.

    The planner is restarted just before them.
    """
    run = Shuttle(layout, walkers, seed)
    run.legs(JUDGED.start)
    run.restart()
    seconds = run.legs(LEGS)[JUDGED]
    return np.mean(seconds), np.mean(run.long_way[JUDGED]), run.world.contacts.at_fault


def legs_until_back(layout: Layout, seed: int) -> float:
    """Return after how many legs the robot has taken the hall both ways, once that is empty."""
    run = Shuttle(layout, layout.walkers, seed)
    while len(run.laps) < LEGS and run.long_way[-2:] != [True, True]:
        run.legs(len(run.laps) + 1)
    run.empty()
    emptied = len(run.laps)
    for count in range(2, 31):
        run.legs(emptied + count)
        if run.long_way[-2:] == [False, False]:
            return count
    return math.inf


def _compared(name: str, layout: Layout, walkers: int, seeds: int) -> dict[str, Any]:
    found = Parallel(-1)(delayed(learned)(layout, walkers, seed) for seed in range(seeds))
    seconds, shares, contacts = np.transpose(found)
    hall = np.mean(Parallel(-1)(delayed(only)(layout, True, walkers, a, 4) for a in range(3)))
    other = only(layout, False, 0, 0, 2)
    return {
        'layout': name,
        'walkers': walkers,
        'the hall alone, s': float(hall),
        'the other way alone, s': other,
        'legs 9 to 12 over the better': seconds.mean() / min(hall, other),
        'for the worst seed': seconds.max() / min(hall, other),
        'share on the other way': shares.mean(),
        'contacts of ours': int(contacts.sum()),
    }


def run() -> dict[str, Any]:
    """Print and return the figures."""
    rows = [_compared(name, each, each.walkers, SEEDS) for name, each in LAYOUTS.items()]
    rows += [_compared(name, each, 1, 3) for name, each in LAYOUTS.items()]
    rows.append(_compared('two equal aisles', EQUAL, 0, 1))
    table(rows)
    legs = Parallel(-1)(delayed(legs_until_back)(each, 0) for each in LAYOUTS.values())
    table([back := {'legs until it is back in a hall that has emptied': legs}])
    return {'rows': rows, **back}
