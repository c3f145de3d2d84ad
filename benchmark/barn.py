"""The BARN worlds by lidar alone: the score, a public MPPI beside it, and laps with a memory.

The worlds are by Perille, Truong, Xiao and Stone. The even-numbered ones are used.
"""

import math
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from benchmark.measure import spread, table
from benchmark.stepping import Starved, Timed
from drmpc_nav.grid import Grid
from drmpc_nav.planning import Planner
from drmpc_nav.scenario import Scenario, build_scenario
from drmpc_nav.sim.headless import exchange
from drmpc_nav.sim.shapes import Shapes
from drmpc_nav.sim.world import World

JACKAL = {
    **{'robot.base': 'diff_drive', 'robot.max_speed': 2.0, 'robot.max_accel': 2.0},
    **{'robot.max_turn_rate': 4.0, 'robot.scans': ['scan'], 'cost.objective': 'time'},
    'robot.footprint': [0.254, 0.216, -0.254, 0.216, -0.254, -0.216, 0.254, -0.216],
    **{'sim.scan_fov': math.radians(270), 'sim.scan_range': 10.0, 'sim.scan_noise': 0.01},
    **{'sim.delay': 0.04, 'sim.lag': 0.06, 'sim.heading': math.pi / 2},
    **{'start': [-2.25, 3.0], 'goal': [-2.25, 13.0], 'goal_tolerance': 0.1, 'laps': 0},
}
CYLINDER = 0.075  # m
PATIENCE, NEAR = 100.0, 1.0  # s, and m from the goal at which a run has succeeded
MEMORY_WORLDS = 30
STALLS = (0.13, 1.0), (0.2, 0.2)  # s that an answer takes at most, and the share that do


class Trial(NamedTuple):
    """One run through a world."""

    seconds: float  # from the first input; infinite if it never arrived
    touched: bool
    room: float  # m, the body's least
    ticks: list[float]  # ms of all the planner's work in each tick, searches left out
    searches: float  # ms in all
    score: float
    swerving: float  # rad/s²: the rms of the true turn rate's change, from step to step


def worlds(data: Path) -> dict[int, tuple[np.ndarray, float]]:
    """Return each world's cylinders and the length of its reference path, by its number."""
    stored = np.load(data / 'barn' / 'barn_even.npz')
    centres = np.split(stored['centres'].astype(float), stored['offsets'][1:-1])
    pairs = zip(centres, stored['length'].tolist(), strict=True)
    return dict(zip(stored['world'].tolist(), pairs, strict=True))


def scenario_of(centres: np.ndarray, **changes: Any) -> Scenario:
    """Return the Jackal among cylinders that it is not told of."""
    discs = np.column_stack([centres, np.full(len(centres), CYLINDER)])
    return build_scenario({**JACKAL, 'sim.discs': discs.ravel().tolist(), **changes})


def score_of(seconds: float, touched: bool, length: float) -> float:
    """Return the challenge's score, of which 0.5 is the most."""
    best = length / 2
    return 0.0 if touched or math.isinf(seconds) else best / np.clip(seconds, 2 * best, 8 * best)


def drive(run: Timed, length: float) -> Trial:
    """Drive until the robot is near the goal."""
    world = run.world
    began, goal, rates = world.time, world.scenario.goal, [0.0]
    while world.time < began + PATIENCE and not world.contacts.at_fault:
        if math.dist(world.robot.position, goal) <= NEAR:
            break
        run.step()
        rates.append(world.robot.turn_rate)
    seconds = world.time - began if math.dist(world.robot.position, goal) <= NEAR else math.inf
    touched = bool(world.contacts.at_fault)
    score = float(score_of(seconds, touched, length))
    swerving = math.sqrt(np.mean(np.diff(rates) ** 2)) / world.period
    work = run.ticks(), 1e3 * run.searching
    return Trial(seconds, touched, world.contacts.clearance, *work, score, swerving)


def trial(centres: np.ndarray, length: float, seed: int = 0) -> Trial:
    """Drive a world once, with no map and no memory."""
    scenario = scenario_of(centres, seed=seed, laps=1)
    return drive(Timed(World(scenario), Planner(scenario)), length)


