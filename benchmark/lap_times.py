"""Legs with the time objective: against their limit and IPOPT, and how soon the robot moves."""

import math
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmark.judge import wall_gaps
from benchmark.least_time import Room, limit_of, time_optimal
from benchmark.maps import ROUTES, map_scene
from benchmark.measure import in_new_process, peak_memory, table
from drmpc_nav.files.maps import load_map
from drmpc_nav.grid import Grid
from drmpc_nav.planning import LapResult, Odometry, Planner
from drmpc_nav.scenario import Scenario, build_scenario, read_values
from drmpc_nav.sim.headless import exchange
from drmpc_nav.sim.world import World

BASE = {
    **{'robot.base': 'diff_drive', 'cost.objective': 'time', 'goal_tolerance': 0.05},
    **{'sim.delay': 0.04, 'sim.lag': 0.06, 'route': 'shuttle', 'laps': 4},
}
OPEN = {  # at 1 m/s, 1 m/s² and 2 rad/s unless it says otherwise
    '14 m': {'start': [0, 0], 'goal': [14, 0]},
    '5 m': {'start': [0, 0], 'goal': [4, 3]},
    '14 m past two posts': {
        **{'start': [0, 0], 'goal': [14, 0], 'obstacles': ['a', 'b'], 'safety.set': 'robust'},
        **{'a.center': [4.5, 0.3], 'a.radius': 0.3, 'a.support': [-0.1, -0.1, 0.1, 0.1]},
        **{'b.center': [9.5, -0.3], 'b.radius': 0.3, 'b.support': [-0.1, -0.1, 0.1, 0.1]},
    },
    '20 m at 2 m/s and 0.5 m/s²': {
        **{'start': [0, 0], 'goal': [20, 0], 'robot.max_speed': 2, 'robot.max_accel': 0.5}
    },
    '14 m, omni': {'start': [0, 0], 'goal': [14, 0], 'robot.base': 'omni'},
}
STILL = 0.02  # m/s and rad/s
SPLINE_ERROR = 0.015  # m by which the smoothed raster can narrow a gap


class Leg(NamedTuple):
    """One leg, from the end of the last."""

    lap: LapResult
    seconds: float
    rest: float  # s of the longest standstill in it
    track: np.ndarray  # true x, y and yaw


def shuttle(scenario: Scenario) -> list[Leg]:
    """Return the legs after the first, so that each begins with a turn about."""
    world = World(scenario)
    planner = Planner(scenario, load_map(scenario.map) if scenario.map else None)
    robot, legs, rows = world.robot, [], []
    while planner.laps < scenario.laps:
        rows.append(
            [*robot.position, robot.yaw, max(np.hypot(*robot.velocity), abs(robot.turn_rate))]
        )
        exchange(world, planner, world.sense())
        for lap in planner.take_laps():
            track, rows = np.array(rows), []
            edges = np.flatnonzero(np.diff([0, *(track[:, 3] < STILL), 0]))
            rest = np.diff(edges)[::2].max(initial=0) * world.period
            legs.append(Leg(lap, len(track) * world.period, rest, track[:, :3]))
        world.advance(planner.status)
    return legs[1:]


def limit_for(scenario: Scenario, leg: Leg) -> float:
    """Return a leg's limit. Its shortest path clears the body and the keep-outs, with no margin."""
    line = _room(scenario, leg, 0.0).shortest(leg.lap.start, leg.lap.goal)
    return limit_of(line, leg.track[0, 2], scenario.robot)


def _room(scenario: Scenario, leg: Leg, slack: float) -> Room:
    grid = load_map(scenario.map) if scenario.map else None
    polygons = [each.keep_out.corners() for each in leg.lap.assessments.values()]
    return Room(leg.track[:, :2], scenario.robot.radius + slack, grid, polygons)


