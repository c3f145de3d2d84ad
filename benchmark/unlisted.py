"""Things that are on no map: a pallet in an aisle, a dead end, and things put down in the way."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmark.measure import table
from drmpc_nav.planning import LapResult, Planner, State
from drmpc_nav.scenario import build_scenario
from drmpc_nav.sim.headless import exchange
from drmpc_nav.sim.shapes import Shapes
from drmpc_nav.sim.world import World

ROBOT = {
    **{'robot.base': 'diff_drive', 'robot.radius': 0.25, 'robot.scans': ['scan']},
    **{'cost.objective': 'time', 'route': 'shuttle', 'laps': 0, 'goal_tolerance': 0.05},
    **{'sim.delay': 0.04, 'sim.lag': 0.06, 'sim.scan_noise': 0.01, 'sim.scan_beams': 360},
    **{'sim.scan_fov': math.radians(270), 'sim.scan_range': 8.0},
}
AISLE = {
    **{'start': [0, 0], 'goal': [10, 0], 'sim.boxes': [5, 1.6, 14, 0.2, 0, 5, -1.6, 14, 0.2, 0]},
    **{'sim.pallets': [3.0, -1.5, 7.0, 1.5], 'sim.pallet_size': [1.2, 0.8]},
}
# A pocket that is 5 m deep, and so longer than the short lidar's range.
DEAD_END = {
    **{'start': [0, 0], 'goal': [9, 0], 'sim.scan_range': 3.0},
    'sim.boxes': [4.5, 1.0, 5, 0.1, 0, 4.5, -1.0, 5, 0.1, 0, 7.0, 0, 0.1, 2.1, 0],
}
AISLE_SEEDS, AISLE_LEGS, DROP_WORLDS, DROP_LEGS = 5, 40, 100, 10
REACTION = 0.25  # s: a scan's period, a command's, the delay and the lag


class Run:
    """A planner with no map, and its world."""

    def __init__(self, *values: dict[str, Any], scene: Any = None) -> None:
        self.scenario = build_scenario({key: a[key] for a in (ROBOT, *values) for key in a})
        self.world, self.planner = World(self.scenario, scene), Planner(self.scenario)
        self.laps: list[LapResult] = []

    def sense(self) -> None:
        """Give the planner this moment's messages."""
        exchange(self.world, self.planner, self.world.sense())

    def advance(self) -> None:
        """Move the world on."""
        ended = self.planner.take_laps()
        self.laps += ended
        calm = self.planner.status._replace(state=State.WAITING)
        self.world.advance(calm, ended[0].start if ended else None)

    def until(self, done: Callable[[], bool], within: float) -> bool:
        """Run until something is so, for at most so many seconds; return whether it is."""
        end = self.world.time + within
        while not done() and self.world.time < end:
            self.sense()
            self.advance()
        return done()

    def legs(self, count: int) -> list[float]:
        """Drive so many legs, and return their times."""
        self.until(lambda: len(self.laps) >= count, 60.0 * count)
        return [lap.seconds for lap in self.laps]


def aisle(legs: int, seed: int = 0) -> dict[str, Any]:
    """Return the figures of legs past a pallet that is put down anew for each."""
    run = Run(AISLE, {'seed': seed})
    times = np.array(run.legs(legs))
    # The limit of the empty aisle, which no way round the pallet is shorter than.
    limits = 10 + 1 + (np.arange(len(times)) > 0) * math.pi / 2
    return {
        'legs': f'{len(times)} of {legs}',
        'contacts': run.world.contacts.at_fault,
        'worst time over the limit': float((times / limits).max()),
    }


def dead_end() -> dict[str, Any]:
    """Return the times of legs with a dead end on the straight way."""
    run = Run(DEAD_END)
    first, _, third = run.legs(3)
    return {
        'first leg, s': first,
        'third, s': third,
        'ratio': third / first,
        'contacts': run.world.contacts.at_fault,
    }


def drops(seed: int, legs: int) -> tuple[int, int, float]:
    """Return the legs driven, the contacts and the least room, with a thing put down on each leg.

    The corridor has a corner. The thing is put on the robot's path, just beyond its braking
    distance or up to a metre more, whether it can be seen there or not. If it blocks the way, it
    is taken off again once the robot has stood for it.
    """
    random = np.random.default_rng(seed)
    half, speed, accel = (
        random.uniform(0.7, 1.3),
        random.uniform(1.0, 2.0),
        random.uniform(1.0, 2.0),
    )
    walls = [
        (1.5 + half / 2, -half - 0.05, 5 + half, 0.1, 0),
        (4 + half + 0.05, 2 - half / 2, 0.1, 4 + half, 0),
        (1.5 - half / 2, 2 + half / 2, 5 - half, 4 - half, 0),
    ]
    robot = {'robot.max_speed': speed, 'robot.max_accel': accel, 'robot.max_turn_rate': 3.0}
    if seed % 2:
        robot['robot.footprint'] = [0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2]
    route = {'start': [0.5, 0], 'goal': [4, 3], 'workspace': [-0.5, -2, 6, 4], 'seed': seed}
    run = Run(robot, route, {'sim.boxes': np.ravel(walls).tolist()})
    world, things = run.world, run.world.scene.things
    for leg in range(legs):
        begin, after = world.robot.position, random.uniform(0.3, 2.5)
        run.until(lambda: math.dist(world.robot.position, begin) > after, 10)  # noqa: B023
        if (thing := _on_the_path(run, random)) is not None:
            things['dropped'] = thing
        run.until(lambda: len(run.laps) > leg or run.planner.status.state == State.WAITING, 10)  # noqa: B023
        things.pop('dropped', None)
        run.until(lambda: len(run.laps) > leg, 40)  # noqa: B023
    return len(run.laps), world.contacts.at_fault, world.contacts.clearances['things']


def run() -> dict[str, Any]:
    """Print and return the figures."""
    aisles = Parallel(-1)(delayed(aisle)(AISLE_LEGS, seed) for seed in range(AISLE_SEEDS))
    table(aisles)
    jobs = [delayed(dead_end)()]
    jobs += [delayed(drops)(seed, DROP_LEGS) for seed in range(DROP_WORLDS)]
    pocket, *dropped = Parallel(-1)(jobs)
    legs, contacts, rooms = zip(*dropped, strict=True)
    put_down = {
        'legs': f'{sum(legs)} of {DROP_WORLDS * DROP_LEGS}',
        'contacts': sum(contacts),
        'least room, m': min(rooms),
    }
    for row in (pocket, put_down):
        table([row])
    return {'aisle': aisles, 'dead end': pocket, 'put down': put_down}


def _on_the_path(run: Run, random: np.random.Generator) -> Shapes | None:
    robot, limits, plan = run.world.robot, run.scenario.robot, run.planner.view().plan
    speed, size = math.hypot(*robot.velocity), random.choice([0.03, 0.1, 0.2, 0.3])
    away = speed**2 / (2 * limits.max_accel) + REACTION * speed + limits.radius + size + 0.05
    away += random.uniform(0.0, 1.0) ** 2
    beyond = [] if plan is None else plan[np.hypot(*(plan - robot.position).T) >= away]
    if not len(beyond):
        return None
    if size < 0.15 or random.random() < 0.5:
        return Shapes([(*beyond[0], size)])
    return Shapes(boxes=[(*beyond[0], 1.4 * size, 1.4 * size, random.uniform(0, math.pi))])