def starved(centres: np.ndarray, length: float, longest: float, share: float) -> Trial:
    """Do the same with a planner of which a `share` of the answers take up to `longest` s."""
    scenario = scenario_of(centres)
    return drive(
        Starved(World(scenario), Planner(scenario, real_time=True), longest, share), length
    )


def with_memory(centres: np.ndarray) -> tuple[float, float, float]:
    """Return the times of the first and the third whole lap, and of a lap with the full map."""
    cells, origin = np.zeros((340, 200), np.int8), np.array([-7.25, -1.0])
    middles = np.stack(np.meshgrid(np.arange(200), np.arange(340)), axis=-1) * 0.05 + origin + 0.025
    cylinders = Shapes(np.column_stack([centres, np.full(len(centres), CYLINDER)]))
    cells[cylinders.room_at(middles.reshape(-1, 2)).reshape(cells.shape) <= 0] = 100
    first, _, third = _laps(centres, None, 3)
    return first, third, _laps(centres, Grid(cells, 0.05, (*origin, 0.0)), 1)[0]


def run(data: Path) -> dict[str, Any]:
    """Print and return the figures."""
    from benchmark.rivals.barn_mppi import UNCAPPED, mppi_trial

    if not (data / 'barn').exists():
        return {}
    found = worlds(data)
    uncapped = partial(mppi_trial, settings=UNCAPPED)
    drivers = {'ours': trial, 'MPPI': mppi_trial, 'MPPI, speed uncapped': uncapped}
    done = Parallel(-1)(delayed(a)(*world) for world in found.values() for a in drivers.values())
    rows = [_row(name, done[at :: len(drivers)]) for at, name in enumerate(drivers)]
    table(rows)
    chosen = list(found.values())[:: len(found) // MEMORY_WORLDS]
    first, third, mapped = np.array(Parallel(-1)(delayed(with_memory)(a) for a, _ in chosen)).T
    memory = {
        'worlds': len(chosen),
        'first lap over the mapped one': f'{np.mean(first / mapped):.3f}',
        'third lap over it': f'{np.mean(third / mapped):.3f}',
    }
    table([memory])
    stalled = []
    for longest, share in STALLS:
        trials = Parallel(-1)(delayed(starved)(*a, longest, share) for a in found.values())
        stalled.append(_outcome(f'{share:.0%} of answers take up to {longest} s', trials))
    table(stalled)
    return {'rows': rows, 'memory': memory, 'starved': stalled}


def _laps(centres: np.ndarray, grid: Grid | None, count: int) -> list[float]:
    scenario = scenario_of(centres)
    world, planner, laps = World(scenario), Planner(scenario, grid), []
    while len(laps) < count and world.time < count * PATIENCE:
        exchange(world, planner, world.sense())
        ended = [lap for lap in planner.take_laps() if lap.reached_goal]
        laps += [lap.seconds for lap in ended]
        world.advance(planner.status, ended[0].start if ended else None)
        if ended:
            world.robot.yaw = scenario.sim.heading
    return laps + [math.inf] * (count - len(laps))


def _outcome(name: str, trials: list[Trial]) -> dict[str, Any]:
    arrived = [each.seconds for each in trials if each.score]
    return {
        'planner': name,
        'mean score': f'{np.mean([each.score for each in trials]):.4f}',
        'arrived': f'{len(arrived)} of {len(trials)}',
        'contacts': sum(each.touched for each in trials),
        'least room, m': min(each.room for each in trials),
        'mean time, s': float(np.mean(arrived)),
    }


def _row(name: str, trials: list[Trial]) -> dict[str, Any]:
    ticks = np.concatenate([each.ticks for each in trials])
    return {
        **_outcome(name, trials),
        'turning, rad/s² rms': math.sqrt(np.mean([each.swerving**2 for each in trials])),
        **{f'tick, {key}': value for key, value in spread(ticks).items()},
        'all work, ms a tick': float((ticks.sum() + sum(a.searches for a in trials)) / len(ticks)),
    }
