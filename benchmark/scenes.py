"""Seeded random scenarios, as dotted keys."""

import math
from typing import Any

import numpy as np

from drmpc_nav.geometry import rotation, unit
from drmpc_nav.scenario import read_values

FAULTS = {
    'sim.position_noise': 0.01,
    'sim.velocity_noise': 0.02,
    'sim.accel_noise': 0.05,
    'sim.delay': 0.1,
    'sim.lag': 0.12,
    'sim.drop': 0.05,
}
PALLET = np.array([[-0.6, -0.4], [0.6, -0.4], [0.6, 0.4], [-0.6, 0.4]])


def small_scene(seed: int) -> dict[str, Any]:
    """Return paper.yaml's robot, a horizon of 4 to 11, and 1 to 3 obstacles near its way."""
    random, values = np.random.default_rng(seed), _without_obstacles('paper.yaml')
    goal = random.uniform(6.5, 9.0) * unit(random.uniform(0, math.tau))
    for index in range(random.integers(1, 4)):
        # With limits per axis, the unobstructed lap sets off diagonally.
        along = np.clip(random.uniform(0.35, 0.65) * np.abs(goal).max(), 0, np.abs(goal))
        centre = np.sign(goal) * along + random.uniform(-0.4, 0.4, 2) * (1 + index)
        corners = int(random.integers(3, 7))
        angles = (np.arange(corners) + random.uniform(0, 0.6, corners)) * math.tau / corners
        shape = unit(angles + random.uniform(0, math.tau)) * random.uniform(0.3, 0.7)
        _add(values, f'o{index}', centre, shape, bound=0.15, sigma=0.06)
    return {
        **values,
        'seed': seed,
        'goal': goal.tolist(),
        'workspace': [*(np.minimum(goal, 0) - 2.5), *(np.maximum(goal, 0) + 2.5)],
        'mpc.horizon': int(random.integers(4, 12)),
    }


def floor_scene(seed: int, count: int = 10, area: float = 1.0) -> dict[str, Any]:
    """Return floor.yaml with `count` pallets laid out afresh, on `area` times its floor."""
    random, values = np.random.default_rng(seed), _without_obstacles('floor.yaml')
    goal = np.array([18.0, 10.0]) * math.sqrt(area)
    taken = [np.zeros(2), goal]
    while len(taken) < count + 2:
        centre = random.uniform(0, goal)
        if min(math.dist(centre, other) for other in taken) > 2.4:
            shape = PALLET @ rotation(random.uniform(0, math.pi))
            _add(values, f'pallet{len(taken) - 2}', centre, shape, bound=0.3, sigma=0.1)
            taken.append(centre)
    return {**values, 'seed': seed, 'goal': goal.tolist(), 'workspace': [-1, -1, *(goal + 1)]}


def _without_obstacles(name: str) -> dict[str, Any]:
    values = read_values(name)
    kept = {k: v for k, v in values.items() if k.partition('.')[0] not in values['obstacles']}
    return {**kept, 'obstacles': []}


def _add(
    values: dict[str, Any], name: str, centre: Any, shape: Any, bound: float, sigma: float
) -> None:
    values['obstacles'].append(name)
    values[f'{name}.center'], values[f'{name}.shape'] = centre.tolist(), shape.ravel().tolist()
    values[f'{name}.support'] = [-bound, -bound, bound, bound]
    values[f'{name}.initial_samples'], values[f'{name}.sim.sigma'] = 15, sigma
