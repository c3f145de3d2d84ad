"""`drmpc replay` on the bags of robots that did not obey us."""

import html
import json
import re
from dataclasses import dataclass, field

import numpy as np
import pytest
from bag_messages import cloud, header, laser, make, odometry, pose, sonar, transforms, types
from rig import DATA

from drmpc_nav.cli.main import main
from drmpc_nav.errors import InputError
from drmpc_nav.files.bags import Bag
from drmpc_nav.files.bags.writer import BagWriter
from drmpc_nav.report import write_report
from drmpc_nav.report.runs import load_run
from drmpc_nav.report.shadow_pictures import seen_from_nearest
from drmpc_nav.scenario import load_scenario
from drmpc_nav.sim import onlooker
from drmpc_nav.sim.bag_setup import set_up
from drmpc_nav.sim.replay import has_laps
from drmpc_nav.sim.shadow import shadow as shadow_bag

LEVEL, BEAMS = (0, 0, 0), 180
ADVICE = ('left its plan', 'does not move as it is told', 'finished no lap', 'try --set')


@dataclass
class Recording:
    """A robot that is already driving, along x, in a room from (-2, -width/2) to (8, width/2)."""

    seconds: float = 3.0
    speed: float = 0.4
    driving: tuple = (-1, 99)  # from when to when
    width: float = 3.0
    odom: str = '/odom'
    scans: tuple = ('/scan',)
    tf: str = '/tf'
    ground: str = 'odom'
    child: str = 'base_link'
    moving_links: bool = True
    static_links: bool = True
    localiser: tuple = ('map', 0.0)  # its frame, and when it begins
    silent: dict = field(default_factory=dict)  # from when to when a topic is
    ranges: float | None = None
    more: list = field(default_factory=list)

    def rows(self):
        angles = -1 + np.arange(BEAMS) * 2 * np.pi / BEAMS
        ways = np.c_[np.cos(angles), np.sin(angles)]
        if self.static_links:
            link = transforms('base_link', 'laser', 0, (0.1, 0, 0.2), LEVEL)
            yield f'{self.tf}_static', 0, link
        for t in np.arange(round(self.seconds * 10) + 1) / 10:
            x, stamp = self.speed * np.clip(t, *self.driving), 100 + t
            speed = self.speed * (self.driving[0] < t < self.driving[1])
            at = x + 0.1 * (self.child == 'laser')
            message = odometry(stamp, (at, 0), frame=self.ground)
            message.child_frame_id, message.twist.twist.linear.x = self.child, speed
            if self.moving_links:
                yield self.tf, t, transforms(self.ground, 'base_link', stamp, (x, 0, 0), LEVEL)
            if self.moving_links and self.localiser and t >= self.localiser[1]:
                link = self.localiser[0], self.ground, stamp + 0.5, (0, 10, 0)
                yield self.tf, t, transforms(*link, LEVEL)
            yield self.odom, t, message
            walls = np.where(ways > 0, (8, self.width / 2), (-2, -self.width / 2)) - (x + 0.1, 0)
            ranges = (walls / ways).min(axis=1) if self.ranges is None else [self.ranges] * BEAMS
            for topic in self.scans:
                yield topic, t, laser(stamp, 'laser', ranges, 2 * np.pi / BEAMS)
        yield from self.more

    def write(self, path):
        rows = [
            (name, t, each)
            for name, t, each in sorted(self.rows(), key=lambda row: row[1])
            if not (name in self.silent and self.silent[name][0] < t < self.silent[name][1])
        ]
        with BagWriter(path) as bag:
            for name, kind in {name: each.__msgtype__ for name, _, each in rows}.items():
                bag.add_topic(name, kind, reliable=True, latched=False, depth=10)
            for name, t, each in rows:
                data = types().serialize_cdr(each, each.__msgtype__)
                bag.write(name, round((100 + t) * 1e9), data)
        return path


def goal(t, place):
    message = make('geometry_msgs/PoseStamped', header=header('map', 100 + t), pose=pose(place))
    return '/goal_pose', t, message


def setup_of(folder, settings=None, *choices, **changes):
    with Bag(Recording(seconds=1, **changes).write(folder / 'bag')) as bag:
        return set_up(bag, load_scenario('lidar.yaml', settings), choices, settings or ())


def replay(folder, bag, *words):
    return main(['replay', str(bag), 'lidar.yaml', '--out', str(folder / 'out'), *words])


