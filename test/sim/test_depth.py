"""Things with heights, the depth camera and the range sensor."""

import math

import numpy as np
import pytest
from rig import OPEN, scenario_of
from scipy.spatial.transform import Rotation

from drmpc_nav.errors import InputError
from drmpc_nav.sim.shapes import Shapes
from drmpc_nav.sim.world import World

CAMERA = {'robot.clouds': ['points'], 'robot.height': 0.9, 'sim.cloud_size': [24, 16]}
PALLET, TABLE = [2, 0.5, 1.2, 0.8, 0.4, 0, 0.12], [2.2, -1, 1.6, 0.8, 0, 0.7, 0.75]
BEAM = [0, 0, 6, 0.5, 0, 1.0, 1.2]  # over the robot


def world_of(*settings):
    return World(scenario_of(OPEN, {'start': [0, 0]}, *settings))


def is_solid(points, blocks, discs):
    solid = points[..., 2] <= 0
    for x, y, length, width, yaw, bottom, top in blocks:
        local = (points - (x, y, (bottom + top) / 2)) @ Rotation.from_euler('z', yaw).as_matrix()
        solid |= (abs(local) <= np.array([length, width, top - bottom]) / 2).all(axis=-1)
    for x, y, radius, bottom, top in discs:
        within = np.hypot(points[..., 0] - x, points[..., 1] - y) <= radius
        solid |= within & (bottom <= points[..., 2]) & (points[..., 2] <= top)
    return solid


@pytest.mark.parametrize('optical', [False, True])
def test_each_pixel_ends_where_a_march_along_its_ray_first_meets_a_solid(optical):
    turn = [-math.pi / 2 - 0.1, 0, 0.2 - math.pi / 2] if optical else [0, 0.1, 0.2]
    blocks, mount = [PALLET, TABLE, BEAM], {'robot.cloud_mounts': [0.2, 0.1, 0.85, *turn]}
    things = {'sim.blocks': blocks, 'sim.discs': [3, 1.5, 0.3], 'sim.heading': -0.3}
    world = world_of(CAMERA, mount, things)
    world.scene.things['stool'] = Shapes([[1.2, -0.3, 0.2]], heights=(0.3, 0.45))
    ((_, cloud),) = world.sense().clouds

    pixel, body = math.tan(0.75) / 12, Rotation.from_euler('z', -0.3)
    ways = [(1, (11.5 - c) * pixel, (7.5 - r) * pixel) for r in range(16) for c in range(24)]
    ways = (body * Rotation.from_euler('yz', [0.1, 0.2])).apply(ways)
    origin, depths = body.apply([0.2, 0.1, 0.85]), np.arange(0, 5, 0.002)
    marched = origin + depths[:, None, None] * ways
    solid = is_solid(marched, blocks, [(3, 1.5, 0.3, 0, 99), (1.2, -0.3, 0.2, 0.3, 0.45)])
    first = depths[solid.argmax(axis=0)]
    truth = origin + np.where(first >= 0.2, first, np.nan)[:, None] * ways
    assert cloud.origin == pytest.approx(origin)
    assert cloud.points == pytest.approx(truth, abs=0.003, nan_ok=True)
    for height in (0, 0.12, 0.45, 0.75, 1.0):
        assert (abs(cloud.points[:, 2] - height) < 1e-5).any()
    assert np.isnan(cloud.points).any()


def test_a_cameras_noise_grows_with_the_square_of_the_depth():
    level = {'robot.cloud_mounts': [0, 0, 9, 0, 0, 0], 'sim.cloud_noise': 0.005}
    for depth in (1, 4):
        world = world_of(CAMERA, level, {'sim.boxes': [depth + 0.5, 0, 1, 20, 0]})
        depths = world.sense().clouds[0][1].points[:, 0]
        assert depths.std() == pytest.approx(0.005 * depth**2, rel=0.15)


def test_cameras_with_no_mounting_look_all_round_and_see_people_and_robots():
    walker = {'sim.walkers': 1, 'sim.walker_area': [-3, -1, -2, 1]}
    world = world_of(CAMERA, walker, {'robot.clouds': ['front', 'rear']})
    World(scenario_of(OPEN, {'start': [2, 0], 'robot.radius': 0.3}), world.scene)
    (_, front), (_, rear) = world.sense().clouds
    person = world.scene.people.positions[0]
    for cloud, centre, radius in ((front, (2, 0), 0.3), (rear, person, 0.25)):
        raised = cloud.points[cloud.points[:, 2] > 0.01, :2]
        assert len(raised) and np.hypot(*(raised - centre).T) == pytest.approx(radius, abs=1e-5)
        assert cloud.origin == pytest.approx([0, 0, 0.9])


def test_a_lidar_misses_what_is_below_or_above_it_and_a_range_sensor_sees_the_low():
    sensors = {'robot.scans': ['scan'], 'robot.ranges': ['ahead', 'left', 'near']}
    mounts = {'robot.range_mounts': [0.2, 0, 0, 0, 0.2, math.pi / 2, 0.99, 0, 0]}
    pallets = {'sim.pallets': [1, -0.4, 2.2, 0.4], 'sim.pallet_height': 0.12, 'sim.blocks': TABLE}
    frame = world_of(sensors, mounts, pallets).sense()
    assert np.isinf(frame.scans[0][1].ranges).all()
    assert [each.range for _, each in frame.ranges] == pytest.approx([0.8, math.inf, -math.inf])
    assert frame.ranges[1][1].angle == pytest.approx(math.pi / 2)
    lower = world_of(sensors, pallets, {'sim.scan_height': 0.1}).sense()
    assert lower.scans[0][1].ranges.min() == pytest.approx(1.0)


@pytest.mark.parametrize(('height', 'contacts'), [(0.9, 0), (1.1, 1), (None, 1)])
def test_only_what_reaches_into_the_robots_height_is_touched(height, contacts):
    world = world_of({'sim.blocks': BEAM, 'robot.height': height})
    world.sense()
    assert world.contacts.at_fault == contacts


def test_a_camera_gives_the_planner_ten_clouds_a_second_of_its_thirty():
    world, count = world_of(CAMERA, {'sim.depth_rate': 30}), 0
    for _ in range(30):
        count += len(world.sense().clouds)
        world.move()
    assert count == 10


@pytest.mark.parametrize(
    ('key', 'value'),
    [
        ('sim.blocks', [0, 0, 1, 1, 0, 0.5, 0.5]),
        ('sim.cloud_size', [64.5, 48]),
        ('sim.cloud_range', [3, 1]),
        ('robot.cloud_mounts', [0] * 6),
    ],
)
def test_a_senseless_value_is_refused_by_its_key(key, value):
    with pytest.raises(InputError, match=key):
        world_of(CAMERA, {key: value})
