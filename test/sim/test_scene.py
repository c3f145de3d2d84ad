"""What the world's sensors send, who moves in it, and the contacts that it counts."""

import numpy as np
import pytest
from rig import NOISY, OPEN, ROOT, scenario_of, wall_distance

from drmpc_nav.errors import InputError
from drmpc_nav.files.maps import load_map
from drmpc_nav.planning import Command, State, Status
from drmpc_nav.scenario import build_scenario
from drmpc_nav.sim.contacts import Contacts
from drmpc_nav.sim.hull import Hull
from drmpc_nav.sim.robot import Robot
from drmpc_nav.sim.shapes import Shapes
from drmpc_nav.sim.world import World

WAITING = Status(State.WAITING, 'for a test')
SEEING = {**OPEN, 'robot.radius': 0.25, 'robot.scans': ['scan'], 'robot.tracks': ['people']}
WORKSHOP = str(ROOT / 'config' / 'workshop.yaml')


def world_of(*settings, scene=None):
    return World(scenario_of(SEEING, *settings), scene)


def frames(world, seconds, speed=0.0):
    for _ in range(round(seconds / world.period)):
        yield world.sense()
        world.command(Command(0, np.zeros(2), (speed, 0.0, 0.0)))
        world.advance(WAITING)


def returns(scan):
    hit = np.isfinite(scan.ranges)
    ways = np.column_stack([np.cos(scan.angles), np.sin(scan.angles)])
    return scan.origin + ways[hit] * scan.ranges[hit, None]


def table(tmp_path, rows):
    (tmp_path / 'people.csv').write_text('t,id,x,y\n' + '\n'.join(rows.split()))
    return {'sim.people': str(tmp_path / 'people.csv')}


@pytest.mark.parametrize('mount', [[0, 0, 0, 0], [0.2, 0.1, 0.5, 1], [-0.2, 0, 3.14, 0]])
def test_returns_lie_on_the_thing_however_the_lidar_is_mounted(mount):
    world = world_of({'robot.scan_mounts': mount, 'sim.discs': [2, 1, 0.5], 'sim.heading': 1})
    ((source, scan),) = world.sense().scans
    assert source == 'scan' and len(points := returns(scan)) > 30
    assert np.hypot(*(points - (2, 1)).T) == pytest.approx(0.5, abs=1e-6)
    assert (np.diff(scan.angles) < 0).all() == bool(mount[3])


def test_scans_have_the_stated_rate_view_noise_and_losses():
    settings = {'sim.scan_rate': 5, 'sim.scan_noise': 0.01, 'sim.scan_dropout': 0.2}
    view = {'sim.scan_beams': 501, 'sim.scan_fov': 1, 'sim.boxes': [2.5, 0, 1, 9, 0]}
    scans = [scan for frame in frames(world_of(settings, view), 2) for _, scan in frame.scans]
    assert np.diff([each.stamp for each in scans]) == pytest.approx([2e8] * 9)
    assert scans[0].angles[[0, -1]] == pytest.approx([-0.5, 0.5])
    errors = np.array([each.ranges - 2 / np.cos(each.angles) for each in scans])
    assert np.isnan(errors).mean() == pytest.approx(0.2, abs=0.02)
    assert np.nanstd(errors) == pytest.approx(0.01, rel=0.05)


def test_beams_meet_named_obstacles_and_the_true_walls_and_read_by_rep_117():
    world = World(scenario_of({'robot.scans': ['scan'], 'sim.scan_range': 4}))
    frame = world.sense()
    offsets = returns(frame.scans[0][1]) - frame.sightings[0][2]
    assert abs(offsets).max(axis=1) == pytest.approx(world.scenario.obstacles[0].corners.max())
    start = scenario_of(base='shuttle.yaml').start
    scan = world_of({'sim.world': WORKSHOP, 'sim.start': start}).sense().scans[0][1]
    assert max(wall_distance(load_map(WORKSHOP), at[None]) for at in returns(scan)[::40]) < 1e-5
    close = {'sim.discs': [0.5, 0, 0.1, -5, 0, 1], 'sim.scan_min_range': 1, 'sim.scan_range': 3}
    assert set(world_of(close).sense().scans[0][1].ranges) == {-np.inf, np.inf}


