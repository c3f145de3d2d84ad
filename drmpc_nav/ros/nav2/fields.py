"""Nav2's goals, feedback and results, whose fields differ between Humble, Jazzy and Kilted."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import PoseStamped
from nav2_msgs import action as actions
from nav2_msgs import msg as messages

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import norm
from drmpc_nav.hosting.action_execution import restamped
from drmpc_nav.hosting.orders import (
    MAX_POSES,
    MOVES,
    QUERIES,
    Action,
    Fault,
    Miss,
    Move,
    Order,
    Progress,
    Result,
)
from drmpc_nav.planning import Ending
from drmpc_nav.ros import convert

TYPES = {
    Action.TO_POSE: actions.NavigateToPose,
    Action.THROUGH_POSES: actions.NavigateThroughPoses,
    Action.WAYPOINTS: actions.FollowWaypoints,
    Action.FOLLOW_PATH: actions.FollowPath,
    Action.BACK_UP: actions.BackUp,
    Action.DRIVE: actions.DriveOnHeading,
    Action.SPIN: actions.Spin,
    Action.WAIT: actions.Wait,
    Action.PATH_TO_POSE: actions.ComputePathToPose,
    Action.PATH_THROUGH_POSES: actions.ComputePathThroughPoses,
}

# Nav2 hands on the codes of its planner and controller. For one pose, and through several:
_CODES = {
    Fault.MALFORMED: (200, 300),  # UNKNOWN
    Fault.NO_TRANSFORM: (202, 302),  # TF_ERROR
    Fault.OFF_MAP: (204, 304),  # GOAL_OUTSIDE_MAP
    Fault.OCCUPIED: (206, 306),  # GOAL_OCCUPIED
    Fault.NO_WAY: (208, 308),  # NO_VALID_PATH
    Fault.NO_HEADWAY: (105, 105),  # FAILED_TO_MAKE_PROGRESS
    Fault.INTERRUPTED: (100, 100),  # the controller's UNKNOWN
}
# A result's own name for a fault comes first, in the distributions that have one.
_NAMES = {
    Fault.MALFORMED: ('INVALID_INPUT', 'INVALID_PATH', 'NO_VALID_WAYPOINTS', 'NO_VIAPOINTS_GIVEN'),
    Fault.NO_TRANSFORM: ('TF_ERROR',),
    Fault.OFF_MAP: ('INVALID_PATH',),
    Fault.OCCUPIED: ('INVALID_PATH',),
    Fault.NO_WAY: ('NO_VALID_CONTROL',),
    Fault.COLLISION: ('COLLISION_AHEAD',),
    Fault.TIMEOUT: ('TIMEOUT',),
}


def poses_of(goal: Any) -> Sequence[Any]:
    """Return the PoseStamped messages of any goal."""
    if hasattr(goal, 'pose') or hasattr(goal, 'goal'):
        return [goal.pose if hasattr(goal, 'pose') else goal.goal]
    if hasattr(goal, 'path'):
        poses, frame = goal.path.poses, goal.path.header.frame_id
        rows = np.unique(np.linspace(0, len(poses) - 1, min(len(poses), MAX_POSES)).round())
        return [restamped(poses[int(row)], frame) for row in rows]
    poses = getattr(goal, 'poses', getattr(goal, 'goals', ()))
    if not hasattr(poses, 'goals'):
        return list(poses)
    return [  # Kilted's list has a header of its own
        each if each.header.frame_id else PoseStamped(header=poses.header, pose=each.pose)
        for each in poses.goals
    ]


def details_of(action: Action, goal: Any) -> dict[str, Any]:
    """Return what an Order takes of a goal besides its poses. Raises InputError."""
    if action in QUERIES:
        return {'start': goal.start if goal.use_start else None}
    if action not in MOVES:
        return {
            'first': getattr(goal, 'goal_index', 0),
            'loops': getattr(goal, 'number_of_loops', 0),
        }
    if action is Action.WAIT:
        return {'move': Move(_seconds(goal.time))}
    if action is Action.SPIN:
        return {'move': Move(goal.target_yaw, 0.0, _seconds(goal.time_allowance))}
    if goal.target.y or goal.target.z:
        raise InputError('the target must lie along x')
    amount = -abs(goal.target.x) if action is Action.BACK_UP else goal.target.x
    return {'move': Move(amount, goal.speed, _seconds(goal.time_allowance))}


def feedback(order: Order, progress: Progress, frame: str) -> Any:
    """Return an action's feedback."""
    message = TYPES[action := order.action].Feedback()
    match action:
        case Action.WAYPOINTS:
            message.current_waypoint = progress.pose
        case Action.FOLLOW_PATH:
            message.distance_to_goal = float(progress.distance)
            message.speed = norm(progress.odometry.velocity) if progress.odometry else 0.0
        case Action.SPIN:
            message.angular_distance_traveled = float(progress.distance)
        case Action.WAIT:
            message.time_left = _duration(max(order.move.amount - progress.distance, 0.0))
        case Action.BACK_UP | Action.DRIVE:
            message.distance_traveled = abs(float(progress.distance))
        case _:
            _navigated(message, action, order.poses, progress, frame)
    return message


def _navigated(
    message: Any, action: Action, poses: Sequence[Any], progress: Progress, frame: str
) -> None:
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


def result(action: Action, poses: Sequence[Any], ended: Result, frame: str = '') -> Any:
    """Return an action's result. Humble's has no room for why."""
    message = TYPES[action].Result()
    if ended.fault is not None and hasattr(message, 'error_code'):
        message.error_code = _code(action, ended.fault, bool(ended.missed))
    if action in MOVES:
        message.total_elapsed_time = _duration(ended.seconds)
    if action in QUERIES:
        message.planning_time = _duration(ended.seconds)
    if ended.path is not None:
        message.path.header = header = convert.header(frame, 0)
        rows = ended.path.tolist()
        message.path.poses = [PoseStamped(header=header, pose=convert.pose(a, a[2])) for a in rows]
    if (ended.ending is not Ending.REACHED or ended.missed) and hasattr(message, 'error_msg'):
        message.error_msg = str(ended.reason)
    if action is Action.WAYPOINTS:
        message.missed_waypoints = [_missed(each, poses[each.number]) for each in ended.missed]
    if hasattr(message, 'waypoint_statuses'):
        rest = 'FAILED' if ended.fault else 'PENDING'
        message.waypoint_statuses = _statuses(poses, ended.passed, rest)
    return message


def _code(action: Action, fault: Fault, missed: bool = False) -> int:
    kind, names = TYPES[action].Result, [*_NAMES.get(fault, ())]
    if missed and fault is not Fault.INTERRUPTED:
        names.insert(0, 'STOP_ON_MISSED_WAYPOINT')
    if action in MOVES or (action in QUERIES and fault is Fault.INTERRUPTED):
        names.append('UNKNOWN')
    several = action in (Action.THROUGH_POSES, Action.PATH_THROUGH_POSES)
    own = (getattr(kind, name) for name in names if hasattr(kind, name))
    return int(next(own, _CODES.get(fault, _CODES[Fault.INTERRUPTED])[several]))


def _missed(miss: Miss, pose: Any) -> Any:
    element = actions.FollowWaypoints.Result.get_fields_and_field_types()['missed_waypoints']
    code = _code(Action.TO_POSE, miss.fault)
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


def _seconds(duration: Duration) -> float:
    return float(duration.sec + duration.nanosec / 1e9)


def _duration(seconds: float) -> Duration:
    stamp = convert.time(round(min(seconds, 1e9) * 1e9))
    return Duration(sec=stamp.sec, nanosec=stamp.nanosec)
