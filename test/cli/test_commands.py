import json

import numpy as np
import pytest
from rig import DATA, ROOT

from drmpc_nav.cli.main import main
from drmpc_nav.files.bags import standard_types
from drmpc_nav.files.bags.writer import BagWriter
from drmpc_nav.hosting.journal import Journal
from drmpc_nav.risk import History, assess
from drmpc_nav.scenario import build_scenario, keys_of, load_scenario
from drmpc_nav.sim.headless import run_laps


def run(out, *settings, command=('run',)):
    words = [word for each in settings for word in ('--set', each)]
    return main([*map(str, command), '--out', str(out), '--no-report', *words])


def record_in(out):
    return json.loads((out / 'run.json').read_text())


@pytest.mark.parametrize('settings', [(), ('safety.window=20', 'safety.theta=auto')])
def test_the_record_holds_what_each_keep_out_came_from(tmp_path, capsys, settings):
    assert run(tmp_path, 'laps=3', *settings) == 0
    record = record_in(tmp_path)
    scenario, last = build_scenario(record['scenario']), record['laps'][-1]
    assert record['format'] == 1 and len(record['laps']) == 3
    assert len(last['states']) == len(last['inputs']) + 1 == len(last['solve_ms']) + 1
    assert f'{last["cost"]:.3f}' in capsys.readouterr().out
    used, history = last['obstacles']['box'], History(scenario.obstacles[0])
    points = np.array(record['positions']['box'][used['skipped'] : used['samples']])
    assert len(points) == (20 if settings else used['samples'])
    history.extend(np.full(len(points), np.nan), points, scenario.safety)
    fixed = build_scenario({**record['scenario'], 'safety.theta': used['theta']}).safety
    offsets = assess(history.snapshot(), fixed, 0.2).keep_out.offsets
    assert offsets == pytest.approx(record['keep_outs']['box']['offsets'])


def test_the_record_has_the_true_states_of_a_noisy_robot(tmp_path):
    noisy = ('dt=0.1', 'robot.max_accel=1', 'robot.tracking_margin=0.15', 'sim.position_noise=0.01')
    assert run(tmp_path, 'laps=1', 'goal_tolerance=0.05', *noisy) == 0
    positions = np.array(record_in(tmp_path)['laps'][0]['states'])[:, :2]
    assert np.abs(np.diff(positions, 2, axis=0)).max() <= 0.1**2 + 1e-9


@pytest.mark.parametrize(
    ('setting', 'status', 'words'),
    [
        ('safety.bta=0.1', 2, "did you mean 'safety.beta'"),
        ('safety.beta=1.5', 2, 'out of range'),
        ('box.shape=[0,0, 1,0, 0.2,0.2, 0,1]', 2, 'not convex'),
        ('goal=[2, 1.2]', 2, "inside the obstacle 'box'"),
        ('mpc.horizon=201', 2, 'to 200'),
        ('laps=0', 2, 'no end'),
        ('wait_for_map=true', 2, 'no map can come'),
        ('laps', 2, 'key=value'),
        ('box.samples=absent.csv', 2, 'absent.csv'),
        ('map=absent.yaml', 2, 'absent.yaml'),
        ('goal=[2, 1.95]', 1, "inside the keep-out of 'box'"),
    ],
)
def test_a_failure_names_its_cause_and_keeps_an_earlier_record(
    tmp_path, capsys, setting, status, words
):
    (tmp_path / 'run.json').write_text('earlier')
    assert run(tmp_path, setting) == status
    assert words in capsys.readouterr().err
    assert status == 1 or (tmp_path / 'run.json').read_text() == 'earlier'


def test_what_was_found_out_about_a_lidar_is_printed_recorded_and_reported(tmp_path, capsys):
    route = ['--set', 'start=[0, 0]', '--set', 'goal=[1, 0]', '--set', 'sim.walkers=0']
    assert main(['run', 'lidar.yaml', '--out', str(tmp_path), *route]) == 0
    found, printed = record_in(tmp_path)['lidars']['scan'], capsys.readouterr().out
    assert found['scans'] > 10 and found['reach'] > 1 and found['lines']
    page = (tmp_path / 'report.html').read_text()
    assert all(line in printed and line in page for line in found['lines'])


def test_an_output_folder_that_is_a_file_is_refused(tmp_path, capsys):
    (tmp_path / 'file').touch()
    assert run(tmp_path / 'file') == 2 and 'output folder' in capsys.readouterr().err