def shadowed(folder, *words, **changes):
    assert replay(folder, Recording(**changes).write(folder / 'bag'), '--no-report', *words) == 0
    return load_run(folder / 'out').shadow


def test_a_drive_is_shown_beside_our_plans_with_no_advice_that_does_not_apply(tmp_path, capsys):
    assert replay(tmp_path, Recording().write(tmp_path / 'bag'), '--animation') == 0
    printed, shadow = ''.join(capsys.readouterr()), load_run(tmp_path / 'out').shadow
    page = html.unescape((tmp_path / 'out' / 'report.html').read_text())
    for text in (printed, page):
        assert 'drove 1.2 m in 3 s, among 0 movers' in text and 'never stopped' in text
        assert 'lidar: /scan, 31 scans; at x 0.1 m' in text and 'frame: map' in text
        assert 'Its furthest echo is from' in text and 'shows nothing' not in text
        assert not [words for words in ADVICE if words in text]
    assert page.count('data:image/png') == 2 and page.count('data:image/gif') == 1
    assert len(shadow.plans) == 3
    for plan in shadow.plans:
        assert plan[-1] == pytest.approx([1.2, 10], abs=0.1) and np.ptp(plan[:, 1]) < 0.1
    x, y = seen_from_nearest(shadow).T
    assert len(x) > 50 and np.minimum(abs(abs(y - 10) - 1.5), abs(x + 2)).max() < 0.08


@pytest.mark.parametrize(
    ('changes', 'frame', 'scans'),
    [
        ({'localiser': None}, 'odom', ['/scan']),
        ({'localiser': ('map', 0.6)}, 'odom', ['/scan']),
        ({'localiser': ('r1/map', 0), 'ground': 'r1/odom'}, 'r1/map', ['/scan']),
        ({'moving_links': False, 'ground': 'wheels'}, 'wheels', ['/scan']),
        ({'odom': '/odometry/filtered', 'scans': ('/front/laser',)}, 'map', ['/front/laser']),
        ({'scans': ('/lidar', '/lidar_filtered')}, 'map', ['/lidar_filtered']),
        ({'odom': '/a/base/odom', 'tf': '/a/tf', 'scans': ('/b/scan', '/a/l')}, 'map', ['/a/l']),
        ({'tf': '/robot/tf'}, 'map', ['/scan']),
        ({'child': 'laser'}, 'map', ['/scan']),
    ],
)
def test_the_frame_topics_and_mounting_come_from_the_bag(tmp_path, changes, frame, scans):
    shadow = shadowed(tmp_path, seconds=1.2, **changes)
    assert load_run(tmp_path / 'out').scenario.frame == frame
    lidars = [line for line in shadow.taken if line.startswith('lidar')]
    assert [line.split()[1].rstrip(',') for line in lidars] == scans and 'x 0.1 m' in lidars[0]
    assert shadow.plans and not shadow.stops and not shadow.warnings
    assert shadow.way[-1, 1:] == pytest.approx([0.48, 10 * frame.endswith('map')], abs=0.05)


def test_a_mounting_that_the_bag_lacks_is_guessed_aloud_unless_it_is_given(tmp_path):
    bare = {'moving_links': False, 'static_links': False}
    shadow = shadowed(tmp_path, seconds=1.2, **bare)
    assert shadow.plans and "no transform leads from 'laser' to 'base_link'" in shadow.warnings[0]
    setup = setup_of(tmp_path / 'out', {'robot.scan_mounts': [0.3, 0, 0, 1]}, **bare)
    assert not setup.guesses and 'x 0.3 m, y 0 m, turned by 0°, upside down' in str(setup.taken)


def test_what_the_user_has_stated_is_kept_or_the_conflict_is_named(tmp_path):
    other = [('/wheels/odom', 0, odometry(100, frame='odom'))]
    setup = setup_of(tmp_path / 'a', {'frame': 'site'}, 'odom=/wheels/odom', more=other)
    assert (setup.scenario.frame, setup.topics['odom']) == ('site', '/wheels/odom')
    assert 'not used: /wheels/odom' in str(setup_of(tmp_path / 'b', more=other).taken)
    with pytest.raises(InputError, match='--topic rear=NAME'):
        setup_of(tmp_path / 'c', {'robot.scans': ['rear']})
    with pytest.raises(InputError, match=r"'map', in which .* its workspace.* frame=odom"):
        setup_of(tmp_path / 'd', {'workspace': [-9, -9, 9, 9]}, localiser=None)


