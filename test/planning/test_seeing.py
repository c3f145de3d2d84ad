import math

import numpy as np
import pytest
from rig import BASES, DATA, OPEN, Rig, room, scenario_of

from benchmark import barn, unlisted
from benchmark.stepping import Starved
from drmpc_nav.errors import InputError
from drmpc_nav.planning import Planner, Scan, State
from drmpc_nav.sim.hull import Hull
from drmpc_nav.sim.shapes import Shapes
from drmpc_nav.sim.world import World
from drmpc_nav.space.model import CREEP

SEEING = {
    **{**OPEN, **unlisted.ROBOT, 'robot.max_speed': 1.0, 'robot.max_accel': 1.0},
    'robot.tracking_margin': 0.0,
}
LONG = {'robot.footprint': [0.45, 0.2, -0.45, 0.2, -0.45, -0.2, 0.45, -0.2]}


def wall(x0, y0, x1, y1):
    return [(x0 + x1) / 2, (y0 + y1) / 2, abs(x1 - x0) + 0.1, abs(y1 - y0) + 0.1, 0]


@pytest.mark.parametrize(
    'settings', [*({'robot.base': each} for each in BASES), {'cost.objective': 'quadratic'}]
)
def test_with_a_scan_and_nothing_else_it_goes_round_what_it_sees(settings):
    things = {'sim.discs': [2.0, 0.1, 0.3, 3.5, 0.9, 0.03], 'sim.scan_fov': math.tau}
    rig = Rig(scenario_of(SEEING, things, settings))
    rig.drive(1)
    assert rig.world.contacts.clearance > 0.04 and rig.laps[0].stops == 0 and not rig.troubles
    assert rig.laps[0].seconds < 8.5


@pytest.mark.parametrize(
    ('fault', 'words'),
    [
        (lambda scan: None, 'no scan on scan'),
        (lambda scan: scan._replace(ranges=scan.ranges * np.nan), 'blind'),
        (lambda scan: scan._replace(ranges=scan.ranges[1:]), 'scan refused'),
    ],
)
def test_a_silent_blind_or_malformed_lidar_stops_the_robot_until_it_is_mended(fault, words):
    rig = Rig(scenario_of(SEEING, {'sim.command_timeout': 1000}))
    rig.wait(1.5)
    place = rig.position

    def spoil(frame):
        return frame._replace(scans=[(a, bad) for a, b in frame.scans if (bad := fault(b))])

    rig.alter = spoil
    rig.wait(3)
    assert rig.planner.status.state == State.STOPPED and words in rig.planner.status.reason
    assert rig.speed < 1e-3 and math.dist(place, rig.position) < 1.2
    rig.alter = lambda frame: frame
    rig.drive(1)


def test_a_scan_from_an_unlisted_source_is_refused():
    scan = Scan(1, np.zeros(2), np.zeros(3), np.ones(3), 0.1, 5.0)
    for settings in (SEEING, OPEN):
        with pytest.raises(InputError, match=r"'rear' is not one of robot\.scans"):
            Rig(scenario_of(settings)).planner.observe_scan('rear', scan)


def test_it_is_never_faster_than_lets_it_stop_within_the_lidars_range():
    short = {'sim.scan_range': 1.0, 'robot.max_speed': 3.0, 'sim.boxes': wall(4, -9, 4, 9)}
    rig = Rig(scenario_of(SEEING, short))
    rig.wait(6)
    fastest = max(np.hypot(*each.velocity) for each in rig.truths)
    assert 0.6 < fastest < math.sqrt(2 * 0.75) and not rig.world.contacts.at_fault


@pytest.mark.parametrize(('ahead', 'aside'), [(1.77, -0.12), (2.09, 0.06)])
def test_a_stop_is_not_given_up_for_a_swerve_that_the_base_would_trail_into_a_pole(ahead, aside):
    quick = {'robot.max_speed': 1.5, 'robot.max_accel': 1.4, 'robot.max_turn_rate': 3.0}
    body = {'robot.footprint': [0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2]}
    run = unlisted.Run({'start': [0, 0], 'goal': [6, 0]}, quick, body)
    robot = run.world.robot
    run.until(lambda: robot.position[0] > 1.2, 5)
    run.world.scene.things['pole'] = Shapes([(robot.position[0] + ahead, aside, 0.03)])
    assert run.legs(1) and run.world.contacts.clearance > 0.04


@pytest.mark.parametrize('seed', [0, 1])
def test_things_that_are_put_down_beyond_the_braking_distance_are_not_touched(seed):
    assert unlisted.drops(seed, 3)[:2] == (3, 0)


