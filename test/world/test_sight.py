import numpy as np
import pytest
from rig import DATA

from benchmark import scans
from drmpc_nav.causes import Kind
from drmpc_nav.errors import InputError
from drmpc_nav.scenario import build_scenario
from drmpc_nav.world import cells
from drmpc_nav.world.odometry import Odometry
from drmpc_nav.world.scan import Scan
from drmpc_nav.world.sight import Sight

ALL = (-np.inf, -np.inf), (np.inf, np.inf)
JACKAL = [[0.254, 0.216], [-0.254, 0.216], [-0.254, -0.216], [0.254, -0.216]]
BEAMS = np.radians(np.linspace(-135, 135, 720))


def box(left, low, right, high):
    corners = [(left, low), (right, low), (right, high), (left, high)]
    return [(*corners[i - 1], *corners[i]) for i in range(4)]


ROOM = box(-3, -3.02, 6, 3.013)


def cast(origin, angles, walls, discs):
    """Return the distance along each beam to the first segment or circle."""
    c, s, ranges = np.cos(angles)[:, None], np.sin(angles)[:, None], []
    with np.errstate(all='ignore'):
        x, y, u, v = (np.reshape(walls, (-1, 4)) - np.tile(origin, 2)).T
        det = c * (v - y) - s * (u - x)
        far, along = (x * v - y * u) / det, (x * s - y * c) / det
        ranges.append(np.where((along >= 0) & (along <= 1) & (far > 0), far, np.inf))
        x, y, r = (np.reshape(discs, (-1, 3)) - (*origin, 0)).T
        far = c * x + s * y - np.sqrt(r**2 - (c * y - s * x) ** 2)
        ranges.append(np.where(far > 0, far, np.inf))
    return np.hstack(ranges).min(axis=1, initial=np.inf)


class Bench:
    """A robot with lidars at its centre, that scan at 10 Hz with 1 cm of noise."""

    def __init__(self, sources=('scan',), seed=0):
        values = {
            'robot.scans': list(sources),
            'robot.footprint': JACKAL,
            'workspace': [-9, -9, 9, 9],
        }
        self.sight = Sight(build_scenario({**values, 'start': [0, 0], 'goal': [1, 0]}))
        self.time, self.random = 100.0, np.random.default_rng(seed)

    def scan(self, walls=ROOM, discs=(), at=(0, 0), yaw=0.0, edit=None, error=0.0, source='scan'):
        self.time += 0.1
        ranges = cast(at, BEAMS + yaw, walls, discs) + self.random.normal(0, 0.01, len(BEAMS))
        ranges[ranges > 10] = np.inf
        if edit:
            ranges[edit[0]] = edit[1]
        at, yaw = at + self.random.normal(0, error, 2), yaw + self.random.normal(0, error / 4)
        pose = Odometry(round(self.time * 1e9), at, np.zeros(2), yaw)
        self.sight.cover(pose, self.time)
        self.last = Scan(pose.stamp, at, BEAMS + yaw, ranges, 0.05, 10.0)
        return self.sight.observe(source, self.last, pose, self.time)

    def scans(self, count, *arguments, **named):
        return [self.scan(*arguments, **named) for _ in range(count)]

    def near(self, place, reach=0.4, **named):
        return self.seen.standing(np.subtract(place, reach), np.add(place, reach), **named)

    def free(self, *points):
        return self.seen.free(np.array(points, float)).tolist()

    @property
    def seen(self):
        return self.sight.snapshot()


@pytest.fixture
def bench():
    return Bench()


def legs(x, y, time):
    swing = 0.25 * np.sin(6 * time)
    return [(x - 0.09, y + swing, 0.06), (x + 0.09, y - swing, 0.06)]


# Standing things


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
    bench.scans(3, at=(4, 0))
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
    began = bench.time
    bench.scans(60, yaw=np.pi)
    assert len(bench.near((6, 0), fresh=True)) and not len(bench.near((6, 0), since=began + 1))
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


# Movers


@pytest.mark.parametrize('velocity', [(0, 1), (0, 0.3), (1, 0), (0.4, 0), (-1, 0), (1.2, 1.2)])
@pytest.mark.parametrize('shape', ['disc', 'box', 'legs'])
def test_a_mover_is_reported_at_its_centre_and_never_stands(bench, velocity, shape):
    for index in range(18):
        x, y = np.array([3, -0.3]) + np.multiply(velocity, index / 10)
        walls = ROOM + box(x - 0.25, y - 0.25, x + 0.25, y + 0.25) * (shape == 'box')
        discs = {'disc': [(x, y, 0.25)], 'box': [], 'legs': legs(x, y, index / 10)}[shape]
        tracks = bench.scan(walls, discs)
        if index >= 10:
            (centre,), (radius,) = tracks.positions, tracks.radii
            assert np.hypot(*centre - (x, y)) < {'disc': 0.05, 'box': 0.15, 'legs': 0.28}[shape]
            assert 0.25 <= radius < 0.5 and not len(bench.seen.standing((0, -2), (5.8, 2.8)))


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


# Free floor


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


def test_too_close_ends_the_floor_and_no_return_is_free_to_the_full_range(bench):
    scan = Scan(1, [0, 0], [-0.02, -0.01, 0, 0.01, 0.02], [np.inf] * 4 + [-np.inf], 0.5, 8)
    bench.sight.observe('scan', scan, None, 0.0)
    assert bench.free((7.9, 0), (8.1, 0), (2, 0.03)) == [True, False, False]


