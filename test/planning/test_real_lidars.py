"""Each kind of fault of real lidars and real odometry, from the goal to the true contacts."""

import math

import numpy as np
import pytest
from hall import DOOR, HALL, body, door_map, errand, parked, rig_of
from rig import DATA, room

from benchmark import driven, lidars
from drmpc_nav.planning import Odometry, Planner, Scan, State
from drmpc_nav.scenario import build_scenario
from drmpc_nav.sim.shapes import Shapes
from drmpc_nav.space.model import CREEP

QUICK = {'robot.max_speed': 1.0, 'robot.max_accel': 1.0}


def misplace(rig, shift, turn=0.0):
    """Let a localiser report every pose so much off from now on, turned about where it is now."""
    centre, spin = complex(*rig.position), np.exp(1j * turn)

    def moved(point):
        place = centre + (complex(*point) - centre) * spin + complex(*shift)
        return np.array([place.real, place.imag])

    def alter(frame):
        stamp, position, velocity, yaw = frame.odometry
        velocity = moved(position + velocity) - moved(position)
        scans = [
            (a, b._replace(origin=moved(b.origin), angles=b.angles + turn)) for a, b in frame.scans
        ]
        return frame._replace(
            odometry=Odometry(stamp, moved(position), velocity, yaw + turn), scans=scans
        )

    rig.alter = alter


def movers_seen(rig, within=30.0):
    counts = []
    rig.until(lambda: counts.append(len(rig.planner.view().crowd)) or rig.planner.laps, within)
    return max(counts)


@pytest.mark.parametrize(('shift', 'turn'), [(0.25, 0.0), (-0.5, 0.0), (0.35, 0.4)])
def test_a_jump_of_the_pose_in_a_door_does_not_turn_the_robot_into_a_post(shift, turn):
    rig = rig_of(DOOR, QUICK)
    rig.until(lambda: rig.position[0] > 2.4)
    misplace(rig, (0, shift), turn)
    rig.drive(1)
    assert rig.world.contacts.clearance > 0.1


def test_what_was_seen_from_a_wrong_first_pose_moves_with_the_robot():
    rig = parked(DOOR, grid=door_map())
    misplace(rig, (1.0, 0.7), 0.4)
    rig.wait(3)
    rig.alter = lambda frame: frame
    rig.wait(0.5)
    seen = rig.planner.view().seen.picture().standing
    assert len(seen) > 150 and np.abs(rig.world.scene.things['standing'].room_at(seen)).max() < 0.1
    assert errand(rig, (5, 2), within=10.5) == 'reached'


def test_what_was_seen_stays_behind_when_the_robot_itself_is_carried_off():
    rig = parked(DOOR, {'sim.discs': [1.0, 3.0, 0.2]})
    rig.wait(1)
    rig.world.robot.put(np.array([5.3, 1.2]))
    rig.wait(1)
    seen = rig.planner.view().seen.picture().standing
    assert np.abs(rig.world.scene.things['standing'].room_at(seen)).max() < 0.1
    assert (np.hypot(*(seen - (1.0, 3.0)).T) < 0.3).any()


def test_a_localiser_that_is_wrong_by_decimetres_closes_no_door_on_the_map():
    rig = parked(DOOR, grid=door_map())
    misplace(rig, (0.1, 0.4))
    rig.wait(1)
    assert rig.planner.view().lidars['scan'].map_misfit == pytest.approx(0.41, abs=0.05)
    assert errand(rig, (5, 2), within=11) == 'reached' and math.dist(rig.position, (5, 2)) < 0.15


def test_what_was_seen_outlasts_a_map_that_grows_and_not_one_of_another_place():
    def cells_after(grid, memory=None):
        planner = rig.planner if memory is None else Planner(rig.world.scenario, grid)
        planner.set_map(grid) if memory is None else planner.add_memory('seen', memory)
        return len(planner.view().seen.picture().standing)

    rig, grown = parked(DOOR, grid=door_map()), door_map()
    other = room((2, 1, 2.1, 4), (4, 3, 6, 3.1), size=(7.2, 4.2), origin=(-0.1, -0.1))
    grown.cells[20:30, 100:110] = 100
    rig.wait(1)
    memory, count = rig.planner.memories()['seen'], cells_after(grown)
    assert count > 150 and cells_after(grown, memory) == count
    assert cells_after(other, memory) == 0 and cells_after(other) == 0