@pytest.mark.parametrize(
    ('changes', 'words', 'cause'),
    [
        ({'scans': ()}, (), "has no topic 'scan' of type LaserScan"),
        ({'silent': {'/odom': (-1, 9)}}, (), "has no topic 'odom' of type Odometry"),
        ({}, ('--set', 'frame=site'), "nothing on /odom can be used: .*'site'"),
    ],
)
def test_a_bag_that_cannot_be_shadowed_is_refused(tmp_path, capsys, changes, words, cause):
    assert replay(tmp_path, Recording(seconds=1, **changes).write(tmp_path / 'bag'), *words) == 2
    assert re.search(cause, capsys.readouterr().err)
    assert not (tmp_path / 'out' / 'run.json').exists()


@pytest.mark.parametrize(
    ('topic', 'began', 'cause'), [('/scan', 1.6, 'no scan on'), ('/odom', 1.3, 'no odometry')]
)
def test_a_silence_is_a_stop_for_as_long_as_it_lasts(tmp_path, topic, began, cause):
    (stop,) = shadowed(tmp_path, silent={topic: (1.05, 2.15)}).stops
    assert stop.began == pytest.approx(began, abs=0.11) and cause in stop.reasons[0]
    assert stop.began + stop.seconds == pytest.approx(2.2, abs=0.21)


def test_a_passage_too_narrow_for_the_body_is_a_stop_with_its_cause(tmp_path, capsys):
    shadow = shadowed(tmp_path, width=0.45)
    assert not shadow.plans and shadow.stood > 2 and 'stopped once' in capsys.readouterr().out
    page = html.unescape(write_report(tmp_path / 'out').read_text())
    assert shadow.stops[0].reasons[0] in page and 'robot.radius of 0.25 m' in page


def test_recorded_goals_are_planned_to_though_the_robot_heads_elsewhere(tmp_path):
    command = '/cmd_vel', 1, make('geometry_msgs/Twist')
    shadow = shadowed(tmp_path, more=[goal(0.5, (2, 10.8)), command])
    goals = [look.goal.tolist() for look in shadow.looks]
    assert goals[0][1] == 10 and goals[1:] == [[2, 10.8]] * (len(goals) - 1)
    assert shadow.plans[-1][-1] == pytest.approx([2, 10.8], abs=0.05)


def test_our_own_recordings_are_compared_unless_shadowing_is_asked_for(tmp_path, capsys):
    ours = [goal(0.5, (2, 10)), ('/cmd_vel', 1, make('geometry_msgs/Twist'))]
    ours.append(('/progress', 1, make('std_msgs/String')))
    path, plain = Recording(seconds=1.2, more=ours).write(tmp_path / 'bag'), tmp_path / 'plain'
    assert replay(tmp_path, path, '--no-report') == 1
    assert 'commands differ' in capsys.readouterr().out
    assert replay(tmp_path, path, '--no-report', '--shadow') == 0
    with Bag(Recording(seconds=1).write(plain)) as bag:
        assert has_laps(bag, load_scenario('lidar.yaml', {'start': [0, 0], 'goal': [1, 0]}))
    assert replay(tmp_path, plain, '--no-report', '--no-shadow') == 1


@pytest.mark.parametrize('nav2', [False, True])
def test_a_bag_whose_goal_is_reached_is_compared_unless_it_is_nav2s(tmp_path, nav2):
    command = make('geometry_msgs/Twist')
    more = [goal(0.2, (0.8, 10)), ('/cmd_vel', 1, command), *[('/cmd_vel_nav', 1, command)] * nav2]
    recording = Recording(seconds=4, speed=0.4, driving=(0, 2), more=more)
    with Bag(recording.write(tmp_path / 'bag')) as bag:
        assert has_laps(bag, load_scenario('lidar.yaml')) != nav2


def test_someone_who_stands_in_a_corridor_is_waited_for(tmp_path):
    def people(t):
        there = header('map', 100 + t)
        return '/people', t, make('geometry_msgs/PoseArray', header=there, poses=[pose((1.1, 10))])

    more = [people(t) for t in np.arange(31) / 10]
    shadow = shadowed(tmp_path, '--set', 'robot.tracks=[people]', width=1.1, speed=0.2, more=more)
    assert len(shadow.movers) == 1 and shadow.stops[-1].reasons == ['it would wait for a mover']


