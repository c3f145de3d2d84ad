"""The sensors, masks and bounds of a Nav2 file's costmaps."""

from functools import partial

import pytest
from nav2_robot import GLOBAL, LOCAL, imported, warnings_of

CLOUD = {'topic': '/points', 'data_type': 'PointCloud2'}
STVL = 'spatio_temporal_voxel_layer/SpatioTemporalVoxelLayer'
KEEP_OUT = {'plugin': 'nav2_costmap_2d::KeepoutFilter', 'filter_info_topic': '/zones'}
SPEED = {'plugin': 'nav2_costmap_2d::SpeedFilter', 'filter_info_topic': 'slow'}


@pytest.fixture
def read(tmp_path):
    return partial(imported, tmp_path)


def seen(plugin='nav2_costmap_2d::ObstacleLayer', layer=None, **sources):
    """Return changes that give the local costmap these sources. The global one has /scan."""
    keys = {'plugin': plugin, 'observation_sources': ' '.join(sources), **(layer or {})}
    return {LOCAL: {'seen': {**keys, **sources}}}


@pytest.mark.parametrize(
    ('namespace', 'name', 'scans'),
    [('', 'scan', ('scan',)), ('r1', 'scan', ('scan', '/scan')), ('r1', '/scan', ('/scan',))],
)
def test_a_lidar_with_two_names_counts_once(read, namespace, name, scans):
    scenario, _ = read(seen(a={'topic': name}), namespace=namespace, distribution='kilted')
    assert scenario.robot.scans == scans


def test_a_relative_topic_is_warned_of_where_nav2_looks_for_it_elsewhere(read):
    changes = seen(a={'topic': 'scan'})
    assert "costmap's own namespace" in warnings_of(read(changes, distribution='jazzy')[1])
    assert not warnings_of(read(changes, distribution='kilted')[1])


@pytest.mark.parametrize(
    ('changes', 'height'),
    [
        (seen(a=CLOUD), 2.0),
        (seen(a={**CLOUD, 'max_obstacle_height': 0.6}), 0.6),
        (seen(a={**CLOUD, 'max_obstacle_height': 2.5}, layer={'max_obstacle_height': 1.2}), 1.2),
        (seen(a={**CLOUD, 'max_obstacle_height': 0.6}, b={**CLOUD, 'max_obstacle_height': 1}), 1),
        (seen('nav2_costmap_2d::NonPersistentVoxelLayer', a=CLOUD), 2.0),
        (seen(STVL, a={'topic': '/points'}, off={'topic': '/other', 'enabled': False}), 3.0),
    ],
)
def test_clouds_are_taken_with_the_greatest_height_that_nav2_keeps(read, changes, height):
    scenario, setup = read(changes)
    assert (scenario.robot.clouds, scenario.robot.height) == (('/points',), height)
    assert 'not obeyed' not in warnings_of(setup)


def test_range_sensors_are_taken_also_from_within_a_container(read):
    sonars = {'plugin': 'nav2_costmap_2d::RangeSensorLayer', 'topics': ['/left', '/right']}
    box = {'plugin': 'nav2_costmap_2d::PluginContainerLayer', 'plugins': ['near'], 'near': sonars}
    for layer in (sonars, box):
        robot = read({LOCAL: {'seen': layer}})[0].robot
        assert robot.ranges == ('/left', '/right') and robot.height is None
    robot = read({LOCAL: {'seen': {**sonars, 'no_readings_timeout': 0.5}}})[0].robot
    assert robot.optional_sensors == ('/scan',)


