"""The benchmarks' own judging. Those that start Gazebo need its prefix in DRMPC_GAZEBO."""

import math
import os
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from rig import DATA

from benchmark import barn, driven, scan_time
from benchmark.gazebo import depth, jackal, sdf, sets
from benchmark.gazebo.odometer import Odometer
from benchmark.gazebo.referee import PATIENCE, Referee
from benchmark.gazebo.simulation import Report, require_gazebo, simulate
from benchmark.gazebo.trial import Options, drive
from drmpc_nav.errors import DrmpcError, InputError
from drmpc_nav.planning import Odometry, Planner, Tracks
from drmpc_nav.scenario import build_scenario

GATE = np.array([[-2.25, 6.0], [-2.1, 6.0], [-3.6, 6.0], [-0.8, 8.0]])  # posts, two in the way
SPEED, WALL = 0.5, 1.0  # m/s along a made-up corridor, and m from its middle to each wall


@pytest.fixture
def prefix():
    if 'DRMPC_GAZEBO' not in os.environ:
        pytest.skip('DRMPC_GAZEBO is not set')
    return Path(os.environ['DRMPC_GAZEBO'])


def refereed(posts, poses):
    referee = Referee(np.array(posts, float), np.array(poses[0], float))
    for pose in poses[1:]:
        if not referee.outcome:
            referee.watch(np.array(pose, float))
    return referee


def test_the_referee_measures_room_from_the_turned_footprint():
    assert refereed([[1, 0]], [[0, 0, 0]] * 2).room == pytest.approx(1 - 0.254 - 0.075)
    assert refereed([[1, 0]], [[0, 0, math.pi / 2]] * 2).room == pytest.approx(1 - 0.216 - 0.075)


def test_the_referee_sees_a_corner_graze_a_post_between_two_steps():
    post = (math.hypot(0.254, 0.216) + 0.074) * np.array([0.254, 0.216]) / math.hypot(0.254, 0.216)
    before, after = [0, 0, -0.06], [0, 0, 0.06]
    assert not refereed([post], [before] * 2).outcome and not refereed([post], [after] * 2).outcome
    assert refereed([post], [before, after]).outcome == 'contact'


def test_the_referee_times_a_run_from_when_it_sets_off():
    x, y = jackal.START
    waiting = [[x, y, 1.57]] * 100
    referee = refereed([[9, 9]], waiting + [[x, y + 0.04 * i, 1.57] for i in range(300)])
    assert referee.outcome == 'arrived' and referee.seconds == pytest.approx(8.9 / 2, abs=0.03)
    referee = refereed([[9, 9]], waiting * 30)
    assert referee.outcome == 'stuck' and referee.seconds == pytest.approx(PATIENCE, abs=0.03)


def test_the_footprint_holds_every_shape_of_the_robot_in_gazebo():
    robot = ElementTree.fromstring(sdf.world_text(GATE)).find('world/model[@name="robot"]')
    reaches = [np.array(robot.findtext('.//box/size').split()[:2], float) / 2]
    for link in robot.findall('link[pose]'):
        tyre = float(link.findtext('.//radius')), float(link.findtext('.//length')) / 2
        reaches.append(np.abs(np.array(link.findtext('pose').split()[:2], float)) + tyre)
    assert len(reaches) == 5 and (np.array(reaches) < np.abs(jackal.FOOTPRINT[:2])).all()


def test_the_odometer_follows_the_wheels_and_misses_a_slide():
    reports = [  # westwards, where the yaw wraps
        Report(
            np.array([-0.02 * i, 0.01 * i, math.pi * (-1) ** i]), np.zeros(2), 0.02 * i, None, {}
        )
        for i in range(51)
    ]
    odometer = Odometer(reports[0], seed=0)
    *_, last = (odometer.read(0, each) for each in reports[1:])
    assert last.position == pytest.approx([-1, 0], abs=0.02)
    assert last.velocity == pytest.approx([-1, 0], abs=0.02)


def test_a_missing_gazebo_says_how_to_install_it(tmp_path):
    for missing in (None, tmp_path):
        with pytest.raises(InputError, match=r'micromamba create .* gz-sim'):
            require_gazebo(missing)


def test_a_gazebo_that_fails_is_quoted(tmp_path):
    (tmp_path / 'lib/python3.11/site-packages/gz/sim').mkdir(parents=True)
    (python := tmp_path / 'bin' / 'python').parent.mkdir()
    python.write_text('#!/bin/sh\necho no renderer >&2\nexit 3\n')
    python.chmod(0o755)
    with pytest.raises(DrmpcError, match='status 3:\nno renderer'):
        drive(tmp_path, GATE, 10.0, Options())


@pytest.mark.skipif(not (DATA / 'barn').exists(), reason='the public data is absent')
def test_the_sets_are_the_public_and_the_most_winding_worlds():
    lengths = {number: length for number, (_, length) in barn.worlds(DATA).items()}
    public, winding, by_ros = map(set, sets.sets_of(lengths).values())
    assert (len(public), len(winding), len(by_ros)) == (50, 25, 10)
    assert by_ros <= public | winding <= set(lengths)
    assert min(map(lengths.get, winding)) >= max(map(lengths.get, set(lengths) - winding))


