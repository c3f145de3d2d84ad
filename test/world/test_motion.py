import copy
import pickle

import numpy as np
import pytest
from lidar_bench import BEAMS, ROOM, Bench, box, legs


@pytest.mark.parametrize('velocity', [(0, 1), (0, 0.3), (1, 0), (0.4, 0), (-1, 0), (1.2, 1.2)])
@pytest.mark.parametrize('shape', ['disc', 'box', 'legs'])
def test_a_mover_is_reported_at_its_centre_and_never_stands(bench, velocity, shape):
    for index in range(18 if np.hypot(*velocity) > 0.5 else 28):
        x, y = np.array([3, -0.3]) + np.multiply(velocity, index / 10)
        walls = ROOM + box(x - 0.25, y - 0.25, x + 0.25, y + 0.25) * (shape == 'box')
        discs = {'disc': [(x, y, 0.25)], 'box': [], 'legs': legs(x, y, index / 10)}[shape]
        tracks = bench.scan(walls, discs)
        if np.hypot(*velocity) * index / 10 >= 0.65 and index >= 10:
            (centre,), (radius,) = tracks.positions, tracks.radii
            assert np.hypot(*centre - (x, y)) < {'disc': 0.05, 'box': 0.15, 'legs': 0.28}[shape]
            assert 0.25 <= radius < 0.5 and not len(bench.seen.standing((0, -2), (5.8, 2.8)))


def test_a_large_round_mover_is_one_disc_of_its_own_size(bench):
    for y in np.arange(-1, 0.5, 0.1):
        tracks = bench.scan(discs=[(3, y, 0.55)])
    (centre,), (radius,) = tracks.positions, tracks.radii
    assert np.hypot(*centre - (3, y)) < 0.1 and radius == pytest.approx(0.55, abs=0.08)


def test_what_is_put_down_stands_within_a_second_and_is_no_mover(bench):
    bench.scans(5)
    found = [bench.scan(ROOM + box(3, -0.6, 3.8, 0.6), at=(x / 10, x / 20)) for x in range(10)]
    assert len(bench.near((3, 0), 0.6)) > 20 and not any(len(each.positions) for each in found)


def test_someone_who_stops_stands_is_still_reported_and_leaves_no_trace(bench):
    for y in np.arange(-1, 0, 0.1):
        bench.scan(discs=[(2, y, 0.2)])
    bench.scans(10, discs=[(2, 0, 0.2)])
    assert len(bench.near((2, 0)))
    assert all(len(each.positions) == 1 for each in bench.scans(50, discs=[(2, 0, 0.2)]))
    for y in np.arange(0, 1, 0.1):
        bench.scan(discs=[(2, y, 0.2)])
    bench.time += 20
    bench.scan()
    inside = (0, -2), (5, 2)
    assert not len(bench.seen.standing(*inside)) and not len(bench.seen.often(*inside)[0])


@pytest.mark.parametrize(('seed', 'error'), [(0, 0.015), (1, 0.015), (2, 0.02)])
def test_the_robots_own_motion_makes_no_movers(seed, error):
    bench = Bench(seed=seed)
    places = bench.random.uniform((0, 0.7), (9, 3), (70, 2)) * np.tile([(1, 1), (1, -1)], (35, 1))
    discs = np.column_stack([places, np.tile([0.075, 0.075, 0.075, 0.075, 0.012], 14)])
    walls = [*box(-2, -4, 12, 4), (3, 0.8, 3, 2), (6, -0.8, 8, -0.8)]
    for x in np.arange(0, 9, 0.2):
        tracks = bench.scan(walls, discs, (x, 0.2 * np.sin(x)), 0.5 * np.cos(x), error=error)
        assert not len(tracks.positions)