def test_of_several_sensors_those_that_nav2_does_not_wait_for_are_optional(read):
    assert read()[0].robot.optional_sensors is None
    old = {'topic': '/old/scan'}
    scenario, setup = read(seen(a=old))
    assert scenario.robot.optional_sensors == ('/old/scan', '/scan')
    assert "without any of '/old/scan', '/scan'" in warnings_of(setup)
    changes = seen(a=old, b={'topic': '/scan', 'expected_update_rate': 0.5})
    assert read(changes)[0].robot.optional_sensors == ('/old/scan',)
    assert read(changes, {'robot.scans': ['/scan', 'mine']})[0].robot.optional_sensors is None
    assert not read(changes, {'robot.optional_sensors': []})[0].robot.optional_sensors


@pytest.mark.parametrize(
    ('period', 'more', 'timeout', 'warned'),
    [(0.3, {}, 0.3, False), (5.0, {}, 0.5, True), (0.3, {'b': CLOUD}, 0.5, True)],
)
def test_a_time_out_is_taken_if_it_is_shorter_and_suits_all(read, period, more, timeout, warned):
    scenario, setup = read(seen(a={'topic': '/scan', 'expected_update_rate': period}, **more))
    assert scenario.safety.sensor_timeout == timeout
    assert ('set safety.sensor_timeout' in warnings_of(setup)) == warned


@pytest.mark.parametrize(
    ('source', 'words'),
    [
        ({'min_obstacle_height': -0.5}, 'as of a drop'),
        ({'obstacle_min_range': 0.3}, 'nearer than 0.3 m'),
        ({'sensor_frame': 'mast'}, "'mast'"),
        ({'data_type': 'Image'}, "the Image on '/points'"),
    ],
)
def test_what_a_source_asks_for_in_vain_is_warned_of(read, source, words):
    assert words in warnings_of(read(seen(a={**CLOUD, **source}))[1])


def test_keep_out_and_speed_filters_are_obeyed_and_others_are_warned_of(read):
    world = {
        **{'filters': ['out', 'slow', 'lamp', 'off'], 'out': KEEP_OUT, 'slow': SPEED},
        'lamp': {'plugin': 'nav2_costmap_2d::BinaryFilter', 'filter_info_topic': 'lamp'},
        'off': {**KEEP_OUT, 'filter_info_topic': 'off', 'enabled': False},
    }
    local = {'plugins': ['seen', 'out'], 'out': {**KEEP_OUT, 'filter_info_topic': 'zones'}}
    scenario, setup = read({GLOBAL: world, LOCAL: local})
    assert scenario.filter_topics == ('zones', 'slow')
    assert "filter 'lamp' is not obeyed" in warnings_of(setup) and 'off' not in warnings_of(setup)
    assert "until it has the masks that 'zones', 'slow' announce" in warnings_of(setup)


def test_kilteds_placeholders_follow_the_launch_arguments(read):
    out, slow = {'enabled': 'KEEPOUT_ZONE_ENABLED'}, {'enabled': 'SPEED_ZONE_ENABLED'}
    world = {'filters': ['out', 'slow'], 'out': {**KEEP_OUT, **out}, 'slow': {**SPEED, **slow}}
    assert read({GLOBAL: world})[0].filter_topics == ('/zones', 'slow')
    scenario, _ = read({GLOBAL: world}, arguments={'use_speed_zones': 'False'})
    assert scenario.filter_topics == ('/zones',)


def test_a_costmap_with_no_map_bounds_the_robot_unless_it_rolls(read):
    world = {'plugins': ['obstacle_layer'], 'width': 20, 'height': 10, 'origin_x': -5.0}
    assert read({GLOBAL: world})[0].workspace == (-5, 0, 15, 10)
    assert read({GLOBAL: {**world, 'rolling_window': True}})[0].workspace is None
    assert read({GLOBAL: {**world, 'plugins': ['static_layer']}})[0].workspace is None


def test_the_costmaps_own_map_topic_counts_until_kilted(read):
    changes = {GLOBAL: {'map_topic': '/floor', 'static_layer.map_topic': ''}}
    assert read(changes, distribution='jazzy')[1].topics == {'map': '/floor'}
    assert read(changes, distribution='kilted')[1].topics == {}
