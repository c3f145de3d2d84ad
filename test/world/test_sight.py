import numpy as np
import pytest
from rig import DATA

from benchmark import scans
from drmpc_nav.causes import Kind
from drmpc_nav.errors import InputError
from drmpc_nav.world.odometry import Odometry
from drmpc_nav.world.scan import Scan


def test_a_lidar_never_heard_or_silent_is_a_fault_with_its_complaint(bench):
    bench.sight.refuse('scan', 'no transform')
    fault = bench.sight.fault(bench.time)
    assert (fault.kind, fault.subject) == (Kind.SENSOR, 'scan') and 'no transform' in fault
    bench.scan(walls=[])
    assert bench.sight.fault(bench.time + 0.4) is None and bench.free((3, 0)) == [True]
    assert bench.sight.observe('scan', bench.last, bench.time + 0.45) is None
    assert 'do not advance' in bench.sight.fault(bench.time + 0.6)
    assert bench.free((3, 0)) == [False]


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
    assert bench.sight.observe('scan', late, 103.1) is None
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
        bench.sight.observe('scan', scan._replace(**change), 0.0)
    assert cause in bench.sight.fault(0.0)


def test_an_unknown_source_is_refused_with_those_that_would_do(bench):
    with pytest.raises(InputError, match=r"'rear' is not one of robot\.scans: scan"):
        bench.scan(source='rear')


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


def test_among_people_a_lidar_that_was_blind_must_look_for_a_while(bench):
    bench.scan()
    bench.scans(2, edit=(slice(None), -np.inf))
    bench.scans(3)
    assert 'blind' in bench.sight.fault(bench.time, peopled=True)
    bench.scans(5)
    assert bench.sight.fault(bench.time, peopled=True) is None


@pytest.mark.parametrize(('beams', 'fitted'), [(slice(320, 400), True), (slice(150, 570), False)])
def test_what_hides_the_view_ahead_from_inside_the_body_never_becomes_part_of_it(
    bench, beams, fitted
):
    bench.scans(3)
    bench.scans(40, edit=(beams, 0.1))
    assert bool(bench.sight.findings()['scan'].own_parts) == fitted
