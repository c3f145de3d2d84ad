import math
from concurrent.futures import Future

import numpy as np
import pytest
from rig import BASES, NOISY, OPEN, Rig, room, scenario_of

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import wrap
from drmpc_nav.planning import Ending, Planner, State

LATE = {**OPEN, 'sim.delay': 0.04, 'sim.lag': 0.06, 'cost.objective': 'time', 'goal': [8, 0]}
objectives = pytest.mark.parametrize('objective', ['time', 'quadratic'])


def speeds(rig, first=0):
    return np.hypot(*np.array([each.velocity for each in rig.truths[first:]]).T)


class SlowWorker:
    """An executor whose work is done so much simulated time after it was given."""

    def __init__(self, seconds):
        self.seconds, self.time, self.jobs = seconds, 0.0, []

    def submit(self, work, *arguments):
        self.jobs.append((self.time + self.seconds, Future(), work, arguments))
        return self.jobs[-1][1]

    def __call__(self, frame):
        self.time = frame.stamp / 1e9
        while self.jobs and self.jobs[0][0] <= self.time:
            _, future, work, arguments = self.jobs.pop(0)
            if future.set_running_or_notify_cancel():
                future.set_result(work(*arguments))
        return frame


@objectives
def test_a_goal_within_the_tolerance_of_the_old_changes_nothing(objective):
    plain, pestered = (Rig(scenario_of(LATE, {'cost.objective': objective})) for _ in range(2))
    plain.wait(6)
    random = np.random.default_rng(0)
    while len(pestered.truths) < len(plain.truths):
        pestered.step()
        pestered.planner.set_goal((8, 0) + random.normal(0, 0.001, 2))
    assert np.array_equal(plain.track, pestered.track) and not pestered.laps


@pytest.mark.parametrize('robot', [*({'robot.base': each} for each in BASES), 'exact'])
@objectives
def test_a_new_goal_takes_over_from_the_moving_state(objective, robot):
    exact = {'robot.base': BASES[0], 'robot.tracking_margin': 0, 'sim.delay': 0, 'sim.lag': 0}
    settings = {'cost.objective': objective, **(exact if robot == 'exact' else robot)}
    rig = Rig(scenario_of(LATE, settings))
    rig.wait(3)
    first = len(rig.truths)
    rig.planner.set_goal((4.0, 2.0))
    rig.wait(4)
    assert speeds(rig, first).min() > 0.35
    rig.drive(1)
    assert math.dist(rig.position, (4, 2)) < 0.06 and rig.laps[-1].replans == 0


@pytest.mark.parametrize('base', ['diff_drive', 'omni'])
def test_a_goal_at_its_own_place_stops_it_and_brings_it_back_there(base):
    rig = Rig(scenario_of(LATE, {'robot.base': base}))
    rig.wait(3)
    place = rig.position
    rig.planner.set_goal(place)
    rig.wait(8)
    assert rig.track[:, 0].max() < place[0] + 0.45 and math.dist(rig.position, place) <= 0.05
    assert rig.planner.status == (State.WAITING, 'for a goal') and not rig.planner.commanding


@pytest.mark.parametrize(('objective', 'thinking'), [('time', 0), ('quadratic', 0), ('time', 0.15)])
def test_it_keeps_up_with_a_leader_that_is_sent_as_a_goal(objective, thinking):
    quick = {'robot.max_speed': 1.0, 'robot.max_accel': 1.0, 'cost.objective': objective}
    rig, gaps = Rig(scenario_of(LATE, quick, {'goal': [1, 0]})), []
    if thinking:
        rig.alter = SlowWorker(thinking)
        rig.journal.planner = rig.planner = Planner(rig.world.scenario, None, rig.alter, True)

    def leader():
        angle = 0.5 * rig.world.time / 2.5
        return np.array([1 + 2.5 * math.sin(angle), 2.5 * (1 - math.cos(angle))])

    while rig.world.time < 12:
        rig.planner.set_goal(leader())
        rig.wait(0.33)
        gaps.append(math.dist(leader(), rig.position))
    assert max(gaps[8:]) < 1.2 and max(gaps) < 1.6


@pytest.mark.parametrize('thinking', [0.3, 1.2])
def test_with_a_slow_worker_it_improves_on_the_way_and_does_not_rest_between_legs(thinking):
    grid = room((3.5, 0, 3.6, 2.5))
    rig = Rig(scenario_of(LATE, {'goal': [5, 0]}))
    rig.alter = SlowWorker(thinking)
    rig.journal.planner = rig.planner = Planner(rig.world.scenario, grid, rig.alter, True)
    rig.drive(2)
    rig.wait(0.5)
    assert not any(lap.stops or lap.replans for lap in rig.laps)
    moving = [status.state == State.DRIVING for status in rig.statuses]
    assert all(moving[moving.index(True) :])


