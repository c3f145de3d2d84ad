"""Each fault of a real lidar and of real odometry, against plain geometry or its stated rate."""

import math

import numpy as np
import pytest

from drmpc_nav.errors import InputError
from drmpc_nav.planning import Command
from drmpc_nav.scenario import build_scenario, flatten_scenario
from drmpc_nav.scenario.lidar_presets import PRESETS
from drmpc_nav.sim.world import World

ROBOT = {
    **{'start': [0, 0], 'goal': [1, 0], 'robot.base': 'diff_drive', 'robot.max_accel': 1000},
    **{'robot.scans': ['scan'], 'sim.scan_beams': 360},
}
WALL = [2.5, 0, 1, 60, 0]  # its face is x = 2
BLIND = {'robot.scans': None}
BEARINGS = np.radians(np.arange(-180, 180))
TO_WALL = 2 / np.maximum(np.cos(BEARINGS), 1e-9)


def world_of(*settings):
    return World(build_scenario({k: v for each in (ROBOT, *settings) for k, v in each.items()}))


def drive(world, seconds, speed=0.0, turn=0.0):
    frames = []
    for _ in range(round(seconds / world.period)):
        frames.append(world.sense())
        world.command(Command(0, np.zeros(2), (speed, 0.0, turn)))
        world.move()
    return frames


def scans_of(frames):
    return [scan for frame in frames for _, scan in frame.scans]


def ranges_of(*settings, seconds=0.04):
    return np.array([each.ranges for each in scans_of(drive(world_of(*settings), seconds))])


def errors_of(frames):
    return np.array([[*(a.odometry.position - a.truth.position), turned(a)] for a in frames])


def turned(frame):
    return math.remainder(frame.odometry.yaw - frame.truth.yaw, math.tau)


@pytest.mark.parametrize('late', [0.0, 0.2, 0.35, -0.1])
@pytest.mark.parametrize('backwards', [False, True])
def test_each_beam_is_cast_at_its_own_time_and_the_scan_is_placed_at_its_stamp(late, backwards):
    timing = {'sim.scan_sweep': 0.2, 'sim.scan_late': late, 'sim.scan_reversed': backwards}
    world = world_of(timing, {'sim.boxes': WALL, 'robot.scan_mounts': [0.2, 0, 0, 0]})
    began, frames = world.time, drive(world, 2.4, speed=0.8, turn=1.5)

    def lidar_at(time):
        yaw = 1.5 * (time - began)
        return 0.8 / 1.5 * np.sin(yaw) + 0.2 * np.cos(yaw), yaw

    for frame in frames[20:]:
        for _, scan in frame.scans:
            first = scan.stamp / 1e9 - late
            x, yaw = lidar_at(first + np.arange(360)[:: -1 if backwards else 1] * 0.2 / 360)
            facing = np.cos(yaw + BEARINGS)
            misses = (x + scan.ranges * facing - 2)[facing > 0.3]
            assert len(misses) > 100 and abs(misses).max() < 0.025
            x, yaw = lidar_at(first + late)
            assert scan.origin[0] == pytest.approx(x, abs=0.01)
            assert np.exp(1j * (scan.angles[180] - yaw)) == pytest.approx(1, abs=0.001)
            assert 0 <= frame.stamp / 1e9 - first - max(late, 0.2) + 1e-6 < world.period
            assert scan.time_increment == pytest.approx(0.2 / 360)
    assert len(scans_of(frames[20:])) >= 17


def test_a_sweep_meets_a_person_where_they_were_at_the_beams_time(tmp_path):
    (file := tmp_path / 'people.csv').write_text('t,id,x,y\n0,1,0,-2\n4,1,0,-10\n')
    world = world_of({'sim.people': str(file), 'sim.scan_sweep': 0.4, 'sim.scan_timed': False})
    frames = drive(world, 1.0)
    scan = scans_of(frames)[-1]
    (at_once,) = ranges_of({'sim.people': str(file)})
    walked = 2 * (scan.stamp / 1e9 + 0.4 * 90 / 360 - frames[0].stamp / 1e9)
    assert scan.ranges[90] == pytest.approx(at_once[90] + walked, abs=0.07)
    assert scan.time_increment == 0


def test_no_scan_spans_the_moment_at_which_the_robot_is_put_elsewhere():
    world = world_of({'sim.boxes': WALL, 'sim.scan_sweep': 0.2, 'sim.scan_late': 0.3})
    before = scans_of(drive(world, 1.0))
    world.robot.put(np.array([1.0, 0.0]))
    after = scans_of(drive(world, 1.0))
    assert len(before) > 3 < len(after)
    assert [each.origin[0] + each.ranges[180] for each in before + after] == pytest.approx(
        [2] * len(before + after)
    )


