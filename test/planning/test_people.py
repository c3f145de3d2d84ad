import math

import numpy as np
import pytest
from rig import BASES, DATA, OPEN, Rig, room, scenario_of

from benchmark import crowds, fleet
from benchmark.flats import box, map_of
from benchmark.lidars import walls
from benchmark.unlisted import Run
from drmpc_nav.planning import State, Tracks
from drmpc_nav.sim.contacts import Contacts
from drmpc_nav.sim.shapes import Shapes

TRACKED = {
    **{**OPEN, **crowds.ROBOT, 'robot.tracks': ['people'], 'goal': [8, 0], 'laps': 0},
    **{'robot.max_speed': 1.0, 'robot.max_accel': 1.0, 'robot.tracking_margin': 0.0},
}


def among(tmp_path, walks, *settings):
    """Each walk is a place and a velocity, when the robot has watched for 12 s and sets off."""
    rows = [
        (t, k, *np.add(a, np.multiply(t - 12, v)))
        for t in np.arange(0, 60, 0.2)
        for k, (a, v) in enumerate(walks)
    ]
    np.savetxt(tmp_path / 'people.csv', rows, '%g', ',', header='t,id,x,y', comments='')
    rig = Rig(scenario_of(TRACKED, {'sim.people': str(tmp_path / 'people.csv')}, *settings))
    rig.planner.pause()
    rig.wait(12)
    rig.planner.resume()
    rig.world.contacts = Contacts()
    return rig


@pytest.mark.parametrize(
    ('walk', 'base'),
    [
        *((((9, 0), (-1, 0)), base) for base in BASES),
        *(
            (walk, 'diff_drive')
            for walk in (((4, -4.5), (0, 1)), ((4, 0), (0, 0)), ((2, 0), (0.3, 0)))
        ),
    ],
)
def test_it_passes_someone_and_rejoins_its_lap_without_resting(tmp_path, walk, base):
    rig = among(tmp_path, [walk], {'robot.base': base})
    rig.drive(1)
    assert rig.world.contacts.clearances['people'] > 0.1 and rig.laps[0].seconds < 11.3
    speeds = [np.hypot(*each.velocity) for each in rig.truths if 1 < each.position[0] < 7]
    assert min(speeds) > 0.1 and not rig.troubles
    # The lap is stored, and without the swerve for someone who walks.
    assert (np.abs(rig.laps[0].path[:, 1]).max() < 0.01) == any(walk[1])


@pytest.mark.parametrize('senses', [{'sim.track_ids': False, 'sim.track_flicker': 0.2}, 'scans'])
def test_it_needs_no_ids_and_no_tracker(tmp_path, senses):
    senses = {'robot.tracks': None, **crowds.SENSES['scans']} if senses == 'scans' else senses
    rig = among(tmp_path, [((6, 0), (-0.3, 0)), ((4.5, -2.2), (0, 0.4))], senses)
    assert len(rig.planner.forecasts(1.0)) >= 2
    rig.drive(1)
    assert rig.world.contacts.clearances['people'] > 0.1 and rig.laps[0].seconds < 13


def test_in_a_narrow_way_it_waits_for_someone_who_stands_and_is_not_taken_for_jammed(tmp_path):
    rig = among(tmp_path, [((4, 0), (0, 0))], {'workspace': [-1, -0.2, 9, 0.2]})
    rig.wait(11)
    assert rig.speed < 0.03 and 0.5 < rig.position[0] < 3.4 and not rig.world.contacts.at_fault
    assert rig.planner.status.state != State.STOPPED
    rig.alter = lambda frame: frame._replace(
        tracks=[('people', Tracks(frame.stamp, np.zeros((0, 2))))]
    )
    rig.until(lambda: rig.planner.laps, within=15)


def test_a_long_way_round_someone_who_stands_is_taken_only_after_as_long_a_wait(tmp_path):
    rig = among(tmp_path, [((4, 0), (0, 0))], {'workspace': [-1, -0.2, 9, 7]})
    rig.planner.set_map(room((3, 1.6, 7, 6.5), size=(10.0, 8.0)))
    rig.until(lambda: rig.position[0] > 1.5)
    rig.wait(7)
    assert 1.5 < rig.position[0] < 3.5 and rig.position[1] < 1
    rig.drive(1)
    assert rig.track[:, 1].max() > 5.5 and not rig.world.contacts.at_fault


def test_to_pass_someone_it_does_not_go_down_the_wrong_side_of_a_wall(tmp_path):
    rig = among(tmp_path, [((6.5, 0), (-0.8, 0))])
    walls = (3.5, 3.6, 8.0, 6.0), (3.5, 2.5, 8.0, 2.6), (7.9, 0.0, 8.0, 2.6)
    rig.planner.set_map(room(*walls, size=(11.0, 6.0), origin=(-1.0, -3.1)))
    rig.drive(1)
    assert rig.track[rig.track[:, 0] > 3.5, 1].min() > -0.4 and rig.laps[0].seconds < 16


def test_a_silent_tracker_or_too_many_tracks_stop_the_robot(tmp_path):
    rig = among(tmp_path, [((4, 5), (0, 0))])
    rig.wait(2)
    many = np.random.default_rng(0).uniform(20, 80, (300, 2))
    for tracks, words in (([], 'no tracks from'), ([many], 'more than the 256 tracks')):
        rig.alter = lambda frame, tracks=tracks: frame._replace(
            tracks=[('people', Tracks(frame.stamp, each)) for each in tracks if frame.tracks]
        )
        rig.wait(2.5)
        assert rig.speed < 1e-3 and words in rig.planner.status.reason


