"""A way that is shut, a goal that is taken, another robot, and a map that is still being built."""

import math

import numpy as np
import pytest
from hall import DOOR, door_map, errand, parked
from rig import room

from benchmark import lidars, meetings
from drmpc_nav.errors import InputError
from drmpc_nav.grid import Grid
from drmpc_nav.planning import State
from drmpc_nav.sim.shapes import Shapes

SHUT = Shapes(boxes=[3, 2, 0.1, 1.1, 0])


def test_it_drives_up_to_a_door_that_opens_only_for_those_who_come_near():
    rig = parked(DOOR, {'start': [0.6, 2]}, grid=door_map())
    rig.world.scene.things['door'] = SHUT
    rig.wait(1)
    rig.planner.drive_to([5, 2])
    rig.until(lambda: rig.position[0] > 2 and rig.planner.status.state == State.WAITING, 10)
    assert 'blocks the way at (3.0, ' in rig.planner.status.reason
    del rig.world.scene.things['door']
    rig.until(lambda: rig.planner.errand.ending, 15)
    assert math.dist(rig.position, [5, 2]) < 0.1 and not rig.world.contacts.at_fault


def test_a_robot_that_stands_within_its_margin_of_a_wall_waits_for_a_way_to_open():
    rig = parked(DOOR, {'start': [1.5, 0.3]}, grid=door_map())
    rig.world.scene.things['pen'] = Shapes(boxes=[1.95, 0.5, 0.1, 1, 0, 1, 0.95, 2, 0.1, 0])
    rig.wait(1)
    rig.planner.drive_to([5, 2])
    rig.wait(6)
    assert 'that was seen blocks the way' in rig.planner.status.reason
    del rig.world.scene.things['pen']
    rig.until(lambda: rig.planner.errand.ending, 25)
    assert math.dist(rig.position, [5, 2]) < 0.1 and not rig.world.contacts.at_fault


def test_a_goal_behind_a_door_that_stays_shut_fails_with_the_place():
    rig = parked(DOOR, grid=door_map())
    rig.world.scene.things['door'] = SHUT
    rig.planner.drive_to([5, 2], patience=6)
    rig.until(lambda: rig.planner.errand.ending, 15)
    assert rig.planner.errand.ending.value == 'failed' and rig.speed < 1e-3
    assert 'blocks the way at (3.0, ' in rig.planner.errand.reason


def test_a_goal_in_a_wall_is_met_nearby_only_with_nearest_goal():
    strict = parked(DOOR, grid=door_map())
    strict.wait(0.5)
    with pytest.raises(InputError, match='in a wall'):
        strict.planner.drive_to([2.9, 0.8])
    rig = parked(DOOR, {'nearest_goal': 0.6}, grid=door_map())
    assert errand(rig, [2.9, 0.8]) == 'reached' and not rig.world.contacts.at_fault
    assert math.dist(rig.position, [2.9, 0.8]) < 0.45


def test_a_place_on_the_way_that_is_taken_is_passed_beside():
    rig = parked({'sim.discs': [3, 3, 0.15]})
    rig.wait(0.5)
    rig.planner.drive_to([5, 2], through=[[3, 3]])
    rig.until(lambda: rig.planner.errand.ending, 25)
    assert math.dist(rig.position, [5, 2]) < 0.1 and not rig.world.contacts.at_fault
    assert np.hypot(*(rig.track - [3, 3]).T).min() < 0.7


@pytest.mark.parametrize('seed', [0, 3], ids=['a door', 'a passage'])
def test_two_robots_that_meet_in_one_lane_both_arrive(seed):
    met = meetings.meet(seed)
    assert met.seconds < math.inf and not met.contacts and met.room < 2


def begun_map():
    """The hall, with all that lies beyond 2.5 m unknown."""
    known = room(size=(7.2, 4.2), origin=(-0.1, -0.1))
    cells = known.cells.copy()
    cells[:, 52:] = -1
    return Grid(cells, known.resolution, known.origin)


def test_unknown_cells_that_are_seen_free_are_driven_over():
    rig = parked(grid=begun_map())
    rig.wait(1)
    assert errand(rig, [5, 2]) == 'reached'


def test_unknown_cells_behind_a_wall_stay_shut():
    rig = parked({'sim.boxes': lidars.walls(7, 4, (3, 0, 3, 4))}, grid=begun_map())
    rig.wait(1)
    with pytest.raises(InputError, match='in a wall'):
        rig.planner.drive_to([5, 2])


def test_with_unknown_floor_allowed_a_goal_may_lie_beyond_the_map():
    rig = parked({'unknown_is_wall': False}, grid=room(size=(2.5, 4.2), origin=(-0.1, -0.1)))
    assert errand(rig, [5, 2]) == 'reached'
