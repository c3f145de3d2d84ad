"""A faulty lidar and pose reach the planner over DDS as they reach a headless one."""

import json

import numpy as np
import pytest
from over_dds import Bench
from rig import OPEN, scenario_of

from drmpc_nav.sim.world import World

pytestmark = pytest.mark.usefixtures('domain')

PRINTING = """
import json, numpy
from drmpc_nav.planning import Planner
def tell(_, source, value):
    print('given', json.dumps([source, value], default=numpy.ndarray.tolist), flush=True)
Planner.observe_scan = Planner.observe_tracks = tell
"""
FAULTY = {
    **{'robot.scans': ['a', 'b'], 'robot.tracks': ['people'], 'sim.walkers': 2},
    **{'sim.lidar': 'ld06', 'sim.scan_beams': 60, 'sim.scan_late': 0.05, 'sim.drop': 0.2},
    **{'sim.pose_wander': 0.05, 'sim.yaw_wander': 0.05, 'sim.discs': [2, 1, 0.5]},
}


def test_scans_with_old_stamps_come_in_the_headless_order_and_lie_by_the_reported_pose(tmp_path):
    scenario, sent = scenario_of(OPEN, FAULTY), []
    with Bench(tmp_path, scenario, PRINTING) as bench:
        bench.alter = lambda frame: sent.extend([*frame.tracks, *frame.scans]) or frame
        for _ in range(40):
            bench.step()
        lines = bench.planner.log.split('\n')[:-1]
    got = [json.loads(line[6:]) for line in lines if line.startswith('given ')]
    assert [(source, a[0]) for source, a in got] == [(source, a.stamp) for source, a in sent]
    scans = [(a, b) for (source, a), (_, b) in zip(got, sent, strict=True) if source != 'people']
    assert len(scans) > 10
    for ours, theirs in scans:
        np.testing.assert_allclose(ours[1], theirs.origin, atol=1e-12)
        np.testing.assert_allclose(ours[2], theirs.angles, atol=1e-12)
        np.testing.assert_equal(ours[3:], list(theirs[3:]))


@pytest.mark.parametrize(('timed', 'times'), [(True, (0.1 / 60, 0.1)), (False, (0, 0))])
def test_the_message_states_the_sweeps_times_unless_told_not_to(timed, times):
    from drmpc_nav.ros.sensor_messages import laser_scan

    world = World(scenario_of(OPEN, FAULTY, {'sim.scan_timed': timed}))
    while not (scans := world.sense().scans):
        world.move()
    source, scan = scans[0]
    message = laser_scan(scan, world.lidars[source], 'laser')
    assert (message.time_increment, message.scan_time) == pytest.approx(times)
    assert float(np.float32(message.time_increment)) == scan.time_increment
