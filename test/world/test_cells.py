import numpy as np
import pytest
from lidar_bench import ALL, BEAMS, ROOM, Bench, box

from drmpc_nav.errors import InputError
from drmpc_nav.world.obstacles import cells
from drmpc_nav.world.odometry import Odometry


def test_walls_stand_after_the_first_scan(bench):
    assert bench.seen.bounds is None
    assert len(bench.scan().positions) == 0
    wall = bench.seen.standing((5.9, -2.9), (6.1, 2.9))
    assert np.diff(np.sort(wall[:, 1])).max() < 0.1 and np.ptp(wall[:, 1]) > 5.6
    np.testing.assert_allclose(bench.seen.bounds, [(-3, -3.02), (6, 3.013)], atol=0.04)


@pytest.mark.parametrize('half', [0.3, 0.32, 0.335])
def test_noise_does_not_narrow_a_gap(bench, half):
    for x in np.linspace(0, 2, 40):
        bench.scan(box(-1, -half, 5, half), at=(x, 0))
    points = bench.seen.standing((0, -1), (3, 1))
    assert len(points) > 110 and np.abs(np.abs(points[:, 1]) - half).max() < 0.015


def test_one_bad_return_does_not_stand_and_a_thin_pole_does_in_two_scans(bench):
    bench.scan(edit=(300, 2.0))
    bench.scan(edit=(400, 2.0))
    assert not len(bench.seen.standing((-2, -2), (5, 2)))
    pole = 4.01 * np.array([np.cos(BEAMS[380]), np.sin(BEAMS[380])])
    bench.scans(2, discs=[(*pole, 0.005)], edit=(380, 4.02))
    assert len(bench.near(pole)) == 1


def test_a_thin_leg_between_two_beams_is_not_erased(bench):
    leg = [(5, 0, 0.01)]
    bench.scans(5, discs=leg, at=(4, 0))
    bench.scans(20, discs=leg)
    assert bench.last.ranges[355:365].min() > 5.9 and len(bench.near((5, 0)))
    bench.scans(8, at=(4, 0))
    assert not len(bench.near((5, 0)))


def test_grazing_beams_do_not_erode_a_wall(bench):
    wall = [(-1, 0.3, 9, 0.3)]
    for x in range(8):
        bench.scans(2, wall, at=(x, -1))
    before = bench.seen.standing((2, 0), (8, 1))
    bench.scans(30, wall, error=0.005)
    after = bench.seen.standing((2, 0), (8, 1))
    assert np.linalg.norm(before[:, None] - after, axis=2).min(axis=1).max() < 0.05


def test_a_fresh_look_overrules_the_memory_and_old_snapshots_stay(bench):
    bench.scans(15, ROOM + box(2, -0.5, 3, 0.5))
    old = bench.seen
    points = old.standing(*ALL)
    bench.scans(3)
    assert not len(bench.near((2, 0), 0.7)) and bench.seen.version > old.version
    assert np.array_equal(old.standing(*ALL), points) and len(old.standing((1, -1), (3, 1))) > 15


def test_the_version_and_the_snapshot_stay_while_nothing_changes(bench):
    bench.scan(edit=(slice(None), 2.0))
    version = bench.seen.version
    bench.scans(5, edit=(slice(None), 2.0))
    seen = bench.seen
    bench.sight.cover(Odometry(bench.last.stamp, np.zeros(2), np.zeros(2)), bench.time)
    assert seen.version == version > 0 and bench.seen is seen


def test_fresh_is_what_was_seen_lately_or_from_this_spot(bench):
    bench.scans(2)
    bench.scans(60, yaw=np.pi)
    assert len(bench.near((6, 0), fresh=True))
    bench.scan(at=(-1, 0), yaw=np.pi)
    assert len(bench.near((6, 0))) and not len(bench.near((6, 0), fresh=True))
    picture = bench.seen.picture()
    assert picture.fresh[picture.standing[:, 0] < -2.9].all() and not picture.fresh.all()


def test_often_counts_visits_and_not_scans_or_passers_by(bench):
    for pallet, count in [(False, 6), (True, 40), (False, 6), (True, 25), (False, 6)]:
        bench.time += 20
        x = bench.random.uniform(1.5, 3.5)
        for index in range(count):
            bench.scan(ROOM + box(2, 1, 3, 2) * pallet, [(x, -2.5 + index / 20, 0.2)])
    points, share = bench.seen.often((1, -2.8), (4, 2.5))
    assert len(points) > 20 and (points[:, 1] > 0.9).all()
    assert np.median(share) == 0.5


def test_the_memory_survives_export_and_is_then_only_remembered(bench):
    bench.scans(15, ROOM + box(2, 1, 3, 2))
    bench.time += 20
    bench.scans(5)
    other = Bench()
    other.sight.restore(bench.sight.export())
    np.testing.assert_allclose(other.seen.standing(*ALL), bench.seen.standing(*ALL), atol=1e-6)
    assert not len(other.seen.standing(*ALL, fresh=True)) and other.free((1, 0)) == [False]
    assert set(other.seen.often((1.9, 0.9), (3.1, 2.1))[1]) == {0.5}
    other.scans(3, box(-3, -3.02, 7, 3.013))
    assert not len(other.near((6, 0)))
    version = other.seen.version
    other.sight.forget()
    assert other.seen.bounds is None and other.seen.version > version
    other.sight.restore(other.sight.export())
    assert other.seen.bounds is None


@pytest.mark.parametrize(
    ('change', 'cause'),
    [
        (lambda kept: kept.pop('cells'), "'cells' is missing"),
        (lambda kept: kept.update(values=kept['values'][1:]), 'lengths'),
        (lambda kept: kept.update(values=kept['values'] * np.nan), 'not finite'),
        (lambda kept: kept.update(cells=kept['cells'][::-1]), 'out of order'),
    ],
)
def test_a_faulty_memory_is_refused_whole(bench, change, cause):
    bench.scan()
    kept, seen = bench.sight.export(), bench.seen
    change(kept)
    with pytest.raises(InputError, match=cause):
        bench.sight.restore(kept)
    assert bench.seen is seen


def test_the_floor_longest_out_of_range_is_dropped_at_the_limit(bench, monkeypatch):
    monkeypatch.setattr(cells, 'MAX_TILES', 16)
    for x in range(0, 400, 40):
        bench.scan(box(x - 3, -3, x + 3, 3), at=(x, 0))
        bench.time += 1
    assert not len(bench.near((3, 0))) and len(bench.near((323, 0))) and len(bench.near((363, 0)))