@pytest.mark.parametrize(
    ('name', 'values'),
    [
        ('rep117', [-np.inf, np.inf, np.inf]),
        ('all_inf', [np.inf] * 3),
        ('all_zero', [0] * 3),
        ('all_nan', [np.nan] * 3),
    ],
)
def test_too_near_beyond_the_real_reach_and_nothing_read_as_the_make_has_it(name, values):
    near = {'sim.discs': [0, 0.3, 0.1], 'sim.scan_min_range': 0.3, 'sim.boxes': WALL}
    ((_, scan),) = world_of(near, {'sim.scan_reach': 3, 'sim.scan_no_echo': name}).sense().scans
    np.testing.assert_equal(scan.ranges[[270, 180 - 49, 0]], values)
    assert scan.ranges[180 - 48] == pytest.approx(TO_WALL[180 - 48]) and scan.range_max == 12


def test_beams_are_lost_more_as_they_graze():
    lost = np.isinf(ranges_of({'sim.boxes': WALL, 'sim.scan_grazing': 0.8}, seconds=10))
    slant = math.pi / 2 - abs(BEARINGS)
    assert not lost[:, slant > 0.8].any()
    for angle in (0.3, 0.6):
        beams = abs(slant - angle) < 0.1
        assert lost[:, beams].mean() == pytest.approx(1 - angle / 0.8, abs=0.04)


def test_a_dark_thing_loses_its_share_hides_what_is_behind_and_spares_what_is_before():
    dark = {'sim.dark_discs': [1, 0, 0.2], 'sim.dark_boxes': [-2.5, 0, 1, 2, 0]}
    plain = {'sim.boxes': WALL, 'sim.discs': [-1, 0, 0.1], 'sim.dark_loss': 0.3}
    ranges = ranges_of(dark, plain, seconds=6)
    for beams in (slice(170, 191), slice(8, 25)):
        assert np.isinf(ranges[:, beams]).mean() == pytest.approx(0.3, abs=0.04)
    assert np.nanmax(np.where(np.isinf(ranges), np.nan, ranges)[:, 170:191]) < 1
    assert np.isfinite(ranges[:, :5]).all() and np.isfinite(ranges[:, 195:230]).all()


def test_specks_come_at_their_rate_anywhere_before_the_true_echo():
    ranges = ranges_of({'sim.boxes': WALL, 'sim.scan_specks': 0.05}, seconds=5)
    shares = ranges / np.minimum(TO_WALL, 12)
    specks = shares[shares < 1 - 1e-5]
    assert len(specks) / ranges.size == pytest.approx(0.05, rel=0.1)
    assert np.percentile(specks, [25, 75]) == pytest.approx([0.25, 0.75], abs=0.05)


def test_mixed_points_lie_only_between_an_edge_and_what_is_behind_it():
    things = {'sim.boxes': [*WALL, 1.1, 0, 0.2, 0.4, 0]}
    (true,), ranges = ranges_of(things), ranges_of(things, {'sim.scan_mixed': 0.6}, seconds=10)
    beside = [180 - 12, 180 + 12]  # the box covers atan(0.2), which is 11.3 degrees
    assert np.flatnonzero((ranges != true).any(axis=0)).tolist() == beside
    mixed = ranges[:, beside][ranges[:, beside] != true[beside]]
    assert len(mixed) == pytest.approx(0.6 * 200, abs=20)
    assert 1 < mixed.min() < 1.2 and 1.9 < mixed.max() < true[beside[0]]


def test_dead_sectors_and_own_parts_turn_with_the_body_however_the_lidar_is_mounted():
    own = {'sim.own_discs': [0.1, 0.15, 0.02], 'sim.own_boxes': [0.25, 0, 0.1, 0.04, 0]}
    room = {'sim.boxes': [*WALL, -2.5, 0, 1, 60, 0, 0, 2.5, 60, 1, 0, 0, -2.5, 60, 1, 0]}
    mount = {'robot.scan_mounts': [0.1, 0, math.pi / 2, 1], 'sim.scan_dead': [3, -3, -1, -0.5]}
    world = world_of(own, room, mount)
    scan = scans_of(drive(world, 0.5, turn=1.0))[-1]
    bearings = np.angle(np.exp(1j * (math.pi / 2 - BEARINGS)))
    dead = (abs(bearings) > 3) | (abs(bearings + 0.75) < 0.25)
    assert (np.isinf(scan.ranges) == dead).all()
    assert scan.ranges[[180, 270]] == pytest.approx([0.13, 0.1], abs=1e-5)
    assert world.contacts.at_fault == 0


def test_glass_echoes_only_near_square_on_and_is_solid():
    world = world_of({'sim.boxes': WALL, 'sim.glass': [1.01, 0, 0.02, 4, 0]})
    frames = drive(world, 1.2, speed=1.0)
    expected = TO_WALL / np.where(abs(BEARINGS) < 0.09, 2, 1)
    assert frames[0].scans[0][1].ranges[130:230] == pytest.approx(expected[130:230], abs=1e-5)
    assert world.contacts.counts['things'] == 1


