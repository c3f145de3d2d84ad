"""Faults in mid-lap, over DDS. Times are simulated, so a slow machine changes nothing."""

import importlib.util

import numpy as np
import pytest
from over_dds import Bench
from rig import REAL, SECOND, SENSOR_FAULTS, room, scenario_of, shifted

from drmpc_nav.planning import State
from drmpc_nav.risk import History, assess

pytestmark = pytest.mark.usefixtures('domain')

# With the base's own time-out out of reach, only the planner can have stopped the robot.
GUARDED = {
    'sim.command_timeout': 1000,
    'safety.obstacle_timeout': 0.25,
    'safety.set': 'robust',
    'box.initial_samples': 1,
    'start': [0.0, 2.0],
    'goal': [3.5, 3.0],
}
BREAK_ON_REQUEST = """
import os
from drmpc_nav.mpc.sampled.rollouts import Law
roll_out = Law.roll_out
Law.roll_out = lambda *args: 1 / 0 if os.path.exists({flag!r}) else roll_out(*args)
"""


@pytest.fixture
def bench(request, tmp_path):
    scenario = scenario_of(REAL, GUARDED, getattr(request, 'param', {'robot.base': 'omni'}))
    with Bench(tmp_path, scenario, BREAK_ON_REQUEST.format(flag=str(tmp_path / 'break'))) as bench:
        yield bench


def under_way(bench):
    bench.until(lambda: bench.speed > 0.75)


def assert_brakes_to_rest(bench, words):
    last_good = bench.world.time - bench.world.period
    bench.until(lambda: bench.status.state == State.BRAKING)
    assert bench.world.time - bench.world.period <= last_good + 0.3 + 1e-9
    assert words in bench.status.reason and words in bench.planner.log
    bench.said(words)
    bench.until(lambda: bench.speed < 0.01, within=2.0)


def assert_quiet(bench):
    bench.wait(1.0)
    bench.client.until(lambda: bench.commands)
    bench.said(bench.status.state.value)
    sent = len(bench.commands)
    bench.wait(0.5)
    assert len(bench.commands) == sent and bench.speed < 0.01


def assert_finishes(bench):
    bench.alter = lambda frame: frame
    bench.until(lambda: bench.world.laps == 1)
    scenario = bench.world.scenario
    worst = assess(History(scenario.obstacles[0]).snapshot(), scenario.safety, 0.2).keep_out
    assert worst.clearance(np.array(bench.track)).min() > -1e-6


def trigger(bench, name):
    from std_srvs.srv import Trigger

    assert bench.client.call(Trigger, f'/planner/{name}').success


def inject(bench, name):
    under_way(bench)
    (fault, words), since = (
        SENSOR_FAULTS[name],
        round((bench.world.time - bench.world.period) * 1e9),
    )
    bench.alter = lambda frame: fault(frame, since)
    assert_brakes_to_rest(bench, words)
    assert_quiet(bench)
    assert_finishes(bench)


@pytest.mark.parametrize('name', SENSOR_FAULTS)
def test_a_sensor_fault(bench, name):
    inject(bench, name)


@pytest.mark.parametrize(
    'bench', [{'robot.tracking_margin': 0}, {}, {'robot.base': 'diff_drive'}], indirect=True
)
def test_silent_odometry_on_the_other_bases(bench):
    inject(bench, 'silent odometry')


def test_odometry_in_an_unknown_frame_is_refused_with_both_frames_named(bench, monkeypatch):
    from drmpc_nav.ros import convert
    from drmpc_nav.ros.frames import Broadcaster

    under_way(bench)
    with monkeypatch.context() as patch:
        build = convert.odometry
        patch.setattr(convert, 'odometry', lambda state, _, *rest: build(state, 'wheels', *rest))
        patch.setattr(Broadcaster, 'send', lambda *_: None)  # or tf would give the pose
        assert_brakes_to_rest(bench, 'odometry refused')
        assert "'wheels'" in bench.status.reason and "'map'" in bench.status.reason
    assert_finishes(bench)


@pytest.mark.skipif(not importlib.util.find_spec('tf2_ros'), reason='tf2 is not installed')
def test_odometry_in_another_frame_is_transformed(bench, monkeypatch):
    from geometry_msgs.msg import TransformStamped
    from tf2_ros import StaticTransformBroadcaster

    from drmpc_nav.geometry import rotation
    from drmpc_nav.ros import convert

    link = TransformStamped(header=convert.header('map', 0), child_frame_id='wheels')
    convert.fill(link.transform.translation, 3, -2)
    link.transform.rotation = convert.pose((0, 0), 1.0).orientation
    broadcaster, build = StaticTransformBroadcaster(bench.client.node), convert.odometry
    broadcaster.sendTransform(link)

    def in_wheels(state, _, *rest):
        back = rotation(-1.0)
        moved = state._replace(
            position=back @ (state.position - (3, -2)),
            velocity=back @ state.velocity,
            yaw=state.yaw - 1,
        )
        return build(moved, 'wheels', *rest)

    monkeypatch.setattr(convert, 'odometry', in_wheels)
    assert_finishes(bench)
    assert np.hypot(*(bench.track[-1] - (3.5, 3.0))) < 0.06


def test_a_pause(bench):
    under_way(bench)
    trigger(bench, 'pause')
    assert_brakes_to_rest(bench, 'paused')
    assert_quiet(bench)
    trigger(bench, 'resume')
    assert_finishes(bench)


def test_an_exception(bench, tmp_path):
    under_way(bench)
    (tmp_path / 'break').touch()
    assert_brakes_to_rest(bench, 'ZeroDivisionError')
    (tmp_path / 'break').unlink()
    assert_finishes(bench)


def test_a_map_that_leaves_no_plan(bench):
    from drmpc_nav.ros import convert, topics

    under_way(bench)
    sender = bench.client.send(topics.MAP, convert.occupancy_grid(room((3.6, 0, 3.7, 5)), 'map'))
    # The map comes in its own time, so the robot's 0.3 s to brake cannot be counted here.
    bench.until(lambda: bench.status.state == State.BRAKING, within=2.0)
    assert_brakes_to_rest(bench, 'new map closes the way')
    # A stop may use some of the margin, which the robot then wins back.
    bench.until(lambda: bench.status.state == State.NO_ROUTE, within=2.0)
    assert_quiet(bench)
    assert bench.status.state == State.NO_ROUTE
    sender.publish(convert.occupancy_grid(room(), 'map'))
    assert_finishes(bench)


def test_a_clock_that_jumps_back(bench):
    bench.alter = lambda frame: shifted(frame, 20 * SECOND)
    under_way(bench)
    bench.alter = lambda frame: frame
    assert_brakes_to_rest(bench, 'clock jumped')
    assert_finishes(bench)


def test_a_localisation_jump(bench):
    under_way(bench)
    bench.world.robot.position = bench.world.robot.position + np.array([-0.1, 0.6])
    assert_finishes(bench)
    assert 'left its plan' in bench.planner.log


def test_a_killed_planner_is_covered_by_the_base_and_its_successor_goes_on(tmp_path):
    scenario = scenario_of(REAL, GUARDED, {'robot.base': 'omni', 'sim.command_timeout': 0.5})
    with Bench(tmp_path, scenario) as bench:
        under_way(bench)
        bench.planner.kill()
        with bench.start_planner() as bench.planner:
            bench.until(lambda: bench.speed < 0.01, within=2.0)
            assert_finishes(bench)
