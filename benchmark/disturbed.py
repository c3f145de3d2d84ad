"""Laps of real bases under the simulator's faults, and the fault level at which they fail."""

import math
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmark.measure import table
from benchmark.scenes import FAULTS, floor_scene
from drmpc_nav.errors import DrmpcError
from drmpc_nav.planning import LapResult, Planner
from drmpc_nav.scenario import build_scenario
from drmpc_nav.sim.headless import exchange
from drmpc_nav.sim.world import World

BASES = ('double_integrator', 'omni', 'diff_drive')
LAPS_PER_FLOOR = 6
OBJECTIVES = ('quadratic', 'time')
FLOORS = 28  # for each base and objective, which makes 1,008 laps
LEVELS = (1.5, 2.0, 3.0)  # multiples of every fault, tried on fewer floors
LEVEL_FLOORS = 4


def run(floors: int = FLOORS) -> dict[str, Any]:
    """Print and return the figures."""
    rows = [_row(base, 1.0, floors, each) for each in OBJECTIVES for base in BASES]
    few = min(floors, LEVEL_FLOORS)
    rows += [_row(base, level, few, 'time') for level in LEVELS for base in BASES]
    table(rows)
    return {'rows': rows}


def _row(base: str, level: float, floors: int, objective: str = 'quadratic') -> dict[str, Any]:
    found = Parallel(-1)(delayed(_floor)(base, level, seed, objective) for seed in range(floors))
    miss, room, ratio, stops = np.reshape([lap for laps in found for lap in laps], (-1, 4)).T
    return {
        'base': base,
        'objective': objective,
        'fault level': level,
        'laps': f'{len(miss)} of {floors * LAPS_PER_FLOOR}',
        'worst miss of the goal, m': float(miss.max(initial=0.0)),
        'least room outside a keep-out, m': float(room.min(initial=math.inf)),
        'worst time ratio': float(ratio.max(initial=0.0)),
        'stops': int(stops.sum()),
    }


def _floor(base: str, level: float, seed: int, objective: str) -> list[tuple[float, ...]]:
    """Shuttle over a floor of 10 by 5.5 m with four pallets, with and without the faults."""
    values = {
        **floor_scene(seed, count=4, area=0.3),
        **{'robot.base': base, 'robot.tracking_margin': 0.15, 'goal_tolerance': 0.05},
        **{'route': 'shuttle', 'laps': LAPS_PER_FLOOR, 'mpc.horizon': 20, 'sim.patience': 1500},
        'cost.objective': objective,
        'sim.heading': float(np.random.default_rng(seed).uniform(-math.pi, math.pi)),
    }
    faults = {key: level * value for key, value in FAULTS.items()}
    rough = _drive({**values, **faults, 'robot.command_delay': faults['sim.delay']})
    calm = _drive(values)
    return [
        (miss, room, len(lap.inputs) / len(undisturbed.inputs), lap.stops)
        for (lap, miss, room), (undisturbed, _, _) in zip(rough, calm, strict=False)
    ]


def _drive(values: dict[str, Any]) -> list[tuple[LapResult, float, float]]:
    """Return each lap, how far from the goal it truly ended, and the true centre's least room."""
    scenario = build_scenario(values)
    world, planner, laps, track, going = World(scenario), Planner(scenario), [], [], True
    while going:
        track.append(world.robot.position)
        exchange(world, planner, world.sense())
        ended = [lap for lap in planner.take_laps() if lap.reached_goal]
        for lap in ended:
            points, track = np.array(track), []
            room = min(each.keep_out.clearance(points).min() for each in lap.assessments.values())
            laps.append((lap, math.dist(points[-1], lap.goal), room))
        try:
            going = world.advance(planner.status, ended[0].start if ended else None)
        except DrmpcError:
            going = False  # the laps that are missing show in the count
    return laps
