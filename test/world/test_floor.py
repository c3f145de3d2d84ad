from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from rig import EMPTY, Rig, room, scenario_of

from drmpc_nav.files.maps import load_map
from drmpc_nav.planning import Odometry, Planner
from drmpc_nav.scenario import load_scenario


@pytest.mark.parametrize('expected', [True, False])
def test_it_stays_at_rest_while_a_map_is_awaited_or_was_refused(expected):
    rig = Rig(scenario_of(EMPTY, {'wait_for_map': expected}))
    if not expected:
        rig.planner.refuse_map('map refused: no transform')
    rig.wait(2)
    assert 'map' in rig.planner.status.reason and not rig.commands
    rig.planner.set_map(room())
    rig.drive(1)


def test_a_map_that_changes_during_every_preparation_does_not_starve_the_laps():
    scenario, resting = scenario_of(EMPTY), (np.zeros(2), np.zeros(2))
    with ThreadPoolExecutor(1) as executor:
        planner = Planner(scenario, room(), executor)
        assert planner.step(Odometry(10**9, *resting)) is None
        planner.set_map(room((6.5, 0.0, 7.0, 0.5)))
        executor.submit(int).result()
        assert planner.step(Odometry(11 * 10**8, *resting)).accel.any()


def test_a_planner_whose_scenario_names_a_map_stays_at_rest_until_it_is_given_one():
    scenario = load_scenario('shuttle.yaml')
    rig = Rig(scenario)
    rig.journal.planner = rig.planner = Planner(scenario)
    rig.wait(3)
    assert not rig.commands and 'drmpc_nav.files.maps.load_map' in rig.planner.status.reason
    rig.planner.set_map(load_map(scenario.map))
    rig.until(lambda: rig.speed > 0.1, within=5)


def test_odometry_may_hold_plain_tuples():
    commands = [
        Planner(scenario_of(EMPTY), room()).step(Odometry(10**9, kind((0, 0)), kind((0, 0))))
        for kind in (tuple, lambda pair: np.array(pair, float))
    ]
    assert commands[0].accel.any() and commands[0].accel.tolist() == commands[1].accel.tolist()