@pytest.mark.parametrize('history', [0, 2000])
def test_with_predict_a_pallet_that_may_be_anywhere_in_an_aisle_is_passed_on_every_lap(history):
    pallet = {
        **{
            'obstacles': ['pallet'],
            'pallet.center': [4, 0],
            'pallet.support': [-0.1, -1.1, 0.1, 1.1],
        },
        'pallet.shape': [-0.4, -0.4, 0.4, -0.4, 0.4, 0.4, -0.4, 0.4],
        **{'goal': [8, 0], 'workspace': [-1, -1.3, 9, 1.3], 'safety.predict': True},
        **{'safety.react': True, 'safety.theta': 'auto'},
    }
    rig, random, places = (
        Rig(scenario_of(OPEN, pallet)),
        np.random.default_rng(0),
        (0.05, -0.7, 0.4),
    )
    seen = (4, 0) + random.uniform(-1, 1, (history, 2)) * (0.1, 1.1)
    rig.planner.add_samples('pallet', np.full(history, np.nan), seen)
    rig.world.obstacles['pallet'] = iter(
        lambda: tuple((4, places[rig.planner.laps % 3]) + random.normal(0, 0.005, 2)), None
    )
    rig.drive(3)
    assert rig.world.contacts.clearances['obstacles'] > 0.1 and rig.world.time < 90


def test_two_of_our_own_robots_pass_each_other_in_a_corridor():
    figures = fleet.drive('a 2 m corridor', 2, robots=2)
    assert figures['legs'] == '2 of 2' and figures['contacts'] == 0


@pytest.mark.skipif(not DATA.exists(), reason='the public crowds are not here')
def test_a_recorded_crowd_is_crossed_with_no_contact_of_ours():
    legs = crowds.in_turn(crowds.legs_of(DATA, 'eth', 'tracks', 2))
    assert not any(leg.ours for leg in legs) and math.isfinite(sum(leg.seconds for leg in legs))
    assert max(leg.seconds / leg.limit for leg in legs[1:]) < 1.5


@pytest.mark.parametrize('base', ['diff_drive', 'omni'])
def test_it_gets_out_of_the_way_of_someone_who_would_walk_into_it(tmp_path, base):
    overtakes = ((-3.5, 0), (1.6, 0))
    rig = among(tmp_path, [overtakes], {'robot.base': base})
    rig.drive(1)
    assert not any(rig.world.contacts.counts.values()) and rig.laps[0].seconds < 13


def test_held_up_by_a_stream_of_walkers_it_waits_beside_the_stream(tmp_path):
    stream = [((3.0, -2.0 - 0.9 * k), (0, 1)) for k in range(12)]
    rig = among(tmp_path, stream, {'workspace': [-1, -0.4, 9, 0.4]})
    rig.drive(1)
    assert not any(rig.world.contacts.counts.values())
    stood = [a.position[0] for a in rig.truths[400:] if np.hypot(*a.velocity) < 0.05]
    assert not any(abs(x - 3) < 0.6 for x in stood)
    assert any('keep clear of someone' in each.reason for each in rig.statuses)


CORNER = {'sim.boxes': [2, 2.5, 4, 4, 0], 'goal': [4.6, 3.5], 'robot.tracks': None}


@pytest.mark.parametrize(
    ('walk', 'slows'),
    [
        (((-90, 0), (0, 0)), False),
        (((-8, -6), (0, -0.2)), False),  # far from the corner
        (((4.6, 7), (0, 1)), True),  # has walked round it
    ],
)
def test_it_slows_for_a_blind_corner_only_where_people_have_walked_and_says_so(
    tmp_path, walk, slows
):
    rig = among(tmp_path, [walk], crowds.SENSES['scans'], CORNER)
    rig.drive(1)
    least = min(np.hypot(*a.velocity) for a in rig.truths if 3.4 < a.position[0] < 4.4)
    assert least < 0.7 if slows else least > 0.85
    assert any('hidden floor' in each.reason for each in rig.statuses) == slows


@pytest.mark.parametrize('late', [-0.6, 0.0, 0.6])
def test_a_walker_who_steps_out_from_behind_a_rack_is_not_hit(tmp_path, late):
    rack = {'sim.boxes': [2.5, 2.6, 3, 4, 0], 'robot.tracks': None}
    before, now = ((4.5, -6.0), (0, -1)), ((4.5, 4.6 + late), (0, -1))
    rig = among(tmp_path, [before, now], crowds.SENSES['scans'], rack)
    rig.drive(1)
    assert not any(rig.world.contacts.counts.values())


def test_a_body_with_corners_keeps_half_its_margin_from_walls_while_it_dodges():
    boxes = walls(7, 4, (3.5, 0, 3.5, 1.5), (3.5, 2.5, 3.5, 4))
    boxes += [a for x, y in ((2, 2.8), (5, 1.2), (1.8, 1.0)) for a in (x, y, 0.3, 0.3, 0)]
    robot = {'robot.max_speed': 0.5, 'robot.max_accel': 0.5, 'robot.tracking_margin': 0.06}
    people = {'robot.scans': None, 'robot.tracks': ['people'], 'sim.walkers': 4, 'seed': 9}
    floor = {'sim.boxes': boxes, 'sim.walker_area': [0, 0, 7, 4], 'goal_tolerance': 0.1}
    run = Run(robot, box(0.32, 0.28, 0.22), people, floor, {'start': [0.8, 2], 'goal': [6.2, 3]})
    run.planner.set_map(map_of(Shapes(boxes=boxes), (7, 4)))
    while run.world.time < 23:
        run.sense()
        run.advance()
    assert 0.03 <= run.world.contacts.clearances['things'] < 0.15
