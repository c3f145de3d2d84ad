import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from rig import BASES, NOISY, REAL, SECOND, SENSOR_FAULTS, Rig, room, scenario_of, shifted

from drmpc_nav.mpc.paper.tick import Controller
from drmpc_nav.mpc.sampled.rollouts import Law
from drmpc_nav.planning import Command, Odometry, Planner, State, route_client
from drmpc_nav.route import lap_log

# With the base's own time-out out of reach, only the planner can have stopped the robot.
GUARDED = {'sim.command_timeout': 1000, 'safety.obstacle_timeout': 0.25, 'safety.set': 'robust'}
EXACT = {**REAL, 'robot.tracking_margin': 0}
ROBOTS = [EXACT, *({**REAL, 'robot.base': base, 'sim.lag': 0.1} for base in BASES)]
robots = pytest.mark.parametrize('robot', ROBOTS, ids=['exact', *BASES])


def under_way(robot):
    rig = Rig(scenario_of(robot, GUARDED))
    rig.until(lambda: np.hypot(*rig.position) > 1.0)
    assert rig.speed > 0.5
    return rig


def assert_stops_and_goes_quiet(rig, words, within=0.3):
    last_good = rig.world.time - rig.world.period
    rig.until(lambda: rig.planner.status.state == State.BRAKING)
    assert rig.world.time - rig.world.period <= last_good + within + 1e-9
    rig.wait(3.0)
    assert words in rig.planner.status.reason
    assert rig.speed < 0.02 and rig.clearance() > -1e-6
    sent = len(rig.commands)
    rig.wait(1.0)
    assert len(rig.commands) == sent


def assert_finishes(rig):
    rig.drive(1)
    assert rig.laps[-1].reached_goal and rig.laps[-1].path is None and rig.clearance() > -1e-6


@robots
@pytest.mark.parametrize('name', SENSOR_FAULTS)
def test_a_sensor_fault_stops_the_robot_until_it_is_gone(robot, name):
    rig, (fault, words) = under_way(robot), SENSOR_FAULTS[name]
    since = rig.truths[-1].stamp
    rig.alter = lambda frame: fault(frame, since)
    assert_stops_and_goes_quiet(rig, words)
    rig.alter = lambda frame: frame
    assert_finishes(rig)


@robots
def test_a_pause_stops_the_robot_until_it_is_resumed(robot):
    rig = under_way(robot)
    rig.planner.pause()
    assert_stops_and_goes_quiet(rig, 'paused')
    rig.planner.resume()
    assert_finishes(rig)


@robots
def test_an_exception_stops_the_robot(robot, monkeypatch):
    rig = under_way(robot)
    with monkeypatch.context() as patch:
        patch.setattr(Controller, 'improve', lambda *_: 1 / 0)
        patch.setattr(Law, 'roll_out', lambda *_: 1 / 0)
        patch.setattr(route_client, 'prepare', lambda *_: 1 / 0)
        assert_stops_and_goes_quiet(rig, 'ZeroDivisionError')
    assert sum('Traceback' in line for line in rig.warnings) == 1
    assert_finishes(rig)


@robots
def test_a_map_that_closes_the_way_stops_the_robot(robot):
    rig = under_way(robot)
    rig.planner.set_map(room((5.0, 0.0, 5.1, 5.0)))
    assert_stops_and_goes_quiet(rig, 'no way leads')
    rig.planner.set_map(room())
    assert_finishes(rig)


@robots
@pytest.mark.parametrize('seconds', [5, 1000, -2, -1000])
def test_when_the_clock_jumps_it_brakes_and_goes_on(robot, seconds):
    rig = Rig(scenario_of(robot, GUARDED))
    rig.alter = lambda frame: shifted(frame, (2000 + seconds) * SECOND)
    rig.until(lambda: np.hypot(*rig.position) > 1.0)
    rig.alter = lambda frame: shifted(frame, 2000 * SECOND)
    rig.until(lambda: 'braking: the clock jumped' in str(rig.planner.status), 0.3)
    assert_finishes(rig)
    assert len(rig.laps) == 1


@robots
def test_after_a_localisation_jump_it_replans_from_where_it_is(robot):
    rig = under_way(robot)
    rig.world.robot.position = rig.position + (-0.4, 0.0 if rig.position[1] > 0.5 else -0.4)
    assert_finishes(rig)
    assert rig.laps[0].replans >= 1


@robots
def test_an_odd_old_message_is_ignored(robot):
    rig = under_way(robot)
    assert rig.planner.step(rig.truths[-3], rig.truths[-1].stamp / 1e9) is None
    rig.drive(1)
    assert rig.laps[0].path is not None and rig.planner.view().ignored_odometry == 1


