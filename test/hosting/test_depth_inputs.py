"""Clouds and ranges from messages, as a bag gives them."""

import numpy as np
import pytest
from bag_messages import Heard, cloud, make, odometry, sonar, transforms
from rig import OPEN, scenario_of
from scipy.spatial.transform import Rotation

from drmpc_nav.hosting.clouds import cloud_of
from drmpc_nav.hosting.inputs import Inputs
from drmpc_nav.hosting.stamping import transform_at
from drmpc_nav.hosting.transform_tree import TransformTree
from drmpc_nav.world.depth.readings import MOST_POINTS

POINTS = np.array([[[1, 2, 3], [np.nan] * 3, [0, -1, 0.5]], [[4, 5, 6], [-1, 0, 2], [7, 8, 9]]])
FLAT = POINTS.reshape(-1, 3)
OPTICAL = (-1.9, 0.05, -1.4)
LEVEL = (0, 0, 0)


def inputs_of(*links, **settings):
    heard, tree = Heard(), TransformTree()
    for each in links:
        tree.add(transforms(*each), static=not each[2])
    sensors = {'robot.clouds': 'points', 'robot.ranges': 'range', 'robot.height': 0.7}
    scenario = scenario_of(OPEN, sensors, settings)
    inputs = Inputs(heard, scenario, lambda *at: transform_at(tree.find, 'map', *at, []), tree.find)
    return inputs, heard


def drive_past(inputs, source, message):
    """At the stamp 1.1 the body is at (1, 0) and faces along y."""
    inputs.odometry(odometry(1, (0, 0), np.pi / 2 - 0.2), None)
    inputs.clouds.release()
    inputs.sensors[source].take(source, message)
    inputs.odometry(odometry(1.2, (2, 0), np.pi / 2 + 0.2), None)
    inputs.clouds.release()


def on_the_floor(on_body):
    return Rotation.from_euler('z', np.pi / 2).apply(on_body) + (1, 0, 0)


@pytest.mark.parametrize('kind', ['<f4', '>f4', '<f8', '>f8'])
@pytest.mark.parametrize(('order', 'gap', 'pad'), [('xyz', 0, 0), ('izxcy', 3, 5)])
def test_any_layout_gives_the_same_points(kind, order, gap, pad):
    read = cloud_of(cloud(1, POINTS, kind=kind, order=order, gap=gap, pad=pad))
    np.testing.assert_equal(read.points, FLAT)


def test_one_row_needs_no_row_step_and_an_empty_cloud_no_fields():
    assert len(cloud_of(cloud(1, POINTS[:1], row_step=0)).points) == 3
    assert cloud_of(cloud(1, np.zeros((1, 0, 3)), fields=[])).points.shape == (0, 3)


@pytest.mark.parametrize(('rows', 'columns'), [(480, 640), (480, 848), (100, 340), (360, 319)])
def test_a_large_cloud_is_thinned_so_that_every_row_and_column_is_looked_at(rows, columns):
    pixels = np.dstack([*np.indices((rows, columns)), np.zeros((rows, columns))])
    points = cloud_of(cloud(1, pixels, pad=4)).points
    assert MOST_POINTS / 2 < len(points) <= MOST_POINTS
    assert (len(set(points[:, 0])), len(set(points[:, 1]))) == (rows, columns)


@pytest.mark.parametrize(
    ('fields', 'cause'),
    [
        ({'order': 'xyi'}, 'no field z; its fields are: x, y, i'),
        ({'fields': [make('sensor_msgs/PointField', name='x', datatype=4)]}, 'datatype 4'),
        ({'point_step': 10}, 'field z ends beyond the point_step of 10'),
        ({'row_step': 35}, 'row_step 35 is too short'),
        ({'height': 3}, 'it has 72 bytes, and 3 by 3 points need 108'),
        ({'width': 0}, 'it has data, but a width of 0'),
        ({'seconds': 0}, 'no stamp'),
        ({'frame': ''}, 'it names no frame; robot.cloud_mounts'),
        ({}, "in the frame 'camera', not 'map'"),
    ],
)
def test_a_malformed_cloud_is_refused_with_its_cause(fields, cause):
    inputs, heard = inputs_of()
    drive_past(inputs, 'points', cloud(**{'seconds': 1.1, 'points': POINTS, **fields}))
    assert not heard.clouds and inputs.refusals.counts['points'] == 1
    assert heard.refused[0].startswith('cloud refused: ') and cause in heard.refused[0]


