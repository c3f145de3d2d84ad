"""The guard and a second planner, over DDS, with a base that holds its last command for ever."""

import signal
import time
from contextlib import contextmanager

import numpy as np
import pytest
from over_dds import Bench, Process, client, drmpc
from rig import REAL, scenario_of

from benchmark.guard import BASES, STRAIGHT, LiveBase
from drmpc_nav.mpc.driver import FINAL_STOPS
from drmpc_nav.scenario import build_scenario, flatten_scenario

pytestmark = pytest.mark.usefixtures('domain')

SLOW_ON_REQUEST = """
import os, time
from drmpc_nav.planning import Planner
from drmpc_nav.ros import presence
presence.LONGEST_CALLBACK = 1.5
step = Planner.step
def slow_step(*args, **options):
    if os.path.exists({flag!r}):
        end = time.monotonic() + float(open({flag!r}).read() or 0)
        while time.monotonic() < end:
            pass
        os.remove({flag!r})
    return step(*args, **options)
Planner.step = slow_step
"""


@contextmanager
def under_way(folder, values, *ros_arguments):
    scenario = build_scenario({**STRAIGHT, **values})
    prelude = SLOW_ON_REQUEST.format(flag=str(folder / 'slow'))
    with (
        Process('guard', folder, scenario, *ros_arguments) as guard,
        Process('planner', folder, scenario, *ros_arguments, prelude=prelude) as planner,
        client(*ros_arguments) as test,
    ):
        test.until(lambda: 'guarding' in guard.log)
        base = LiveBase(test.node, scenario)
        test.until(lambda: base.speed > 0.5)
        yield test, base, planner, guard


def let_pass(test, seconds):
    end = time.monotonic() + seconds
    test.until(lambda: time.monotonic() > end)


def slow_down(folder, seconds):
    (folder / 'next').write_text(str(seconds))
    (folder / 'next').rename(folder / 'slow')


def test_a_frozen_planner_is_covered_and_then_a_joystick_has_its_way(tmp_path):
    from geometry_msgs.msg import Twist, Vector3

    with under_way(tmp_path, BASES['Twist']) as (test, base, planner, guard):
        joystick = test.node.create_publisher(Twist, 'cmd_vel', 10)
        assert 'stopping' not in guard.log
        planner.process.send_signal(signal.SIGSTOP)
        test.until(lambda: base.speed == 0 and 'frozen or died' in guard.log)
        let_pass(test, 0.2)
        late = []  # a base that the guard has found only now
        test.node.create_subscription(Twist, 'cmd_vel', late.append, 10)
        test.until(lambda: late)
        let_pass(test, 0.2)
        assert late == [Twist()] * len(late)
        base.heard.clear()
        joystick.publish(Twist(linear=Vector3(x=0.3)))
        test.until(lambda: base.heard)
        test.node.create_subscription(Twist, 'cmd_vel', late.append, 10)
        let_pass(test, 0.7)
        assert [command.twist[0] for _, command in base.heard] == [0.3]


def test_a_guard_that_is_ended_with_its_killed_planner_stops_the_base_first(tmp_path):
    moved = ('-r', '__ns:=/robot1', '-r', 'cmd_vel:=/wheels')
    with under_way(tmp_path, BASES['TwistStamped'], *moved) as (test, base, planner, guard):
        planner.kill()
        guard.interrupt()  # as launch does
        test.until(lambda: guard.process.poll() is not None and base.speed == 0)
        assert guard.wait() == 0 and 'Traceback' not in guard.log
        (_, last), (_, planners) = base.heard[-1], base.heard[-4]
        assert any(planners.twist) and planners.stamp < last.stamp < time.time_ns()


def test_a_base_that_takes_accelerations_is_braked_to_rest_even_by_two_guards(tmp_path):
    values = {**BASES['AccelStamped'], 'sim.heading': 2.0}
    with (
        Process('guard', tmp_path, build_scenario({})) as second,
        under_way(tmp_path, values) as (test, base, planner, guard),
    ):
        test.until(lambda: 'guarding' in second.log)
        planner.kill()
        guard.interrupt()
        second.interrupt()
        test.until(lambda: None not in (guard.process.poll(), second.process.poll()))
        test.until(lambda: not base.heard[-1][1].accel.any())
        assert base.speed < 0.02
        assert max(np.abs(command.accel).max() for _, command in base.heard) <= 1 + 1e-9


