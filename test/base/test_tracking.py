import itertools
import math

import numpy as np
import pytest
from rig import BASES, NOISY, REAL, Rig, scenario_of

from drmpc_nav.planning import State


@pytest.mark.parametrize('seed', [0, 1])
@pytest.mark.parametrize('base', BASES)
def test_a_disturbed_base_arrives_clear_of_the_keep_out_and_in_good_time(base, seed):
    settings = {'robot.base': base, 'seed': seed, 'safety.set': 'robust', 'route': 'shuttle'}
    calm, rough = (Rig(scenario_of(each, settings, {'laps': 2})) for each in (REAL, NOISY))
    for rig in (calm, rough):
        rig.drive(2)
        assert rig.clearance() > 0 and math.dist(rig.position, (0, 0)) < 0.1
    for undisturbed, lap in zip(calm.laps, rough.laps, strict=True):
        assert len(lap.inputs) <= 1.25 * len(undisturbed.inputs)
        assert lap.path is not None


@pytest.mark.parametrize('heading', [0.0, 1.5, 3.1, -2.0])
def test_a_differential_drive_with_no_stated_margin_stays_clear_from_any_heading(heading):
    beside = {'start': [0.68, 1.2], 'safety.set': 'robust', 'robot.tracking_margin': 0}
    rig = Rig(scenario_of(REAL, beside, {'robot.base': 'diff_drive', 'sim.heading': heading}))
    rig.drive(1)
    assert rig.clearance() > 0 and rig.laps[0].replans == 0


@pytest.mark.parametrize('dt', [0.1, 0.5])
@pytest.mark.parametrize('base', ['omni', 'diff_drive'])
def test_velocity_commands_come_at_20_hz_and_within_the_limits(base, dt):
    rig = Rig(scenario_of(REAL, {'robot.base': base, 'dt': dt, 'sim.heading': 2.5}))
    # Odometry at a third of the simulator's rate: the planner must fill the gaps by itself.
    rig.alter = lambda frame: frame._replace(odometry=None) if len(rig.truths) % 3 else frame
    rig.drive(1)
    times = np.array([time for time, _ in rig.commands])
    twists = np.array([command.twist for _, command in rig.commands])
    assert np.diff(times).max() <= 0.05
    assert np.hypot(*twists[:, :2].T).max() <= 1.0 + 1e-9
    assert np.abs(twists[:, 2]).max() <= 2.0
    assert (np.hypot(*np.diff(twists[:, :2], axis=0).T) <= np.diff(times) + 1e-6).all()
    assert base == 'omni' or not twists[:, 1].any()


@pytest.mark.parametrize('base', BASES)
def test_it_gets_going_at_low_acceleration_despite_lag(base):
    slow = {
        'robot.base': base,
        'robot.max_accel': 0.1,
        'sim.lag': 0.3,
        'dt': 0.2,
        'sim.accel_noise': 0.005,
    }
    rig = Rig(scenario_of(NOISY, slow))
    rig.drive(1)
    assert len(rig.laps[0].inputs) * 0.2 < 35 and rig.laps[0].stops == 0


@pytest.mark.parametrize('settings', [{}, *({**NOISY, 'robot.base': each} for each in BASES)])
def test_from_inside_a_keep_out_it_leaves_by_the_shortest_way(settings):
    rig = Rig(scenario_of(settings, {'sim.start': [2.0, 2.2], 'safety.set': 'robust', 'laps': 1}))
    rig.until(lambda: rig.position[1] > 2.45)
    assert np.abs(rig.track[:, 0] - 2.0).max() < 0.1 and rig.track[:, 1].min() > 2.15
    left = len(rig.truths)
    rig.drive(1)
    assert rig.clearance(left) > -1e-6


def test_an_exact_robot_that_is_pushed_replans_and_its_lap_is_not_stored():
    rig = Rig(scenario_of({'laps': 2}))
    rig.until(lambda: rig.position[0] > 3.5)
    rig.world.robot.position = rig.position + (0.0, 0.05)
    rig.drive(2)
    pushed, clean = rig.laps
    assert pushed.reached_goal and pushed.replans == 1 and pushed.path is None
    assert clean.replans == 0 and clean.path is not None
    assert any('left its plan' in line for line in rig.warnings)


@pytest.mark.parametrize('base', BASES)
def test_with_react_it_goes_round_an_obstacle_that_stands_where_the_statistics_say_safe(base):
    settings = {'robot.base': base, 'box.sim.sigma': 0.01, 'box.initial_samples': 100}

    def nearest(react):
        rig = Rig(scenario_of(NOISY, settings, {'safety.react': react}))
        rig.until(lambda: rig.speed > 0.2)
        place = np.array([4.0, 2.9])
        rig.world.obstacles['box'] = itertools.repeat(place)
        rig.planner.feeds['box'].history.add = lambda *_: True  # the statistics never hear of it
        rig.drive(1)
        return np.hypot(*np.maximum(np.abs(rig.track - place) - 0.5, 0).T).min()

    assert nearest(False) < 0.2
    assert nearest(True) > 0.3


def test_with_react_it_waits_for_a_blocked_way_to_clear():
    corridor = {'workspace': [-1, 2.9, 6, 3.1], 'start': [0, 3], 'robot.base': 'omni'}
    rig = Rig(scenario_of(REAL, corridor, {'safety.react': True, 'safety.gate': 0}))
    rig.until(lambda: rig.speed > 0.2)
    usual, history = rig.world.obstacles['box'], rig.planner.feeds['box'].history
    rig.world.obstacles['box'], history.add = itertools.repeat((3, 3)), lambda *_: True
    rig.wait(10)
    assert rig.planner.status == (State.WAITING, 'an obstacle blocks the way at (2.1, 3.0)')
    assert rig.speed < 1e-3 and rig.track[:, 0].max() < 2.2
    rig.world.obstacles['box'] = usual
    rig.drive(1)
    assert rig.laps[0].reached_goal and rig.laps[0].stops == 1
