"""Scans, tracks and goals from messages, as a bag gives them."""

import numpy as np
import pytest
from bag_messages import Heard, header, laser, make, marker, odometry, pose, transforms
from rig import OPEN, SECOND, scenario_of
from scipy.spatial.transform import Rotation

from drmpc_nav.errors import InputError
from drmpc_nav.hosting.backlog import Backlog
from drmpc_nav.hosting.inputs import Inputs
from drmpc_nav.hosting.stamping import transform_at
from drmpc_nav.hosting.transform_tree import TransformTree

MOUNTED = {'robot.scan_mounts': [0.5, 0, np.pi / 2, 1]}


def inputs_of(*links, **settings):
    heard, tree = Heard(), TransformTree()
    for each in links:
        tree.add(transforms(*each), static=not each[2])
    scenario = scenario_of(OPEN, {'robot.scans': 'scan', 'robot.tracks': 'people'}, settings)
    return Inputs(heard, scenario, lambda *at: transform_at(tree.find, 'map', *at, [])), heard


def returns(scan):
    return scan.origin + scan.ranges[:, None] * np.c_[np.cos(scan.angles), np.sin(scan.angles)]


@pytest.mark.parametrize('turn', [(0, 0, 0.3), (np.pi, 0, 2), (0, np.pi, 0), (0.1, 0.3, -3)])
@pytest.mark.parametrize('step', [0.5, -0.5])
def test_returns_lie_where_the_transform_of_their_stamp_puts_them(turn, step):
    inputs, heard = inputs_of(
        ('map', 'base_link', 1, (0, 0, 0), (0, 0, 3)),
        ('map', 'base_link', 2, (4, 0, 0), (0, 0, -2.5)),
        ('base_link', 'laser', 0, (0.2, 0.1, 0.4), turn),
    )
    inputs.odometry(odometry(1), None)
    inputs.scans.take('scan', laser(1.25, step=step))
    angles = -1 + step * np.arange(3)
    local = np.c_[np.cos(angles), np.sin(angles), [0] * 3] * [[1], [2], [3]]
    on_body = Rotation.from_euler('xyz', turn).apply(local) + (0.2, 0.1, 0.4)
    truth = Rotation.from_euler('z', 3 + (2 * np.pi - 5.5) / 4).apply(on_body) + (1, 0, 0)
    assert returns(*heard.scans) == pytest.approx(truth[:, :2])


def test_a_tilt_keeps_what_each_range_means_and_too_much_is_refused():
    links = [('map', name, 0, (0, 0, 0), (0, tilt, 0)) for name, tilt in [('a', 0.4), ('b', 1)]]
    inputs, heard = inputs_of(*links)
    inputs.odometry(odometry(1), None)
    inputs.scans.take('scan', laser(1, 'a', [0.099, 9.01, np.nan, -np.inf, 0.1, 8.99]))
    inputs.scans.take('scan', laser(2, 'b'))
    ((*_, ranges, least, most, _),) = heard.scans
    assert ranges[0] < least <= ranges[4] and ranges[1] > most and ranges[5] == np.inf
    assert np.isnan(ranges[2]) and ranges[3] == -np.inf and 'tilted by 57°' in heard.refused[0]


def test_a_mounted_scan_waits_for_the_odometry_round_its_stamp_and_comes_before_it():
    inputs, heard = inputs_of(**MOUNTED)
    inputs.scans.take('scan', laser(0.9))  # too early to be placed, which is no fault
    inputs.odometry(odometry(1, (0, 0), np.pi - 0.1), None)
    inputs.scans.take('scan', laser(1.1)), inputs.scans.take('scan', laser(1.1))
    assert not heard.scans and not inputs.scans.awaits('scan', laser(1.1))
    inputs.odometry(odometry(1.2, (2, 0), 0.1 - np.pi), None)
    assert heard.order == ['step', 'scan', 'step'] and not heard.refused
    assert heard.scans[0].origin == pytest.approx([0.5, 0])
    assert returns(heard.scans[0])[2] == pytest.approx([0.5, -3])
    assert np.diff(heard.scans[0].angles) == pytest.approx([-0.5, -0.5])