def test_a_rocking_base_sees_the_floor_as_a_line_ahead_or_behind_but_not_at_rest():
    rocking = {'sim.rock': 0.05, 'sim.scan_height': 0.1}
    assert np.isinf(ranges_of(rocking, seconds=1)).all()
    lines = []
    for scan in scans_of(drive(world_of(rocking), 5, speed=0.5)):
        if (hit := np.isfinite(scan.ranges)).any():
            ahead = scan.ranges[hit] * np.cos(BEARINGS[hit])
            assert np.ptp(ahead) < 1e-4
            lines.append(ahead[0])
    assert min(lines) < 0 < max(lines)
    assert min(map(abs, lines)) == pytest.approx(0.1 / math.tan(0.025), rel=0.01)


@pytest.mark.parametrize('turn', [1.0, -1.0])
def test_a_skid_steer_slides_and_turns_more_than_its_odometry_knows(turn):
    world = world_of(BLIND, {'sim.slip': 0.13, 'sim.turn_gain': 1.35})
    last = drive(world, 1 + world.period, turn=turn)[-1]
    assert (last.truth.yaw, last.odometry.yaw) == pytest.approx((1.35 * turn, turn))
    # Turning on the spot, it swings round a point 0.13 m ahead.
    centre = last.truth.position + 0.13 * np.array([math.cos(1.35), turn * math.sin(1.35)])
    assert centre == pytest.approx((0.13, 0), abs=0.002)
    assert [*last.odometry.position, *last.odometry.velocity] == pytest.approx([0] * 4, abs=1e-9)


def test_a_drifting_pose_follows_an_arc_and_places_the_scans():
    world = world_of({'sim.pose_drift': 0.1, 'sim.yaw_drift': 0.2, 'sim.boxes': [4.5, *WALL[1:]]})
    last = drive(world, 2 + world.period, speed=1.0)[-1]
    radius, ((_, scan),) = 1.1 / 0.2, last.scans
    assert last.truth.position == pytest.approx((2, 0), abs=0.01)
    arc = radius * math.sin(0.4), radius * (1 - math.cos(0.4))
    assert last.odometry.position == pytest.approx(arc, abs=0.01)
    assert complex(*last.odometry.velocity) == pytest.approx(1.1 * np.exp(0.4j), abs=0.01)
    assert (*scan.origin, scan.angles[180], scan.ranges[180]) == pytest.approx(
        (*arc, 0.4, 2), abs=0.01
    )


def test_a_wander_is_bounded_slow_and_uses_its_room():
    errors = errors_of(
        drive(world_of(BLIND, {'sim.pose_wander': 0.03, 'sim.yaw_wander': 0.02}), 40)
    )
    sizes = np.hypot(*errors[:, :2].T)
    assert (sizes.max(), abs(errors[:, 2]).max()) == pytest.approx((0.03, 0.02))
    assert sizes.mean() > 0.018 and (errors.std(axis=0) > 0.008).all()
    assert abs(np.diff(errors, axis=0)).max() < 0.004


def test_a_localisers_jumps_come_at_their_period_and_bound_the_drift():
    jumps = {'sim.jump_period': 0.5, 'sim.jump_error': 0.2, 'sim.jump_yaw_error': 0.01}
    errors = errors_of(drive(world_of(BLIND, jumps, {'sim.pose_drift': 0.1}), 10, speed=1.0))
    steps = np.flatnonzero(np.hypot(*np.diff(errors[:, :2], axis=0).T) > 0.005)
    assert len(steps) == 20 and np.diff(steps) == pytest.approx(15, abs=1)
    assert 0.15 < np.hypot(*errors[:, :2].T).max() < 0.2 + 0.051
    assert 0.005 < abs(errors[:, 2]).max() <= 0.01


@pytest.mark.parametrize('name', PRESETS)
def test_every_preset_sees_a_wall_and_survives_being_written_out(name):
    values = {key: value for key, value in ROBOT.items() if key != 'sim.scan_beams'}
    scenario = build_scenario({**values, 'sim.lidar': name, 'sim.boxes': WALL})
    assert build_scenario(flatten_scenario(scenario)) == scenario
    scan = scans_of(drive(World(scenario), 0.5))[-1]
    ahead = abs(scan.angles) < 0.5
    assert np.nanmedian((scan.ranges * np.cos(scan.angles))[ahead]) == pytest.approx(2, abs=0.01)


def test_a_given_key_overrules_the_preset_even_with_the_default():
    sim = world_of({'sim.lidar': 'lds01', 'sim.scan_range': 12, 'sim.scan_late': 0}).scenario.sim
    assert (sim.scan_range, sim.scan_late, sim.scan_rate) == (12, 0, 5)


@pytest.mark.parametrize(
    ('settings', 'message'),
    [
        ({'sim.lidar': 'velodyne'}, "sim.lidar: 'velodyne' is not one of perfect, lds01"),
        ({'sim.lidar': ['lds01']}, 'sim.lidar: .* is not one of'),
        ({'sim.scan_dead': [1, 2, 3]}, 'sim.scan_dead: needs from, to for each'),
        ({'sim.scan_reach': 0.01}, 'sim.scan_reach: must be more than'),
        ({'sim.jump_error': 0.1}, 'sim.jump_period: is missing'),
        ({'sim.slip': 0.1, 'robot.base': 'omni'}, 'only a diff_drive base skids'),
    ],
)
def test_faults_that_make_no_sense_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        world_of(settings)
