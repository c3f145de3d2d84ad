import math

import numpy as np
import pytest
from desk import IN_A_WALL, QUICK, SHUT_IN, WALLED, Desk
from rig import REAL, SENSOR_FAULTS, room

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import wrap
from drmpc_nav.hosting.goal_timeout import GoalTimeout
from drmpc_nav.hosting.messages import TransformPendingError
from drmpc_nav.hosting.orders import Action, Fault
from drmpc_nav.planning import Ending, State


def test_it_waits_for_a_goal_drives_it_once_and_tells_its_progress():
    desk = Desk()
    assert desk.stays() and desk.planner.status == (State.WAITING, 'for a goal')
    began = desk.world.time
    desk.give(Action.TO_POSE, (2.0, 0.5, 2.0))
    assert len(desk.progress) == 1 and desk.finish().ending == Ending.REACHED
    took = desk.world.time - began
    assert math.dist(desk.position, (2, 0.5)) < 0.06 and abs(wrap(desk.world.robot.yaw - 2)) < 0.25
    first, last = desk.progress[0], desk.progress[-1]
    assert first.distance == pytest.approx(math.hypot(2, 0.5)) and last.distance < 0.1
    assert all(each.seconds <= took - each.elapsed for each in desk.progress)
    assert took - 1 < last.elapsed <= took and math.dist(last.odometry.position, (2, 0.5)) < 0.1
    assert desk.stays()
    desk.give(Action.TO_POSE, (*desk.position, desk.world.robot.yaw))
    assert desk.finish(within=2).ending == Ending.REACHED


def test_poses_to_go_through_are_passed_in_motion_and_counted():
    desk, poses = Desk(), [(1.5, 0.0, 3.0), (2.5, 1.0, 3.0), (2.5, 2.5, 1.5)]
    desk.give(Action.THROUGH_POSES, *poses)
    result = desk.finish()
    assert (result.ending, result.passed) == (Ending.REACHED, 3)
    assert list(dict.fromkeys(each.pose for each in desk.progress)) == [0, 1, 2]
    for pose in poses[:2]:
        nearest = min(desk.truths, key=lambda each: math.dist(each.position, pose[:2]))
        assert math.dist(nearest.position, pose[:2]) < 0.25 and np.hypot(*nearest.velocity) > 0.3


def test_waypoints_are_stopped_at_in_turn_from_the_index_and_for_each_loop():
    desk, poses = Desk(waypoint_pause=1.0), [(0.5, 0.0, 0.0), (1.0, 0.0, 0.0)]
    desk.give(Action.WAYPOINTS, *poses, first=1, loops=1)
    result = desk.finish()
    assert (result.ending, result.missed) == (Ending.REACHED, ())
    assert [lap.goal[0] for lap in desk.laps] == [1.0, 0.5, 1.0]
    assert all(
        b.stamps[0] - a.stamps[-1] >= 1e9 for a, b in zip(desk.laps, desk.laps[1:], strict=False)
    )


def test_missed_waypoints_are_listed_and_end_the_order_only_if_wanted_or_none_is_reached():
    desk = Desk(grid=room(*WALLED))
    desk.step()  # in which the walls are built
    desk.give(Action.WAYPOINTS, IN_A_WALL, (0.6, 0.0, 0.0), SHUT_IN)
    result = desk.finish()
    assert result.ending == Ending.REACHED and math.dist(desk.position, (0.6, 0)) < 0.06
    assert [each[:2] for each in result.missed] == [(0, Fault.OCCUPIED), (2, Fault.NO_WAY)]
    assert 'in a wall' in result.reason and 'no way' in result.reason
    for more in ({'loops': 2**32 - 1}, {'first': 1}):
        desk.give(Action.WAYPOINTS, IN_A_WALL, IN_A_WALL, **more)
        assert desk.finish(within=1).fault == Fault.OCCUPIED
    strict = Desk(grid=room(*WALLED), stop_on_failure=True)
    strict.give(Action.WAYPOINTS, IN_A_WALL, (0.6, 0.0, 0.0))
    result = strict.finish()
    assert result.ending == Ending.FAILED and len(result.missed) == 1 and not strict.laps