@pytest.mark.parametrize('view', [180, 270])
def test_a_long_tail_is_not_swung_over_floor_that_has_not_been_seen(view):
    fov = {'sim.scan_fov': math.radians(view), 'start': [3, 1.5]}
    rig = parked(body(0.2, 0.8, 0.3), fov)
    rig.wait(1)
    rig.world.scene.things['someone'] = Shapes([(2.3, 0.98, 0.1)])
    assert errand(rig, (2, 3.2)) == 'reached' and rig.world.contacts.clearance > 0.08


def test_a_corner_that_no_lidar_can_watch_swings_at_a_creep():
    def fastest(view):
        rig = rig_of(body(0.25, 0.25, 0.2), {'sim.scan_fov': view, 'sim.heading': math.pi})
        rig.wait(0.9)
        return max(abs(each.twist[2]) for _, each in rig.commands)

    assert 0.1 < fastest(math.pi) * 0.2 <= CREEP + 1e-6
    assert fastest(math.tau) == pytest.approx(lidars.ROBOT['robot.max_turn_rate'])


@pytest.mark.parametrize('barred', [False, True])
def test_it_backs_over_unseen_floor_at_a_creep_and_never_where_that_is_barred(barred):
    bay = lidars.walls(7, 4, (3, 1.55, 5, 1.55), (3, 2.45, 5, 2.45), (5, 1.55, 5, 2.45))
    settings = {'sim.boxes': bay, 'sim.scan_fov': math.pi, 'robot.may_reverse': not barred}
    rig = parked(body(0.35, 0.35, 0.25), settings, {'start': [2, 2]})
    assert errand(rig, (3.6, 2)) == 'reached'
    assert errand(rig, (1.5, 2), within=30) == ('failed' if barred else 'reached')
    slowest = min(each.twist[0] for _, each in rig.commands)
    assert slowest == 0 if barred else -1.1 * CREEP < slowest < -0.1
    assert (
        'may_reverse' in rig.planner.errand.reason
    ) == barred and not rig.world.contacts.at_fault


@pytest.mark.parametrize('seed', [0, 1, 2])
def test_thin_dark_legs_are_passed_with_room_and_are_no_movers(seed):
    legs = [(3.4 + x, 2.1 + y, 0.008) for x in (-0.2, 0.2) for y in (-0.2, 0.2)]
    rig = rig_of({'sim.dark_discs': np.ravel(legs).tolist(), 'seed': seed})
    assert movers_seen(rig) == 0 and rig.world.contacts.clearance > 0.08


@pytest.mark.parametrize('no_echo', ['rep117', 'all_inf', 'all_zero'])
def test_what_was_seen_to_come_inside_range_min_stays_there(no_echo):
    lidar = {'sim.scan_no_echo': no_echo, 'sim.scan_min_range': 0.15}
    rig = parked(body(0.3, 0.3, 0.2), lidar, {'robot.scan_mounts': [0.25, 0, 0, 0]})
    for x in np.arange(2.2, 1.39, -0.05):
        rig.world.scene.things['leg'] = Shapes([(x, 2, 0.05)])
        rig.wait(0.1)
    rig.wait(4)
    rig.planner.drive_to((5, 2))
    rig.wait(5)
    assert rig.world.contacts.clearance > 0.03


def test_a_lidar_does_not_clear_what_only_a_lower_sensor_sees():
    planner = Planner(build_scenario({**HALL, 'robot.scans': ['lidar', 'low']}))
    angles, pallet = np.radians(np.arange(-180, 180)), (np.array([1.9, -0.4]), np.array([2.1, 0.4]))

    def look(tick, **ranges):
        planner.step(Odometry(tick * 10**8, np.zeros(2), np.zeros(2)))
        for source, each in ranges.items():
            planner.observe_scan(source, Scan(tick * 10**8, np.zeros(2), angles, each, 0.1, 8.0))
        return len(planner.view().seen.standing(*pallet))

    far = np.full(360, 4.0)
    near = np.where(np.abs(angles) < 0.2, 2 + angles**2, far)
    assert [look(tick, lidar=far, low=near) for tick in range(1, 5)][-1] > 10
    assert [look(tick, lidar=far) for tick in range(5, 25)][-1] > 10
    assert [look(tick, lidar=far, low=far) for tick in range(25, 30)][-1] == 0


@pytest.mark.parametrize(('second', 'stands'), [(1.026, True), (1.06, True), (1.3, False)])
def test_a_second_lone_return_makes_a_thing_stand_also_across_a_cells_border(second, stands):
    planner, angles = Planner(build_scenario(HALL)), np.radians(np.arange(-180, 180))
    for tick, hit in enumerate([1.025, second], 1):
        ranges = np.where(np.arange(360) == 181, hit, 4.0)
        planner.step(Odometry(tick * 10**8, np.zeros(2), np.zeros(2)))
        planner.observe_scan('scan', Scan(tick * 10**8, np.zeros(2), angles, ranges, 0.1, 8.0))
    found = planner.view().seen.standing(np.array([0.9, -0.1]), np.array([1.4, 0.1]))
    assert bool(len(found)) == stands