def test_a_wall_that_only_the_bags_map_has_is_a_stop_and_is_drawn(tmp_path):
    cells = np.zeros((30, 60), np.int8)
    cells[:, 27] = 100
    info = make('nav_msgs/MapMetaData', resolution=0.1, width=60, height=30, origin=pose((-2, 8.5)))
    grid = make('nav_msgs/OccupancyGrid', header=header('map', 100), info=info, data=cells.ravel())
    shadow = shadowed(tmp_path, more=[('/map', 0, grid)])
    assert shadow.stops and shadow.walls[:, 0] == pytest.approx([0.75] * 30)
    lost = setup_of(tmp_path / 'out', localiser=None, more=[('/map', 0, grid)])
    assert 'map' not in lost.topics and 'map: none' in str(lost.taken)


@pytest.mark.parametrize('bag', ['made', 'neato_teleop_v5'])
def test_a_lidar_that_never_echoes_is_warned_of(tmp_path, capsys, bag):
    path = DATA / 'bags' / bag
    if bag == 'made':
        path = Recording(seconds=1.2, ranges=np.inf).write(tmp_path / 'bag')
    elif not path.exists():
        pytest.skip('the public data is missing')
    assert replay(tmp_path, path) == 0
    for text in (capsys.readouterr().err, (tmp_path / 'out' / 'report.html').read_text()):
        assert 'the lidar on scan shows nothing' in text and 'its ranges are +inf' in text


def test_a_robot_that_stands_has_no_plans_and_a_long_drive_keeps_few_scenes(tmp_path, monkeypatch):
    monkeypatch.setattr(onlooker, 'MAX_SCENES', 2)
    shadow = shadowed(tmp_path, speed=0, seconds=6.5)
    assert 'went nowhere' in shadow.verdict and len(shadow.looks) == 7
    assert [look.standing is not None for look in shadow.looks] == [1, 0, 0, 0, 1, 0, 0]
    record = json.loads((file := tmp_path / 'out' / 'run.json').read_text())
    file.write_text(json.dumps({**record, 'shadow': {**record['shadow'], 'way': []}}))
    with pytest.raises(InputError, match='is damaged'):
        write_report(tmp_path / 'out')


@pytest.mark.skipif(not DATA.exists(), reason='the public data is missing')
def test_a_turtlebot_4_is_shadowed_along_its_corridor(tmp_path, capsys):
    assert replay(tmp_path, DATA / 'bags' / 'turtlebot4_corridor', '--no-report') == 0
    printed, shadow = ''.join(capsys.readouterr()), load_run(tmp_path / 'out').shadow
    assert 'frame: odom' in printed and 'turned by 90°' in printed and 'warning' not in printed
    assert len(shadow.plans) > 30 and shadow.stood < 0.1 * shadow.seconds


def test_a_camera_and_a_sonar_are_found_in_the_bag_and_show_what_the_lidar_misses(tmp_path):
    face = np.mgrid[0:1, -0.3:0.3:20j, -0.25:-0.15:5j][:, 0].transpose(1, 2, 0)
    more = [
        ('/tf_static', 0, transforms('base_link', name, 0, (0, side, 0.3), (0, 0, yaw)))
        for name, side, yaw in (('camera', 0, 0), ('sonar', 0.1, np.pi / 2))
    ]
    for t in np.arange(21) / 10:
        more.append(('/oakd/depth', t, cloud(100 + t, face + (2 - 0.4 * t, 0, 0))))
        more.append(('/sonar', t, sonar(100 + t, 0.6)))
    unasked = setup_of(tmp_path, more=more).taken
    assert 'not used: /oakd/depth; --set robot.clouds=NAME takes one' in unasked

    scenario = load_scenario('lidar.yaml', {'robot.clouds': 'points', 'robot.ranges': 'range'})
    with Bag(Recording(seconds=2, more=more).write(tmp_path / 'second')) as bag:
        shadow_bag(bag, setup := set_up(bag, scenario), tmp_path / 'out')
    assert 'depth camera: /oakd/depth, 21 messages; placed by its frame camera' in setup.taken
    shadow = load_run(tmp_path / 'out').shadow
    assert not shadow.warnings
    for place in ((2, 10), (0.44, 10.7)):
        assert np.hypot(*(shadow.looks[-1].standing - place).T).min() < 0.1