@pytest.mark.parametrize('body', [{}, LONG])
@pytest.mark.parametrize('after', [0.9, 2.0])
def test_for_what_appears_too_near_it_brakes_with_all_its_acceleration_throughout(body, after):
    rig = Rig(scenario_of(SEEING, body, {'robot.max_speed': 1.5, 'goal': [9, 0]}))
    rig.wait(after)
    ahead = rig.position[0] + 0.55 + 0.3 * rig.speed**2
    rig.world.scene.things['box'] = Shapes([(ahead, 0.05, 0.1)])
    rig.wait(0.15)
    rig.commands.clear()
    rig.wait(0.5)
    times, speeds = np.array([(time, each.twist[0]) for time, each in rig.commands]).T
    assert len(times) > 10 and (np.diff(speeds) <= -0.97 * np.diff(times)).all()


def test_a_turn_on_the_spot_ends_before_a_corner_swings_into_what_was_put_down():
    slow = {'sim.heading': 3.0, 'robot.max_turn_rate': 0.5, 'sim.scan_fov': math.tau}
    rig = Rig(scenario_of(SEEING, LONG, slow))
    rig.until(lambda: rig.world.robot.yaw < 2.1)
    rig.world.scene.things['post'] = Shapes([(-0.15, -0.48, 0.05)])
    rig.wait(2)
    assert 'there is no room to turn' in [each.reason for each in rig.statuses]
    assert rig.world.contacts.clearance > 0.01


def test_a_planner_that_is_held_up_says_so_and_drives_slower_through_clutter():
    posts = [
        (-2.25 + 0.55 * side + 0.3 * (-1) ** row, 5 + 1.3 * row)
        for row in range(5)
        for side in (-1, 1)
    ]
    scenario, fastest = barn.scenario_of(np.array(posts)), []
    for longest in (0.0, 0.2):
        planner = Planner(scenario, real_time=True)
        run, speeds = Starved(World(scenario), planner, longest, 0.3), [0.0]
        while not planner.laps and run.world.time < 40:
            run.step()
            speeds.append(np.hypot(*run.world.robot.velocity))
        fastest.append(max(speeds))
        told = any('held up for' in each for each in planner.take_notices())
        assert planner.laps and run.world.contacts.clearance > 0.02 and told == bool(longest)
    assert fastest[1] < 0.75 * fastest[0]


def test_an_unlisted_pallet_is_passed_in_good_time():
    figures = unlisted.aisle(2)
    assert figures['legs'] == '2 of 2' and figures['contacts'] == 0
    assert figures['worst time over the limit'] <= 1.2


@pytest.mark.parametrize('workspace', [None, [-1, -1.5, 11, 1.5]])
@pytest.mark.parametrize('stays', [False, True])
def test_a_pallet_that_is_moved_does_not_close_the_aisle_with_its_old_self(workspace, stays):
    aisle = {key: unlisted.AISLE[key] for key in ('start', 'goal', 'sim.boxes')}
    run = unlisted.Run(aisle, {'workspace': workspace} if workspace else {})
    old, new = (4.2, 0.85, 1.2, 0.8, 0), (3.9, -0.55, 1.2, 0.8, 0)
    things, robot = run.world.scene.things, run.world.robot
    things['pallets'] = Shapes(boxes=[old])
    run.legs(1)
    things['pallets'] = Shapes(boxes=[new, old][: 1 + stays])
    run.until(lambda: len(run.laps) == 2, 15.0 if stays and workspace else 45.0)
    assert not run.world.contacts.at_fault
    if stays and workspace:
        assert run.planner.status.state == State.WAITING and robot.position[0] > 5
    elif stays:  # round the outside
        assert run.laps[1].seconds > 20
    else:
        assert run.laps[1].stops == 0 and run.laps[1].seconds < 13


def test_a_pallets_old_place_that_is_out_of_range_is_looked_at_before_a_long_detour():
    aisle = {key: unlisted.AISLE[key] for key in ('start', 'goal', 'sim.boxes')}
    run = unlisted.Run(aisle)
    run.world.scene.things['pallets'] = Shapes(boxes=[(1.7, 0.55, 0.8, 1.2, 0)])
    run.legs(1)
    run.world.scene.things['pallets'] = Shapes(boxes=[(1.75, -0.7, 0.8, 1.2, 0)])
    assert run.legs(2)[1] < 14 and not run.world.contacts.at_fault