@pytest.mark.parametrize('lidar', lidars.TARGETS)
def test_a_faulty_lidar_costs_little_time_in_empty_rooms(lidar):
    faulty, perfect = (lidars.empty_room('door', each) for each in (lidar, 'perfect'))
    assert faulty.arrived and faulty.room > 0.08
    assert faulty.seconds <= lidars.TARGETS[lidar] * perfect.seconds


@pytest.mark.parametrize('seed', [*range(7), 207, 271])
def test_a_random_mix_of_faults_ends_in_no_contact(seed):
    leg = lidars.leg(seed)
    assert leg.arrived and not leg.contacts


@pytest.mark.parametrize(('late', 'backwards', 'timed'), [(0.15, False, False), (0.0, True, True)])
def test_the_stamps_offset_and_the_sweep_are_found_out(late, backwards, timed):
    timing = {'sim.scan_late': late, 'sim.scan_reversed': backwards, 'sim.scan_timed': timed}
    rig = rig_of({'sim.scan_rate': 6, 'sim.scan_sweep': 0.16, 'sim.heading': 3}, timing)
    rig.wait(4)
    found = rig.planner.view().lidars['scan']
    assert found.stamp_offset == pytest.approx(-late, abs=0.025)
    assert found.sweep_time == pytest.approx(-0.16 if backwards else 0.16, abs=0.025)


def test_a_perfect_lidar_is_found_to_have_no_fault_and_a_stated_offset_is_taken():
    for stated in (None, -0.05):
        rig = rig_of({'sim.heading': 3}, {'robot.scan_offsets': [stated]} if stated else {})
        rig.wait(4)
        found = rig.planner.view().lidars['scan']
        assert found.stamp_offset == (stated or 0.0) and (stated or found[5:] == (0, (), (), 0, 0))


def test_reach_dead_sectors_and_own_parts_are_found_out_and_told():
    faults = {'sim.scan_reach': 2.5, 'sim.scan_no_echo': 'all_zero', 'sim.scan_dead': [1.0, 1.4]}
    rig = rig_of(faults, {'sim.own_discs': [-0.15, -0.1, 0.02], 'sim.heading': 3})
    assert movers_seen(rig) == 0  # though a piece of wall shows between the sector and the reach
    found = rig.planner.view().lidars['scan']
    assert found.no_echo == '0' and found.reach == pytest.approx(2.5, abs=0.06)
    np.testing.assert_allclose(found.dead_sectors, [(1.0, 1.4)], atol=0.06)
    np.testing.assert_allclose(found.own_parts, [(-2.66, -2.44)], atol=0.04)
    assert all(each in ' '.join(found.lines()) for each in ('2.5 m', 'never echoes', 'itself'))


def test_a_part_that_was_scanned_before_any_odometry_is_no_obstacle():
    rig = rig_of({'sim.own_discs': [-0.15, -0.1, 0.02]})
    rig.wait(1)
    assert {str(each) for each in rig.statuses} == {'driving: lap 1'}


def test_a_masked_sector_is_ignored():
    rig = parked({'robot.scan_masks': [1, 2.5, -2.5], 'sim.discs': [0.4, 2, 0.1, 2, 2, 0.1]})
    rig.wait(1)
    x = rig.planner.view().seen.standing(np.array([0.2, 1.7]), np.array([2.5, 2.3]))[:, 0]
    assert len(x) and x.min() > 1.8


@pytest.mark.parametrize('slip', [0.13, -0.1])
def test_a_skid_steers_slip_is_seen_and_it_holds_its_margin(slip):
    posts = {'sim.discs': [2.2, 1.9, 0.3, 3.5, 2.6, 0.3, 3.6, 0.9, 0.3], 'sim.heading': 1.5}
    rig = rig_of(body(0.25, 0.25, 0.2), QUICK, posts, {'sim.slip': slip})
    rig.drive(1)
    assert rig.planner.view().lidars['scan'].slip == pytest.approx(slip, abs=0.04)
    assert rig.world.contacts.clearance > 0.08


