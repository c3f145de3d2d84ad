import numpy as np
import pytest
from lidar_bench import JACKAL, ROOM, Bench, box, legs
from twins import NEEDS_KERNELS, assert_same

from drmpc_nav.geometry import unit
from drmpc_nav.mpc.checked_stop import CheckedStop
from drmpc_nav.scenario import build_scenario

pytestmark = NEEDS_KERNELS


@pytest.mark.parametrize(('error', 'missing'), [(0.0, 0), (0.01, 200), (0.03, 700)])
def test_scans_leave_the_same_cells_movers_and_free_floor(error, missing):
    robot = build_scenario({'robot.footprint': JACKAL, 'robot.base': 'diff_drive'}).robot

    def watch():
        bench, random, found = Bench(), np.random.default_rng(1), []
        for step in range(45):
            walls = ROOM + box(2, 0.3, 2.6, 1) * (step % 30 < 20)
            discs = [*legs(4 - 0.05 * step, -1, step / 10), (1.5, -0.3, 0.02)]
            at, yaw, lost = (0.03 * step, 0.0), 0.1 * step, random.integers(720, size=missing)
            tracks = bench.scan(walls, discs, np.array(at), yaw, (lost, np.nan), error)
            path = at + np.outer(np.arange(30) / 10, unit(yaw / 9))
            found += [tracks.positions, CheckedStop(robot).clear_length(path, 2.5, bench.seen)]
            found.append(bench.seen.free(random.uniform(-2, 2, (50, 2))))
        return [*found, *bench.sight.export().values()]

    assert_same(watch)


def test_a_path_with_bends_and_halts_is_clear_for_the_same_length():
    robot = build_scenario({'robot.footprint': JACKAL, 'robot.base': 'diff_drive'}).robot
    bench, random = Bench(), np.random.default_rng(2)
    bench.scan(ROOM + box(1.5, 0.3, 2.0, 1), [(1.0, -0.6, 0.1)])
    steps = unit(random.normal(0, 0.2, (60, 25)).cumsum(axis=1)) * 0.1
    paths = (steps * (random.random((60, 25, 1)) > 0.2)).cumsum(axis=1)
    paths = [*paths, paths[0, :1], np.zeros((3, 2))]

    def clear():
        stop = CheckedStop(robot)
        return [stop.clear_length(path, 2.0, bench.seen) for path in paths]

    assert 10 < np.isfinite(clear()).sum() < 55
    assert_same(clear)
