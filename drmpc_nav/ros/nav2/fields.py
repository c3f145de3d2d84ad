"""Nav2's goals, feedback and results, whose fields differ between Humble, Jazzy and Kilted."""

from collections.abc import Sequence
from typing import Any

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PoseStamped
from nav2_msgs import action as actions
from nav2_msgs import msg as messages

from drmpc_nav.hosting.orders import Action, Fault, Miss, Progress, Result
from drmpc_nav.planning import Ending
from drmpc_nav.ros import convert

TYPES = {
    Action.TO_POSE: actions.NavigateToPose,
    Action.THROUGH_POSES: actions.NavigateThroughPoses,
    Action.WAYPOINTS: actions.FollowWaypoints,
}

# Nav2 hands on the codes of its planner and controller. For one pose, and through several:
_CODES = {
    Fault.MALFORMED: (200, 300),  # UNKNOWN
    Fault.NO_TRANSFORM: (202, 302),  # TF_ERROR
    Fault.OCCUPIED: (206, 306),  # GOAL_OCCUPIED
    Fault.NO_WAY: (208, 308),  # NO_VALID_PATH
    Fault.NO_HEADWAY: (105, 105),  # FAILED_TO_MAKE_PROGRESS
    Fault.INTERRUPTED: (100, 100),  # the controller's UNKNOWN
}


def poses_of(goal: Any) -> Sequence[Any]:
    """Return the PoseStamped messages of any of the three goals."""
    if hasattr(goal, 'pose'):
        return [goal.pose]
    if not hasattr(goal.poses, 'goals'):
        return list(goal.poses)
    return [  # Kilted's list has a header of its own
        each if each.header.frame_id else PoseStamped(header=goal.poses.header, pose=each.pose)
        for each in goal.poses.goals
    ]


def feedback(action: Action, poses: Sequence[Any], progress: Progress, frame: str) -> Any:
    """Return an action's feedback."""
    message = TYPES[action].Feedback()
    if action is Action.WAYPOINTS:
        message.current_waypoint = progress.pose
        return message
    if (state := progress.odometry) is not None:
        message.current_pose.header = convert.header(frame, state.stamp)
        message.current_pose.pose = convert.pose(state.position, state.yaw)
    message.navigation_time = _duration(progress.elapsed)
    message.estimated_time_remaining = _duration(progress.seconds)
    message.distance_remaining = float(progress.distance)
    if action is Action.THROUGH_POSES:
        message.number_of_poses_remaining = len(poses) - progress.pose
    if hasattr(message, 'waypoint_statuses'):
        message.waypoint_statuses = _statuses(poses, progress.pose, 'PENDING')
    return message


def result(action: Action, poses: Sequence[Any], ended: Result) -> Any:
    """Return an action's result. Humble's has no room for why."""
    message = TYPES[action].Result()
    if ended.fault is not None and hasattr(message, 'error_code'):
        message.error_code = _CODES[ended.fault][action is Action.THROUGH_POSES]
    if (ended.ending is not Ending.REACHED or ended.missed) and hasattr(message, 'error_msg'):
        message.error_msg = str(ended.reason)
    if action is Action.WAYPOINTS:
        message.missed_waypoints = [_missed(each, poses[each.number]) for each in ended.missed]
    if hasattr(message, 'waypoint_statuses'):
        rest = 'FAILED' if ended.fault else 'PENDING'
        message.waypoint_statuses = _statuses(poses, ended.passed, rest)
    return message


def _missed(miss: Miss, pose: Any) -> Any:
    element = actions.FollowWaypoints.Result.get_fields_and_field_types()['missed_waypoints']
    code = _CODES[miss.fault][0]
    if 'MissedWaypoint' in element:
        return messages.MissedWaypoint(index=miss.number, goal=pose, error_code=code)
    if 'WaypointStatus' in element:
        return _status(miss.number, pose, 'FAILED', error_code=code, error_msg=str(miss.reason))
    return miss.number


def _statuses(poses: Sequence[Any], passed: int, rest: str) -> list[Any]:
    return [_status(i, pose, 'COMPLETED' if i < passed else rest) for i, pose in enumerate(poses)]


def _status(number: int, pose: Any, state: str, **error: Any) -> Any:
    kind = messages.WaypointStatus
    value = getattr(kind, state)
    return kind(waypoint_status=value, waypoint_index=number, waypoint_pose=pose, **error)


def _duration(seconds: float) -> Duration:
    stamp = convert.time(round(min(seconds, 1e9) * 1e9))
    return Duration(sec=stamp.sec, nanosec=stamp.nanosec)
