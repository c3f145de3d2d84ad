"""The actions over DDS, with whichever distribution's `nav2_msgs` is installed."""

import pytest
from nav2_scene import IN_A_WALL, distance, pose, serving
from over_dds import client

try:  # under launch_testing, importorskip up here would skip the whole folder
    from action_msgs.msg import GoalStatus
    from action_msgs.srv import CancelGoal
    from nav2_msgs import action as actions
    from rclpy.action import ActionClient
    from std_srvs.srv import Trigger

    from drmpc_nav.ros import topics
except ImportError as error:
    pytestmark = pytest.mark.skip(reason=f'{error.name} is not installed')
else:
    pytestmark = pytest.mark.usefixtures('domain')
    KINDS = {
        'navigate_to_pose': actions.NavigateToPose,
        'navigate_through_poses': actions.NavigateThroughPoses,
        'follow_waypoints': actions.FollowWaypoints,
    }


class Caller:
    def __init__(self, test):
        self.test, self.odometry = test, test.listen(topics.ODOMETRY)
        self.clients = {name: ActionClient(test.node, kind, name) for name, kind in KINDS.items()}
        test.until(
            lambda: self.odometry and all(a.server_is_ready() for a in self.clients.values())
        )

    def send(self, name, *poses):
        goal, self.feedback = KINDS[name].Goal(), []
        if hasattr(goal, 'pose'):
            (goal.pose,) = poses
        elif hasattr(goal.poses, 'goals'):
            goal.poses.goals = list(poses)
        else:
            goal.poses = list(poses)
        sent = self.clients[name].send_goal_async(goal, self.feedback.append)
        self.test.until(sent.done)
        self.handle = sent.result()
        return self.handle.get_result_async()

    def wait(self, future):
        self.test.until(future.done)
        return future.result().status, future.result().result

    def get_going(self, x, y):
        future = self.send('navigate_to_pose', pose(x, y))
        self.test.until(lambda: self.odometry[-1].twist.twist.linear.x > 0.5)
        return future


def says(result, code, words):
    """Humble's results say nothing."""
    text = getattr(result, 'error_msg', words)
    return getattr(result, 'error_code', code) == code and words in text


def test_results_name_their_cause_and_every_goal_gets_one(tmp_path):
    with serving(tmp_path, speed=1.0, nav2_patience=8) as planner, client() as test:
        caller = Caller(test)
        assert test.call(Trigger, 'lifecycle_manager_navigation/is_active').success

        status, result = caller.wait(caller.send('navigate_through_poses', pose(1, 0), pose(2, 1)))
        assert status == GoalStatus.STATUS_SUCCEEDED and says(result, 0, '')
        last = caller.feedback[-1].feedback
        assert last.number_of_poses_remaining == 1 and distance(last.current_pose, 2, 1) < 0.5
        if hasattr(result, 'waypoint_statuses'):
            assert [each.waypoint_status for each in last.waypoint_statuses] == [1, 0]
            assert [each.waypoint_status for each in result.waypoint_statuses] == [1, 1]

        status, result = caller.wait(caller.send('follow_waypoints', pose(1, 1), pose(*IN_A_WALL)))
        (missed,) = result.missed_waypoints
        number = getattr(missed, 'waypoint_index', getattr(missed, 'index', missed))
        assert status == GoalStatus.STATUS_SUCCEEDED and number == 1 and says(missed, 206, 'wall')

        no_transform = getattr(actions.NavigateToPose.Result, 'TF_ERROR', 202)
        for name, poses, code, words in (
            ('navigate_to_pose', [pose(*IN_A_WALL)], 206, 'in a wall'),
            ('navigate_through_poses', [pose(*IN_A_WALL), pose(0, 0)], 306, 'in a wall'),
            ('navigate_through_poses', [], 300, '0 poses'),
            ('navigate_to_pose', [pose(40, 0)], 204, 'off the map'),
            ('navigate_to_pose', [pose(0, 0, frame='moon')], no_transform, "frame 'moon'"),
        ):
            status, result = caller.wait(caller.send(name, *poses))
            assert status == GoalStatus.STATUS_ABORTED and says(result, code, words)

        future = caller.get_going(5, 1)
        caller.handle.cancel_goal_async()
        assert caller.wait(future)[0] == GoalStatus.STATUS_CANCELED

        test.call(Trigger, 'planner/pause')
        future, paused = caller.send('navigate_to_pose', pose(0, 0)), caller.odometry[-1].header
        test.until(lambda: caller.odometry[-1].header.stamp.sec > paused.stamp.sec + 9)
        test.call(Trigger, 'planner/resume')
        assert caller.wait(future)[0] == GoalStatus.STATUS_SUCCEEDED

        goals = topics.GOAL.publisher(test.node)
        test.until(goals.get_subscription_count)
        goals.publish(pose(5, 2))
        test.until(lambda: caller.odometry[-1].twist.twist.linear.x > 0.5)
        assert test.call(CancelGoal, 'navigate_to_pose/_action/cancel_goal').goals_canceling
        test.until(lambda: abs(caller.odometry[-1].twist.twist.linear.x) < 0.01)
        assert distance(caller.odometry[-1].pose, 5, 2) > 2

        future = caller.get_going(-0.5, 2.5)
        planner.interrupt()
        status, result = caller.wait(future)
        assert status == GoalStatus.STATUS_ABORTED and says(result, 100, 'shutting down')
        assert planner.wait() == 0 and 'Traceback' not in planner.log
        test.until(lambda: abs(caller.odometry[-1].twist.twist.linear.x) < 0.01)


def test_a_goal_ends_when_simulated_time_stands_still(tmp_path):
    with serving(tmp_path, speed=1.0, nav2_patience=3) as planner, client() as test:
        caller = Caller(test)
        future = caller.get_going(5, 1)
        planner.simulator.kill()
        status, result = caller.wait(future)
        assert status == GoalStatus.STATUS_ABORTED and says(result, 105, 'no headway')