def test_sensors_and_things_disturb_no_other_random_number():
    more = {'robot.scans': ['a'], 'robot.tracks': ['b'], 'sim.walkers': 2, 'sim.scan_noise': 0.1}
    plain, full = (
        [(f.odometry, f.sightings) for f in frames(World(scenario_of(NOISY, each)), 1)]
        for each in ({}, {**more, 'sim.pallets': [1, 1, 4, 3]})
    )
    np.testing.assert_equal(plain, full)


def test_robots_in_one_scene_see_and_touch_each_other():
    first = world_of()
    box = {'robot.footprint': [-0.5, -0.2, 0.5, -0.2, 0.5, 0.2, -0.5, 0.2], 'sim.start': [2, 0]}
    second = world_of(box, scene=first.scene)
    assert returns(first.sense().scans[0][1])[:, 0] == pytest.approx(1.5)
    assert np.hypot(*returns(second.sense().scans[0][1]).T) == pytest.approx(0.25, abs=1e-6)
    list(frames(first, 4, 0.5))
    assert first.contacts.counts['robots'] == 1


def test_pallets_move_with_each_leg_within_their_area_and_never_onto_a_stop():
    world, places = world_of({'sim.pallets': [-1, -1.5, 6, 1.5], 'sim.pallet_turn': 1}), set()
    for _ in range(40):
        (corners,) = (pallets := world.scene.things['pallets']).polygons
        assert (abs(corners - (2.5, 0)) <= (3.5, 1.5)).all()
        assert min(pallets.distances(Hull(at, radius=0.25)) for at in [(0, 0), (5, 0)]) >= 0.3
        places.add(corners[0, 0])
        world.advance(WAITING, np.zeros(2))
    assert len(places) == 40


def test_a_table_is_tracked_at_its_rows_and_seen_between_them(tmp_path):
    people = table(tmp_path, '9,b,0,9 10,a,1,2 10.4,a,2,2 10.8,a,2,3 12,c,5,5')
    world = world_of(people, {'sim.people_start': 1})
    sent = [tracks for frame in frames(world, 0.14) for _, tracks in frame.tracks]
    assert world.scene.people.positions == pytest.approx(np.array([[1.5, 2]]))
    sent += [tracks for frame in frames(world, 2.3) for _, tracks in frame.tracks]
    assert [each.stamp / 4e8 for each in sent] == [1, 2, 3, 4, 5, 6]
    assert [each.ids for each in sent] == [['1'], ['1'], [], [], ['2'], ['3']]
    assert sent[1].positions.tolist() == [[2, 3]] and sent[5].positions.tolist() == [[0, 9]]


def test_tracks_have_the_stated_rate_noise_and_flicker(tmp_path):
    faults = {'sim.track_noise': 0.1, 'sim.track_flicker': 0.3, 'sim.track_ids': False}
    world = world_of(
        table(tmp_path, '0,1,3,3 99,1,3,3'), faults, {'sim.track_rate': 30, 'robot.scans': []}
    )
    sent = [tracks for frame in frames(world, 20) for _, tracks in frame.tracks]
    positions = np.concatenate([each.positions for each in sent])
    assert len(sent) == 600 and len(positions) == pytest.approx(420, abs=35)
    assert positions.std() == pytest.approx(0.1, rel=0.1) and sent[0].ids is None


def test_walkers_keep_off_walls_and_things_walk_and_pause():
    settings = {
        'sim.world': WORKSHOP,
        'sim.walkers': 6,
        'robot.scans': [],
        'sim.discs': [3, 3, 0.5],
    }
    world = world_of(settings)
    walks = np.array([world.scene.move_to(time).positions for time in np.arange(0, 40, 0.2)])
    speeds = np.linalg.norm(np.diff(walks, axis=0), axis=2) / 0.2
    assert wall_distance(load_map(WORKSHOP), walks[::4].reshape(-1, 2)) > 0.2
    assert np.linalg.norm(walks - 3, axis=2).min() > 0.7
    assert speeds.max() < 1.4 and speeds.mean(axis=0).min() > 0.5 and (speeds < 0.05).mean() > 0.03
    assert (world_of(settings).scene.move_to(0).positions == walks[0]).all()


def test_heedful_walkers_give_the_robot_more_room():
    def near(heed):
        world = world_of({'sim.walkers': 20, 'sim.walker_heed': heed, 'sim.start': [2.5, 0]})
        walks = [world.scene.move_to(time).positions for time in np.arange(0, 20, 0.2)]
        return (np.linalg.norm(np.subtract(walks, (2.5, 0)), axis=2) < 0.8).sum()

    assert near(1) < near(0) / 2


