import numpy as np
import pytest
from lidar_bench import ALL, BEAMS, ROOM, Bench, cast

from drmpc_nav.world.scan import Scan


def test_free_floor_agrees_with_the_true_line_of_sight(bench):
    discs = [(2, 0.5, 0.3), (1, -1, 0.075)]
    bench.scan(discs=discs)
    points = bench.random.uniform((0.3, -4), (7, 4), (40, 100, 2))
    free = bench.seen.free(points).ravel()
    x, y = points.reshape(-1, 2).T
    room = cast((0, 0), np.arctan2(y, x), ROOM, discs) - np.hypot(x, y)
    assert room[free].min() > -0.04 and free[room > 0.1].mean() > 0.98
    assert bench.free((np.nan, 0), (np.inf, 0)) == [False, False]


def test_any_return_ends_the_floor_that_was_just_free(bench):
    bench.scans(3)
    bench.scan(discs=[(2, 0, 0.2)])
    assert bench.free((1.7, 0), (1.9, 0), (3, 0), (3, 1)) == [True, False, False, True]


def test_one_lidar_sees_behind_what_hides_floor_from_another_but_not_through_its_returns():
    bench = Bench(('scan', 'other'))
    bench.scan(at=(0, 2), source='other')
    bench.scan(discs=[(2, 0, 0.2)])
    assert bench.free((1.9, 0), (4, 0)) == [False, True]


@pytest.mark.parametrize('nothing', [np.nan, 0.0, 0.01])
def test_scattered_missing_beams_are_bridged_and_a_sector_is_not(bench, nothing):
    missing = (bench.random.random(720) < 0.43) | (np.abs(BEAMS - 1) < 0.2)
    bench.scan(edit=(missing, nothing))
    ahead = 2 * np.column_stack([np.cos(BEAMS), np.sin(BEAMS)])
    free = bench.seen.free(ahead)
    assert free[np.abs(BEAMS) < 0.7].all() and not free[np.abs(BEAMS - 1) < 0.19].any()
    assert bench.sight.fault(bench.time) is None


def test_too_close_ends_the_floor_and_no_echo_frees_it_as_far_as_the_lidar_is_known_to_see(bench):
    angles = [-0.02, -0.01, 0, 0.01, 0.02, 1.0, 1.01, 1.02]
    ranges = [np.inf] * 4 + [-np.inf] + [np.inf] * 3
    bench.sight.observe('scan', Scan(1, [0, 0], angles, ranges, 0.5, 8), 0.0)
    inside_range_min = (0.4, 0)
    assert bench.free((3.4, 0), (4, 0), (2, 0.03), inside_range_min) == [True, False, False, False]
    ranges[5:] = [6.0] * 3
    bench.sight.observe('scan', Scan(2, [0, 0], angles, ranges, 0.5, 8), 0.1)
    assert bench.free((5.9, 0), (6.5, 0)) == [True, False]


def test_behind_the_robot_only_floor_just_seen_or_covered_is_free(bench):
    bench.scan()
    assert bench.free((-0.25, 0), (-0.3, 0)) == [True, False]
    for x in np.arange(0.2, 2.1, 0.2):
        bench.scan(at=(x, 0))
    trail, beside, further = (0.5, 0.2), (1.5, 0.3), (0.3, 0.6)
    assert bench.free(trail, beside, further) == [True, True, False]
    bench.scans(32, at=(2, 0))
    assert bench.free(trail, beside, (2, 0)) == [False, False, True]


def test_returns_from_the_body_are_dropped_and_tell_nothing(bench):
    bench.scans(2, edit=(np.abs(BEAMS) < 0.3, 0.24))
    assert not len(bench.near((0, 0))) and np.hypot(*bench.seen.returns.T).min() > 2.9
    assert bench.free((1, 0), (1, 1)) == [False, True]


def test_no_earlier_scan_vouches_for_the_floor_behind_someone_who_touches_the_body(bench):
    bench.scans(3)
    bench.scan(edit=(np.abs(BEAMS - 0.5) < 0.3, 0.2))
    assert bench.free((0.5, 0.27), (0.5, -0.27)) == [False, True]
    bench.scan(edit=(np.abs(BEAMS + 0.5) < 0.03, 0.2))  # a mast is too thin to be a person
    assert bench.free((0.5, -0.27)) == [True]


def test_the_order_wrapping_and_type_of_the_beams_do_not_matter(bench):
    bench.scan(yaw=3.0)
    scan, other = bench.last, Bench()
    angles, ranges = (scan.angles[::-1] + 4 * np.pi).tolist(), scan.ranges[::-1].astype('f4')
    other.sight.observe('scan', scan._replace(angles=angles, ranges=ranges), bench.time)
    np.testing.assert_allclose(other.seen.standing(*ALL), bench.seen.standing(*ALL), atol=1e-5)