def test_a_gap_that_only_just_fits_is_left_for_a_roomy_way_that_is_a_little_longer():
    walls = unlisted.AISLE['sim.boxes']
    aisle = {'start': [0, 1.0], 'goal': [8, 1.0], 'sim.boxes': [*walls, 4, 0.37, 1.2, 1.0, 0]}
    run = unlisted.Run(aisle)
    run.until(lambda: run.world.robot.position[0] > 4, 10)
    assert run.world.robot.position[1] < 0 and run.legs(1)[0] < 10.5


def test_a_dead_end_is_entered_once_also_over_a_restart(tmp_path):
    settings = {**unlisted.DEAD_END, 'memory': str(tmp_path / 'memory.sqlite')}
    first, again = times = [], []
    for seconds in times:
        rig = Rig(scenario_of(SEEING, settings))
        with rig.journal:
            rig.drive(1)
        seconds.append(rig.laps[0].seconds)
        assert not rig.world.contacts.at_fault
    assert again[0] <= 0.7 * first[0]


def test_with_the_only_way_closed_it_says_so_waits_and_goes_on_when_it_opens():
    hall = {
        'sim.boxes': wall(-1, 0.8, 6, 0.8) + wall(-1, -0.8, 6, -0.8),
        'workspace': [-1, -1, 6, 1],
    }
    rig = Rig(scenario_of(SEEING, hall))
    rig.wait(1)
    rig.world.scene.things['door'] = Shapes(boxes=wall(3.5, -1, 3.5, 1))
    rig.wait(6)
    reason = 'something that was seen blocks the way at (3.5, 0.0)'
    assert rig.planner.status == (State.WAITING, reason) and rig.position[0] > 2
    del rig.world.scene.things['door']
    rig.until(lambda: rig.planner.laps, within=9)
    assert not rig.world.contacts.at_fault


def test_a_remembered_wall_that_closes_the_only_way_is_looked_at_again():
    hall = {'sim.boxes': wall(-1, 0.8, 9, 0.8) + wall(-1, -0.8, 9, -0.8), 'sim.scan_range': 3.0}
    rig = Rig(scenario_of(SEEING, hall, {'workspace': [-1, -1, 9, 1], 'goal': [7, 0]}))
    rig.world.scene.things['door'] = Shapes(boxes=wall(5.5, -1, 5.5, 1))
    rig.until(lambda: rig.planner.status.state == State.WAITING and rig.position[0] > 2)
    rig.planner.drive_to((0.0, 0.0))
    rig.until(lambda: rig.planner.errand.ending)
    del rig.world.scene.things['door']
    rig.planner.drive_to((7.0, 0.0))
    rig.until(lambda: rig.planner.errand.ending, within=15)
    assert math.dist(rig.position, (7, 0)) < 0.06


def test_a_long_body_backs_out_of_a_dead_end_in_which_it_cannot_turn():
    pocket = wall(1, 0.42, 4, 0.42) + wall(1, -0.42, 4, -0.42) + wall(4, -0.42, 4, 0.42)
    rig = Rig(scenario_of(SEEING, LONG, {'sim.boxes': pocket, 'sim.scan_range': 1.8}))
    rig.drive(1)
    assert rig.track[:, 0][: len(rig.truths) // 3].max() > 2.0 and not rig.world.contacts.at_fault
    assert min(each.twist[0] for _, each in rig.commands) == pytest.approx(-CREEP, abs=0.01)


@pytest.mark.parametrize('objective', ['time', 'quadratic'])
@pytest.mark.parametrize('base', ['diff_drive', 'omni'])
def test_on_a_map_a_rectangle_passes_where_its_disc_would_not(base, objective):
    grid = room((3.4, 0, 3.6, 2.15), (3.4, 2.85, 3.6, 5))
    settings = {'robot.base': base, 'cost.objective': objective, 'robot.tracking_margin': 0.05}
    disc = Rig(scenario_of(OPEN, settings, {'robot.radius': math.hypot(0.45, 0.2)}), grid)
    disc.wait(0.5)
    assert disc.planner.status.state == State.NO_ROUTE
    rig = Rig(scenario_of(OPEN, settings, LONG), grid)
    rig.drive(1)
    posts = Shapes(boxes=[2.5, 0.075, 0.2, 2.15, 0, 2.5, 2.925, 0.2, 2.15, 0])
    hulls = (
        Hull(each.position, each.yaw, footprint=LONG['robot.footprint']) for each in rig.truths
    )
    assert min(posts.distances(hull).min() for hull in hulls) > 0.02 and not rig.laps[0].stops


@pytest.mark.skipif(not DATA.exists(), reason='the public worlds are not here')
@pytest.mark.parametrize('number', [0, 276])
def test_a_barn_world_is_crossed_by_lidar_alone_for_the_full_score(number):
    assert barn.trial(*barn.worlds(DATA)[number]).score == 0.5
