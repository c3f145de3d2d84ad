"""The checks that span several keys."""

import math
from itertools import combinations
from typing import Any

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import signed_distance
from drmpc_nav.scenario.bases import Drive
from drmpc_nav.scenario.schema import Obstacle, Robot, Safety, Scenario


def check_scenario(scenario: Scenario) -> None:
    """Raise InputError where keys contradict each other."""
    if not scenario.frame:
        raise InputError('frame: must not be empty')
    _check_stops(scenario)
    robot = scenario.robot
    for name in ('min_turn_radius', 'wheelbase') if robot.drive is Drive.STEERED else ():
        if not getattr(robot, name):
            raise InputError(f'robot.{name}: an ackermann base needs it, in m')
    _check_sensors(robot)
    for obstacle in scenario.obstacles:
        _check_obstacle(obstacle, scenario.safety)
        _check_distribution(obstacle)


def _check_sensors(robot: Robot) -> None:
    for earlier, later in combinations(('scans', 'clouds', 'ranges', 'tracks'), 2):
        if both := set(getattr(robot, earlier) or ()) & set(getattr(robot, later) or ()):
            raise InputError(f"robot.{later}: '{min(both)}' is in robot.{earlier} too")
    if unknown := set(robot.optional_sensors or ()) - set(robot.sensors):
        raise InputError(
            f"robot.optional_sensors: '{min(unknown)}' is not in robot.scans, clouds or ranges"
        )
    for name, parts in (('cloud', 'x, y, z, roll, pitch and yaw'), ('range', 'x, y and yaw')):
        given, count = getattr(robot, f'{name}_mounts'), len(getattr(robot, f'{name}s') or ())
        if given and len(given) != count * (parts.count(',') + 2):
            raise InputError(
                f'robot.{name}_mounts: give {parts} for each of the {count} in robot.{name}s'
            )
    mounts, scans = robot.scan_mounts or (), len(robot.scans or ())
    if mounts and (len(mounts) != 4 * scans or set(mounts[3::4]) - {0.0, 1.0}):
        raise InputError(
            f'robot.scan_mounts: give x, y, yaw and 0 or 1 for each of the {scans} in robot.scans'
        )
    offsets, masks = robot.scan_offsets or (), robot.scan_masks or ()
    if offsets and (len(offsets) != scans or max(map(abs, offsets)) > 1):
        raise InputError(
            f'robot.scan_offsets: give -1 to 1 s for each of the {scans} in robot.scans'
        )
    if len(masks) % 3 or set(masks[::3]) - set(range(1, scans + 1)):
        raise InputError(
            f'robot.scan_masks: give the number of one of the {scans} in robot.scans, '
            'and two bearings in rad, for each sector'
        )


def check_route(scenario: Scenario) -> None:
    """Raise InputError unless the scenario has a route whose stops a robot can stand at."""
    stops: list[tuple[str, Any]] = [('start', scenario.start), ('goal', scenario.goal)]
    if scenario.route == 'loop':
        places = np.reshape(scenario.stations or (), (-1, 3))[:, :2].tolist()
        stops = [(f'stations: number {index}', each) for index, each in enumerate(places, 1)]
    for key, place in stops:
        if place is None:
            raise InputError(f'{key}: is missing; give [x, y], or stations with route: loop')
        box = scenario.workspace
        if box and not (box[0] <= place[0] <= box[2] and box[1] <= place[1] <= box[3]):
            raise InputError(f'{key}: {list(place)} is outside the workspace {list(box)}')
        for obstacle in scenario.obstacles:
            distance = signed_distance(np.subtract(place, obstacle.center), obstacle.corners)
            if distance < (obstacle.radius or 0.0) + scenario.robot.radius:
                raise InputError(
                    f"{key}: a robot at {list(place)} is inside the obstacle '{obstacle.name}'"
                )
    for (before, first), (key, place) in zip(stops, stops[1:] + stops[:1], strict=True):
        if math.dist(first, place) <= scenario.goal_tolerance:
            before = before.rpartition(': ')[2]
            raise InputError(
                f'{key}: is within goal_tolerance of {before}, so there is no lap to drive'
            )


def _check_stops(scenario: Scenario) -> None:
    count, waits = len(scenario.stations or ()) // 3, len(scenario.station_waits or ())
    if scenario.route == 'loop' and count < 2:
        raise InputError('stations: a loop needs x, y and yaw for at least two')
    if scenario.route == 'loop' and (scenario.start or scenario.goal):
        raise InputError('route: a loop has stations in place of start and goal; leave those out')
    if scenario.route != 'loop' and (count or waits):
        raise InputError('stations: they are driven only with route: loop')
    if waits not in (0, 1, count):
        raise InputError(
            f'station_waits: give one for all, or one for each of the {count} stations'
        )
    for key in ('goal_yaw', 'start_yaw'):
        if getattr(scenario, key) is not None and not scenario.robot.turns:
            raise InputError(f'{key}: a double_integrator has no heading to command')


def _check_obstacle(obstacle: Obstacle, safety: Safety) -> None:
    name = obstacle.name
    if obstacle.center is None:
        raise InputError(f'{name}.center: is missing; give [x, y]')
    if (obstacle.shape is None) == (obstacle.radius is None):
        raise InputError(f'{name}: give either {name}.shape or {name}.radius')
    if obstacle.support is None and safety.set == 'robust':
        raise InputError(f'{name}.support: the robust set needs one, to have a worst case')
    if obstacle.support is None and safety.theta == 'auto':
        raise InputError(
            f'{name}: with no support, no number of samples bounds the risk; '
            f'give {name}.support, or a radius in safety.theta'
        )


def _check_distribution(obstacle: Obstacle) -> None:
    name, sim = obstacle.name, obstacle.sim
    if sim.distribution == 'uniform' and obstacle.support is None:
        raise InputError(f'{name}.sim.distribution: uniform needs {name}.support')
    if sim.distribution == 'replay' and not sim.file:
        raise InputError(f'{name}.sim.distribution: replay needs {name}.sim.file')
    if sim.distribution == 'mixture' and not sim.modes:
        raise InputError(f'{name}.sim.distribution: mixture needs {name}.sim.modes')
    if sim.weights and (
        2 * len(sim.weights) != len(sim.modes or ()) or min(sim.weights) < 0 or not sum(sim.weights)
    ):
        raise InputError(f'{name}.sim.weights: give one for each mode, none negative, not all zero')
