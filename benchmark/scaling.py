"""All work for each second driven, on a floor and on ten times as much; and far goals."""

import math
import pickle
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmark.lidars import ROBOT, walls
from benchmark.measure import in_new_process, peak_memory, table
from benchmark.scenes import floor_scene
from benchmark.stepping import Timed
from drmpc_nav.grid import Grid
from drmpc_nav.planning import Planner
from drmpc_nav.scenario import Scenario, build_scenario
from drmpc_nav.sim.world import World

FAST = {
    **{**ROBOT, 'robot.max_speed': 1.5, 'robot.max_accel': 1.0},
    **{'sim.scan_beams': 360, 'sim.scan_noise': 0.01, 'sim.scan_range': 10.0},
}
CELL, RACK, AISLE = 0.05, (18.0, 1.2), 3.0  # m
TURN = 30  # steps for which each of a pair runs in turn
ROUNDS = 7  # of setting off for each far goal

Floor = tuple[Scenario, Grid | None]


def hall(length: float) -> Floor:
    """Return a hall with pillars and no map, 12 m wide."""
    discs = [a for x in range(5, int(length) - 3, 5) for y in (3, 6.1, 9) for a in (x, y, 0.25)]
    ends = {'start': [2, 6], 'goal': [length - 2, 6]}
    return build_scenario(
        {**FAST, **ends, 'sim.boxes': walls(length, 12), 'sim.discs': discs}
    ), None


def warehouse(side: float) -> Floor:
    """Return a square of racks with its map, to be crossed from corner to corner."""
    xs, ys = (np.arange(AISLE, side - AISLE - each, each + AISLE) for each in RACK)
    cells = np.zeros((round(side / CELL),) * 2, np.int8)
    boxes = walls(side, side)
    for x, y in ((x, y) for x in xs for y in ys):
        left, low, right, high = (round(a / CELL) for a in (x, y, x + RACK[0], y + RACK[1]))
        cells[low:high, left:right] = 100
        boxes += [x + RACK[0] / 2, y + RACK[1] / 2, *RACK, 0.0]
    ends = {'start': [1.5, 1.5], 'goal': [side - 1.5, side - 1.5], 'sim.boxes': boxes}
    return build_scenario({**FAST, **ends}), Grid(cells, CELL, (0.0, 0.0, 0.0))


def pallets(count: float) -> Floor:
    """Return a floor with so many pallets for the lidar to find, at one density."""
    scene = floor_scene(0, int(count), count / 20)
    boxes = [a for name in scene['obstacles'] for a in (*scene[f'{name}.center'], 1.2, 0.8, 0.3)]
    return build_scenario(
        {**FAST, 'start': [0, 0], 'goal': scene['goal'], 'sim.boxes': boxes}
    ), None


def named_pallets(count: float) -> Floor:
    """Return such a floor with no lidar, on which each pallet reports its own position."""
    keys = {key: value for key, value in FAST.items() if 'scan' not in key}
    return build_scenario({**floor_scene(0, int(count), count / 10), **keys}), None


PAIRS: dict[str, tuple[Callable[[float], Floor], float, float]] = {
    'hall with no map, m': (hall, 20, 200),
    'side of a mapped warehouse, m': (warehouse, 200 / math.sqrt(10), 200),
    'pallets by lidar': (pallets, 30, 300),
    'pallets that report their place': (named_pallets, 10, 100),
}


class Lap(Timed):
    """One lap of a floor, by a new planner. Taking in the map counts as work."""

    def __init__(self, scenario: Scenario, grid: Grid | None) -> None:
        world, began = World(scenario), time.process_time()
        super().__init__(world, Planner(scenario, grid))
        self.searching, self._began = time.process_time() - began, world.time

    @property
    def seconds(self) -> float:
        """The time that it has driven."""
        return self.world.time - self._began

    @property
    def work(self) -> float:
        """All the processor time that the planner has taken, s."""
        return sum(self.spent) + self.searching

    @property
    def over(self) -> bool:
        """Whether it has arrived. Raises RuntimeError if it has touched something, or is lost."""
        scenario = self.world.scenario
        if self.world.contacts.at_fault or self.seconds > 60 + 3 * math.hypot(*scenario.goal):
            raise RuntimeError(f'the lap failed at {self.world.robot.position}')
        return bool(self.planner.laps)


def compare(make: Callable[[float], Floor], small: float, large: float) -> dict[str, Any]:
    """Drive the large floor once, taking turns with whole laps of the small one."""
    floor, big = make(small), Lap(*make(large))
    laps = [Lap(*floor)]
    while not (big.over and laps[-1].over):
        laps += [Lap(*floor)] if laps[-1].over else []
        for each in (big, laps[-1]):
            for _ in range(TURN * (not each.over)):
                each.step()
    little = sum(each.work for each in laps) / sum(each.seconds for each in laps)
    kept = [len(pickle.dumps(each.planner.memories())) / each.seconds for each in (laps[0], big)]
    return {
        'from': small,
        'to': large,
        'ms for each s': 1e3 * little,
        'on the larger': 1e3 * big.work / big.seconds,
        'ratio': big.work / big.seconds / little,
        'memory for each s, ratio': kept[1] / kept[0],
        'its lap, s': big.seconds,
    }


def setting_off(floor: Floor, goal: list[float]) -> float:
    """Return the processor time from a goal until the robot moves, s."""
    lap = Lap(*floor)
    lap.planner.cancel()
    while lap.seconds < 1.0:
        lap.step()
    before, robot = lap.work, lap.world.robot
    lap.planner.drive_to(goal)
    while math.hypot(*robot.velocity, robot.turn_rate) < 0.01 and not lap.over:
        lap.step()
    return lap.work - before


def far_goals() -> list[dict[str, Any]]:
    """Return the work of setting off among a few crates with no map, and in the warehouse."""
    crates = [2.5, 1.5, 1, 1, 0, 4, -1, 1, 2, 0.4, 6, 5, 2, 1, 0, -3, 2, 1, 1, 0]
    floor = build_scenario({**FAST, 'start': [0, 0], 'goal': [1, 0], 'sim.boxes': crates}), None
    ways = [10, 400, 1999]
    work = [[setting_off(floor, [0.8 * a, 0.6 * a]) for a in ways] for _ in range(ROUNDS)]
    medians = np.median(work, axis=0)
    rows = [
        {'goal': f'{a} m off', 'work, ms': 1e3 * b, 'ratio': b / medians[0], 'peak, MB': ''}
        for a, b in zip(ways, medians, strict=True)
    ]
    seconds, peak = in_new_process(_across_the_warehouse)
    own = {'work, ms': 1e3 * seconds, 'ratio': '', 'peak, MB': peak}
    return [*rows, {'goal': 'across the large warehouse', **own}]


def run() -> dict[str, Any]:
    """Print and return the figures."""
    rows = [{'what grows': name, **compare(*pair)} for name, pair in PAIRS.items()]
    table(rows)
    table(far := far_goals())
    return {'rows': rows, 'far goals': far}


def _across_the_warehouse() -> tuple[float, float]:
    floor = warehouse(200)
    return setting_off(floor, list(floor[0].goal)), peak_memory()
