import math

import numpy as np
import pytest
from rig import BASES, NOISY, OPEN, Rig, between, room, scenario_of, wall_distance
from scipy.spatial import cKDTree

from drmpc_nav.geometry import rotation
from drmpc_nav.planning import State

VELOCITY_BASES = ['omni', 'diff_drive']


def with_dead_band(rig, speed, turn):
    send = rig.world.robot.send

    def deaden(command, time):
        twist = np.array(command.twist)
        twist = tuple(twist * (np.abs(twist) >= (speed, speed, turn)))
        send(command._replace(twist=twist, accel=command.accel * (speed < 9)), time)

    rig.world.robot.send = deaden
    return lambda: setattr(rig.world.robot, 'send', send)


def with_localiser(rig, error):
    """Add `error(time)` to the measured position."""

    def alter(frame):
        odometry = frame.odometry
        moved = odometry and odometry._replace(position=odometry.position + error(rig.world.time))
        return frame._replace(odometry=moved)

    rig.alter = alter


@pytest.mark.parametrize('limit', [0.5, 3.2])
def test_the_turn_limit_shapes_the_commands_and_the_robot_keeps_to_its_plan(limit):
    grid = room((2.5, 0, 2.6, 3), (4.5, 2, 4.6, 5))
    settings = {'robot.max_turn_accel': limit, 'goal': [5.0, 3.0], 'sim.heading': -2.0}
    rig = Rig(scenario_of(OPEN, settings, {'robot.max_speed': 0.8, 'sim.lag': 0.05}), grid)
    rig.drive(2)
    times, turns = np.array([(time, each.twist[2]) for time, each in rig.commands]).T
    assert (np.abs(np.diff(turns)) <= limit * np.diff(times) + 1e-6).all()
    assert not any(lap.replans or lap.stops for lap in rig.laps)
    assert wall_distance(grid, rig.track[::3]) > 0.25


@pytest.mark.parametrize('base', VELOCITY_BASES)
@pytest.mark.parametrize(('speed', 'turn'), [(0.1, 0.4), (0.1, 0.0), (0.0, 0.3), (0.07, 0.22)])
def test_it_arrives_through_a_dead_band(base, speed, turn):
    late = {'sim.delay': 0.1, 'robot.command_delay': 0.1, 'goal_tolerance': 0.02}
    rig = Rig(scenario_of(OPEN, late, {'robot.base': base, 'goal': [0.3, 2.0]}))
    with_dead_band(rig, speed, turn)
    rig.drive(1)
    rig.wait(0.3)
    assert math.dist(rig.position, (0.3, 2.0)) <= 0.025 and rig.world.time < 12
    assert rig.laps[0].replans == 0


@pytest.mark.parametrize('after', [0.0, 3.0])
@pytest.mark.parametrize('base', BASES)
def test_a_jammed_base_is_reported_and_no_longer_pushed(base, after):
    rig = Rig(scenario_of(OPEN, {'robot.base': base}))
    rig.wait(after)
    robot, move = rig.world.robot, rig.world.robot.move
    robot.velocity, robot.move = np.zeros(2), lambda *_: None
    rig.until(lambda: rig.planner.status.state == State.STOPPED, within=10.0)
    assert 'does not move' in rig.planner.status.reason
    rig.wait(0.5)
    assert not any(rig.commands[-1][1].values())
    sent = len(rig.commands)
    rig.wait(20)
    assert len(rig.commands) == sent
    robot.move = move
    rig.planner.resume()
    rig.drive(1)


def test_a_base_that_turns_but_cannot_drive_is_reported_and_goes_on_once_it_is_moved():
    rig = Rig(scenario_of(OPEN, {'sim.heading': 2.0}))
    mend = with_dead_band(rig, 9, 0)
    rig.until(lambda: 'stopped: the base does not move' in str(rig.planner.status), within=10.0)
    mend()
    rig.world.robot.put(np.array([-0.2, 0.0]))
    rig.drive(1)


def test_wheels_that_spin_under_a_localiser_are_no_headway():
    rig = Rig(scenario_of(OPEN, {'goal': [20.0, 0.0]}))
    with_localiser(rig, lambda _: (-rig.position[0], 0.0))
    rig.until(lambda: 'does not move' in rig.planner.status.reason, within=10.0)


@pytest.mark.parametrize('base', BASES)
@pytest.mark.parametrize(('delay', 'stated'), [(0.3, 0.0), (0.05, 0.3)])
def test_the_delay_is_estimated_used_and_reported(base, delay, stated):
    noise = {key: NOISY[key] / 2 for key in NOISY if key.endswith('noise')}
    late = {'sim.delay': delay, 'robot.command_delay': stated, 'sim.lag': 0.05, 'robot.base': base}
    rig = Rig(scenario_of(OPEN, noise, late, {'sim.heading': 0.1, 'robot.tracking_margin': 0.12}))
    rig.drive(2)
    first = len(rig.truths)
    rig.drive(3)
    assert rig.planner.view().command_delay == pytest.approx(delay + 0.05, abs=0.07)
    assert rig.laps[2].replans == 0
    assert delay < stated or any('s late' in line for line in rig.warnings)
    yaws = [each.yaw for each in rig.truths[first:] if 1 < each.position[0] < 4]
    assert base != 'diff_drive' or np.degrees(np.abs(yaws - np.mean(yaws))).max() < 2


