"""Nav2's behaviours, paths and costmaps, with no ROS."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from desk import IN_A_WALL, QUICK, SHUT_IN, WALLED, Desk
from rig import room

from drmpc_nav.errors import InputError
from drmpc_nav.hosting.costmap import blocked, costmap_of
from drmpc_nav.hosting.orders import Action, Fault, Move
from drmpc_nav.planning import Ending


def test_a_backup_takes_over_from_a_drive_once_the_robot_rests():
    desk = Desk()
    desk.give(Action.TO_POSE, (4.0, 0.0, 0.0))
    desk.until(lambda: desk.speed > 0.9)
    desk.give(Action.BACK_UP, move=Move(-0.3, 0.1, 10))
    assert desk.results[0].ending == Ending.REPLACED and desk.finish().ending == Ending.REACHED
    assert desk.track[:, 0].max() - desk.position[0] == pytest.approx(0.3, abs=0.02)
    assert desk.progress[-1].distance == pytest.approx(-0.3, abs=0.02)


@pytest.mark.parametrize('angle', [1.57, -math.pi, 7.0])
def test_a_spin_goes_the_way_and_as_far_as_it_is_told(angle):
    desk = Desk()
    desk.give(Action.SPIN, move=Move(angle))
    assert desk.finish().ending == Ending.REACHED and np.abs(desk.track).max() < 0.01
    assert np.unwrap([each.yaw for each in desk.truths])[-1] == pytest.approx(angle, abs=0.05)


@pytest.mark.parametrize(
    ('action', 'move', 'keys', 'fault', 'words'),
    [
        (Action.DRIVE, Move(5.0, 0.5), {}, Fault.COLLISION, 'meet something at (4.2'),
        (Action.DRIVE, Move(2.0, 0.1, 3), {}, Fault.TIMEOUT, 'not done in 3'),
        (Action.DRIVE, Move(1.0, -0.1), {}, Fault.MALFORMED, 'one sign'),
        (Action.SPIN, Move(math.nan), {}, Fault.MALFORMED, 'nan'),
        (Action.BACK_UP, Move(-0.2, 0.1), {'robot.may_reverse': False}, Fault.MALFORMED, 'reverse'),
    ],
)
def test_a_move_that_cannot_be_made_fails_with_its_cause(action, move, keys, fault, words):
    desk = Desk(QUICK, keys, grid=room(*WALLED))
    desk.wait(0.2)
    desk.give(action, move=move)
    result = desk.finish()
    assert result.fault == fault and words in result.reason and desk.stays()


def test_a_robot_whose_controller_never_reverses_may_still_back_when_ordered():
    desk = Desk(QUICK, {'robot.may_reverse': False, 'robot.backs_when_ordered': True})
    desk.give(Action.BACK_UP, move=Move(-0.2, 0.1))
    assert desk.finish().ending == Ending.REACHED
    assert desk.position == pytest.approx([-0.2, 0], abs=0.02)


@pytest.mark.parametrize('turns', [0.5, 1.0])
def test_a_path_is_followed_and_not_cut_short_even_if_it_ends_where_it_begins(turns):
    desk, angles = Desk(), np.linspace(0, turns * math.tau, 300)
    desk.wait(0.2)
    desk.give(
        Action.FOLLOW_PATH,
        *zip(1.5 * np.sin(angles), 1.5 - 1.5 * np.cos(angles), angles, strict=True),
    )
    assert desk.finish().ending == Ending.REACHED and desk.track[:, 1].max() > 2.7
    assert np.abs(np.hypot(*(desk.track - (0, 1.5)).T) - 1.5).max() < 0.3


def test_paths_are_found_beside_the_goal_under_way():
    desk = Desk(grid=room(*WALLED))
    desk.give(Action.TO_POSE, (3.0, 0.0, 0.0))
    desk.until(lambda: desk.speed > 0.5)
    desk.give(Action.PATH_THROUGH_POSES, (1, 2, 0), (4, 3, 1), start=(0, 3, 0))
    for pose in (IN_A_WALL, (50, 0, 0), SHUT_IN):
        desk.give(Action.PATH_TO_POSE, pose)
    desk.until(lambda: len(desk.results) == 5)
    faults = [Fault.OCCUPIED, Fault.OFF_MAP, None, Fault.NO_WAY, None]
    assert [each.fault for each in desk.results] == faults
    assert desk.results[2].path[[0, -1], :2] == pytest.approx(np.array([[0, 3], [4, 3]]))
    assert math.dist(desk.position, (3, 0)) < 0.06


def test_waypoints_that_were_stamped_long_ago_are_placed_by_the_newest_transform():
    def locate(pose):
        if pose.header.stamp.sec:
            raise InputError('its stamp is older than any transform')
        return np.array(pose.pose), 0.0

    desk, header = Desk(), SimpleNamespace(frame_id='odom', stamp=SimpleNamespace(sec=7))
    desk.locate = locate
    desk.give(Action.WAYPOINTS, SimpleNamespace(header=header, pose=(1.0, 0.0)))
    assert desk.finish().ending == Ending.REACHED


@pytest.mark.parametrize('local', [True, False])
def test_a_costmap_holds_the_map_the_zones_and_what_was_seen(local):
    seen = {'robot.scans': ['scan'], 'sim.boxes': [1.5, 1.5, 0.4, 0.4, 0]}
    desk = Desk(QUICK, seen, grid=room((3, 0, 3.2, 1)))
    desk.planner.set_keep_out_mask(room((0, 3, 1, 4)))
    desk.wait(1)
    costs = costmap_of(view := desk.planner.view(), local)
    places = np.array([(2.12, -0.52), (-0.52, 2.52), (1.52, 1.24), (1.87, -0.52), (0.52, 0.52)])
    x, y = ((places - costs.origin[:2]) / costs.resolution).astype(int).T
    assert costs.cells[y, x].tolist() == [254, 254, 253, 253, 0]
    assert blocked(view, places).tolist() == [True] * 4 + [False]
