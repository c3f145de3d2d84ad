import numpy as np
import pytest
from lidar_bench import ROOM, box

PAIR = [(2, -0.14, 0.06), (2, 0.14, 0.06)]


def places(bench):
    return [each.middle for each in bench.sight.bystanders.believed]


def test_a_pair_of_legs_in_the_open_is_found_in_two_scans_and_stands(bench):
    bench.scan(discs=PAIR)
    assert not places(bench)
    tracks = bench.scan(discs=PAIR)
    assert places(bench) == [pytest.approx(2, abs=0.07)]
    assert len(bench.near((2, 0))) and not len(tracks.positions)


def test_they_are_kept_while_one_leg_shows_and_dropped_when_they_have_gone(bench):
    bench.scans(2, discs=PAIR)
    bench.scans(20, discs=PAIR[:1])
    assert len(places(bench)) == 1
    bench.scans(9)
    assert not places(bench)


@pytest.mark.parametrize(
    ('walls', 'discs'),
    [
        ([], [(x, y, 0.015) for x, y, _ in PAIR]),
        ([], PAIR[:1]),
        ([], [(2, -0.4, 0.06), (2, 0.4, 0.06)]),
        ([], [*PAIR, (2.4, 0.6, 0.06)]),
        (box(2.6, -1, 3, 1), PAIR),
        ([(3, -0.3, 3, 0.3)], [(1, y, 0.035) for y in (-0.105, 0, 0.105)]),
    ],
    ids=['chair', 'post', 'gate', 'posts', 'by a cupboard', 'board behind bars'],
)
def test_furniture_is_no_bystander(bench, walls, discs):
    bench.scans(5, ROOM + walls, discs)
    assert not places(bench)


@pytest.mark.parametrize(('x', 'kept'), [(-1, True), (1, False)])
def test_a_pair_that_outstays_the_robot_beside_it_is_only_a_standing_thing(bench, x, kept):
    bench.scans(110, discs=PAIR, at=(x, 0))
    assert bool(places(bench)) == kept and np.size(bench.near((2, 0)))