def test_one_encounter_counts_once_and_things_may_change():
    world = world_of({'sim.discs': [1, 0, 0.1, 2, 0.45, 0.1], 'robot.scans': []})
    list(frames(world, 6, 0.5))
    assert world.contacts.counts['things'] == world.contacts.at_fault == 1
    assert world.contacts.clearance == pytest.approx(-0.35, abs=0.02)
    world.scene.things['late'] = Shapes(boxes=[3.5, 0, 0.1, 1, 0])
    list(frames(world, 3, 0.5))
    assert world.contacts.counts['things'] == 2


@pytest.mark.parametrize('height', [0.5, 1.1, 2.0])
def test_named_obstacles_are_judged_as_if_each_were_measured_at_every_step(height):
    named = {
        **{'obstacles': ['post', 'crate'], 'post.center': [3.0, height], 'post.radius': 0.3},
        **{'crate.center': [1.5, -height], 'crate.shape': [0.6, 0, 0, 0.5, -0.6, 0, 0, -0.5]},
        **{'post.sim.sigma': 0.05, 'crate.sim.sigma': 0.05, 'robot.base': 'diff_drive'},
        **{'post.initial_samples': 1, 'crate.initial_samples': 1, 'start': [0, 0]},
        'safety.theta': 0.01,
    }
    world, every = World(build_scenario({**named, 'goal': [6, 0]})), Contacts()
    for _ in frames(world, 6.0, 1.0):
        every.judge(world.robot, world.scene, world.obstacle_shapes)
    assert (world.contacts.counts, world.contacts.clearances) == (every.counts, every.clearances)
    assert bool(every.at_fault) == (height == 0.5) and every.clearance < height


def test_a_thin_thing_is_hit_between_two_steps_but_not_when_the_robot_is_put_back():
    world = World(scenario_of({'sim.boxes': [1, 0, 0.01, 1, 0]}))
    world.sense()
    world.robot.position = np.array([2.0, 0.0])
    world.sense()
    world.robot.put(np.zeros(2))
    world.sense()
    assert world.contacts.counts['things'] == 1


@pytest.mark.parametrize(
    ('rows', 'speed', 'blame'),
    [
        ('0,1,1.5,0 9,1,1.5,0', 0.5, 'ours'),
        ('0,1,3,0 6,1,-3,0', 0.0, 'theirs'),
        ('0,2,9,9 2,1,1.1,0 3,1,1.1,0 9,2,9,9', 0.5, 'theirs'),
        ('0,1,-3,0 3,1,0.9,0 9,1,0.9,0', 0.5, 'theirs'),
    ],
)
def test_a_contact_is_ours_if_we_drive_at_someone_known(tmp_path, rows, speed, blame):
    world = world_of(table(tmp_path, rows), {'robot.scans': []})
    list(frames(world, 5, speed))
    assert {kind: count for kind, count in world.contacts.counts.items() if count} == {blame: 1}


def test_on_a_loop_the_robot_wakes_at_the_first_station():
    loop = {'route': 'loop', 'start': None, 'goal': None, 'stations': [1, 2, 0.5, 4, 2, 0]}
    robot = Robot(scenario_of(OPEN, loop), False, np.random.default_rng(0))
    assert (*robot.position, robot.yaw) == (1, 2, 0.5)


@pytest.mark.parametrize(
    ('settings', 'cause'),
    [
        ({'sim.discs': [1, 2]}, 'sim.discs: needs x, y, radius for each, not 2'),
        ({'sim.boxes': [[1, 2, 0, 1, 0]]}, 'sim.boxes: .* not above 0'),
        ({'sim.pallets': [2, 0, 1, 1]}, 'sim.pallets: .* is empty'),
        ({'sim.pallets': [1, 1, 2, 2]}, 'sim.pallets: .* no room for a pallet of 1.2 by 0.8'),
        ({'sim.walkers': 1, 'sim.people': 'a.csv'}, 'sim.walkers: give either'),
        ({'sim.walkers': 1, 'sim.discs': [0, 0, 50]}, 'no place with room'),
        ({'sim.scan_min_range': 20}, 'less than sim.scan_range'),
    ],
)
def test_an_impossible_scene_is_refused_with_its_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        world_of(settings).sense()