def test_behind_the_robot_only_floor_just_seen_or_covered_is_free(bench):
    bench.scan()
    assert bench.free((-0.25, 0), (-0.3, 0)) == [True, False]
    for x in np.arange(0.2, 2.1, 0.2):
        bench.scan(at=(x, 0))
    trail, beside, further = (0.5, 0.2), (1.5, 0.3), (0.3, 0.6)
    assert bench.free(trail, beside, further) == [True, True, False]
    bench.scans(25, at=(2, 0))
    assert bench.free(trail, beside) == [True, False]
    bench.time += 30
    bench.scan(at=(2, 0))
    assert bench.free(trail, (2, 0)) == [False, True]


def test_returns_from_the_body_are_dropped_and_tell_nothing(bench):
    bench.scans(2, edit=(np.abs(BEAMS) < 0.3, 0.24))
    assert not len(bench.near((0, 0))) and np.hypot(*bench.seen.returns.T).min() > 2.9
    assert bench.free((1, 0), (1, 1)) == [False, True]


def test_the_order_wrapping_and_type_of_the_beams_do_not_matter(bench):
    bench.scan(yaw=3.0)
    scan, other = bench.last, Bench()
    angles, ranges = (scan.angles[::-1] + 4 * np.pi).tolist(), scan.ranges[::-1].astype('f4')
    other.sight.observe('scan', scan._replace(angles=angles, ranges=ranges), None, bench.time)
    np.testing.assert_allclose(other.seen.standing(*ALL), bench.seen.standing(*ALL), atol=1e-5)


# Faults


def test_a_lidar_never_heard_or_silent_is_a_fault_with_its_complaint(bench):
    bench.sight.refuse('scan', 'no transform')
    fault = bench.sight.fault(bench.time)
    assert (fault.kind, fault.subject) == (Kind.SENSOR, 'scan') and 'no transform' in fault
    bench.scan(walls=[])
    assert bench.sight.fault(bench.time + 0.4) is None and bench.free((5, 0)) == [True]
    assert bench.sight.observe('scan', bench.last, None, bench.time + 0.45) is None
    assert 'do not advance' in bench.sight.fault(bench.time + 0.6)
    assert bench.free((5, 0)) == [False]


@pytest.mark.parametrize('value', [np.nan, 0.0, -np.inf, 0.01, 0.1])
def test_a_blind_lidar_is_a_fault_and_erases_nothing(bench, value):
    bench.scan()
    bench.scans(4, edit=(slice(None), value))
    assert 'blind' in bench.sight.fault(bench.time) and len(bench.near((6, 0)))
    assert bench.free((1, 0)) == [False]
    bench.scan()
    assert bench.sight.fault(bench.time) is None


def test_late_scans_are_no_news_and_a_restarted_clock_is_followed(bench):
    bench.scan()
    bench.sight.cover(Odometry(bench.last.stamp + 3 * 10**9, np.zeros(2), np.zeros(2)), 103.1)
    late = bench.last._replace(stamp=bench.last.stamp + 10**9)
    assert bench.sight.observe('scan', late, None, 103.1) is None
    assert '2.0 s behind' in bench.sight.fault(103.1)
    bench.time = 0.0
    assert bench.scan(yaw=np.pi) is not None and bench.sight.fault(bench.time) is None
    assert len(bench.near((6, 0))) and not len(bench.near((6, 0), fresh=True))


@pytest.mark.parametrize(
    ('change', 'cause'),
    [
        ({'ranges': [1.0]}, '2 angles but 1 ranges'),
        ({'ranges': [], 'angles': []}, '0 beams'),
        ({'ranges': ['far', 1]}, 'ranges must be'),
        ({'ranges': [[1, 1]]}, 'ranges must be'),
        ({'angles': [0, np.nan]}, 'not all finite'),
        ({'angles': [1, 1]}, 'all the same'),
        ({'origin': [0, np.inf]}, 'origin'),
        ({'origin': [0, 0, 0]}, 'origin'),
        ({'range_max': 0}, 'range_max 0'),
        ({'range_min': np.nan}, 'range_min nan'),
        ({'stamp': None}, 'stamp must be'),
    ],
)
def test_a_malformed_scan_is_refused_with_its_cause(bench, change, cause):
    scan = Scan(1, [0, 0], [0, 0.1], [1, 1], 0.1, 5)
    with pytest.raises(InputError, match=cause):
        bench.sight.observe('scan', scan._replace(**change), None, 0.0)
    assert cause in bench.sight.fault(0.0)


def test_an_unknown_source_is_refused_with_those_that_would_do(bench):
    with pytest.raises(InputError, match=r"'rear' is not one of robot\.scans: scan"):
        bench.scan(source='rear')


# Real scans


@pytest.mark.skipif(not (DATA / 'scans').exists(), reason='the public data is absent')
def test_real_walls_are_thin_and_a_real_walker_leaves_no_trace():
    found = scans.replay(DATA / 'scans/two_lidars.bag', '/rear_scan')
    x, y = found['picture'].standing.T
    wall = (np.abs(y - 2.8) < 0.3) & (np.abs(x - 0.5) < 1)
    off = y[wall] - np.polyval(np.polyfit(x[wall], y[wall], 1), x[wall])
    assert wall.sum() >= 35 and np.abs(off).max() < 0.04
    walked = np.abs(np.concatenate(found['returns']) - (0.75, 1.25)).max(axis=1) < 1.2
    assert walked.sum() > 1000 and len(found['movers']) > 100
    assert not (np.maximum(np.abs(x - 0.75), np.abs(y - 1.25)) < 1.2).any()
