import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import yaml
from over_dds import PATIENCE, Process, client, drmpc
from rig import NOISY, ROOT, scenario_of

from benchmark.flats import CAR
from drmpc_nav.files.bags import Bag
from drmpc_nav.sim.headless import run_laps

pytestmark = pytest.mark.usefixtures('domain')


def laps_in(folder):
    path = folder / 'run.json'
    return json.loads(path.read_text())['laps'] if path.exists() else []


def costs_in(folder):
    return [lap['cost'] for lap in laps_in(folder) if lap['reached_goal']]


def settings(values):
    return [word for key, value in values.items() for word in ('--set', f'{key}={value}')]


def wait_for(done):
    deadline = time.monotonic() + PATIENCE
    while not done():
        assert time.monotonic() < deadline, 'it never happened'
        time.sleep(0.02)


def play_into_a_live_planner(tmp_path, bag, rounds):
    """Publish a bag's inputs as they were stored, each once the last has been dealt with."""
    from drmpc_nav.ros import topics

    scenario, out = scenario_of({'laps': 0}), tmp_path / 'live'
    inputs = {
        f'/{each.name}': each
        for each in (topics.ODOMETRY, topics.obstacle_topic(scenario.obstacles[0]))
    }
    with (
        Process('planner', tmp_path, scenario, replay=True, out=str(out)) as planner,
        client() as test,
    ):
        receipts = test.listen(topics.PROGRESS)
        senders = {name: topic.publisher(test.node) for name, topic in inputs.items()}
        with Bag(bag) as opened:
            messages = list(opened.raw(inputs))
        knock = test.node.create_timer(
            0.1, lambda: [senders[name].publish(data) for name, _, data in messages[:2]]
        )
        test.until(lambda: len({json.loads(each.data)['topic'] for each in receipts}) == 2)
        knock.cancel()
        for name, stamp, data in messages * rounds:
            receipts.clear()
            senders[name].publish(data)
            test.until(
                lambda stamp=stamp: any(f'"stamp": {stamp},' in each.data for each in receipts)
            )
        planner.interrupt()
        assert planner.wait() == 0
    return out


def test_twenty_laps_over_dds_equal_the_headless_ones_and_replay_from_their_bag(tmp_path):
    bag, expected = tmp_path / 'bag', [lap.cost for lap in run_laps(scenario_of())]
    done = drmpc('sim', '--out', tmp_path / 'sim', '--record', bag)
    assert done.returncode == 0, done.stderr
    assert costs_in(tmp_path / 'sim') == pytest.approx(expected, abs=1e-6) and len(expected) == 20
    assert (tmp_path / 'sim' / 'report.html').exists() and f'{expected[-1]:.3f}' in done.stdout

    about = yaml.safe_load((bag / 'metadata.yaml').read_text())['rosbag2_bagfile_information']
    listed = {
        each['topic_metadata']['name']: each['topic_metadata']
        for each in about['topics_with_message_count']
    }
    names = ('odom', 'obstacles/box', 'cmd_accel', 'plan', 'markers', 'diagnostics', 'clock')
    assert about['storage_identifier'] == 'mcap' and {f'/{name}' for name in names} <= listed.keys()
    durability = {
        name: yaml.safe_load(each['offered_qos_profiles'])[0]['durability']
        for name, each in listed.items()
    }
    assert (durability['/markers'], durability['/odom']) == (1, 2)  # transient local, volatile

    replayed = drmpc('replay', bag, '--out', tmp_path / 'replay', '--no-report')
    assert replayed.returncode == 0 and '\n0 of ' in replayed.stdout
    assert costs_in(tmp_path / 'replay') == pytest.approx(expected, abs=1e-6)

    live = play_into_a_live_planner(tmp_path, bag, rounds=2)
    assert costs_in(live)[:20] == pytest.approx(expected, abs=1e-6) and len(costs_in(live)) == 40
    positions = json.loads((live / 'run.json').read_text())['positions']['box']
    assert positions == json.loads((tmp_path / 'sim' / 'run.json').read_text())['positions']['box']


@pytest.mark.parametrize(
    'values',
    [
        {
            'laps': 3,
            'safety.set': 'clustered',
            'mpc.explore': False,
            'sim.heading': 2,
            'box.message': 'Odometry',
        },
        {**NOISY, 'robot.base': 'diff_drive', 'box.message': 'PoseWithCovarianceStamped'},
        {
            **NOISY,
            'robot.base': 'omni',
            'enable_stamped_cmd_vel': True,
            'box.message': 'PoseStamped',
            'sim.heading': 1,
        },
        {**NOISY, 'robot.base': 'diff_drive', 'robot.scans': ['scan'], 'laps': 1},
    ],
    ids=['turned', 'Twist', 'TwistStamped', 'LaserScan'],
)
def test_other_robots_and_message_types_drive_as_they_do_headless(tmp_path, values):
    done = drmpc('sim', '--out', tmp_path, '--no-report', *settings(values))
    assert done.returncode == 0, done.stderr
    expected = [lap.cost for lap in run_laps(scenario_of(values))]
    assert costs_in(tmp_path) == pytest.approx(expected, abs=1e-6)


