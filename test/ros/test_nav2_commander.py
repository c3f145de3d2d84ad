"""Nav2's own Python client, unchanged, against the simulator."""

import math
import time

import numpy as np
import pytest
from nav2_scene import IN_A_WALL, distance, pose, serving
from over_dds import PATIENCE, client
from PIL import Image
from rig import room

try:  # under launch_testing, importorskip up here would skip the whole folder
    import rclpy
    from geometry_msgs.msg import Point32, Polygon
    from nav2_msgs.action import NavigateThroughPoses
    from nav2_msgs.msg import CostmapFilterInfo, SpeedLimit
    from nav2_simple_commander.robot_navigator import BasicNavigator, TaskResult

    from drmpc_nav.ros import convert, topics
except ImportError as error:
    pytestmark = pytest.mark.skip(reason=f'{error.name} is not installed')
else:
    pytestmark = pytest.mark.usefixtures('domain')


@pytest.fixture
def navigator():
    with client():
        node = BasicNavigator()
        node.odometry = []
        node.create_subscription(topics.ODOMETRY.type, 'odom', node.odometry.append, 1)
        yield node
        node.destroy_node()


def finish(navigator, until=lambda feedback: False):
    """Return the feedback that was heard on the way."""
    heard, navigator.feedback = [], None
    while not navigator.isTaskComplete():
        heard += filter(None, [navigator.getFeedback()])
        if heard and until(heard[-1]):
            break
    return heard


def reached(navigator, x, y):
    """Topics have no order among themselves, so the result can overtake the odometry."""
    if navigator.getResult() != TaskResult.SUCCEEDED:
        return False
    deadline = time.monotonic() + PATIENCE
    while distance(navigator.odometry[-1].pose, x, y) > 0.1 and time.monotonic() < deadline:
        rclpy.spin_once(navigator, timeout_sec=0.1)
    return distance(navigator.odometry[-1].pose, x, y) <= 0.1


def test_each_call_of_a_script_works(tmp_path, navigator):
    with serving(tmp_path, speed=1.0):
        navigator.waitUntilNav2Active()
        assert distance(navigator.odometry[-1].pose, 0, 0) < 0.01

        assert navigator.goToPose(pose(4, 0, 1.0))
        heard = finish(navigator)
        assert reached(navigator, 4, 0)
        assert heard[0].distance_remaining > 2 > heard[-1].distance_remaining
        assert heard[-1].navigation_time.sec >= 3 and distance(heard[-1].current_pose, 4, 0) < 1

        poses = [pose(4, 1.5), pose(2, 2), pose(0, 1)]
        goal = NavigateThroughPoses.Goal()
        if hasattr(goal.poses, 'goals'):
            goal.poses.goals, poses = poses, goal.poses
        navigator.goThroughPoses(poses)
        assert {each.number_of_poses_remaining for each in finish(navigator)} == {3, 2, 1}
        assert reached(navigator, 0, 1)

        navigator.followWaypoints([pose(1, 1), pose(*IN_A_WALL), pose(1, 0)])
        assert {each.current_waypoint for each in finish(navigator)} >= {0, 2}
        assert reached(navigator, 1, 0)
        assert len(navigator.result_future.result().result.missed_waypoints) == 1

        navigator.goToPose(pose(5, 2))
        finish(navigator, lambda feedback: distance(feedback.current_pose, 1, 0) > 0.5)
        navigator.cancelTask()
        finish(navigator)
        assert navigator.getResult() == TaskResult.CANCELED
        assert distance(navigator.odometry[-1].pose, 5, 2) > 0.5

        navigator.goToPose(pose(*IN_A_WALL))
        finish(navigator)
        assert navigator.getResult() == TaskResult.FAILED

        navigator.goToPose(pose(-0.5, 2.5))
        first = navigator.result_future
        finish(navigator, lambda feedback: feedback.navigation_time.sec >= 1)
        navigator.goToPose(pose(0, 0))
        finish(navigator)
        assert reached(navigator, 0, 0) and first.result().status == 6  # aborted

        navigator.lifecycleShutdown()
        navigator.goToPose(pose(1, 0))
        finish(navigator)
        assert navigator.getResult() == TaskResult.FAILED
        navigator.lifecycleStartup()
        navigator.goToPose(pose(1, 0))
        finish(navigator)
        assert reached(navigator, 1, 0)