def flickering(bench):
    """Return an edit that silences a tenth of the beams, in runs too wide to be bridged."""
    return np.repeat(bench.random.random(len(BEAMS) // 20) < 0.1, 20), np.inf


@pytest.mark.parametrize('seed', range(4))
def test_glass_that_echoes_in_patches_beside_the_robot_is_not_followed(seed):
    bench, found = Bench(seed=seed), 0
    for x in np.arange(0, 8, 0.1):
        starts = x + bench.random.uniform(0.6, 1.4, 2)
        patches = [(a, -1.5, a + 0.12, -1.5 + bench.random.normal(0, 0.05)) for a in starts]
        tracks = bench.scan([(-3, 2, 12, 2), *patches], at=(x, 0), edit=flickering(bench))
        found += len(tracks.positions)
    assert found <= 2  # of 80 scans: two hops backwards look like someone who comes this way


@pytest.mark.parametrize('seed', range(2))
def test_in_a_crowd_a_lidar_that_flickers_finds_people_who_walk_abreast(seed):
    bench = Bench(seed=seed)
    for index in range(80):
        turns = index / 25 + np.arange(4) * np.pi / 2
        alone = [(1.5 * np.cos(a), 1.5 * np.sin(a), 0.2) for a in turns]
        abreast = [(4.5 - 0.08 * (index - 62), y, 0.2) for y in (-0.3, 0.3)] * (index >= 62)
        lost = np.repeat(bench.random.random(len(BEAMS) // 3) < 0.05, 3), np.inf
        tracks = bench.scan(box(-9, -9, 9, -8), alone + abreast, edit=lost)
    assert np.hypot(*(tracks.positions - (abreast[0][0], 0)).T).min() < 0.45


@pytest.mark.parametrize('twin', [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_goes_on_following_a_mover(bench, twin):
    for index in range(20):
        bench.sight = twin(bench.sight) if index == 12 else bench.sight
        tracks = bench.scan(discs=[(3, index / 10 - 1, 0.25)])
    assert tracks.positions == pytest.approx(np.array([[3, 0.9]]), abs=0.05)


@pytest.mark.parametrize('speed', [1.0, -1.0])
def test_someone_who_walks_beside_the_robot_before_a_wall_is_a_mover(bench, speed):
    for index in range(12):
        x = index / 10
        discs = [(1.5 - speed / 2 + speed * x, -1.2, 0.2)]
        tracks = bench.scan(box(-3, -3, 8, 3), discs, at=(x, 0))
    assert np.hypot(*(tracks.positions - discs[0][:2]).T).min() < 0.1


def test_a_walker_is_kept_through_a_gap_after_a_leg_has_swung_fast(bench):
    bench.scans(5)
    for y in (-2.0, -1.6, -1.15, -0.7):
        before = bench.scan(discs=[(3, y, 0.06)])
    bench.scans(5)
    assert len(before.ids) == 1 and bench.scan(discs=[(3, -0.3, 0.06)]).ids == before.ids


@pytest.mark.parametrize('degrees', [0, 45, 65])
def test_the_glint_of_a_pane_that_the_robot_leaves_at_a_slant_is_no_mover(bench, degrees):
    for gone in np.arange(0, 2, 0.05):
        at = gone * np.cos(np.radians(degrees)), gone * np.sin(np.radians(degrees))
        half = 0.09 * (at[1] + 2)
        tracks = bench.scan([*ROOM, (at[0] - half, -2, at[0] + half, -2)], at=at)
        assert not len(tracks.positions)


def test_a_wide_round_body_is_one_mover_and_two_people_abreast_are_two():
    def movers(discs):
        bench = Bench()
        for y in np.arange(-1.5, 0.1, 0.1):
            tracks = bench.scan(discs=[(3, y + aside, radius) for aside, radius in discs])
        return tracks

    cylinder = movers([(0, 0.5)])
    assert cylinder.positions == pytest.approx(np.array([[3, 0]]), abs=0.1)
    assert len(movers([(-0.26, 0.25), (0.26, 0.25)]).positions) == 2
