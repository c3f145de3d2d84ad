"""When a goal counts as reached, and what happens at waypoints, from a Nav2 file."""

from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.nav2_file import (
    CONTROLLER,
    FOLLOWER,
    NAVIGATOR,
    PLANNER,
    Found,
    Nav2File,
    class_of,
)

ANY_HEADING = 3.2  # rad: the largest yaw_tolerance
FARTHEST_GOAL = 10.0  # m: the largest nearest_goal
TOLERANCE = 0.25  # m and rad: the default of Nav2's goal checkers
INPUT_TIMEOUT = 10.0  # s: the default of InputAtWaypoint

_POSITION = 'positiongoalchecker'
_CHECKERS = ('simplegoalchecker', 'stoppedgoalchecker', _POSITION)
_PLANNERS = {  # each with its default tolerance, m
    'navfnplanner': 0.5,
    'smacplanner2d': 0.125,
    'smacplannerhybrid': 0.25,
    'smacplannerlattice': 0.25,
    'thetastarplanner': None,
}


def goals_of(file: Nav2File, planner: str) -> dict[str, Found | None]:
    """Return the tolerances and the manners at waypoints. `planner` names a planner plugin."""
    for key in ('default_nav_to_pose_bt_xml', 'default_nav_through_poses_bt_xml'):
        if file.states(NAVIGATOR, key):
            file.warn(f'the behaviour tree in {NAVIGATOR} {key} is not run, nor any rule in it')
    return {**_tolerances(file), **_planned(file, planner), **_waypoints(file)}


def _tolerances(file: Nav2File) -> dict[str, Found | None]:
    name = file.chosen(CONTROLLER, 'goal_checker_plugins', 'goal_checker')
    plugin = file.find(CONTROLLER, f'{name}.plugin', kind.text)
    checker, positive = class_of(plugin.value) if plugin else _CHECKERS[0], kind.number(strict=True)
    if plugin and checker not in _CHECKERS:
        file.warn(f"the goal checker '{plugin.value}' is not known; only its tolerances are taken")
    if plugin and checker == _POSITION:
        turn: Found | None = Found(ANY_HEADING, plugin.source)
    else:
        turn = file.find(CONTROLLER, f'{name}.yaw_goal_tolerance', positive, TOLERANCE)
    return {
        'goal_tolerance': file.find(CONTROLLER, f'{name}.xy_goal_tolerance', positive, TOLERANCE),
        'yaw_tolerance': turn and turn._replace(value=min(turn.value, ANY_HEADING)),
    }


def _planned(file: Nav2File, name: str) -> dict[str, Found | None]:
    """Nav2's planner ends a path within its tolerance of a goal that it cannot reach."""
    plugin = file.get(PLANNER, f'{name}.plugin', kind.text, 'NavfnPlanner')
    if class_of(plugin) not in _PLANNERS:
        file.warn(f"the planner '{plugin}' is not run: the robot may take any way that is free")
        return {}
    default = _PLANNERS[class_of(plugin)]
    reach = file.find(PLANNER, f'{name}.tolerance', kind.number(), default) if default else None
    found = {'nearest_goal': reach and reach._replace(value=min(reach.value, FARTHEST_GOAL))}
    as_it_comes = file.find(PLANNER, f'{name}.use_final_approach_orientation', kind.flag)
    if as_it_comes and as_it_comes.value:
        found['yaw_tolerance'] = Found(ANY_HEADING, as_it_comes.source)
    return found


def _waypoints(file: Nav2File) -> dict[str, Found | None]:
    task = file.get(FOLLOWER, 'waypoint_task_executor_plugin', kind.text, 'wait_at_waypoint')
    plugin = file.get(FOLLOWER, f'{task}.plugin', kind.text, 'WaitAtWaypoint')
    if not file.get(FOLLOWER, f'{task}.enabled', kind.flag, True):
        pause = None
    elif class_of(plugin) == 'waitatwaypoint':
        pause = file.find(FOLLOWER, f'{task}.waypoint_pause_duration', kind.number(0.0, 1e9))
        pause = pause and pause._replace(value=pause.value / 1000)
    elif class_of(plugin) == 'inputatwaypoint':
        pause = file.find(FOLLOWER, f'{task}.timeout', kind.number(), INPUT_TIMEOUT)
        file.warn(
            f"the input that '{task}' waits for is not heard: at each waypoint the robot waits "
            'for nav2_waypoint_pause, and then drives on'
        )
    else:
        pause = None
        file.warn(f"the task '{plugin}' is not done at waypoints, and the robot does not wait")
    return {
        'nav2_stop_on_failure': file.find(FOLLOWER, 'stop_on_failure', kind.flag, True),
        'nav2_waypoint_pause': pause,
    }