def test_a_long_tick_is_left_alone_and_a_hung_one_is_not(tmp_path):
    with under_way(tmp_path, {**BASES['Twist'], 'goal': [20, 0]}) as (test, base, _, guard):
        slow_down(tmp_path, 0.8)
        test.until(lambda: not (tmp_path / 'slow').exists())
        assert 'stopping' not in guard.log
        test.until(
            lambda: base.heard[-1][1].twist[0] > 0.3 and base.heard[-1][0] > time.time() - 0.05
        )
        slow_down(tmp_path, 1000)
        test.until(lambda: base.speed == 0 and 'frozen or died' in guard.log)


def test_the_guard_is_silent_on_paused_time_and_when_the_planner_ends_well(tmp_path):
    scenario = scenario_of(REAL, {'robot.base': 'omni'})
    with Process('guard', tmp_path, scenario) as guard, Bench(tmp_path, scenario) as bench:
        bench.client.until(lambda: 'guarding' in guard.log)
        bench.until(lambda: bench.speed > 0.5)
        let_pass(bench.client, 0.7)
        bench.planner.interrupt()
        guard.interrupt()
        assert (bench.planner.wait(), guard.wait()) == (0, 0) and 'stopping' not in guard.log


def test_a_second_planner_never_drives_and_a_simulator_counts_no_strangers_laps(tmp_path):
    from drmpc_nav.ros import topics

    scenario, out = build_scenario({**STRAIGHT, **BASES['AccelStamped']}), tmp_path / 'out'
    with Process('planner', tmp_path, scenario, wait_for_map=True) as first, client() as test:
        test.until(lambda: 'for odometry' in first.log)
        done = drmpc('sim', '--out', tmp_path / 'sim', '--no-report', '--set', 'laps=100000')
        assert done.returncode == 1 and 'already commands /cmd_accel' in done.stderr
        # If DDS was slow to introduce the two, the first has seen that robot move, and brakes it.
        test.until(lambda: first.log.rfind('braking') <= first.log.rfind('stopped'))
        settled = time.monotonic() + (FINAL_STOPS + 2) * scenario.dt
        test.until(lambda: time.monotonic() > settled)
        base, receipts = LiveBase(test.node, scenario), test.listen(topics.PROGRESS)
        other = ('-r', '__ns:=/other', '-r', 'cmd_accel:=/cmd_accel', '-r', 'odom:=/odom')
        with Process('planner', tmp_path, scenario, *other, run_id='', out=str(out)) as second:
            test.until(lambda: second.process.poll() is not None and receipts)
            assert second.wait() == 1 and 'another planner, /planner, already' in second.log
        assert base.heard == [] and not (out / 'run.json').exists()
        assert first.process.poll() is None and 'Traceback' not in first.log + done.stderr


@pytest.mark.parametrize(('run_id', 'listeners'), [('ours', 1), ('', 0)])
def test_a_simulator_passes_over_a_strangers_receipts(run_id, listeners):
    from drmpc_nav.ros import topics
    from drmpc_nav.ros.progress import Receipt
    from drmpc_nav.ros.simulator_node import SimulatorNode

    def receipt(planner, reason, laps, listeners):
        return Receipt('odom', 1, None, False, 'driving', reason, laps, [0, 0], listeners, planner)

    with client() as test:
        values = {**flatten_scenario(scenario_of()), 'run_id': run_id}
        test.executor.add_node(simulator := SimulatorNode(values))
        sender = test.send(topics.PROGRESS, receipt('stranger', 'theirs', 0, listeners).message())
        for each in (('ours', 'first', 0, 1), ('stranger', 'theirs', 5, 1), ('ours', 'last', 0, 1)):
            sender.publish(receipt(*each).message())
        reasons = set()
        test.until(lambda: reasons.add(simulator.status.reason) or 'last' in reasons)
        assert 'theirs' not in reasons


def test_a_simulator_does_not_start_beside_a_robot(tmp_path):
    from drmpc_nav.ros import topics

    with Process('simulator', tmp_path, scenario_of()) as simulator, client() as test:
        topics.ODOMETRY.publisher(test.node)
        assert simulator.wait() == 1 and 'already publishes /odom' in simulator.log