@pytest.mark.parametrize('no_echo', ['all_zero', 'all_nan', 'all_inf'])
def test_a_lidar_whose_walls_all_fall_silent_at_once_is_blind(no_echo):
    rig = rig_of({'sim.scan_no_echo': no_echo, 'sim.scan_range': 3.5})
    rig.wait(2)
    assert rig.speed > 0.45
    nothing = np.full(360, {'all_zero': 0.0, 'all_nan': np.nan, 'all_inf': np.inf}[no_echo])
    rig.alter = lambda a: a._replace(scans=[(b, c._replace(ranges=nothing)) for b, c in a.scans])
    rig.wait(3)
    assert rig.planner.status.state == State.STOPPED and 'blind' in rig.planner.status.reason


def test_a_lidar_that_sends_zeros_crosses_a_hall_in_whose_middle_it_sees_nothing():
    hall = {'sim.boxes': lidars.walls(12, 9), 'start': [2, 4.5], 'goal': [10, 4.5]}
    rig = rig_of(hall, QUICK, {'sim.scan_no_echo': 'all_zero', 'sim.scan_range': 3.5})
    rig.drive(1)
    assert rig.laps[0].seconds < 9.6


def test_neither_the_floor_nor_specks_are_movers_or_stop_the_robot():
    rig = rig_of({'sim.rock': 0.035, 'sim.scan_height': 0.12, 'sim.scan_specks': 0.003})
    assert movers_seen(rig) == 0 and rig.laps[0].stops == 0 and rig.laps[0].seconds < 9.8


def test_glass_that_has_echoed_stays_a_wall():
    rig = rig_of({'sim.glass': [3.5, 1.3, 0.01, 2.6, 0], 'start': [0.8, 1.4], 'goal': [6, 1.4]})
    assert movers_seen(rig) == 0 and rig.world.contacts.clearance > 0.08
    pane = rig.planner.view().seen.standing(np.array([3.4, 1.2]), np.array([3.6, 2.5]))
    assert np.diff(np.sort(pane[:, 1])).max() < 0.2 < 1.0 < np.ptp(pane[:, 1])


@pytest.mark.parametrize('part', [[0.18, 0, 0.016], [0.15, 0.12, 0.025]])
def test_a_part_of_the_robot_in_view_ahead_does_not_stop_it(part):
    rig = rig_of(body(0.35, 0.35, 0.25), {'sim.own_discs': part})
    rig.drive(1)
    assert rig.laps[0].seconds < 9.6


def test_a_cart_in_tow_is_no_mover():
    legs = [(x, y, 0.02) for x in (-0.5, -0.95) for y in (-0.17, 0.17)]
    rig = rig_of({'sim.own_discs': np.ravel(legs).tolist(), 'start': [1.3, 2], 'goal': [5.3, 2.8]})
    assert movers_seen(rig) == 0 and rig.laps[0].seconds < 10


def test_someone_who_turns_up_behind_it_and_keeps_pace_is_a_mover_and_not_in_tow():
    rig = rig_of({'sim.scan_fov': math.tau})
    rig.until(lambda: rig.position[0] > 3)
    found = []
    for _ in range(30):
        rig.world.scene.things['walker'] = Shapes([(*rig.position - (0.9, 0.3), 0.2)])
        rig.wait(0.05)
        found.append(len(rig.planner.view().crowd))
    assert any(found)


def test_someone_who_stands_is_in_the_crowd_and_is_passed_with_a_bodys_room():
    rig = rig_of({'sim.discs': [3, 1.9, 0.07, 3, 2.18, 0.07]})
    rig.until(lambda: len(rig.planner.view().crowd))
    crowd = rig.planner.view().crowd
    np.testing.assert_allclose(crowd.positions, [(3, 2.04)], atol=0.1)
    assert not crowd.keep_outs(np.array([0.0, 3.0]))[2].any()
    rig.drive(1)
    assert rig.laps[0].seconds < 10.5 and rig.world.contacts.clearance > 0.1


def test_a_goal_at_two_posts_that_look_like_legs_is_reached():
    rig = parked({'sim.discs': [3, 1.86, 0.07, 3, 2.14, 0.07]})
    assert errand(rig, (2.56, 2), within=25) == 'reached' and not rig.world.contacts.at_fault


@pytest.mark.skipif(not (DATA / 'driven').exists(), reason='the public recordings are absent')
@pytest.mark.parametrize('name', ['tb4_rplidar', 'wheelchair_hokuyo', 'neato_xv11'])
def test_a_real_recording_is_read_with_no_ghosts_and_no_lost_walls(name):
    figures = driven.figures_of(DATA / 'driven' / f'{name}.npz')
    assert figures.false_movers <= 5 and figures.walls_forgotten <= 0.1
    assert figures.in_false_keep_out <= 0.05 and figures.not_seen_free <= 0.05
    assert figures.people_found is None or figures.people_found >= 0.7