def test_gazebo_scans_from_the_true_pose_and_repeats_itself(prefix):
    runs = []
    for _ in range(2):
        with simulate(prefix, GATE) as gazebo:
            runs.append([gazebo.step(jackal.wheel_rates(1.0, 1.0)) for _ in range(30)][-1])
    (x, y, yaw), ranges = runs[0].pose, runs[0].ranges
    hit = np.isfinite(ranges)
    on_body = jackal.LIDAR_AHEAD + ranges[hit] * np.exp(1j * jackal.BEAMS[hit])
    gaps = np.abs(x + 1j * y + np.exp(1j * yaw) * on_body[:, None] - GATE @ [1, 1j]).min(axis=1)
    assert yaw > jackal.START_YAW + 0.3 and hit.sum() > 10
    assert np.abs(gaps - barn.CYLINDER).max() < 0.02
    assert (runs[1].pose == runs[0].pose).all() and (runs[1].ranges == ranges).all()


@pytest.mark.skipif(not (DATA / 'barn').exists(), reason='the public data is absent')
@pytest.mark.parametrize(('world', 'auto'), [(180, True), (58, False)])
def test_a_new_way_is_refused_in_a_sharp_turn_beside_a_post_but_not_at_rest(prefix, world, auto):
    assert drive(prefix, *barn.worlds(DATA)[world], Options(auto=auto)).outcome == 'arrived'


@pytest.mark.parametrize('ros', [False, True])
def test_the_jackal_goes_round_posts_in_gazebo(prefix, tmp_path, ros):
    if ros:
        pytest.importorskip('rclpy')
    result = drive(prefix, GATE, 10.0, Options(ros=ros), tmp_path / 'trace.npz')
    trace = np.load(tmp_path / 'trace.npz')
    assert result.outcome == 'arrived' and 0 < result.room < 1 and result.drift > 0
    assert math.dist(trace['true_pose'][-1, :2], jackal.GOAL) <= barn.NEAR
    assert len(trace['ranges']) == len(trace['status']) // 5
    first = np.flatnonzero(trace['command'][:, 0].round(6))[0]
    assert np.flatnonzero(trace['odometry_velocity'].round(6).any(axis=1))[0] == first + 3


@pytest.fixture
def corridor(tmp_path):
    """A straight drive of 12 s with a perfect lidar. One label is 2 m ahead, and one is too far."""
    times, angles = np.arange(120) / 10, np.radians(np.arange(360) - 179.5)
    poses = np.outer(times, [SPEED, 0, 0])
    np.savez(
        file := tmp_path / 'corridor.npz',
        **dict.fromkeys(('stamps', 'odom_stamps'), times),
        **dict.fromkeys(('poses', 'corrected', 'odom'), poses),
        ranges=np.tile(np.minimum(WALL / np.abs(np.sin(angles)), 9.0), (len(times), 1)),
        labels=[[40, 1, 2.0, 0.0], [40, 2, 6.0, 0.0]],
        mount=[0.0, 0.0, 0.0],
        angle_min=angles[0],
        increment=math.radians(1),
        time_increment=0.0,
        range_min=0.1,
        range_max=10.0,
        radius=0.2,
    )
    return driven.Recording(file)


def crowd_at(place, radius):
    robot = {'robot.tracks': ['people'], 'robot.radius': 0.2, 'robot.tracking_margin': 0.05}
    planner = Planner(build_scenario(robot))
    for stamp in range(10**9, 2 * 10**9, 10**8):
        planner.step(Odometry(stamp, np.zeros(2), np.zeros(2)))
        planner.observe_tracks(
            'people', Tracks(stamp, np.array([place]), ['a'], np.array([radius]))
        )
    return planner.view().crowd


def test_a_perfect_recording_of_an_empty_corridor_has_no_fault(corridor):
    assert driven.judge(corridor, driven.play(corridor)) == (0, 0, 0, 0, 0)


def test_a_mover_is_false_on_a_wall_and_found_on_a_label(corridor):
    views = driven.play(corridor)
    on_wall, on_label = crowd_at([0.0, WALL], 0.9), crowd_at([4.0, 0.0], 0.2)
    figures = driven.judge(corridor, [replace(each, crowd=on_wall) for each in views])
    assert figures.false_movers == pytest.approx(60 / 11.9)
    assert 0.1 < figures.in_false_keep_out < 0.9 and figures.people_found == 0
    corridor.echoes[40, 175:185] = 1.9  # someone is there, in this scan alone
    views[40] = replace(views[40], crowd=on_label)
    figures = driven.judge(corridor, views)
    assert (figures.false_movers, figures.in_false_keep_out, figures.people_found) == (0, 0, 1)


def test_a_planner_that_is_shown_no_walls_has_forgotten_them_all(corridor):
    corridor.ranges[:] = 0.4  # what it is shown; the judging is by `echoes`
    figures = driven.judge(corridor, driven.play(corridor))
    assert figures.walls_forgotten == 1 and figures.not_seen_free == 1


def test_every_scan_of_a_drive_is_timed_beside_the_mppi():
    pytest.importorskip('tau_ctrl')
    row, seconds = scan_time.compare([(GATE, 10.0)]), barn.trial(GATE, 10.0).seconds
    assert row['scans'] >= 10 * seconds and 0 < row['ratio of the medians'] < math.inf


def test_gazebos_depth_camera_alone_leads_the_jackal_to_a_stop_beside_a_low_thing(prefix):
    (leg,) = depth.world_legs(prefix, 2, None, 1)
    assert leg.arrived and not leg.contacts
