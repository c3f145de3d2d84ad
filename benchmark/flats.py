"""Goals with headings in furnished flats, for discs, rectangles, long-tailed bodies and cars."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from benchmark.lidars import ROBOT, Keys, walls
from benchmark.measure import table
from benchmark.reachable import Reachable
from drmpc_nav.causes import Kind, kind_of
from drmpc_nav.errors import InputError
from drmpc_nav.grid import Grid
from drmpc_nav.planning import Ending, Planner, State
from drmpc_nav.scenario import Scenario, build_scenario
from drmpc_nav.sim.headless import exchange
from drmpc_nav.sim.hull import Hull
from drmpc_nav.sim.shapes import Shapes
from drmpc_nav.sim.world import World

GOALS, PATIENCE = 1000, 150.0  # and s
FLOOR, CELL = (7.0, 5.0), 0.05  # m
SPARE = 0.03  # m beyond the margin, with which a way must be found
NEAREST = 0.1, 0.2  # m from a thing, of half of the starts
WAITED = 5.0  # s after which a robot that says that it is blocked is taken at its word


def box(front: float, back: float, side: float) -> Keys:
    """Return the key of a rectangular footprint."""
    return {'robot.footprint': [front, side, -back, side, -back, -side, front, -side]}


CAR = {
    **{'robot.base': 'ackermann', 'robot.wheelbase': 0.35, 'robot.min_turn_radius': 0.65},
    **{**box(0.45, 0.1, 0.17), 'sim.steer_rate': 0.8},
}
BODIES = {'disc': {}, 'rectangle': box(0.3, 0.3, 0.2), 'long tail': box(0.2, 0.6, 0.2), 'car': CAR}


class Errand(NamedTuple):
    """What became of one goal."""

    reached: bool
    seconds: float
    contacts: int
    room: float  # m: the least, from the true body
    said: str  # why it was not reached, if the planner said so,
    silent: float = 0.0  # and for how many s the robot had stood before it first did


def errand(
    scenario: Scenario, grid: Grid | None, goal: Any, each_step: Callable[..., Any] | None = None
) -> Errand:
    """Look round for half a second, and drive to a pose."""
    world, planner = World(scenario), Planner(scenario, grid)
    planner.cancel()
    began, blocked, said = world.time + 0.5, math.inf, ''
    moved = began
    while world.time < began + PATIENCE and not said:
        exchange(world, planner, world.sense())
        world.move()
        if each_step:
            each_step(world, planner)
        status, progress = planner.status, planner.errand
        if progress is None and world.time >= began:
            try:
                planner.drive_to(goal[:2], goal[2])
            except InputError as error:
                said = str(error)
        elif progress and progress.ending:
            said = progress.reason
        waits = status.state == State.WAITING and kind_of(status.reason) == Kind.OBSTRUCTED
        blocked = min(blocked, world.time) if waits else math.inf
        moved = (
            world.time if math.hypot(*world.robot.velocity, world.robot.turn_rate) > 0.01 else moved
        )
        said = said or status.reason * (world.time > blocked + WAITED)
    robot, progress = world.robot, planner.errand
    there = math.dist(robot.position, goal[:2]) < 1.2 * scenario.goal_tolerance
    facing = abs(math.remainder(robot.yaw - goal[2], math.tau)) < 0.12
    reached = bool(progress and progress.ending == Ending.REACHED and there and facing)
    judged = world.contacts.at_fault, world.contacts.clearance
    silent = max(min(blocked, world.time) - moved, 0.0)
    return Errand(reached, world.time - began, *judged, '' if reached else said, silent)


def case(seed: int) -> tuple[Scenario, Grid | None, list[float]]:
    """Return a flat with a robot in it, any map, and the goal. The body goes by the seed mod 4."""
    random, body = np.random.default_rng(seed), [*BODIES.values()][seed % 4]
    boxes = _flat(random)
    things, robot = Shapes(boxes=boxes), build_scenario({**ROBOT, **body}).robot

    def pose(least: float, most: float) -> list[float]:
        while True:
            x, y, yaw = random.uniform([0.2, 0.2, -math.pi], [*np.subtract(FLOOR, 0.2), math.pi])
            room = things.distances(Hull((x, y), yaw, robot.radius, robot.footprint)).min()
            if least <= room <= most:
                return [x, y, yaw]

    start = pose(*NEAREST) if random.random() < 0.5 else pose(NEAREST[0], math.inf)
    goal = pose(robot.tracking_margin + SPARE, math.inf)
    ends = {'start': start[:2], 'goal': [-9, -9], 'sim.heading': start[2], 'laps': 0}
    lidar = {'sim.boxes': boxes, 'sim.scan_beams': 360, 'sim.scan_noise': 0.01, 'seed': seed}
    scenario = build_scenario({**ROBOT, **body, **ends, **lidar})
    return scenario, map_of(things, FLOOR) if seed % 8 >= 4 else None, goal


def trial(seed: int) -> tuple[str, Errand]:
    """Return whether a goal 'must' be reached, 'may' be or 'cannot' be, and what became of it."""
    scenario, grid, goal = case(seed)
    judge = Reachable(Shapes(boxes=scenario.sim.boxes), FLOOR, scenario.robot)
    start = *scenario.start, scenario.sim.heading
    must = judge.joined(start, goal, scenario.robot.tracking_margin + SPARE)
    verdict = 'must' if must else 'may' if judge.joined(start, goal, 0.0) else 'cannot'
    return verdict, errand(scenario, grid, goal)


def map_of(things: Shapes, size: tuple[float, float]) -> Grid:
    """Return a map whose cells are taken where their centres are."""
    x, y = (np.arange(-2 * CELL, each + 2 * CELL, CELL) + CELL / 2 for each in size)
    points = np.stack(np.meshgrid(x, y), axis=-1)
    taken = things.room_at(points.reshape(-1, 2)).reshape(points.shape[:2]) <= 0
    return Grid(taken.astype(np.int8) * 100, CELL, (-2 * CELL, -2 * CELL, 0.0))


def run() -> dict[str, Any]:
    """Print and return the figures."""
    found = Parallel(-1)(delayed(trial)(seed) for seed in range(GOALS))
    rows = [_row(name, found[index :: len(BODIES)]) for index, name in enumerate(BODIES)]
    table(rows)
    missed = [a for a, (verdict, b) in enumerate(found) if verdict == 'must' and not b.reached]
    touched = [seed for seed, (_, each) in enumerate(found) if each.contacts]
    table([seeds := {'seeds that missed a way': missed, 'seeds with a contact': touched}])
    return {'rows': rows, **seeds}


def _row(body: str, trials: list[tuple[str, Errand]]) -> dict[str, Any]:
    must, may, cannot = ([b for a, b in trials if a == each] for each in ('must', 'may', 'cannot'))
    return {
        'body': body,
        'reached, with a way': f'{sum(each.reached for each in must)} of {len(must)}',
        'with a tighter one': f'{sum(each.reached for each in may)} of {len(may)}',
        'said why, with none': f'{sum(bool(each.said) for each in cannot)} of {len(cannot)}',
        'after standing for at most, s': max((each.silent for each in cannot), default=0.0),
        'contacts': sum(each.contacts for _, each in trials),
        'least room, m': min(each.room for _, each in trials),
        'median time, s': float(np.median([a.seconds for _, a in trials if a.reached] or [0])),
    }


def _flat(random: np.random.Generator) -> list[float]:
    """Return the boxes of three rooms, with doors of 0.65 to 1.1 m, and of their furniture."""
    (length, width), uniform = FLOOR, random.uniform
    x, y, doors = uniform(2.8, 4.2), uniform(2.0, 3.0), uniform(0.75, 1.2, 2)
    first, second = uniform(0.2, y - 1.3), uniform(x + 0.2, length - 1.4)
    inner = [(x, 0, x, first), (x, first + doors[0], x, width)]
    inner += [(x, y, second, y), (second + doors[1], y, length, y)]
    boxes = walls(length, width, *inner)
    for _ in range(random.integers(3, 8)):
        yaw = uniform(0, math.pi) * (random.random() < 0.5)
        boxes += [uniform(0, length), uniform(0, width), uniform(0.3, 1.4), uniform(0.3, 0.7), yaw]
    return boxes