@pytest.mark.parametrize('base', ['diff_drive', 'omni'])
@pytest.mark.parametrize(('tolerance', 'most'), [(0, 0.1), (0.03, 0.03)])
def test_each_leg_ends_with_its_heading(base, tolerance, most):
    headings = {'goal_yaw': 2.5, 'start_yaw': -1.0, 'yaw_tolerance': tolerance, 'laps': 2}
    noise = {key: NOISY[key] / 3 for key in NOISY if key.endswith('noise')}
    rig = Rig(scenario_of(LATE, noise, headings, {'robot.base': base, 'goal': [2, 0]}))
    for lap, yaw, place in ((1, 2.5, (2, 0)), (2, -1.0, (0, 0))):
        rig.drive(lap)
        assert abs(wrap(rig.truths[-1].yaw - yaw)) <= most
        assert math.dist(rig.truths[-1].position, place) < 0.06
    rig.wait(2)
    assert abs(wrap(rig.world.robot.yaw + 1.0)) <= most
    rig.planner.set_goal((0.0, 0.0), yaw=1.0)
    rig.drive(3)
    assert abs(wrap(rig.world.robot.yaw - 1.0)) <= most and np.hypot(*rig.position) < 0.06


def test_an_errand_is_driven_once_through_its_places_without_stopping():
    rig, places = Rig(scenario_of(LATE)), [(2.0, 0.0), (2.5, 2.0), (0.5, 2.5)]
    rig.planner.drive_to((0.0, 0.0), 1.0, places)
    rig.wait(3)
    first, errand = len(rig.truths), rig.planner.errand
    assert errand.ending is None and errand.places == 4 and 7 < errand.distance < 9
    rig.until(lambda: rig.planner.errand.places == 1)
    assert speeds(rig, first).min() > 0.3
    rig.until(lambda: rig.planner.errand.ending)
    assert errand.seconds < rig.world.time - 3 and rig.planner.errand.ending == Ending.REACHED
    assert all(np.hypot(*(rig.track - each).T).min() < 0.25 for each in places)
    rig.wait(3)
    assert np.hypot(*rig.position) < 0.05 and rig.planner.status == (State.WAITING, 'for a goal')
    rig.planner.resume()
    rig.until(lambda: rig.speed > 0.3, within=5)


def test_an_errand_ends_when_it_is_cancelled_replaced_or_has_no_way():
    rig = Rig(scenario_of(LATE, {'goal': [4, 0]}), room((5.5, 0, 5.6, 1.5), (5.5, 1.4, 7, 1.5)))
    rig.planner.drive_to((3.0, 2.0))
    rig.wait(2)
    with pytest.raises(InputError, match='in a wall'):
        rig.planner.drive_to((3.0, 3.0), through=[(4.5, 0.0)])
    assert rig.planner.errand.ending is None
    rig.planner.cancel()
    rig.wait(3)
    assert rig.planner.errand.ending == Ending.CANCELLED and not rig.planner.commanding
    rig.planner.drive_to((5.3, -0.4))
    rig.wait(1)
    assert rig.planner.errand[:2] == (Ending.FAILED, 'no way leads from the start to the goal')
    assert not rig.planner.commanding
    rig.planner.drive_to((3.0, 2.0))
    rig.planner.set_goal((0.0, 0.0))
    assert rig.planner.errand.ending == Ending.REPLACED


def test_what_an_errand_has_learned_serves_the_next_on_its_route():
    rig = Rig(scenario_of(LATE))
    for goal in ((2.0, 1.0), (0.0, 0.0), (2.0, 1.0)):
        rig.planner.drive_to(goal)
        rig.until(lambda: rig.planner.errand.ending)
    stored = rig.planner.view().safe_set.laps
    assert any(np.array_equal(lap.path, rig.laps[0].path) for lap in stored)


@pytest.mark.parametrize('aside', [0.3, 0.95])
def test_an_errand_ends_within_the_tolerance_of_its_own_goal_and_not_a_known_one(aside):
    rig = Rig(scenario_of(LATE))
    tolerance = scenario_of(LATE).goal_tolerance
    for goal in ((2.0, 0.0), (0.0, 0.0), (2.0 + aside * tolerance, 0.0)):
        rig.planner.drive_to(goal)
        rig.until(lambda: rig.planner.errand.ending)
    assert rig.planner.errand.ending == Ending.REACHED
    assert math.dist(rig.world.robot.position, goal) <= tolerance
    assert (rig.laps[-1].goal == rig.laps[0].goal).all() == (aside < 0.4)


def test_forgetting_ends_an_errand():
    rig = Rig(scenario_of(LATE))
    rig.planner.drive_to((3.0, 2.0))
    rig.wait(2)
    rig.planner.forget()
    rig.wait(3)
    assert rig.planner.errand.ending == Ending.CANCELLED
    assert not rig.planner.commanding
