"""A car with a slow steering servo, by lidar alone: a slalom, a turn in a street, and parking."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmark import barn
from benchmark.flats import CAR, Errand, box, errand
from benchmark.lidars import ROBOT, Keys, walls
from benchmark.measure import table
from drmpc_nav.scenario import Scenario, build_scenario

LENGTH, WIDTH = 0.58, 0.36  # m
OURS = {
    **{
        **ROBOT,
        **CAR,
        **box(0.47, 0.11, WIDTH / 2),
        'robot.max_speed': 1.0,
        'robot.max_accel': 1.0,
    },
    **{'sim.scan_beams': 720, 'sim.scan_noise': 0.01, 'goal_tolerance': 0.08, 'goal': [-9, -9]},
}
SERVOS, SEEDS = (0.3, 0.6, 2.0), 5  # rad/s
STREET = 1.25  # m: its turning circle is 1.9 m across, from corner to corner
GAP = 2.4 * LENGTH


def slalom() -> np.ndarray:
    """Return the posts of a lane from BARN's start to its goal, with rows from alternate sides."""
    (x, first), last = barn.JACKAL['start'], barn.JACKAL['goal'][1]
    along, across = np.arange(first - 1, last + 1, 0.15), np.arange(-0.15, 1.3, 0.15)
    posts = [(x + side, y) for side in (-1.3, 1.3) for y in along]
    posts += [(x + each, first - 1) for each in np.arange(-1.15, 1.2, 0.15)]
    posts += [(x + (-1) ** row * a, first + 2 + 2 * row) for row in range(4) for a in across]
    return np.array(posts)


def tasks() -> dict[str, tuple[Keys, list[float]]]:
    """Return each task's keys, and its goal with the heading."""
    discs = np.column_stack([posts := slalom(), np.full(len(posts), barn.CYLINDER)])
    lane = {'start': barn.JACKAL['start'], 'sim.heading': math.pi / 2}
    parked = [a for x in (3 - GAP / 2 - 1, 3 + GAP / 2 + 1) for a in (x, 0.25, 2, 0.5, 0)]
    return {
        'slalom': (
            {**lane, 'sim.discs': discs.ravel().tolist()},
            [*barn.JACKAL['goal'], math.pi / 2],
        ),
        'turning round': ({'start': [4, 0.6], 'sim.boxes': walls(8, STREET)}, [2, 0.6, math.pi]),
        'parking': ({'start': [1, 1.0], 'sim.boxes': walls(7, 2.2) + parked}, [2.82, 0.31, 0.0]),
    }


def scenario_of(task: str, servo: float, **more: Any) -> Scenario:
    """Return the car at a task's start. The planner is not told of the servo's rate."""
    return build_scenario({**OURS, **tasks()[task][0], 'sim.steer_rate': servo, **more})


def trial(task: str, servo: float, seed: int = 0) -> Errand:
    """Drive one task in our simulator."""
    return errand(scenario_of(task, servo, seed=seed), None, tasks()[task][1])


def in_gazebo(prefix: Path, servo: float, seed: int) -> Errand:
    """Drive the slalom in Gazebo, to within 1 m of its goal."""
    from benchmark.gazebo import car

    scenario = scenario_of('slalom', servo, goal=barn.JACKAL['goal'])
    referee = car.drive(prefix, slalom(), scenario, seed)
    touched = int(referee.outcome == 'contact')
    return Errand(referee.outcome == 'arrived', referee.seconds, touched, referee.room, '')


def run(prefix: Path | None = None) -> dict[str, Any]:
    """Print and return the figures; with a `prefix`, those in Gazebo too."""
    kinds = {task: (trial, task) for task in tasks()}
    kinds |= {'slalom in Gazebo': (in_gazebo, prefix)} if prefix else {}
    rows = []
    for name, (drive, first) in kinds.items():
        cases = [(servo, seed) for servo in SERVOS for seed in range(SEEDS)]
        found = Parallel(-1)(delayed(drive)(first, *each) for each in cases)
        times = np.reshape([each.seconds for each in found], (len(SERVOS), -1)).mean(axis=1)
        rows.append(
            {
                'task': name,
                'done': f'{sum(each.reached for each in found)} of {len(found)}',
                'contacts': sum(each.contacts for each in found),
                'least room, m': min(each.room for each in found),
                **{f's at {servo} rad/s': time for servo, time in zip(SERVOS, times, strict=True)},
            }
        )
    table(rows)
    return {'rows': rows}
