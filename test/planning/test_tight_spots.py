"""Places that someone with a joystick could drive: docks, alleys, bays, narrow doors and flats."""

import math

import numpy as np
import pytest
from hall import body, errand, parked

from benchmark import flats, lidars
from drmpc_nav.sim.shapes import Shapes

BOX = body(0.3, 0.3, 0.2)
ALLEY = {'sim.boxes': lidars.walls(7, 4, (0, 1.6, 2, 1.6), (0, 2.4, 2, 2.4))}
ALL_ROUND = {'sim.scan_fov': math.tau}


def mapped(*settings):
    boxes = settings[-1]['sim.boxes']
    return parked(*settings, grid=flats.map_of(Shapes(boxes=boxes), (7, 4)))


def speeds(rig):
    return np.array([command.twist for _, command in rig.commands])


@pytest.mark.parametrize(
    ('start', 'heading', 'shape'),
    [([6.5, 2], 0.0, BOX), ([2, 0.4], 0.0, BOX), ([0.37, 2], 0.0, {})],
    ids=['nose at a wall', 'beside a wall', 'a disc inside its margin'],
)
def test_it_leaves_a_wall(start, heading, shape):
    rig = parked(ALL_ROUND, shape, {'start': start, 'sim.heading': heading})
    rig.wait(0.5)
    assert errand(rig, [4, 1.5]) == 'reached'
    assert math.dist(rig.position, [4, 1.5]) < 0.1 and rig.world.contacts.clearance > 0.03


def test_a_fast_robot_that_is_blind_behind_backs_little_further_than_it_must():
    fast = {'robot.max_speed': 2.0, 'robot.max_accel': 2.0, 'robot.max_turn_rate': 4.0}
    rig = parked(BOX, fast, {'start': [6.62, 2], 'sim.scan_fov': math.radians(270)})
    rig.wait(0.5)
    assert errand(rig, [6, 3.3]) == 'reached'
    yaws = np.array([each.yaw for each in rig.truths[1:]])
    ahead = (np.diff(rig.track, axis=0) * np.column_stack([np.cos(yaws), np.sin(yaws)])).sum(axis=1)
    assert 0.06 < -ahead[ahead < 0].sum() < 0.2  # its corners need the first to turn


def test_it_backs_out_of_an_alley_at_the_stated_speed():
    nose_in = {'start': [0.6, 2], 'sim.heading': math.pi, 'robot.max_reverse_speed': 0.2}
    rig = mapped(ALL_ROUND, BOX, nose_in, ALLEY)
    rig.wait(0.5)
    assert errand(rig, [5, 2]) == 'reached' and not rig.world.contacts.at_fault
    assert -0.2 - 1e-6 <= speeds(rig)[:, 0].min() < -0.15


def test_where_reversing_is_barred_it_stays_in_the_alley_and_says_so():
    nose_in = {'start': [0.6, 2], 'sim.heading': math.pi, 'robot.may_reverse': False}
    rig = mapped(ALL_ROUND, BOX, nose_in, ALLEY)
    rig.wait(0.5)
    assert errand(rig, [5, 2], within=5) == 'failed'
    assert 'robot.may_reverse' in rig.planner.errand.reason
    assert speeds(rig).reshape(-1, 3)[:, 0].min(initial=0) >= 0


def test_it_backs_into_a_bay_that_it_cannot_turn_in():
    rig = mapped(ALL_ROUND, BOX, {'start': [4, 2], 'sim.heading': math.pi}, ALLEY)
    rig.wait(0.5)
    rig.planner.drive_to([0.8, 2], 0.0)
    rig.until(lambda: rig.planner.errand.ending, 40)
    assert math.dist(rig.position, [0.8, 2]) < 0.1 and abs(math.sin(rig.world.robot.yaw / 2)) < 0.06
    assert not rig.world.contacts.at_fault


def test_a_heading_that_does_not_fit_fails_at_once_and_blames_the_body():
    rig = mapped(ALL_ROUND, BOX, {'start': [4, 2]}, ALLEY)
    rig.wait(0.5)
    rig.planner.drive_to([1, 2], math.pi / 2)
    rig.until(lambda: rig.planner.errand.ending, 1)
    assert 'heading' in rig.planner.errand.reason and 'seen' not in rig.planner.errand.reason


def test_an_omni_turns_its_side_to_a_door_that_it_fits_only_so():
    door = {'sim.boxes': lidars.walls(7, 4, (3, 0, 3, 1.55), (3, 2.45, 3, 4))}
    rig = mapped(ALL_ROUND, body(0.2, 0.2, 0.45), {'robot.base': 'omni'}, door)
    assert errand(rig, [5, 2], within=40) == 'reached' and not rig.world.contacts.at_fault
    in_the_door = rig.truths[np.abs(rig.track[:, 0] - 3).argmin()]
    assert abs(math.sin(in_the_door.yaw)) > abs(math.cos(in_the_door.yaw))


@pytest.mark.parametrize('seed', [1, 2, 3, 6])
def test_a_goal_in_a_flat_is_reached_if_an_independent_search_finds_a_way(seed):
    verdict, outcome = flats.trial(seed)
    assert verdict == 'must' and outcome.reached and not outcome.contacts