@pytest.mark.parametrize('base', BASES)
def test_a_localisers_jumps_are_no_tracking_error_and_the_laps_are_learned(base):
    rig = Rig(scenario_of(OPEN, {'robot.base': base}))
    errors = [(0, 0), (0, 0.1), (0, 0), (0.1, 0), (0, 0), (-0.07, -0.07)]
    with_localiser(rig, lambda time: errors[int(time / 1.3) % 6])
    rig.drive(3)
    assert all(lap.replans == 0 and lap.path is not None for lap in rig.laps)
    planned = np.concatenate([between(lap.path) for lap in rig.laps])
    assert cKDTree(planned).query(rig.track)[0].max() < 0.12


def test_a_correction_that_lasts_is_made_good():
    rig = Rig(scenario_of(OPEN))
    with_localiser(rig, lambda time: (0.0, 0.2 * (time > 2)))
    rig.drive(1)
    assert math.dist(rig.position, (5.0, -0.2)) <= 0.05 and rig.laps[0].replans == 0


def test_a_correction_that_shows_a_wall_just_ahead_stops_the_robot():
    grid = room((4.0, 0, 4.1, 0.65), (4.0, 1.35, 4.1, 5))
    rig = Rig(scenario_of(OPEN), grid)
    rig.until(lambda: rig.position[0] > 2.2)
    rig.world.robot.position = rig.position + (0.0, 0.27)
    rig.drive(1)
    assert any('localiser' in status.reason for status in rig.statuses)
    assert wall_distance(grid, rig.track[::2]) > 0.2


def test_with_the_smooth_frame_given_even_noisy_odometry_tells_a_correction_from_an_error():
    rig, turn = Rig(scenario_of(OPEN, {'sim.position_noise': 0.015})), rotation(1.0)
    step = rig.planner.step

    def in_both_frames(odometry, now):
        smooth = odometry._replace(position=turn @ odometry.position, yaw=odometry.yaw + 1.0)
        error = (0.0, 0.075 * (int(now / 1.5) % 2))
        return step(odometry._replace(position=odometry.position + error), now, smooth)

    rig.planner.step = in_both_frames
    rig.drive(2)
    assert [lap.replans for lap in rig.laps] == [0, 0]


@pytest.mark.parametrize('case', ['the same, unstated', 'all together'])
def test_a_base_with_wheel_contact_shuttles_without_touching_anything(case):
    pytest.importorskip('mujoco')
    from benchmark.real_base import CASES, drive

    laps, to_walls, to_obstacles = drive(CASES[case], 2)
    assert [lap.reached_goal for lap in laps] == [True, True]
    assert min(to_walls, to_obstacles) > 0
    assert case == 'all together' or laps[1].replans == 0


@pytest.mark.parametrize('objective', ['quadratic', 'time'])
def test_a_base_that_is_slow_to_turn_keeps_its_plan_on_a_still_floor(objective):
    slow = {'robot.max_turn_accel': 0.8, 'cost.objective': objective, 'sim.lag': 0.06}
    grid = room((2.5, 0, 2.6, 3), (4.5, 2, 4.6, 5))
    rig = Rig(scenario_of(OPEN, slow, {'goal': [5.0, 3.0], 'sim.delay': 0.04}), grid)
    rig.drive(2)
    assert [(lap.replans, lap.stops) for lap in rig.laps] == [(0, 0), (0, 0)]


def test_wheels_that_hardly_turn_it_while_it_speeds_up_are_taken_for_no_delay_or_ramp():
    keys = {'robot.max_speed': 2.0, 'robot.max_accel': 2.0, 'robot.max_turn_rate': 4.0}
    rig = Rig(scenario_of(OPEN, keys, {'goal': [9.0, 0.0], 'sim.heading': 0.2}))
    send, speeds, found = rig.world.robot.send, [0.0], []

    def skid(command, time):
        speed, _, turn = command.twist
        speeds.append(speed)
        grip = 0.2 if speed - speeds[-2] > rig.world.period else 1.0
        send(command._replace(twist=(speed, 0.0, grip * turn)), time)
        turning = rig.planner._driver._base.turning
        found.append((turning.dead_time, turning.ramp))

    rig.world.robot.send = skid
    rig.drive(1)
    assert max(speeds) > 1.5
    assert all(dead_time < 0.25 and ramp == math.inf for dead_time, ramp in found)