CAMERA = ('base_link', 'camera', 0, (0.2, 0.1, 0.3), OPTICAL)


@pytest.mark.parametrize(
    ('links', 'settings'),
    [
        ([], {'robot.cloud_mounts': [0.2, 0.1, 0.45, *OPTICAL]}),
        ([CAMERA, ('base_footprint', 'base_link', 0, (0, 0, 0.15), LEVEL)], {}),
        ([CAMERA, ('base_link', 'base_footprint', 0, (0, 0, -0.15), LEVEL)], {}),
        ([CAMERA, ('map', 'base_link', 1, (0, 0, 0.15), (0, 0, np.pi / 2 - 0.2))], {}),
    ],
)
def test_a_cloud_is_placed_by_the_pose_at_its_stamp_with_the_floor_at_zero(links, settings):
    inputs, heard = inputs_of(*links, **settings)
    drive_past(inputs, 'points', cloud(1.1, POINTS))
    truth = on_the_floor(Rotation.from_euler('xyz', OPTICAL).apply(FLAT) + (0.2, 0.1, 0.45))
    assert heard.clouds[0].points == pytest.approx(truth, nan_ok=True)
    assert heard.clouds[0].origin == pytest.approx([0.9, 0.2, 0.45])
    assert heard.order == ['step', 'step', 'cloud']


@pytest.mark.parametrize('frame', ['base_link', 'map'])
def test_a_cloud_in_no_sensors_frame_is_seen_from_the_top_of_the_body(frame):
    foot = ('base_link', 'base_footprint', 0, (0, 0, -0.15), LEVEL)
    inputs, heard = inputs_of(foot, ('map', 'base_link', 1, LEVEL, (0, 0, np.pi / 2 - 0.2)))
    drive_past(inputs, 'points', cloud(1.1, POINTS, frame))
    truth = (on_the_floor(FLAT) if frame == 'base_link' else FLAT) + (0, 0, 0.15)
    assert heard.clouds[0].points == pytest.approx(truth, nan_ok=True)
    assert heard.clouds[0].origin == pytest.approx([1, 0, 0.7])


@pytest.mark.parametrize(('rate', 'used'), [(30, 10), (10, 10), (5, 5)])
def test_about_ten_clouds_a_second_are_read(rate, used):
    inputs, heard = inputs_of()
    for seconds in 1 + np.arange(rate) / rate:
        inputs.odometry(odometry(seconds), None)
        inputs.clouds.take('points', cloud(seconds, POINTS, 'base_link'))
    assert len(heard.clouds) == used


def sonar_at(pitch, height=0.2):
    return ('base_link', 'sonar', 0, (0.2, 0.1, height), (0, pitch, 0.5))


@pytest.mark.parametrize(
    ('links', 'settings', 'share'),
    [
        ([], {'robot.range_mounts': [0.2, 0.1, 0.5]}, 1),
        ([sonar_at(0.0, 0.0)], {}, 1),
        ([sonar_at(-0.3)], {}, np.cos(0.3)),
        ([sonar_at(0.09)], {}, np.cos(0.09)),
    ],
)
def test_a_range_is_laid_on_the_floor_before_the_odometry_is_answered(links, settings, share):
    inputs, heard = inputs_of(*links, **settings)
    drive_past(inputs, 'range', sonar(1.1))
    ((_, origin, *numbers),) = heard.ranges
    assert origin == pytest.approx([0.9, 0.2]) and heard.order == ['step', 'range', 'step']
    assert numbers == pytest.approx([np.pi / 2 + 0.5, 0.5, share, 0.05 * share, 2 * share])


@pytest.mark.parametrize(
    ('pitch', 'what'), [(np.pi / 2, 'floor'), (0.11, 'floor'), (-1, 'ceiling')]
)
def test_a_range_that_does_not_look_along_the_floor_is_refused(pitch, what):
    inputs, heard = inputs_of(sonar_at(pitch))
    drive_past(inputs, 'range', sonar(1.1))
    assert not heard.ranges and f'range refused: it points at the {what}' in heard.refused[0]
