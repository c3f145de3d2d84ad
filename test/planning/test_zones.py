"""Keep-out and speed masks, and orders that come while the robot runs."""

import math

import numpy as np
import pytest
from rig import OPEN, Rig, room, scenario_of, wall_distance

from drmpc_nav.errors import InputError, NoRouteError
from drmpc_nav.geometry import wrap
from drmpc_nav.grid import Grid
from drmpc_nav.planning import Ending, Planner, State
from drmpc_nav.world.masks import with_zones

QUICK = {**OPEN, 'cost.objective': 'time', 'robot.max_speed': 1.0, 'robot.max_accel': 1.0}
LIDAR = {'robot.scans': ['scan']}
BOX = {'robot.footprint': [0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2]}


def rig_of(*settings, grid=None):
    return Rig(scenario_of(QUICK, *settings), grid)


def mask(box, value=100, **layout):
    grid = room(box, **layout)
    return Grid((grid.cells // 100 * value).astype(np.int8), grid.resolution, grid.origin)


def speeds(rig):
    return np.array([np.hypot(*each.velocity) for each in rig.truths])


def ended(rig, within=30):
    rig.until(lambda: rig.planner.errand.ending and not rig.planner.commanding, within)
    return rig.planner.errand


@pytest.mark.parametrize('seed', range(6))
def test_a_zone_takes_every_cell_that_it_touches_and_few_more(seed):
    random = np.random.default_rng(seed)
    origin = (*random.uniform(-2, 0, 2), random.uniform(-1, 1) * (seed % 2))
    zone = mask((1, 1, 2, 1.6), origin=origin, resolution=(0.02, 0.05, 0.2)[seed % 3])
    merged = with_zones(room(size=(2, 2)), [zone], 65, True)
    own = random.uniform((1, 1), (2, 1.6), (5000, 2)) @ [1, 1j] * np.exp(1j * origin[2])
    points = own + complex(*origin[:2]) - complex(*merged.origin[:2])
    assert (
        merged.cells[(points.imag // 0.05).astype(int), (points.real // 0.05).astype(int)]
    ).all()
    assert (merged.cells > 0).sum() * 0.05**2 < (1 + 0.55) * (0.6 + 0.55)


@pytest.mark.parametrize('grid', [room(), None], ids=['a map', 'none'])
def test_a_zone_that_comes_on_the_way_is_gone_round_and_a_goal_in_it_is_refused(grid):
    rig, zone = rig_of(grid=grid), mask((3.5, 0, 4.5, 2))
    rig.until(lambda: rig.position[0] > 0.5)
    rig.planner.set_keep_out_mask(zone)
    rig.drive(2)
    assert np.hypot(*np.maximum(np.abs(rig.track - (3, 0)) - (0.5, 1), 0).T).min() > 0.2
    with pytest.raises(InputError, match='keep-out zone'):
        rig.planner.set_goal((3, 0))
    rig.planner.set_keep_out_mask(None)
    rig.drive(4)
    assert min(math.dist(each[:2], (3, 0)) for each in rig.laps[3].states) < 0.5


@pytest.mark.parametrize('body', [{}, BOX], ids=['disc', 'box'])
def test_from_inside_a_zone_it_leaves_by_the_shortest_way(body):
    rig = rig_of(body, grid=room())
    rig.planner.set_keep_out_mask(mask((0, 0, 3.5, 1.6)))
    rig.drive(1)
    inside = rig.track[(rig.track[:, 0] < 2.5) & (rig.track[:, 1] < 0.6)]
    assert np.abs(inside[:, 0]).max() < 0.2
    assert any(each.reason == 'out of a keep-out zone' for each in rig.statuses)


def test_a_mask_that_is_named_is_waited_for():
    rig = rig_of({'filter_topics': ['zones']})
    rig.wait(2)
    assert rig.planner.status == (State.STOPPED, "no mask has come by 'zones' yet")
    rig.planner.set_keep_out_mask(mask((0, 4, 1, 5), 30), 'zones')
    rig.drive(1)
    assert any('costs, which are not obeyed' in each for each in rig.warnings)


@pytest.mark.parametrize('base', ['diff_drive', 'omni'])
def test_a_zone_s_speed_is_met_before_it_and_teaches_no_delay(base):
    rig = rig_of({'robot.base': base, 'sim.delay': 0.1, 'sim.lag': 0.06}, grid=room())
    rig.planner.set_speed_mask(mask((3, 0, 4.5, 5), 70))
    rig.drive(3)
    inside = (rig.track[:, 0] > 2) & (rig.track[:, 0] < 3.5)
    assert 0.28 < speeds(rig)[inside].max() <= 0.3 and speeds(rig).max() > 0.9
    assert any('speed limit of 0.3 m/s' in each.reason for each in rig.statuses)
    assert rig.planner.view().delays.rows[:, 4].sum() < 3 * 1.5


def test_an_aisle_that_is_slow_is_left_for_the_next_one():
    rig = rig_of(grid=room((2.5, 1.8, 4.5, 2.0)))
    rig.planner.set_speed_mask(mask((2.5, 0, 4.5, 1.8), 10), (0.0, 0.01), percentage=False)
    rig.drive(1)
    assert rig.laps[0].seconds < 10


def test_a_new_speed_limit_is_met_within_the_braking_time_and_can_be_lifted():
    rig = rig_of({'goal': [12, 0]})
    rig.until(lambda: rig.speed > 0.98)
    rig.planner.set_speed_limit(0.3)
    rig.wait(0.7 + 0.1)
    first = len(rig.truths)
    rig.wait(5)
    assert speeds(rig)[first:] == pytest.approx(0.3, abs=0.003)
    rig.planner.set_speed_limit(None)
    rig.until(lambda: rig.speed > 0.98, 1.5)
    for bad in (0, -1, math.nan):
        with pytest.raises(InputError, match='above 0'):
            rig.planner.set_speed_limit(bad)
    with pytest.raises(InputError, match='tracking_margin'):
        Planner(scenario_of()).set_speed_limit(0.5)


@pytest.mark.parametrize('senses', [{}, LIDAR], ids=['a map', 'and a lidar'])
def test_with_a_load_it_takes_the_wide_door_and_not_the_narrow_one_that_it_learned(senses):
    grid = room((3.5, 0, 3.6, 0.6), (3.5, 1.4, 3.6, 3))
    walls = {'sim.boxes': [2.55, -0.7, 0.1, 0.6, 0, 2.55, 1.2, 0.1, 1.6, 0]}
    rig = rig_of(BOX, senses, walls, grid=grid)
    rig.drive(2)
    rig.until(lambda: rig.position[0] > 0.5)
    assert rig.track[:, 1].max() < 0.5
    rig.planner.set_footprint([0.4, 0.45, -0.4, 0.45, -0.4, -0.45, 0.4, -0.45])
    first = len(rig.truths)
    rig.drive(4)
    assert rig.track[first:][np.abs(rig.track[first:, 0] - 2.55) < 0.1, 1].min() > 2.45
    with pytest.raises(InputError, match='must lie round'):
        rig.planner.set_footprint([1, 1, 2, 1, 2, 2])


def test_clearing_forgets_what_was_seen_there_and_nothing_else():
    boxes = {'sim.boxes': [2, 1.5, 0.5, 0.5, 0, 4, -1.5, 0.5, 0.5, 0]}
    rig = rig_of(LIDAR, boxes, {'robot.tracking_margin': 'auto'})
    rig.drive(1)
    before = rig.planner.memories()

    def sides():
        return set(np.sign(rig.planner.view().seen.picture().standing[:, 1]))

    rig.planner.clear((2, 1.5), 1.0)
    assert sides() == {-1}
    rig.planner.clear((4, -1.5), 1.0, outside=True)
    assert sides() == {-1}
    rig.planner.clear((0, 0), math.inf)
    assert not sides()
    for name in ('delays', 'own_errors'):
        np.testing.assert_equal(rig.planner.memories()[name], before[name])
    with pytest.raises(InputError, match='no place and radius'):
        rig.planner.clear((0, math.nan), 1.0)


@pytest.mark.parametrize('robot', [{}, {**BOX, **LIDAR}, {'robot.base': 'omni'}])
def test_it_backs_turns_and_drives_straight_as_ordered(robot):
    rig = rig_of(robot, {'goal_tolerance': 0.25, 'sim.delay': 0.05})
    rig.planner.cancel()
    rig.wait(1)
    rig.planner.move_by(-0.15, 0.025)
    assert ended(rig, 8).ending == Ending.REACHED and speeds(rig).max() < 0.03
    assert rig.position == pytest.approx([-0.15, 0], abs=0.015) and abs(rig.world.robot.yaw) < 0.02
    rig.planner.turn_by(-2.0)
    assert ended(rig).ending == Ending.REACHED and abs(wrap(rig.world.robot.yaw + 2)) < 0.04
    rig.planner.move_by(1.0, 0.4)
    assert ended(rig).ending == Ending.REACHED and not rig.planner.laps
    assert rig.position == pytest.approx([math.cos(2) - 0.15, -math.sin(2)], abs=0.05)


def test_an_ordered_move_that_would_meet_something_fails_and_touches_nothing():
    rig = rig_of(BOX, LIDAR, {'sim.boxes': [1.5, 0, 0.2, 1, 0, 0, 0.4, 1, 0.2, 0]})
    rig.planner.cancel()
    rig.wait(1)
    for order in (lambda: rig.planner.move_by(2, 0.5), lambda: rig.planner.turn_by(1.5)):
        order()
        assert 'would meet something' in ended(rig).reason
    assert not rig.world.contacts.at_fault and rig.planner.errand.ending == Ending.FAILED


def test_a_way_is_planned_and_not_driven():
    grid = room((3, 0, 3.2, 3), (5.5, 3.5, 7, 3.6), (5.5, 3.5, 5.6, 5))
    rig = rig_of(grid=grid)
    rig.planner.cancel()
    rig.wait(0.5)
    way = rig.planner.plan((5, 0), 1.0, through=[(0, 3)]).result()
    assert way[0, :2] == pytest.approx([0, 0]) and way[-1] == pytest.approx([5, 0, 1])
    assert (
        wall_distance(grid, way[:, :2]) > 0.25 and np.hypot(*(way[:, :2] - (0, 3)).T).min() < 0.25
    )
    assert rig.planner.plan((5, 0), start=((4, 0), 0.0)).result()[0, :2] == pytest.approx([4, 0])
    with pytest.raises(NoRouteError, match='no way'):
        rig.planner.plan((5.3, 3.3)).result()
    rig.wait(1)
    assert not rig.track.any()


ROUND = {'route': 'loop', 'start': None, 'goal': None, 'stations': [0, 0, 0, 3, 0, 0, 3, 2, 3]}


@pytest.mark.parametrize('seen', [True, False], ids=['a pallet', 'a wall'])
@pytest.mark.parametrize('policy', ['wait', 'skip', 'fail'])
def test_a_round_copes_with_a_station_that_is_taken(policy, seen):
    pallet = {**LIDAR, 'sim.boxes': [3, 0, 1.2, 0.8, 0], 'sim.scan_beams': 180}
    grid = None if seen else room((3.5, 0.5, 4.5, 1.5))
    rig = rig_of(ROUND, {'blocked_station': policy}, pallet if seen else {}, grid=grid)
    rig.until(lambda: rig.warnings or rig.world.time > 80)
    rig.wait(14)
    said = [each for each in rig.warnings if 'station 2 at (3, 0) cannot be reached' in each]
    goals = [lap.goal.tolist() for lap in rig.laps if lap.reached_goal]
    assert len(said) == (policy != 'wait') and goals[:2] == [[3, 2], [0, 0]] * (policy == 'skip')
    if policy == 'fail':
        assert rig.planner.status == (State.NO_ROUTE, said[0])