def test_a_goal_during_another_ends_that_at_once_and_takes_over_in_motion():
    desk = Desk()
    old = desk.give(Action.WAYPOINTS, (4.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    desk.wait(1.5)
    desk.give(Action.TO_POSE, (3.0, 1.0, 0.5))
    assert [each.ending for each in desk.results] == [Ending.REPLACED]
    desk.dispatcher.cancel(old)
    for _ in range(25):
        desk.step()
        assert desk.speed > 0.4
    assert desk.finish().ending == Ending.REACHED and math.dist(desk.position, (3, 1)) < 0.06


@pytest.mark.parametrize(
    ('event', 'ending', 'fault', 'words'),
    [
        (lambda d, order: d.dispatcher.cancel(order), Ending.CANCELLED, None, 'cancelled'),
        (lambda d, _: d.dispatcher.close('bye'), Ending.FAILED, Fault.INTERRUPTED, 'bye'),
        (lambda d, _: d.journal.forget(), Ending.FAILED, Fault.INTERRUPTED, 'forget'),
        (lambda d, _: d.planner.cancel(), Ending.FAILED, Fault.INTERRUPTED, 'drop'),
        (lambda d, _: d.give(Action.TO_POSE, (50, 0, 0)), Ending.FAILED, Fault.OFF_MAP, 'the map'),
        (lambda d, _: d.give(Action.TO_POSE, IN_A_WALL), Ending.FAILED, Fault.OCCUPIED, 'wall'),
        (lambda d, _: d.give(Action.TO_POSE, SHUT_IN), Ending.FAILED, Fault.NO_WAY, 'no way'),
        (lambda d, _: d.give(Action.THROUGH_POSES), Ending.FAILED, Fault.MALFORMED, '0 poses'),
        (
            lambda d, _: d.give(Action.WAYPOINTS, SHUT_IN, first=1),
            *(Ending.FAILED, Fault.MALFORMED, 'goal_index 1'),
        ),
        (
            lambda d, _: d.give(Action.TO_POSE, (1.0, 1.0, math.nan)),
            *(Ending.FAILED, Fault.OCCUPIED, 'heading nan'),
        ),
        (
            lambda d, _: d.planner.set_map(room((4, 0, 4.1, 5))),
            *(Ending.FAILED, Fault.NO_WAY, 'no way'),
        ),
    ],
)
def test_whatever_ends_a_drive_the_robot_rests_before_the_result(event, ending, fault, words):
    desk = Desk(grid=room(*WALLED), patience=2.0)
    order = desk.give(Action.WAYPOINTS, (3.8, 0.0, 0.0))
    desk.until(lambda: desk.speed > 0.7)
    event(desk, order)
    result = desk.finish(within=8)
    assert (result.ending, result.fault) == (ending, fault) and words in result.reason
    assert desk.position[0] < 2.8 and desk.stays()


def _stall(desk):
    desk.world.robot.send = lambda *_: None


def _silence(desk):
    desk.alter = lambda frame: SENSOR_FAULTS['silent odometry'][0](frame, 0)


def _hide(desk):
    desk.alter = lambda frame: frame._replace(sightings=[])


@pytest.mark.parametrize(
    ('settings', 'spoil', 'words'),
    [
        (QUICK, _stall, 'the base does not move'),
        (QUICK, _silence, 'for odometry'),
        ({**QUICK, 'wait_for_map': True}, lambda _: None, 'no map'),
        (REAL, _hide, "samples of 'box'"),
    ],
)
def test_a_robot_that_cannot_set_off_fails_all_its_waypoints_in_one_patience(
    settings, spoil, words
):
    desk = Desk(settings, patience=9.0)
    spoil(desk)
    desk.give(Action.WAYPOINTS, (1.0, 0.0, 0.0), (0.0, 1.0, 0.0))
    result = desk.finish(within=10)
    assert result.fault == Fault.NO_HEADWAY and words in result.reason and desk.world.time > 9


def test_a_way_that_stays_blocked_fails_and_the_robot_does_not_go_once_it_clears():
    lane = {'workspace': [-1.0, -0.1, 6.0, 0.1], 'goal': [5.0, 0.0], 'safety.react': True}
    box = {'box.center': [2.5, 4.0], 'box.initial_samples': 0, 'safety.gate': 0.1}
    desk = Desk(REAL, lane, box, patience=2.0)
    desk.wait(2)
    there = np.array([2.5, 0.0])
    desk.alter = lambda frame: frame._replace(sightings=[(*a[:2], there) for a in frame.sightings])
    desk.wait(0.3)
    desk.give(Action.TO_POSE, (5.0, 0.0, 0.0))
    result = desk.finish(within=8)
    assert result.fault == Fault.NO_HEADWAY and 'blocks the way' in result.reason
    desk.alter = lambda frame: frame
    assert desk.stays()


def test_a_long_pause_and_a_leap_of_the_clock_fail_no_goal():
    desk = Desk(patience=3.0)
    desk.give(Action.TO_POSE, (1.0, 0.0, 0.0))
    desk.planner.pause()
    desk.wait(10)
    desk.planner.resume()
    desk.dispatcher.update(1e9)
    assert desk.finish().ending == Ending.REACHED


def test_a_result_comes_even_if_the_planner_never_hears_that_the_robot_rests():
    desk = Desk(patience=2.0)
    desk.give(Action.TO_POSE, (4.0, 0.0, 0.0))
    desk.until(lambda: desk.speed > 0.5)
    for _ in range(100):
        desk.dispatcher.update(0.1)
    assert [each.fault for each in desk.results] == [Fault.NO_HEADWAY]


def test_a_closed_dispatcher_fails_orders_until_it_is_opened():
    desk = Desk()
    desk.dispatcher.close('inactive')
    desk.give(Action.TO_POSE, (0.5, 0.0, 0.0))
    assert desk.results[0][:2] == (Ending.FAILED, 'inactive') and desk.stays()
    desk.dispatcher.open()
    desk.give(Action.TO_POSE, (0.5, 0.0, 0.0))
    assert desk.finish().ending == Ending.REACHED


@pytest.mark.parametrize(
    ('error', 'lasts', 'fault'),
    [
        (TransformPendingError('late'), 0.15, None),
        (TransformPendingError('never'), 9.0, Fault.NO_TRANSFORM),
        (InputError('no tf2'), 0.15, Fault.NO_TRANSFORM),
    ],
)
def test_a_pose_waits_briefly_for_its_transform(error, lasts, fault):
    desk = Desk()
    locate, until = desk.locate, desk.world.time + lasts

    def late(pose):
        if desk.world.time < until:
            raise error
        return locate(pose)

    desk.locate = late
    desk.give(Action.TO_POSE, (0.5, 0.0, 0.0))
    assert desk.finish(within=4).fault == fault


def test_an_exception_fails_the_order_and_stops_the_robot():
    desk = Desk()
    desk.give(Action.TO_POSE, (4.0, 0.0, 0.0))
    desk.until(lambda: desk.speed > 0.5)
    with pytest.raises(TypeError):
        desk.give(Action.TO_POSE, None)
    assert 'TypeError' in desk.finish(within=3).reason


def test_a_robot_that_goes_to_and_fro_for_ever_is_given_up():
    patience, time = GoalTimeout(10.0), 0.0
    while not (why := patience.spend(0.1, np.array([math.sin(time), 0.0]), 3.0)):
        time += 0.1
        assert time < 60
    assert time > 20 and 'on a way of 3.0 m' in why


def test_a_robot_that_tries_a_taken_goal_from_side_after_side_is_given_up():
    patience, time = GoalTimeout(10.0), 0.0
    while not (why := patience.spend(0.1, np.array([0.3 * (time // 8 % 2), 0.0]), 1.0)):
        time += 0.1
    assert 10 < time < 20 and 'beside the goal' in why