def test_the_base_stops_by_itself_when_the_planner_dies():
    rig = Rig(scenario_of(NOISY))
    rig.until(lambda: rig.speed > 0.8)
    rig.world.robot.move(rig.world.time, 3.0)
    assert rig.speed == 0


def test_it_does_not_answer_odometry_while_it_has_nothing_to_do():
    rig = Rig(scenario_of(REAL, {'robot.base': 'omni'}))
    rig.wait(0.65)
    assert rig.planner.status == (State.WAITING, "7 of 15 samples of 'box'") and not rig.commands


def test_work_between_laps_holds_up_no_call(monkeypatch):
    release, prepare = threading.Event(), route_client.prepare
    monkeypatch.setattr(route_client, 'prepare', lambda task: release.wait(30) and prepare(task))
    with ThreadPoolExecutor(1) as executor:
        planner = Planner(scenario_of({'box.initial_samples': 0}), executor=executor)
        for tick in (1, 2, 3):
            assert planner.step(Odometry(tick * SECOND, np.zeros(2), np.zeros(2))) is None
            assert planner.idle(tick + 0.2) is None
            assert planner.busy and planner.status.state == State.PLANNING
        release.set()
    command = planner.idle(3.3)
    assert command.stamp == 3 * SECOND and command.accel.any()
    assert planner.step(Odometry(3 * SECOND, np.zeros(2), np.zeros(2)), 3.4) is command


@robots
def test_a_pause_on_the_way_out_of_a_keep_out_brakes_at_once(robot):
    rig = Rig(scenario_of(robot, GUARDED, {'sim.start': [2.0, 1.3]}))
    rig.until(lambda: rig.speed > 0.15)
    place = rig.position
    rig.planner.pause()
    rig.wait(4)
    assert np.hypot(*(rig.position - place)) < 0.12 and rig.speed < 0.02


@robots
def test_one_stamp_from_the_future_does_not_run_the_plan_ahead(robot):
    rig = under_way(robot)
    rig.alter = lambda frame: frame._replace(odometry=shifted(frame, 2 * SECOND).odometry)
    rig.step()
    rig.alter = lambda frame: frame
    assert_finishes(rig)
    assert rig.laps[0].replans == 0


def test_after_a_stall_with_no_odometry_a_velocity_base_gets_only_zeros():
    rig = under_way({**REAL, 'robot.base': 'omni'})
    commands = [rig.planner.idle(rig.world.time + 1 + 0.03 * step) for step in range(10)]
    assert {command.twist for command in commands if command} == {(0.0, 0.0, 0.0)}


@pytest.mark.parametrize('paused', [True, False])
def test_a_double_integrator_found_coasting_is_braked_before_anything_else(paused):
    rig = Rig(scenario_of(REAL, GUARDED, {'box.initial_samples': 1000}))
    rig.world.robot.velocity = np.array([0.5, 0.0])
    rig.world.command(Command(0, np.zeros(2), (0, 0, 0)))
    if paused:
        rig.planner.pause()
    rig.wait(4)
    assert rig.speed < 0.02 and rig.position[0] < 0.4


def test_an_exact_robot_that_is_paused_between_ticks_and_then_blinded_still_stops():
    rig = under_way(EXACT)
    rig.planner.pause()
    rig.alter = lambda frame: frame._replace(odometry=None)
    rig.wait(4)
    assert rig.speed < 1e-9


def test_on_the_wall_clock_slightly_late_odometry_keeps_its_tick():
    planner = Planner(scenario_of({'box.initial_samples': 0}), real_time=True)
    assert planner.step(Odometry(100 * SECOND, np.zeros(2), np.zeros(2))).accel.any()
    assert [planner.idle(100 + tenth / 10) for tenth in range(1, 15)] == [None] * 14
    assert planner.idle(101.6) is not None


def test_an_exact_robot_with_a_trace_of_noise_still_finishes():
    rig = Rig(scenario_of({'sim.accel_noise': 0.0003, 'goal_tolerance': 0.01}))
    rig.until(lambda: rig.planner.laps == 2, 200)
    assert any('robot.tracking_margin' in line for line in rig.warnings)


@pytest.mark.parametrize(('milliseconds', 'warned'), [(150.0, True), (20.0, False)])
def test_ticks_that_take_longer_than_dt_are_warned_of(monkeypatch, milliseconds, warned):
    spend = lap_log.LapLog.spend
    monkeypatch.setattr(lap_log.LapLog, 'spend', lambda log, _, u: spend(log, milliseconds / 2, u))
    rig = Rig(scenario_of(EXACT))
    rig.drive(1)
    assert any('longer than dt' in line for line in rig.warnings) == warned
