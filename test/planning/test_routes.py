import math
from dataclasses import replace

import numpy as np
import pytest
from rig import EMPTY, NOISY, Rig, between, room, scenario_of, wall_distance

from drmpc_nav.errors import InputError
from drmpc_nav.files.maps import load_map
from drmpc_nav.planning import Planner, State
from drmpc_nav.scenario import load_scenario
from drmpc_nav.sim.headless import run_laps

OMNI = {**NOISY, 'robot.base': 'omni', 'laps': 0, 'safety.set': 'robust'}


@pytest.mark.parametrize('name', ['shuttle.yaml', 'turtlebot.yaml'])
def test_the_shipped_shuttles_drive_there_and_back(name):
    scenario = load_scenario(name, {'laps': 2})
    there, back = run_laps(scenario)
    assert math.dist(there.states[-1][:2], scenario.goal) < 0.1
    assert math.dist(back.states[-1][:2], scenario.start) < 0.1
    assert all(
        back.assessments[key].samples > each.samples for key, each in there.assessments.items()
    )
    if scenario.map:
        assert wall_distance(load_map(scenario.map), between(there.states)) >= scenario.robot.radius


def test_each_direction_has_its_own_safe_set():
    rig = Rig(scenario_of({'route': 'shuttle', 'laps': 0}))
    for number, goal in enumerate([(5, 3), (0, 0), (5, 3), (0, 0)], 1):
        rig.drive(number)
        assert {tuple(lap.path[-1]) for lap in rig.planner.view().safe_set.laps} == {goal}
    assert not any(lap.stops or lap.replans for lap in rig.laps)


def test_a_robot_that_wakes_elsewhere_drives_to_the_start_first():
    rig = Rig(scenario_of(OMNI, {'sim.start': [4.5, 0.5]}))
    rig.drive(1)
    assert (State.DRIVING, 'to the start') in rig.statuses and rig.clearance() > 0
    assert math.dist(rig.laps[0].states[0][:2], (0, 0)) < 0.1


def test_a_robot_that_wakes_walled_in_says_so():
    rig = Rig(
        scenario_of(EMPTY, {'sim.start': [5.4, -0.4]}), room((5.5, 0, 5.6, 1.5), (5.5, 1.4, 7, 1.5))
    )
    rig.wait(1)
    assert rig.planner.status == (State.NO_ROUTE, 'no way leads from the robot to (0, 0)')
    assert not rig.commands


def test_a_goal_in_mid_lap_starts_a_new_route_from_where_the_robot_stops():
    rig = Rig(scenario_of(OMNI, {'route': 'shuttle'}))
    rig.until(lambda: rig.speed > 0.8)
    rig.planner.set_goal((5.0, -0.5))
    rig.drive(1)
    left, new = rig.laps
    assert not left.reached_goal and new.reached_goal and rig.clearance() > 0
    assert math.dist(rig.position, (5.0, -0.5)) < 0.1 < math.dist(new.start, (0, 0))


def test_coming_back_to_a_known_route_reuses_its_laps():
    rig = Rig(scenario_of(OMNI, {'route': 'shuttle', 'laps': 1, 'mpc.explore': False}))
    rig.drive(1)
    for number, goal in enumerate([(5.0, 0.0), (0.0, 0.0), (5.0, 3.0)], 2):
        rig.until(lambda: rig.planner.status.state == State.DONE)
        rig.planner.set_goal(goal)
        rig.drive(number)
    stored = rig.planner.view().safe_set.laps
    assert any(np.array_equal(lap.path, rig.laps[0].path) for lap in stored)


@pytest.mark.parametrize(
    ('goal', 'cause'),
    [((2, 1.2), "keep-out of 'box'"), ((9, 0), 'workspace'), ((math.nan, 0), 'invalid')],
)
def test_a_goal_that_is_plainly_unreachable_is_refused_and_the_lap_goes_on(goal, cause):
    rig = Rig(scenario_of(OMNI))
    rig.until(lambda: rig.speed > 0.5)
    with pytest.raises(InputError, match=cause):
        rig.planner.set_goal(goal)
    rig.drive(1)
    assert rig.laps[0].stops == 0


def test_a_walled_in_goal_is_refused_after_a_search_and_the_lap_goes_on():
    rig = Rig(scenario_of(EMPTY), room((5.5, 0, 5.6, 1.5), (5.5, 1.4, 7, 1.5)))
    rig.until(lambda: rig.speed > 0.5)
    rig.planner.set_goal((5.4, -0.4))
    rig.drive(1)
    assert any(line.startswith('goal refused: no way leads') for line in rig.warnings)
    assert math.dist(rig.laps[0].states[-1][:2], (5, 3)) < 0.05


def test_with_no_route_in_the_scenario_it_waits_for_a_goal():
    rig = Rig(scenario_of(OMNI))
    rig.journal.planner = rig.planner = Planner(replace(rig.world.scenario, start=None, goal=None))
    rig.wait(3)
    assert rig.planner.status == (State.WAITING, 'for a goal')
    rig.planner.set_goal((0.0, 3.0))
    rig.drive(1)
    assert math.dist(rig.laps[0].states[-1][:2], (0, 3)) < 0.1


def test_risk_settings_take_effect_at_the_next_lap():
    rig = Rig(scenario_of({'laps': 0}))
    rig.until(lambda: rig.speed > 0.5)
    rig.planner.set_safety(replace(rig.world.scenario.safety, theta=0.004))
    rig.drive(2)
    assert [lap.assessments['box'].theta for lap in rig.laps] == [0.001, 0.004]


def test_forgetting_starts_from_no_samples_and_no_laps():
    rig = Rig(scenario_of({'laps': 0, 'mpc.explore': False}))
    rig.drive(2)
    rig.journal.forget()
    rig.wait(3)
    assert "of 15 samples of 'box'" in rig.planner.status.reason
    rig.drive(3)
    assert rig.laps[-1].assessments['box'].samples == 15
    assert len(rig.planner.view().safe_set.laps) == 1


def test_the_newest_goal_wins_also_when_it_is_the_old_one():
    rig = Rig(scenario_of(OMNI))
    rig.until(lambda: rig.speed > 0.8)
    for goal in ((0.0, 3.5), (5.0, 3.0)):
        rig.planner.set_goal(goal)
        rig.wait(0.3)
    rig.drive(1)
    assert math.dist(rig.laps[-1].states[-1][:2], (5, 3)) < 0.1


def test_goals_are_judged_by_the_newest_map():
    rig = Rig(scenario_of(EMPTY), room((0.5, 3.5, 1.5, 4.5)))
    rig.drive(1)
    with pytest.raises(InputError, match='in a wall'):
        rig.planner.set_goal((0.0, 3.0))
    rig.planner.set_map(room())
    rig.wait(1)
    rig.planner.set_goal((0.0, 3.0))
    rig.drive(2)


def test_with_no_route_it_tries_again_once_the_robot_is_moved():
    rig = Rig(scenario_of(EMPTY, {'sim.start': [20, 0], 'workspace': [-1, -1, 6, 4]}))
    rig.wait(1)
    assert rig.planner.status.state == State.NO_ROUTE
    rig.world.robot.put(np.zeros(2))
    rig.drive(1)
