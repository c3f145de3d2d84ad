"""A car in Gazebo: the Jackal's wheels and lidar, driven at the rear and steered at the front."""

import itertools
import math
from collections import deque
from pathlib import Path

import numpy as np

from benchmark.gazebo import jackal, sdf
from benchmark.gazebo.direct import Direct
from benchmark.gazebo.odometer import Odometer
from benchmark.gazebo.referee import Referee
from benchmark.gazebo.simulation import simulate
from benchmark.gazebo.trial import EPOCH
from drmpc_nav.scenario import Scenario

TRACK, MASS, INERTIA = 0.28, 8.0, (0.1, 0.2, 0.25)  # m, kg and kg m²
SIDES = {'left': TRACK / 2, 'right': -TRACK / 2}
JOINTS = [f'{part}_{side}' for part in ('rear', 'steer') for side in SIDES]


def drive(prefix: Path, posts: np.ndarray, scenario: Scenario, seed: int = 0) -> Referee:
    """Drive among posts from BARN's start to its goal, on the wheels' odometry."""
    robot, driver, twist = scenario.robot, Direct(scenario), (0.0, 0.0, 0.0)
    with simulate(prefix, posts, seed, _model(robot.wheelbase), JOINTS) as gazebo:
        odometer = Odometer(gazebo.report, seed)
        referee = Referee(posts, gazebo.report.pose, list(robot.footprint or ()))
        on_their_way = deque([twist] * (1 + round(jackal.COMMAND_DELAY / jackal.PERIOD)))
        stamps = itertools.count(EPOCH, round(1e9 * jackal.PERIOD))
        while not referee.outcome:
            report = gazebo.step(_rates(on_their_way.popleft(), gazebo.report.joints, scenario))
            referee.watch(report.pose)
            if command := driver.answer(odometer.read(next(stamps), report), report.ranges):
                twist = command.twist
            on_their_way.append(twist)
    return referee


def _rates(
    twist: tuple[float, ...], angles: dict[str, float], scenario: Scenario
) -> dict[str, float]:
    """Return the joints' rad/s. With no speed in the command, the steering centres."""
    (forward, _, turn), robot, most = twist, scenario.robot, scenario.sim.steer_rate
    bend = np.clip(turn / forward if forward else 0.0, *np.array([-1, 1]) / robot.min_turn_radius)
    steered = math.tan((angles['steer_left'] + angles['steer_right']) / 2) / robot.wheelbase
    rates = {}
    for side, left in SIDES.items():
        error = math.atan(robot.wheelbase * bend / (1 - bend * left)) - angles[f'steer_{side}']
        rates[f'steer_{side}'] = float(np.clip(error / jackal.PERIOD, -most, most))
        rates[f'rear_{side}'] = forward * (1 - steered * left) / jackal.WHEEL_RADIUS
    return rates


def _model(wheelbase: float) -> sdf.Tree:
    mass = sdf.inertial(MASS, INERTIA, (wheelbase / 2, 0, jackal.AXLE_HEIGHT))
    links, joints = [{'@name': 'chassis', 'inertial': mass, 'sensor': sdf.lidar()}], []
    for side, left in SIDES.items():
        knuckle = {
            '@name': f'knuckle_{side}',
            'pose': sdf.pose(wheelbase, left, jackal.AXLE_HEIGHT),
            'inertial': sdf.inertial(0.1, (1e-3,) * 3, (0, 0, 0)),
        }
        links += [
            knuckle,
            sdf.wheel(f'rear_{side}', (0, left)),
            sdf.wheel(f'front_{side}', (wheelbase, left)),
        ]
        joints += [
            {
                '@name': name,
                '@type': 'revolute',
                'parent': parent,
                'child': child,
                'axis': {'xyz': axis},
            }
            for name, parent, child, axis in (
                (f'rear_{side}', 'chassis', f'rear_{side}_wheel', (0, 1, 0)),
                (f'steer_{side}', 'chassis', f'knuckle_{side}', (0, 0, 1)),
                (f'front_{side}', f'knuckle_{side}', f'front_{side}_wheel', (0, 1, 0)),
            )
        ]
    height = jackal.WHEEL_RADIUS - jackal.AXLE_HEIGHT + sdf.DROP
    pose = sdf.pose(*jackal.START, height, yaw=jackal.START_YAW)
    return {'@name': 'robot', 'pose': pose, 'link': links, 'joint': joints}
