"""Slips in a scenario's route that would otherwise show only when a stop's turn comes."""

import math
from collections.abc import Iterator

import numpy as np

from drmpc_nav.geometry import Array, rotation
from drmpc_nav.grid import Grid
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.footprint import Footprint


def doubts_about_route(scenario: Scenario, grid: Grid | None) -> Iterator[str]:
    """Yield a warning for each. None is an error, as the map may yet change."""
    stations = np.reshape(scenario.stations or (), (-1, 3))
    if (np.abs(stations[:, 2]) > math.tau + 1e-2).any():
        yield 'stations: a yaw is over 2π; each station is x, y and a yaw in rad'
    if grid is None:
        return
    robot = scenario.robot
    half = Footprint(robot.footprint).inscribed if robot.footprint else robot.radius
    for number, place in enumerate(stations[:, :2], 1):
        if why := _misplaced(place, half, grid, scenario):
            yield f'stations: number {number}, at ({place[0]:g}, {place[1]:g}), {why}'


def _misplaced(place: Array, half: float, grid: Grid, scenario: Scenario) -> str:
    x, y, yaw = grid.origin
    at, size = (place - (x, y)) @ rotation(yaw) / grid.resolution, np.array(grid.cells.shape[::-1])
    if ((at < 0) | (at >= size)).any():
        span = '{:g} by {:g} m'.format(*size * grid.resolution)
        text = f'is off the map, which spans {span} from its origin ({x:g}, {y:g})'
        return text if scenario.unknown_is_wall else ''
    reach = math.ceil(half / grid.resolution) + 1
    low, high = np.maximum(at.astype(int) - reach, 0), at.astype(int) + reach + 1
    near = grid.cells[low[1] : high[1], low[0] : high[0]].T
    taken = np.argwhere(near >= scenario.occupied_from)
    gaps = np.hypot(*np.maximum(np.abs(taken + low + 0.5 - at) - 0.5, 0.0).T) * grid.resolution
    gap = gaps.min(initial=math.inf)
    return f'is {gap:.2f} m from a wall, and the body needs {half:g} m' if gap < half else ''
