"""Legs among pallets below the lidar's plane and tables above it, none of which is on a map."""

import math
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from benchmark.measure import table
from drmpc_nav.geometry import rotation, unit
from drmpc_nav.planning import Ending, Planner
from drmpc_nav.scenario import Scenario, build_scenario
from drmpc_nav.sim.headless import exchange
from drmpc_nav.sim.hull import Hull
from drmpc_nav.sim.shapes import Shapes
from drmpc_nav.sim.world import World

WORLDS, LEGS = 50, 4
PATIENCE = 90.0  # s for a leg
HALL = 6.0, 4.0  # m from its centre to its walls
START = -4.5, 0.0
PALLETS, PALLET = 4, (1.2, 0.8, 0.144)  # a EUR pallet's length, width and height, m
TABLES, TABLE, TOP, LEG = 2, (1.6, 0.8), (0.71, 0.75), 0.04  # m; the legs are 0.1 m in
APART = 1.1  # m at least between two things, so that there is a way between them
BESIDE = 0.15, 0.35  # m from a thing to the disc that holds the robot, at a stop beside it
HEIGHT = 0.9  # m, the robot's
FOOTPRINT = [0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2]
# Optical frames: high up and looking down, and low down and level.
CAMERAS = [0.1, 0, 0.85, -2.0, 0, -math.pi / 2], [0.2, 0, 0.3, -math.pi / 2, 0, -math.pi / 2]
ROBOT = {
    **{'robot.base': 'diff_drive', 'robot.radius': 0.25, 'robot.height': HEIGHT},
    **{'robot.clouds': ['points'], 'robot.tracking_margin': 0.05},
    **{'cost.objective': 'time', 'laps': 0, 'goal_tolerance': 0.05},
    **{'sim.start': START, 'sim.delay': 0.04, 'sim.lag': 0.06, 'sim.rock': 0.01},
    **{'sim.scan_height': 0.2, 'sim.scan_noise': 0.01, 'sim.scan_beams': 360},
    **{'sim.cloud_noise': 0.005, 'sim.cloud_range': [0.25, 5.0]},
}
SENSORS = {'lidar and camera': ['scan'], 'camera alone': None}


class Layout(NamedTuple):
    """One hall, and where the robot is sent in it."""

    blocks: list[tuple[float, ...]]  # as in sim.blocks
    goals: list[np.ndarray]


class Leg(NamedTuple):
    """How one leg went."""

    arrived: bool
    contacts: int
    room: float  # m, the least
    seconds: float
    status: str  # the planner's last


def layout(seed: int, radius: float, legs: int = LEGS) -> Layout:
    """Return a hall whose goals are in turn just beside a thing, and straight beyond one.

    A beam that the robot can pass under crosses it from wall to wall.
    """
    random, (x, y) = np.random.default_rng(seed), HALL
    boxes: list[tuple[float, ...]] = []
    for size in [PALLET[:2]] * PALLETS + [TABLE] * TABLES:
        for _ in range(1000):
            box = (*random.uniform((-2.5, -2.5), (4.5, 2.5)), *size, random.uniform(0, math.pi))
            hull = Hull((0, 0), footprint=Shapes(boxes=[box]).polygons[0])
            if (Shapes(boxes=boxes).distances(hull) >= APART).all():
                boxes.append(box)
                break
    blocks = [(*box, 0.0, PALLET[2]) for box in boxes if box[2:4] != TABLE]
    for box in (box for box in boxes if box[2:4] == TABLE):
        inset = (np.array(TABLE) / 2 - 0.1) * [[1, 1], [1, -1], [-1, 1], [-1, -1]]
        feet = box[:2] + inset @ rotation(box[4]).T
        blocks += [(*box, *TOP), *((*at, LEG, LEG, box[4], 0.0, TOP[0]) for at in feet)]
    walls = [(a * x, 0, 0.1, 2 * y, 0) for a in (-1, 1)] + [
        (0, a * y, 2 * x, 0.1, 0) for a in (-1, 1)
    ]
    blocks += [(*wall, 0.0, 2.5) for wall in walls]
    blocks.append((random.uniform(-2, 2), 0, 0.3, 2 * y, 0, HEIGHT + 0.2, HEIGHT + 0.5))
    goals, solid = [np.array(START)], Shapes(boxes=boxes + walls)
    while len(goals) <= legs:
        box, beyond = boxes[random.integers(len(boxes))], len(goals) % 2 == 0
        away = box[:2] - goals[-1]
        way = away / np.hypot(*away) if beyond else unit(random.uniform(0, math.tau))
        places = box[:2] + np.arange(0, 3, 0.01)[:, None] * way
        gap = radius + random.uniform(*((0.3, 1.0) if beyond else BESIDE))
        goal = places[np.argmax(Shapes(boxes=[box]).room_at(places) >= gap)]
        free = solid.room_at(goal[None])[0] >= radius + BESIDE[0] and (abs(goal) < HALL).all()
        if free and math.dist(goal, goals[-1]) > 2:
            goals.append(goal)
    return Layout([tuple(map(float, each)) for each in blocks], goals[1:])