def test_a_scan_in_the_frame_of_the_body_needs_no_transform():
    inputs, heard = inputs_of()
    inputs.scans.take('scan', laser(1, 'base_link'))
    inputs.odometry(odometry(1, (1, 2), np.pi / 2), None)
    assert returns(*heard.scans)[2] == pytest.approx([1, 5])


@pytest.mark.parametrize(
    ('stamps', 'cause'),
    [((50, 50.4), '47.00 s ahead'), ((0.5,), '0.50 s older'), ((2,), 'a gap of 2.00 s')],
)
def test_a_scan_with_no_odometry_of_its_time_is_refused(stamps, cause):
    inputs, heard = inputs_of(**MOUNTED)
    inputs.odometry(odometry(1), None), inputs.odometry(odometry(3), None)
    for stamp in stamps:
        inputs.scans.take('scan', laser(stamp))
    assert len(heard.refused) == 1 and cause in heard.refused[0] and not heard.scans


@pytest.mark.parametrize(
    ('fields', 'cause'),
    [
        ({'ranges': []}, 'no ranges'),
        ({'step': 0.0}, 'angle_increment is 0'),
        ({'step': np.nan}, 'not a finite'),
        ({'step': 45.0}, 'radians'),
        ({'angle_max': 4.0}, 'its 3 ranges do not fit'),
        ({'range_max': 0.0}, 'no valid range'),
        ({'range_min': np.nan}, 'no valid range'),
        ({'seconds': 0}, 'no stamp'),
        ({'frame': ''}, 'names no frame'),
        ({}, "frame 'laser', not 'map', and tf knows no transform between them; robot.scan_mounts"),
    ],
)
def test_a_malformed_scan_is_refused_with_its_cause(fields, cause):
    inputs, heard = inputs_of()
    inputs.odometry(odometry(1), None)
    inputs.scans.take('scan', laser(**{'seconds': 1, **fields}))
    assert cause in heard.refused[0] and not heard.scans


def test_a_scan_that_the_planner_refuses_costs_no_tick():
    def refuse(*_):
        raise InputError('blind')

    inputs, heard = inputs_of(**MOUNTED)
    heard.observe_scan = refuse
    inputs.scans.take('scan', laser(1))
    inputs.odometry(odometry(1), None)
    assert heard.order == ['step'] and inputs.refusals.reasons == {'scan': 'blind'}


def tracks_of(*messages):
    inputs, heard = inputs_of(('map', 'camera', 0, (1, 0, 0), (0, 0, np.pi / 2)))
    for message in messages:
        inputs.tracks.take('people', message)
    return heard


def drawn(*markers):
    return make('visualization_msgs/MarkerArray', markers=list(markers))


def test_poses_are_tracks_with_no_ids_and_bad_ones_are_refused():
    def poses(seconds, frame, *places):
        listed = list(map(pose, places))
        return make('geometry_msgs/PoseArray', header=header(frame, seconds), poses=listed)

    seen = poses(1, 'camera', (2, 0))
    heard = tracks_of(seen, seen, poses(2, ''), poses(3, '', (np.nan, 0)), poses(4, 'x', (0, 0)))
    one, nobody = heard.tracks
    assert one.positions == pytest.approx(np.array([[1, 2]])) and one.ids is one.radii is None
    assert nobody.positions.shape == (0, 2) and nobody.stamp == 2 * SECOND
    assert 'not a finite' in heard.refused[0] and "frame 'x'" in heard.refused[1]


def test_markers_give_each_person_once():
    body, head, arrow, label, mesh = 3, 2, 0, 9, 10
    (tracks,) = tracks_of(
        drawn(
            *(marker(body, 9, (9, 9)), marker(body, 0, action=3)),
            *(marker(body, 1, (1, 1), 0.6), marker(head, 2, (1, 1.05), 0.2)),
            *(marker(label, 3, (1, 1.5)), marker(arrow, 4, (1, 1))),
            *(marker(body, 5, (5, 5)), marker(body, 5, action=2), marker(body, 6, (1.1, 1), 0.4)),
            marker(mesh, 1, (2, 0), ns='far', frame='camera'),
        )
    ).tracks
    assert tracks.ids == ['1', '6', 'far/1'] and tracks.radii.tolist() == [0.3, 0.2, 0.25]
    assert tracks.positions == pytest.approx(np.array([[1, 1], [1.1, 1], [1, 2]]))


