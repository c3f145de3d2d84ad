"""When the guard acts, and how it brakes, with no ROS."""

import numpy as np
import pytest

from drmpc_nav.planning import Command
from drmpc_nav.ros.guard.braking import Brake
from drmpc_nav.ros.guard.watch import Verdict, Watch
from drmpc_nav.scenario import build_scenario
from drmpc_nav.sim.robot import Robot

STEP = 0.025


def verdicts(watch, seconds, each_step=lambda: None):
    found = []
    for _ in range(round(seconds / STEP)):
        each_step()
        found.append(watch.advance(STEP))
    return found


@pytest.fixture
def watch():
    watch = Watch()
    watch.beat('a', commanding=True)
    return watch


def test_silence_is_answered_within_half_a_second_and_only_once(watch):
    assert set(verdicts(watch, 5, lambda: watch.beat('a', True))) == {Verdict.QUIET}
    assert verdicts(watch, 0.4)[-1] == Verdict.STOP
    watch.end()
    assert set(verdicts(watch, 5)) == {Verdict.QUIET}


def test_a_planner_that_dies_at_rest_needs_no_stop(watch):
    watch.beat('a', commanding=False)
    assert set(verdicts(watch, 5, watch.command)) == {Verdict.QUIET}


def test_a_joystick_that_has_taken_over_gets_no_stop(watch):
    found = verdicts(watch, 2, watch.command)
    assert Verdict.STOP not in found and found.count(Verdict.TAKEN_OVER) == 1


def test_a_joystick_ends_a_stop(watch):
    assert verdicts(watch, 0.4)[-1] == Verdict.STOP
    watch.command()
    assert verdicts(watch, 0.05) == [Verdict.TAKEN_OVER, Verdict.QUIET]


def test_the_planners_last_command_is_no_joystick_even_when_it_is_read_late(watch):
    verdicts(watch, 0.2)
    watch.command()
    assert verdicts(watch, 0.2)[-1] == Verdict.STOP


def test_a_guard_that_was_held_up_first_reads_its_beats(watch):
    assert watch.advance(10.0) == Verdict.QUIET


def test_an_idle_planner_does_not_vouch_for_a_dead_one(watch):
    assert verdicts(watch, 0.4, lambda: watch.beat('b', False))[-1] == Verdict.STOP


@pytest.mark.parametrize(
    ('values', 'blind'),
    [
        ({}, False),
        ({}, True),
        ({'sim.delay': 0.3}, False),
        ({'sim.delay': 0.5, 'robot.command_delay': 0.5, 'sim.lag': 0.1}, False),
        ({'sim.velocity_noise': 0.02, 'sim.lag': 0.1}, False),
        ({'dt': 1.0}, False),
    ],
    ids=['plain', 'blind', 'unstated delay', 'stated delay', 'noise', 'one command a tick'],
)
def test_braking_ends_at_rest_and_within_the_limit(values, blind):
    scenario = build_scenario({'start': [0, 0], 'sim.command_timeout': 1000, **values})
    tick = values.get('dt', 0.0)
    robot = Robot(scenario, bool(tick), np.random.default_rng(0))
    brake, every = Brake(1.0, 1.0, scenario.robot.command_delay, tick), round(tick / STEP) or 1
    robot.velocity = np.array([0.9, -0.4])
    for step in range(round(brake.patience / STEP)):
        now = step * STEP
        if step % every == 0 and not (blind and step):
            brake.measure(complex(*robot.measure(0).velocity), now)
        if (accel := brake.accel(now)) is None:
            break
        assert max(abs(accel.real), abs(accel.imag)) <= 1 + 1e-9
        brake.commanded(accel, now)
        robot.send(Command(0, np.array([accel.real, accel.imag]), (0, 0, 0)), now - tick)
        if step % every == every - 1:
            robot.move(now, every * STEP)
    assert accel is None and np.hypot(*robot.velocity) < 0.02