def test_a_car_drives_over_dds_as_it_does_headless_and_replays_from_its_bag(tmp_path):
    values = {**NOISY, **CAR, 'cost.objective': 'time', 'enable_stamped_cmd_vel': True}
    bag = tmp_path / 'bag'
    expected = [lap.cost for lap in run_laps(scenario_of(values))]
    done = drmpc('sim', '--out', tmp_path, '--no-report', '--record', bag, *settings(values))
    assert done.returncode == 0, done.stderr
    assert costs_in(tmp_path) == pytest.approx(expected, abs=1e-6) and len(expected) == 1
    replayed = drmpc('replay', bag, '--out', tmp_path / 'replay', '--no-report', *settings(values))
    assert replayed.returncode == 0 and '\n0 of ' in replayed.stdout


def test_a_paced_run_drives_the_same_laps(tmp_path):
    done = drmpc('sim', '--out', tmp_path, '--no-report', *settings({'laps': 2, 'sim.speed': 10}))
    assert done.returncode == 0, done.stderr
    expected = [lap.cost for lap in run_laps(scenario_of({'laps': 2}))]
    assert costs_in(tmp_path) == pytest.approx(expected, abs=1e-6)


def test_no_route_ends_both_nodes_with_the_cause(tmp_path):
    done = drmpc(
        'sim',
        '--out',
        tmp_path,
        *settings({'workspace': [-1, 0.6, 6, 1.8], 'start': [0, 1], 'goal': [5, 1]}),
    )
    assert done.returncode == 1 and 'no way leads' in done.stderr and 'Traceback' not in done.stderr


@pytest.mark.parametrize('name', ['planner', 'simulator'])
@pytest.mark.parametrize(
    ('setting', 'words'),
    [
        ('safety.bta:=0.1', "did you mean 'safety.beta'"),
        ('goal:=[2, 1]', "inside the obstacle 'box'"),
        ('mpc.horizon:=201', 'from 3 to 200'),
        ('start:=[0, 0.5]', '--ros-args'),
    ],
)
def test_a_node_refuses_bad_input_with_the_cause(name, setting, words):
    done = drmpc(name, '--ros-args', '--params-file', ROOT / 'config/paper.yaml', '-p', setting)
    assert done.returncode == 2 and words in done.stderr and 'Traceback' not in done.stderr


def test_ctrl_c_ends_the_command_and_keeps_the_finished_laps(tmp_path):
    command = [
        sys.executable,
        '-m',
        'drmpc_nav',
        'sim',
        '--out',
        tmp_path,
        '--no-report',
        '--set',
        'laps=100000',
    ]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: len(costs_in(tmp_path)) > 1)
        finally:
            process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=PATIENCE)[1]  # the pipe closes when both nodes end
    assert process.returncode == 130 and 'Traceback' not in errors


@pytest.mark.parametrize('restarted', ['planner', 'simulator'])
def test_either_node_can_start_late_and_restart_under_the_other(tmp_path, restarted):
    scenario, other = (
        scenario_of({'laps': 0}),
        {'planner': 'simulator', 'simulator': 'planner'}[restarted],
    )

    def start(name, out):
        return Process(name, tmp_path, scenario, use_sim_time=True, out=str(tmp_path / out))

    with start(other, 'a') as steady, client() as test:
        test.until(lambda: other in test.node.get_node_names())
        with start(restarted, 'a'):
            wait_for(lambda: len(costs_in(tmp_path / 'a')) >= 2)
        out = 'b' if restarted == 'planner' else 'a'
        before = len(costs_in(tmp_path / out))
        with start(restarted, out):
            wait_for(lambda: len(costs_in(tmp_path / out)) >= before + 4)
        assert costs_in(tmp_path / out)[-1] < 190 and 'Traceback' not in steady.log


def test_two_robots_in_two_namespaces_do_not_interfere(tmp_path):
    scenarios = {'a': scenario_of({'laps': 4}), 'b': scenario_of({'laps': 3, 'dt': 0.7, 'seed': 5})}

    def start(name, space):
        place = ('-r', f'__ns:=/{space}')
        return Process(
            name, tmp_path, scenarios[space], *place, use_sim_time=True, out=str(tmp_path / space)
        )

    with (
        start('planner', 'a'),
        start('planner', 'b'),
        start('simulator', 'a') as a,
        start('simulator', 'b') as b,
    ):
        assert (a.wait(), b.wait()) == (0, 0)
        wait_for(lambda: len(costs_in(tmp_path / 'a')) + len(costs_in(tmp_path / 'b')) == 7)
    for space, scenario in scenarios.items():
        assert np.allclose(
            costs_in(tmp_path / space), [lap.cost for lap in run_laps(scenario)], 0, 1e-6
        )


def test_a_recorder_that_first_waits_for_the_clock_misses_nothing(tmp_path):
    from drmpc_nav.ros import topics

    scenario, options = scenario_of({'laps': 1}), {'use_sim_time': True, 'recorded': True}
    with (
        Process('planner', tmp_path, scenario, **options),
        Process('simulator', tmp_path, scenario, **options) as simulator,
        client() as test,
    ):
        times = test.listen(topics.CLOCK)
        test.until(lambda: times and times[-1].clock.nanosec)
        wanted = topics.obstacle_topic(scenario.obstacles[0]), topics.command_topic(scenario)
        odometry, _, commands = map(test.listen, (topics.ODOMETRY, *wanted))
        test.until(lambda: simulator.process.poll() == 0 and commands)
    assert (odometry[0].header.stamp.sec, commands[0].header.stamp.sec) == (1, 15)
