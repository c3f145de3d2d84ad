import itertools

import numpy as np
import pytest
from rig import REAL, scenario_of
from scipy import stats

from drmpc_nav.errors import DrmpcError, InputError
from drmpc_nav.planning import Command, State, Status
from drmpc_nav.sim.world import World

WAITING = Status(State.WAITING, 'for a test')


def displacements(settings, count=4000):
    positions = World(scenario_of(settings)).obstacles['box']
    return np.array(list(itertools.islice(positions, count))) - (2.0, 1.2)


@pytest.mark.parametrize(
    ('name', 'law'),
    [
        ('truncated_gaussian', stats.truncnorm(-3, 3, scale=0.15)),
        ('uniform', stats.uniform(-0.45, 0.9)),
    ],
)
def test_each_axis_follows_its_distribution(name, law):
    for axis in displacements({'box.sim.distribution': name}).T:
        assert stats.kstest(axis, law.cdf).pvalue > 0.01


def test_a_mixture_keeps_its_weights_within_a_polygon():
    mixture = {
        'box.sim.distribution': 'mixture',
        'box.sim.modes': [-0.2, 0, 0.2, 0],
        'box.sim.weights': [9, 1],
    }
    drawn = displacements(
        {**mixture, 'box.sim.sigma': 0.05, 'box.support': [-0.3, 0, 0, -0.3, 0.3, 0, 0, 0.3]}
    )
    assert np.abs(drawn).sum(axis=1).max() <= 0.3
    assert (drawn[:, 0] > 0).mean() == pytest.approx(0.1, abs=0.015)


def test_a_replayed_table_goes_round(tmp_path):
    (tmp_path / 'seen.csv').write_text('x,y\n2.1,1.2\n2.2,1.2\n')
    drawn = displacements(
        {'box.sim.distribution': 'replay', 'box.sim.file': str(tmp_path / 'seen.csv')}, 3
    )
    assert drawn[:, 0] == pytest.approx([0.1, 0.2, 0.1])


def test_a_distribution_that_misses_its_support_is_refused():
    with pytest.raises(InputError, match='inside the support'):
        displacements({'box.support': [5, 5, 6, 6]})


def held(settings, command, seconds):
    world = World(scenario_of(REAL, settings, {'sim.command_timeout': 100}))
    world.command(command)
    world.robot.move(world.time, seconds)
    return world.robot


def test_a_differential_drive_goes_round_a_circle_and_never_sideways():
    robot = held(
        {'robot.base': 'diff_drive', 'robot.max_accel': 1000},
        Command(0, np.zeros(2), (0.5, 0.7, 1.0)),
        np.pi,
    )
    assert robot.position == pytest.approx((0, 1), abs=0.01)


def test_an_omni_base_moves_in_its_own_frame_within_its_limits():
    robot = held(
        {'robot.base': 'omni', 'sim.heading': np.pi / 2}, Command(0, np.zeros(2), (0, 5.0, 0)), 3.0
    )
    assert robot.position == pytest.approx((-2.5, 0), abs=0.01)


def test_delay_and_lag_hold_the_acceleration_back():
    robot = held({'sim.delay': 0.1, 'sim.lag': 0.2}, Command(0, np.array([1.0, 0]), (0, 0, 0)), 0.5)
    assert robot.velocity[0] == pytest.approx(0.4 - 0.2 * (1 - np.exp(-2)), abs=0.01)


def test_measurements_have_the_stated_noise_and_losses():
    world, seen = (
        World(
            scenario_of(
                REAL, {'sim.position_noise': 0.01, 'sim.velocity_noise': 0.02, 'sim.drop': 0.2}
            )
        ),
        [],
    )
    for _ in range(3000):
        seen.append(world.sense().odometry)
        world.advance(WAITING)
    arrived = np.array([(*each.position, *each.velocity) for each in seen if each])
    assert len(arrived) == pytest.approx(2400, abs=70)
    assert arrived.std(axis=0) == pytest.approx([0.01, 0.01, 0.02, 0.02], rel=0.05)


def test_it_gives_up_with_the_planners_reason():
    world = World(scenario_of({'sim.patience': 5}))
    with pytest.raises(DrmpcError, match='waiting: for a test'):
        for _ in range(7):
            world.advance(WAITING)