def scenario_of(seed: int, scans: list[str] | None) -> tuple[Scenario, Layout]:
    """Return a world. Seeds take a disc or a footprint, and either camera, in turn."""
    speed = np.random.default_rng([seed, 1]).uniform(0.5, 1.5)
    values = {**ROBOT, 'seed': seed, 'robot.scans': scans, 'robot.max_speed': speed}
    values |= {'robot.footprint': FOOTPRINT if seed % 2 else None}
    values |= {'robot.cloud_mounts': CAMERAS[seed // 2 % 2]}
    hall = layout(seed, build_scenario(values).robot.radius)
    return build_scenario({**values, 'sim.blocks': hall.blocks}), hall


def drive(scenario: Scenario, goals: list[np.ndarray]) -> list[Leg]:
    """Send a robot to each goal in turn."""
    world, planner, legs = World(scenario, endless=True), Planner(scenario), []
    for goal in goals:
        began, before = world.time, world.contacts.at_fault
        world.contacts.clearances['things'] = math.inf
        planner.drive_to(goal)
        while not planner.errand.ending and world.time < began + PATIENCE:
            exchange(world, planner, world.sense())
            world.move()
        there = math.dist(world.robot.position, goal) <= 2 * scenario.goal_tolerance
        arrived = there and planner.errand.ending == Ending.REACHED
        figures = world.contacts.at_fault - before, world.contacts.clearances['things']
        status = str(planner.errand.reason or planner.status)
        legs.append(Leg(arrived, *figures, world.time - began, status))
    return legs


def world_legs(seed: int, scans: list[str] | None, legs: int = LEGS) -> list[Leg]:
    """Drive the first legs of one world."""
    scenario, hall = scenario_of(seed, scans)
    return drive(scenario, hall.goals[:legs])


def row_of(name: str, legs: list[Leg]) -> dict[str, Any]:
    """Return the figures of some legs."""
    return {
        'sensors': name,
        'arrived': f'{sum(leg.arrived for leg in legs)} of {len(legs)}',
        'contacts': sum(leg.contacts for leg in legs),
        'least room, m': min(leg.room for leg in legs),
        'median time, s': float(np.median([leg.seconds for leg in legs])),
        'longest, s': max(leg.seconds for leg in legs),
    }


def run(prefix: Path | None = None) -> dict[str, Any]:
    """Print and return the figures, and each leg that failed. With Gazebo's `prefix`, there too."""
    from benchmark.gazebo import depth

    places = [('', world_legs, WORLDS)]
    if prefix:
        places.append((', in Gazebo', partial(depth.world_legs, prefix), depth.WORLDS))
    rows, failed = [], []
    for (place, drive_world, count), (sensors, scans) in product(places, SENSORS.items()):
        worlds = Parallel(-1)(delayed(drive_world)(seed, scans) for seed in range(count))
        rows.append(row_of(sensors + place, [leg for legs in worlds for leg in legs]))
        failed += [
            {'sensors': sensors + place, 'seed': seed, 'leg': number, **leg._asdict()}
            for seed, legs in enumerate(worlds)
            for number, leg in enumerate(legs, 1)
            if leg.contacts or not leg.arrived
        ]
    table(rows)
    table(failed)
    return {'rows': rows, 'failed': failed}
