import itertools

import numpy as np
import pytest
from rig import OPEN, Rig, between, room, scenario_of, wall_distance
from scipy import ndimage

from drmpc_nav.grid import Grid

ROUND_A_WALL = {'start': [0.0, 0.0], 'goal': [5.0, 0.0]}
EXACT = {'robot.base': 'double_integrator', 'robot.tracking_margin': 0}


def shifted(grid, random, reach):
    return Grid(grid.cells, 0.05, (*(random.uniform(-reach, reach, 2) - 1), 0.0))


def frayed(grid, random, _):
    fringe = ndimage.binary_dilation(grid.cells, np.ones((3, 3)))
    cells = np.where(fringe & (random.random(fringe.shape) < 0.3), 100, grid.cells)
    return Grid(cells.astype(np.int8), 0.05, grid.origin)


@pytest.mark.parametrize(
    ('robot', 'waver', 'reach'),
    [({}, shifted, 0.0002), ({}, shifted, 0.035), ({}, frayed, 0), (EXACT, frayed, 0)],
)
def test_a_map_that_wavers_by_a_cell_costs_no_stop(robot, waver, reach):
    grid, random = room((3.5, 0, 3.6, 3)), np.random.default_rng(0)
    rig = Rig(scenario_of(OPEN, ROUND_A_WALL, robot), grid)
    while rig.planner.laps < 2:
        rig.wait(1.0)
        rig.planner.set_map(waver(grid, random, reach))
        assert rig.world.time < 60
    assert [lap.stops + lap.replans for lap in rig.laps[:2]] == [0, 0]
    assert wall_distance(grid, rig.track[::3]) > 0.2


def test_a_lap_keeps_a_cell_more_than_it_must_where_there_is_room_lap_after_lap():
    grid = room((3.5, 0, 3.6, 3))
    rig = Rig(scenario_of(OPEN, ROUND_A_WALL, EXACT), grid)
    rig.drive(5)
    assert 0.25 < wall_distance(grid, between(rig.laps[-1].states, 4)) < 0.3


@pytest.mark.parametrize('robot', [{}, {'robot.base': 'omni'}])
def test_the_slack_gives_way_in_a_door_which_may_then_waver_too(robot):
    grid, random = room((3.5, 0, 3.7, 2.0), (3.5, 2.6, 3.7, 5)), np.random.default_rng(1)
    rig = Rig(scenario_of(OPEN, ROUND_A_WALL, robot), grid)
    while not rig.planner.laps:
        rig.wait(1.0)
        rig.planner.set_map(shifted(grid, random, 0.02))
        assert rig.world.time < 30
    assert rig.laps[0].stops == 0 and wall_distance(grid, rig.track[::2]) > 0.2


@pytest.mark.parametrize('side', [1.2, 1.25])
def test_a_new_wall_that_takes_of_the_margin_is_given_room_with_no_stop(side):
    rig = Rig(scenario_of(OPEN), room())
    rig.until(lambda: rig.speed > 0.4)
    rig.planner.set_map(grid := room((4.0, side, 4.2, 2.0)))
    rig.drive(1)
    assert wall_distance(grid, rig.track[::2]) > 0.3 and rig.laps[0].stops == 0


@pytest.mark.parametrize('gate', [0, 0.3])
def test_a_cart_that_is_seen_far_from_its_bay_is_passed_however_its_sighting_wavers(gate):
    cart = {'cart.center': [3, 1.2], 'cart.radius': 0.35, 'cart.support': [-0.1, -0.1, 0.1, 0.1]}
    settings = {'obstacles': ['cart'], 'safety.react': True, 'safety.gate': gate}
    rig = Rig(scenario_of(OPEN, cart, settings, {'safety.obstacle_timeout': 1.0}))
    rig.wait(1.5)
    random = np.random.default_rng(0)
    rig.world.obstacles['cart'] = ((3, 0) + random.normal(0, 0.005, 2) for _ in itertools.count())
    rig.drive(1)
    assert np.hypot(*(rig.track - (3, 0)).T).min() > 0.65 and rig.laps[0].stops <= 1
    assert bool(rig.planner.feeds['cart'].history.refused['gated']) == bool(gate)
