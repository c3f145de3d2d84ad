import numpy as np
import pytest
from rig import EMPTY, Rig, room, scenario_of, wall_distance

from drmpc_nav.grid import Grid
from drmpc_nav.planning import State
from drmpc_nav.space.regions import regions_round
from drmpc_nav.space.walls import Walls


@pytest.mark.parametrize('seed', range(3))
def test_every_point_of_a_region_is_clear_of_the_walls(seed):
    random = np.random.default_rng(seed)
    cells = 100 * (random.random((60, 60)) < 0.01).astype(np.int8)
    grid = Grid(cells, 0.1, (1.0, -2.0, 0.7))
    walls = Walls(grid, 0.2)
    starts = walls.to_world(random.uniform(5, 55, (60, 2)))
    ends = starts + random.uniform(-0.2, 0.2, starts.shape)
    clear = walls.clear(starts, ends, 0.0)
    assert 10 < clear.sum() < 60
    for start, end, free in zip(starts, ends, clear, strict=True):
        distance = wall_distance(grid, np.linspace(start, end, 30))
        assert distance >= 0.2 if free else distance < 0.21
        if free:
            region = regions_round(np.array([start, end]), walls)
            points = np.vstack(
                [start, end, random.uniform(region.lower, region.upper, (99, 2, 2))[:, 0]]
            )
            inside = (points @ region.normals.T >= region.offsets).all(axis=1)
            assert inside[:2].all() and wall_distance(grid, points[inside]) >= 0.2


@pytest.mark.parametrize('wall', [True, False])
def test_unknown_cells_are_walls_unless_told_otherwise(wall):
    grid = room((3.0, 0.0, 3.2, 5.0))
    grid.cells[grid.cells == 100] = -1
    rig = Rig(scenario_of(EMPTY, {'unknown_is_wall': wall}), grid)
    rig.wait(1)
    assert rig.planner.status.state == (State.NO_ROUTE if wall else State.DRIVING)