def test_200_goals_in_a_row(tmp_path, navigator):
    with serving(tmp_path, speed=0.0) as planner:
        navigator.waitUntilNav2Active()
        for number in range(1, 201):
            yaw = number * math.tau / 20
            x, y = 0.7 * math.sin(yaw), 0.7 * (1 - math.cos(yaw))
            navigator.goToPose(pose(x, y, yaw))
            finish(navigator)
            assert reached(navigator, x, y), planner.log[-2000:]


def test_behaviours_paths_costmaps_and_maps(tmp_path, navigator):
    def done():
        finish(navigator)
        return navigator.getResult() == TaskResult.SUCCEEDED

    with serving(tmp_path, speed=0.0) as planner:
        navigator.waitUntilNav2Active()
        assert navigator.backup(0.3, 0.15) and done() and reached(navigator, -0.3, 0)
        assert navigator.spin(math.pi / 2) and done()
        if hasattr(navigator, 'driveOnHeading'):
            assert navigator.driveOnHeading(0.5, 0.3) and done() and reached(navigator, -0.3, 0.5)
        assert navigator.backup(3.0, 0.3) and not done()

        path = navigator.getPathThroughPoses(pose(0, 0), [pose(2, 2), pose(4, 0)])
        assert navigator.result_future.result().result.planning_time.nanosec
        assert min(distance(each, 2, 2) for each in path.poses) < 0.3
        assert navigator.followPath(path) and done() and reached(navigator, 4, 0)
        assert (
            distance(navigator.getPath(pose(1, 1), pose(0, 0), use_start=True).poses[0], 1, 1)
            < 0.01
        )
        assert navigator.getPath(pose(0, 0), pose(*IN_A_WALL)) is None
        assert navigator.smoothPath(path, check_for_collision=True) == path
        path.poses[3] = pose(*IN_A_WALL)
        assert navigator.smoothPath(path, check_for_collision=True) is None
        assert 'smooth_path failed: pose 3 has no room' in planner.log
        assert navigator.assistedTeleop() and not done()

        navigator.clearAllCostmaps()
        before = navigator.getGlobalCostmap()
        assert (before.metadata.size_x, before.data[5 * 140 + 80]) == (140, 254)
        assert 254 in navigator.getLocalCostmap().data
        navigator.changeMap(str(tmp_path / 'absent.yaml'))
        Image.fromarray(np.full((80, 140), 254, np.uint8)).save(tmp_path / 'room.png')
        navigator.changeMap(str(tmp_path / 'room.yaml'))
        assert navigator.getPath(pose(0, 0), pose(*IN_A_WALL))
        assert 'absent.yaml' in planner.log and 'Traceback' not in planner.log


def test_masks_speed_limits_and_footprints_come_by_topic(tmp_path, navigator):
    def publish(name, message):
        topic = topics.Topic(name, type(message), 1, latched=True)
        (publisher := topic.publisher(navigator)).publish(message)
        while not publisher.get_subscription_count():
            rclpy.spin_once(navigator, timeout_sec=0.1)

    with serving(tmp_path, speed=0.0, filter_topics=['zones']):
        navigator.waitUntilNav2Active()
        publish('zones', CostmapFilterInfo(type=0, filter_mask_topic='zone_mask', multiplier=1.0))
        publish('zone_mask', convert.occupancy_grid(room((2, 0, 2.5, 2)), 'map'))
        publish('speed_limit', SpeedLimit(percentage=True, speed_limit=50.0))
        corners = [Point32(x=x, y=y) for x in (-0.4, 0.4) for y in (-0.4, 0.4)]
        publish('local_costmap/footprint', Polygon(points=corners))
        navigator.goToPose(pose(4.5, 0))
        finish(navigator)
        assert reached(navigator, 4.5, 0)
        assert 0.45 < max(each.twist.twist.linear.x for each in navigator.odometry) < 0.51
        places = [each.pose.pose.position for each in navigator.odometry]
        assert min(each.y for each in places if 1 < each.x < 1.5) > 1.4