def _optima(scenario: Scenario, leg: Leg) -> tuple[float, float]:
    """Return IPOPT's time with the slack that the leg kept and the base's delay, and without."""
    robot, track, slack = scenario.robot, leg.track.copy(), 0.0
    if robot.base != 'diff_drive':
        return math.nan, math.nan
    margin = max(robot.tracking_margin, 0.05)
    track[0, :2], track[-1, :2] = leg.lap.start, leg.lap.goal
    if scenario.map:
        grid = load_map(scenario.map)
        kept = wall_gaps(grid, leg.lap.path).min() - robot.radius - margin - SPLINE_ERROR
        slack = float(np.clip(kept, 0.0, math.sqrt(2) * grid.resolution))
    same, bare = (
        time_optimal(_room(scenario, leg, each), margin, track, leg.seconds, robot)
        for each in (slack, 0.0)
    )
    return same + scenario.sim.delay + scenario.sim.lag, bare


def run(data: Path) -> dict[str, Any]:
    """Print and return the figures."""
    maps = [name for name in ROUTES if (data / 'maps' / name).exists()]
    scenes = {**OPEN, 'shuttle.yaml': read_values('shuttle.yaml')}
    scenes.update({name: map_scene(data, name) for name in maps})
    rows = [_row(name, values) for name, values in scenes.items()]
    table(rows)
    starts = [_set_off(name, {**map_scene(data, name), **BASE}) for name in maps]
    starts.append(in_new_process(_large_map))
    table(starts)
    return {'legs': rows, 'setting off': starts}


def _row(name: str, values: dict[str, Any]) -> dict[str, Any]:
    base = {'robot.base': values['robot.base']} if 'robot.base' in values else {}
    scenario = build_scenario({**values, **BASE, **base})
    legs = shuttle(scenario)[-2:]
    times = [(leg.seconds, limit_for(scenario, leg), *_optima(scenario, leg)) for leg in legs]
    seconds, limit, same, bare = np.mean(times, axis=0).tolist()
    return {
        'route': name,
        'leg, s': f'{seconds:.2f}',
        'over its limit': f'{seconds / limit:.3f}',
        'IPOPT, s': f'{same:.2f}',
        'over that': f'{seconds / same:.3f}',
        'over IPOPT with no slack or delay': f'{seconds / bare:.3f}',
        'longest rest, s': float(max(leg.rest for leg in legs)),
    }


def _set_off(name: str, values: dict[str, Any], grid: Grid | None = None) -> dict[str, Any]:
    """Time a planner that has its map and samples, from a goal to its first command to move."""
    start, goal = np.array(values.pop('start'), float), values.pop('goal')
    scenario, began = build_scenario(values), time.perf_counter()
    planner = Planner(scenario, grid or load_map(scenario.map))
    loading, random = time.perf_counter() - began, np.random.default_rng(0)
    for each in scenario.obstacles:
        seen = each.center + random.normal(0, 0.03, (each.initial_samples, 2))
        planner.add_samples(each.name, np.full(len(seen), np.nan), seen)
    planner.step(Odometry(10**9, start, np.zeros(2)))
    began, steps, command = time.perf_counter(), 0, None
    planner.set_goal(goal)
    while not (command and any(command.twist)):
        steps += 1
        command = planner.step(Odometry(10**9 + steps * 4 * 10**7, start, np.zeros(2)))
    waited = time.perf_counter() - began + (steps - 1) * 0.04
    return {'map': name, 'taking the map in, s': loading, 'from the goal to moving, s': waited}


def _large_map() -> dict[str, Any]:
    """Drive 5 m in a hall of shelves."""
    cells = np.zeros((4000, 4000), np.int8)
    for row in range(60, 3960, 100):
        for column in range(60, 3940, 100):
            cells[row : row + 20, column : column + 60] = 100
    values = {**BASE, 'start': [4, 1.5], 'goal': [5, 6], 'robot.radius': 0.25}
    row = _set_off('', values, Grid(cells, 0.05, (0.0, 0.0, 0.0)))
    return {**row, 'map': f'4,000 by 4,000 cells, {peak_memory():.0f} MB in all'}