def test_with_no_solids_people_are_the_points_of_a_list_or_else_the_arrows():
    points, arrow = [pose(each).position for each in [(1, 0), (2, 0)]], marker(0, 7, (3, 3))
    listed, pointed = tracks_of(
        drawn(marker(7, 1, (0, 1), points=points), arrow), drawn(arrow)
    ).tracks
    assert listed.positions.tolist() == [[1, 1], [2, 1]] and listed.ids is None
    assert (pointed.positions.tolist(), pointed.ids, pointed.radii) == ([[3, 3]], ['7'], None)


def test_an_empty_array_says_that_nobody_is_there_now():
    inputs, heard = inputs_of()
    for seconds, message in [(1.25, drawn(marker(3, 1))), (2.25, drawn())]:
        inputs.odometry(odometry(seconds), None)
        inputs.tracks.take('people', message)
    assert [(each.stamp / SECOND, each.ids) for each in heard.tracks] == [(1, ['1']), (2, [])]


@pytest.mark.parametrize(('names', 'ids'), [('ab', ['a', 'b']), ('aa', None), (['', 'b'], None)])
def test_detections_give_their_boxes_and_any_ids(names, ids):
    size = make('geometry_msgs/Vector3', x=0.6, y=0.8)
    boxes = [make('vision_msgs/BoundingBox3D', center=pose((x, 0)), size=size) for x in (1, 2)]
    found = [
        make('vision_msgs/Detection3D', id=n, bbox=b) for n, b in zip(names, boxes, strict=True)
    ]
    array = make('vision_msgs/Detection3DArray', header=header('camera', 1), detections=found)
    (tracks,) = tracks_of(array).tracks
    assert tracks.positions == pytest.approx(np.array([[1, 1], [1, 2]]))
    assert tracks.ids == ids and tracks.radii.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(('tolerance', 'heading'), [(0, []), (0.1, [1.5])])
def test_a_goal_has_a_heading_only_with_a_tolerance(tolerance, heading):
    inputs, heard = inputs_of(('map', 'room', 0, (1, 0, 0), (0, 0, 1)), yaw_tolerance=tolerance)
    inputs.goal(make('geometry_msgs/PoseStamped', header=header('room', 1), pose=pose((0, 0), 0.5)))
    assert heard.goal[0].tolist() == [1, 0] and list(heard.goal[1:]) == pytest.approx(heading)


def test_a_backlog_of_scans_keeps_step_with_the_odometry_of_a_bag_that_loops():
    backlog, handled = Backlog(100), []
    for seconds in (11, 12, 19, 10):
        backlog.put('scan', lambda each: handled.append(each.header.stamp.sec), laser(seconds))
    for seconds, expected in [(11, [11]), (18, [11, 12]), (10, [11, 12, 10])]:
        backlog.reach(seconds * SECOND)
        assert handled == expected


def test_the_tree_joins_two_branches_never_extrapolates_and_survives_bad_links():
    tree, level = TransformTree(), (0, 0, 0)
    for link in [
        ('map', 'a', 1, (1, 0, 0)),
        ('map', 'a', 2, (2, 0, 0)),
        ('map', 'b', 0, (0, 1, 0)),
    ]:
        tree.add(transforms(*link, level), static=not link[2])
    for link in [('c', 'd', 0, level), ('d', 'c', 0, level), ('map', 'b', 0, (np.nan, 0, 0))]:
        tree.add(transforms(*link, level), static=True)
    assert tree.find('b', 'a', 3 * SECOND // 2)[0][:2, 3] == pytest.approx([1.5, -1])
    assert tree.find('a', 'b', 0)[1] == 2 * SECOND
    assert (
        tree.find('b', 'a', 3 * SECOND) is tree.find('b', 'a', 1) is tree.find('a', 'c', 0) is None
    )