def write_bag(path, states, ahead=0):
    """A robot's states, one a second, after a wait; `ahead` moves stamps off the bag's time."""
    store = standard_types()

    def make(name, *fields):
        return store.types[name.replace('/', '/msg/')](*fields)

    def vector(kind, x, y):
        return make(f'geometry_msgs/{kind}', float(x), float(y), 0.0)

    with BagWriter(path) as bag:
        for topic, kind in (
            ('/r1/odom', 'nav_msgs/msg/Odometry'),
            ('/box', 'geometry_msgs/msg/PointStamped'),
        ):
            bag.add_topic(topic, kind, reliable=False, latched=False, depth=5)
        for second, (x, y, vx, vy) in enumerate([(0, 0, 0, 0)] * 14 + states, 1):
            head = make(
                'std_msgs/Header', make('builtin_interfaces/Time', second + ahead, 0), 'map'
            )
            turn = make('geometry_msgs/Quaternion', 0.0, 0.0, 0.0, 1.0)
            pose = make('geometry_msgs/Pose', vector('Point', x, y), turn)
            twist = make('geometry_msgs/Twist', vector('Vector3', vx, vy), vector('Vector3', 0, 0))
            pose = make('geometry_msgs/PoseWithCovariance', pose, np.zeros(36))
            twist = make('geometry_msgs/TwistWithCovariance', twist, np.zeros(36))
            for topic, message in (
                ('/box', make('geometry_msgs/PointStamped', head, vector('Point', 2, 1.2))),
                ('/r1/odom', make('nav_msgs/Odometry', head, 'base', pose, twist)),
            ):
                bag.write(topic, second * 10**9, store.serialize_cdr(message, message.__msgtype__))


def test_replay_follows_a_robot_that_does_not_obey_and_says_so(tmp_path, capsys):
    (other,) = run_laps(load_scenario('paper.yaml', {'safety.set': 'robust', 'laps': 1}))
    write_bag(tmp_path / 'bag', other.states, ahead=60_000_000)
    command = ('replay', tmp_path / 'bag')
    assert run(tmp_path, command=command) == 2
    assert '/box (geometry_msgs/msg/PointStamped' in capsys.readouterr().err
    assert run(tmp_path, command=(*command, '--topic', 'obstacles/box=/box')) == 0
    assert 'warning: the recorded robot left its plan in 1 of 1 laps\n' in capsys.readouterr().err
    (lap,) = record_in(tmp_path)['laps']
    assert lap['reached_goal'] and lap['replans'] > 0 and np.allclose(lap['states'], other.states)


@pytest.mark.skipif(not DATA.exists(), reason='the public bags are not here')
@pytest.mark.parametrize(
    ('name', 'status', 'words'),
    [
        ('neato_teleop_v5', 1, 'read 215 messages'),
        ('odom_jazzy_mcap_v9', 1, 'read 68 messages'),
        *(
            (name, 2, "has no topic 'odom'")
            for name in (
                'gmapping_pose_mcap_v7',
                'kilted_mcap_zstd_v9',
                'talker_mcap',
                'wbag_mcap',
                'empty_bag',
            )
        ),
    ],
)
def test_each_public_bag_is_replayed_or_refused_exactly(tmp_path, capsys, name, status, words):
    file = tmp_path / 'open.yaml'
    file.write_text('/**: {ros__parameters: {frame: odom, start: [0, 0], goal: [9, 9]}}')
    assert run(tmp_path, command=('replay', DATA / 'bags' / name, file)) == status
    assert words in ''.join(capsys.readouterr())


def test_the_docs_list_every_key():
    page = ''.join((ROOT / f'docs/{name}.md').read_text() for name in ('scenario', 'simulator'))
    assert [key for key in keys_of(['<obstacle>']) if f'`{key}`' not in page] == []


def test_a_record_that_cannot_be_written_fails_the_run_and_shows_no_older_one(tmp_path, capsys):
    assert run(tmp_path, 'laps=1') == 0 and capsys.readouterr().out
    (tmp_path / 'run.tmp').mkdir()
    assert run(tmp_path, 'laps=1') == 1
    printed = capsys.readouterr()
    assert 'error: ' in printed.err and 'could not be written' in printed.err and not printed.out


def test_a_replayed_obstacle_passes_on_that_its_bag_is_short(tmp_path, capsys):
    write_bag(tmp_path / 'bag', [])
    about = tmp_path / 'bag' / 'metadata.yaml'
    about.write_text(about.read_text().replace('message_count: 14', 'message_count: 20'))
    replayed = ('box.sim.distribution=replay', f'box.sim.file={tmp_path / "bag"}')
    assert run(tmp_path, 'laps=1', 'box.samples_topic=box', *replayed) == 0
    assert '/box has 14 of the 20 messages' in capsys.readouterr().err


def test_a_message_from_the_samples_bag_is_a_repeat_when_it_comes_live(tmp_path):
    types, kind = standard_types(), 'geometry_msgs/msg/PointStamped'
    stamps = np.random.default_rng(0).integers(10**9, 10**11, 200).tolist()
    with BagWriter(tmp_path / 'bag') as bag:
        bag.add_topic('/box', kind, reliable=True, latched=False, depth=5)
        for stamp in stamps:
            time = types.types['builtin_interfaces/msg/Time'](*divmod(stamp, 10**9))
            head = types.types['std_msgs/msg/Header'](time, 'map')
            message = types.types[kind](head, types.types['geometry_msgs/msg/Point'](2.0, 1.2, 0.0))
            bag.write('/box', stamp, types.serialize_cdr(message, kind))
    scenario = load_scenario('paper.yaml', {'box.samples': str(tmp_path / 'bag')})
    with Journal(scenario, None, print) as journal:
        assert not any(journal.planner.observe('box', stamp, (2.0, 1.2)) for stamp in stamps)
