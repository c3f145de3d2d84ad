"""Faulty lidars and odometry: the time that they cost in empty rooms, and contacts among things.

The planner is told nothing about the lidar but its topic and its mounting.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from benchmark.measure import table
from drmpc_nav.grid import Grid
from drmpc_nav.planning import Planner
from drmpc_nav.scenario import Scenario, build_scenario
from drmpc_nav.scenario.lidar_presets import PRESETS
from drmpc_nav.sim.headless import exchange
from drmpc_nav.sim.world import World

Keys = dict[str, Any]

ROBOT = {
    **{'robot.base': 'diff_drive', 'robot.radius': 0.25, 'robot.scans': ['scan']},
    **{'robot.max_speed': 0.5, 'robot.max_accel': 0.5, 'robot.max_turn_rate': 1.5},
    **{'robot.tracking_margin': 0.08, 'cost.objective': 'time', 'goal_tolerance': 0.1},
    **{'route': 'shuttle', 'laps': 1, 'sim.delay': 0.04, 'sim.lag': 0.06},
}
THICKNESS = 0.1  # m of a wall
CELL = 0.05  # m of a map


def walls(length: float, width: float, *inner: tuple[float, float, float, float]) -> list[float]:
    """Return boxes round a floor from (0, 0), and along `inner` lines: x, y, x, y, on an axis."""
    low, right, top = -THICKNESS / 2, length + THICKNESS / 2, width + THICKNESS / 2
    outer = [(low, low, right, low), (low, top, right, top)]
    outer += [(low, low, low, top), (right, low, right, top)]
    boxes = [
        ((x0 + x1) / 2, (y0 + y1) / 2, x1 - x0 + THICKNESS, y1 - y0 + THICKNESS, 0.0)
        for x0, y0, x1, y1 in (*outer, *inner)
    ]
    return np.ravel(boxes).tolist()


# Doors are 1 m wide. The corridor is longer than any of these lidars reaches.
ROOMS: dict[str, Keys] = {
    'hall': {'start': [1.5, 1.5], 'goal': [9.5, 7], 'sim.heading': 3, 'sim.boxes': walls(11, 9)},
    'door': {
        **{'start': [1.2, 1.2], 'goal': [7, 1.5]},
        'sim.boxes': walls(8, 5, (4, 0, 4, 2.6), (4, 3.7, 4, 5)),
    },
    'two doors': {
        **{'start': [1, 2], 'goal': [9, 2], 'sim.heading': 1.5},
        'sim.boxes': walls(
            10, 4, (3.2, 0, 3.2, 2.2), (3.2, 3.3, 3.2, 4), (6.6, 0, 6.6, 0.7), (6.6, 1.8, 6.6, 4)
        ),
    },
    'corridor': {'start': [1, 0.8], 'goal': [11, 1.4], 'sim.boxes': walls(26, 2.2)},
}
_PERFECT = {'sim.scan_beams': 360, 'sim.scan_noise': 0.01}
_SPINNING = {**_PERFECT, 'sim.scan_rate': 6, 'sim.scan_sweep': 1 / 6, 'sim.scan_late': 0.1}
_ZEROS = {**_PERFECT, 'sim.scan_range': 3.5, 'sim.scan_no_echo': 'all_zero'}
LIDARS: dict[str, Keys] = {
    'perfect': _PERFECT,
    'spinning, late': _SPINNING,
    'zeros beyond 3.5 m': _ZEROS,
    'all faults': {
        **_SPINNING,
        **{'sim.scan_reversed': True, 'sim.scan_no_echo': 'all_zero', 'sim.scan_reach': 3.5},
        **{'sim.scan_min_range': 0.12, 'sim.scan_dropout': 0.05, 'sim.scan_grazing': 0.2},
        **{'sim.scan_specks': 0.001, 'sim.scan_mixed': 0.3, 'sim.scan_dead': [2.2, 2.5]},
        **{'sim.own_discs': [-0.15, -0.1, 0.015], 'sim.rock': 0.03},
        **{'sim.pose_wander': 0.03, 'sim.yaw_wander': 0.01},
    },
}
TARGETS = {'spinning, late': 1.1, 'zeros beyond 3.5 m': 1.2, 'all faults': 1.2}
ROOM_SEEDS, ROOM_PATIENCE = 3, 90.0  # and s

LEGS, LEG_PATIENCE = 1000, 40.0  # and s
FLOOR = (6.0, 4.0)  # m
SPARE = 0.5  # m beyond the body's own size between two things, so that there is a way
CLEAR = 0.8  # m from the start and the goal to any thing, which may be in a dead sector at first
STRIDE = 0.12  # m driven between two scans, at most: a dark leg then echoes in time to stop for it
BEHIND = 2.1  # rad from the nose, past which a lidar may be blind
_TRIES = 40


class Leg(NamedTuple):
    """What happened on one leg."""

    arrived: bool  # by the reported pose
    seconds: float  # until then, or until it was given up
    contacts: int
    room: float  # m: the least, from the true body
    status: str  # the planner's last


def drive(scenario: Scenario, grid: Grid | None = None, patience: float = LEG_PATIENCE) -> Leg:
    """Drive one leg. Its time counts from the first odometry."""
    world, planner = World(scenario), Planner(scenario, grid)
    began = world.time
    while not planner.laps and world.time < began + patience:
        exchange(world, planner, world.sense())
        world.move()
    judged = world.contacts.at_fault, world.contacts.clearance
    return Leg(bool(planner.laps), world.time - began, *judged, str(planner.status))


def empty_room(room: str, lidar: str, seed: int = 0) -> Leg:
    """Cross one of ROOMS, with no map, by one of LIDARS."""
    values = {**ROBOT, **ROOMS[room], **LIDARS[lidar], 'seed': seed}
    return drive(build_scenario(values), patience=ROOM_PATIENCE)


def case(seed: int, slanted: bool = False) -> tuple[Keys, Grid | None]:
    """Return the keys of a room with things in it and a random mix of faults, and any map.

    Odd seeds have a rectangular body. Seeds 2 and 3 of every four have a map of the walls. Glass
    faces the start, unless it may be `slanted`: it then need not echo before it is too late.
    """
    random, mapped = np.random.default_rng(seed), seed % 4 >= 2
    start, goal = [0.9, random.uniform(1.2, 2.8)], [5.1, random.uniform(1.2, 2.8)]
    values = {**ROBOT, 'seed': seed, 'start': start, 'goal': goal}
    values |= _lidar(random) | _pose(random, mapped)
    rate = build_scenario(values).sim.scan_rate
    values['robot.max_speed'] = min(random.uniform(0.5, 1.0), STRIDE * rate)
    values['robot.max_accel'] = random.uniform(0.7, 1.5)
    radius = random.uniform(0.17, 0.28)
    if seed % 2:
        x, y = random.uniform(0.22, 0.32), random.uniform(0.17, 0.22)
        values['robot.footprint'], radius = [x, y, -x, y, -x, -y, x, -y], math.hypot(x, y)
        values['robot.scan_mounts'] = [random.uniform(0, 0.15), 0, 0, int(random.random() < 0.2)]
    values['robot.radius'] = radius
    values |= _things(random, [start, goal], 2 * radius + SPARE, slanted)
    return values, _map() if mapped else None


def leg(seed: int, slanted: bool = False) -> Leg:
    """Drive the leg of `case`."""
    values, grid = case(seed, slanted)
    return drive(build_scenario(values), grid)


def run() -> dict[str, Any]:
    """Print and return the figures."""
    cases = [
        (room, lidar, seed) for room in ROOMS for lidar in LIDARS for seed in range(ROOM_SEEDS)
    ]
    found = dict(zip(cases, Parallel(-1)(delayed(empty_room)(*a) for a in cases), strict=True))
    rooms = []
    for lidar, target in TARGETS.items():
        own = [each for key, each in found.items() if key[1] == lidar]
        times = np.reshape([each.seconds for each in own], (len(ROOMS), -1)).sum(axis=1)
        best = [each.seconds for key, each in found.items() if key[1] == 'perfect']
        perfect = np.reshape(best, (len(ROOMS), -1)).sum(axis=1)
        ratios = {**dict(zip(ROOMS, times / perfect, strict=True)), 'all': sum(times) / sum(best)}
        rooms.append(
            {"time over a perfect lidar's": lidar, **ratios, 'target': target, **_sum(own)}
        )
    table(rooms)
    legs = Parallel(-1)(delayed(leg)(seed) for seed in range(LEGS))
    failed = {
        'seeds with a contact': [seed for seed, each in enumerate(legs) if each.contacts],
        'seeds that did not arrive': [seed for seed, each in enumerate(legs) if not each.arrived],
    }
    table([mixes := {**_sum(legs), **failed}])
    glazed = [seed for seed in range(LEGS) if case(seed)[0]['sim.glass']]
    slanted = _sum(Parallel(-1)(delayed(leg)(seed, True) for seed in glazed))
    table([{'those with glass, at any slant': len(glazed), **slanted}])
    return {'empty rooms': rooms, 'mixes': mixes, 'slanted glass': slanted}


def _sum(legs: list[Leg]) -> dict[str, Any]:
    return {
        'arrived': f'{sum(each.arrived for each in legs)} of {len(legs)}',
        'contacts': sum(each.contacts for each in legs),
        'least room, m': min(each.room for each in legs),
    }


def _some(random: np.random.Generator, faults: list[Keys]) -> Keys:
    """Return the keys of about a third of the faults."""
    chosen = [each for each in faults if random.random() < 1 / 3]
    return {f'sim.{key}': value for each in chosen for key, value in each.items()}


def _lidar(random: np.random.Generator) -> Keys:
    """Return a make with more faults. It is blind only behind, over floor that it has seen."""
    uniform, side = random.uniform, float(random.choice([-1, 1]))
    blind, mast = side * uniform(BEHIND + 0.25, math.pi), -side * uniform(BEHIND + 0.3, math.pi)
    faults: list[Keys] = [
        {'scan_late': uniform(-0.05, 0.25)},
        {'scan_timed': False},
        {'scan_reversed': bool(random.random() < 0.5)},
        {'scan_no_echo': str(random.choice(['rep117', 'all_inf', 'all_zero', 'all_nan']))},
        {'scan_reach': uniform(3.0, 6.0)},
        {'scan_noise': uniform(0.005, 0.02)},
        {'scan_dropout': uniform(0.0, 0.15)},
        {'scan_grazing': uniform(0.1, 0.35)},
        {'scan_specks': uniform(0.0, 0.002)},
        {'scan_mixed': uniform(0.2, 0.8)},
        {'scan_dead': [blind - uniform(0.05, 0.25), blind + uniform(0.05, 0.25)]},
        {'own_discs': [0.15 * math.cos(mast), 0.15 * math.sin(mast), uniform(0.008, 0.02)]},
        {'rock': uniform(0.01, 0.04)},
    ]
    return {'sim.lidar': str(random.choice(list(PRESETS))), **_some(random, faults)}


def _pose(random: np.random.Generator, mapped: bool) -> Keys:
    """Return faults of the pose, and a first heading. A robot with a map has a localiser."""
    uniform = random.uniform
    faults: list[Keys] = [
        {'slip': uniform(-0.13, 0.13), 'turn_gain': uniform(0.8, 1.35)},
        {'pose_drift': uniform(-0.03, 0.03), 'yaw_drift': uniform(-0.02, 0.02)},
        {'pose_wander': uniform(0.01, 0.04), 'yaw_wander': uniform(0.0, 0.02)},
        {'jump_period': uniform(1, 4), 'jump_error': uniform(0.03, 0.25), 'jump_yaw_error': 0.03},
    ]
    keys = _some(random, faults)
    if mapped:
        keys.setdefault('sim.jump_period', uniform(0.5, 1.5))
    # On a skid-steer's raw odometry, half a turn would put the goal outside the room.
    astray = 'sim.slip' in keys and 'sim.jump_period' not in keys
    return {**keys, 'sim.heading': uniform(-1, 1) * (0.4 if astray else math.pi)}


def _things(
    random: np.random.Generator, stops: list[list[float]], gap: float, slanted: bool
) -> Keys:
    """Return the walls, and up to four things that are `gap` apart. The first is in the way."""
    found: Keys = {'boxes': walls(*FLOOR), 'discs': [], 'dark_discs': [], 'glass': []}
    placed: list[tuple[complex, float]] = []
    start, goal = (complex(*each) for each in stops)
    for _ in range(_TRIES):
        kind = random.choice(['box', 'post', 'chair', 'pane'], p=[0.3, 0.25, 0.35, 0.1])
        size = random.uniform(0.02, 0.1) if kind == 'post' else random.uniform(0.25, 0.45)
        aside = random.uniform(-1, 1) * (1.5 if placed else 0.2)
        at = start + random.uniform(0.2, 0.8) * (goal - start) + 1j * aside
        near = [abs(at - other) < size + reach + gap for other, reach in placed]
        if any(near) or min(abs(at - start), abs(at - goal)) < size + CLEAR or len(placed) == 4:
            continue
        placed.append((at, size))
        yaw, shape = random.uniform(0, math.pi), random.uniform(0.4, 1.1)
        if kind == 'pane' and not slanted:
            yaw = float(np.angle(1j * (at - start)))
        ends = at + size * np.exp(1j * (yaw + math.pi / 2 * np.arange(4)))
        if kind == 'box':
            sides = 2 * size * math.cos(shape), 2 * size * math.sin(shape)
            found['boxes'] += [at.real, at.imag, *sides, yaw]
        elif kind == 'post':
            found['discs'] += [at.real, at.imag, size]
        elif kind == 'chair':
            found['dark_discs'] += _discs(ends, random.uniform(0.008, 0.015))
        else:  # in a frame
            found['glass'] += [at.real, at.imag, 2 * size, 0.01, yaw]
            found['discs'] += _discs(ends[::2], 0.025)
    return {f'sim.{key}': value for key, value in found.items()}


def _discs(centres: Any, radius: float) -> list[float]:
    return [number for at in centres.tolist() for number in (at.real, at.imag, radius)]


def _map() -> Grid:
    rim = round(THICKNESS / CELL)
    floor = np.zeros([round(each / CELL) for each in FLOOR[::-1]], np.int8)
    return Grid(np.pad(floor, rim, constant_values=100), CELL, (-THICKNESS, -THICKNESS, 0.0))
