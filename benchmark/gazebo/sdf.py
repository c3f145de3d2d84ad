"""A BARN world with a Jackal at its start, in Gazebo's file format."""

import math
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np

from benchmark import barn
from benchmark.gazebo import jackal

Tree = dict[str, Any]  # '@key' is an attribute, a list repeats its tag, a tuple is a row of numbers

POST_HEIGHT = 1.0  # m, half of it below the floor
DROP = 0.0005  # m above the floor at which the robot is let go


def world_text(posts: np.ndarray, robot: Tree | None = None, scenery: Sequence[Tree] = ()) -> str:
    """Return the world with posts at (n, 2) places, other visuals, and a robot or the Jackal."""
    world = {
        '@name': 'barn',
        'physics': {'@type': 'ode', 'max_step_size': jackal.PHYSICS_STEP, 'real_time_factor': 0},
        'plugin': [
            {'@filename': f'gz-sim-{name.lower()}-system', '@name': f'gz::sim::systems::{name}'}
            for name in ('Physics', 'Sensors')
        ],
        'model': [
            _floor(),
            _posts(posts, scenery),
            robot or jackal_at(*jackal.START, jackal.START_YAW),
        ],
    }
    root = ElementTree.Element('sdf', version='1.9')
    _add(root, 'world', world)
    return ElementTree.tostring(root, encoding='unicode')


def _floor() -> Tree:
    collision = {
        '@name': 'floor',
        'geometry': {'plane': {'normal': (0, 0, 1), 'size': (100, 100)}},
        'surface': {'friction': {'ode': {'mu': 100, 'mu2': 50}}},  # so that the tyres' counts
    }
    return {'@name': 'floor', 'static': 1, 'link': {'@name': 'floor', 'collision': collision}}


def _posts(posts: np.ndarray, scenery: Sequence[Tree]) -> Tree:
    """They are there for the lidar alone.

    A run ends when the footprint reaches one, and every part of the robot lies inside that. So
    shapes to collide with would never exert a force, and would slow every step.
    """
    geometry = {'cylinder': {'radius': barn.CYLINDER, 'length': POST_HEIGHT}}
    visuals = [
        {'@name': f'post_{number}', 'pose': pose(x, y, 0), 'geometry': geometry}
        for number, (x, y) in enumerate(posts.tolist())
    ]
    visuals += scenery
    return {'@name': 'posts', 'static': 1, 'link': {'@name': 'posts', 'visual': visuals}}


def jackal_at(x: float, y: float, yaw: float) -> Tree:
    """Return the robot. Its first link is the chassis."""
    chassis = {
        '@name': 'chassis',
        'inertial': inertial(jackal.CHASSIS_MASS, jackal.CHASSIS_INERTIA, jackal.CENTRE_OF_MASS),
        'collision': {
            '@name': 'box',
            'pose': pose(0, 0, jackal.CHASSIS_SIZE[2] / 2),
            'geometry': {'box': {'size': jackal.CHASSIS_SIZE}},
        },
        'sensor': lidar(),
    }
    axle = {'@type': 'revolute', 'parent': 'chassis', 'axis': {'xyz': (0, 1, 0)}}
    height = jackal.WHEEL_RADIUS - jackal.AXLE_HEIGHT + DROP
    return {
        '@name': 'robot',
        'pose': pose(x, y, height, yaw=yaw),
        'link': [chassis, *(wheel(*each) for each in jackal.WHEELS.items())],
        'joint': [{'@name': name, 'child': f'{name}_wheel', **axle} for name in jackal.WHEELS],
    }


def wheel(name: str, place: tuple[float, float]) -> Tree:
    """Return the link of a Jackal's wheel."""
    grip = {'mu': jackal.TYRE_FRICTION, 'mu2': jackal.TYRE_FRICTION, 'fdir1': (1, 0, 0)}
    return {
        '@name': f'{name}_wheel',
        'pose': pose(*place, jackal.AXLE_HEIGHT),
        'inertial': inertial(jackal.WHEEL_MASS, jackal.WHEEL_INERTIA, (0, 0, 0)),
        'collision': {
            '@name': 'tyre',
            'pose': pose(0, 0, 0, roll=math.pi / 2),
            'geometry': {'cylinder': {'radius': jackal.WHEEL_RADIUS, 'length': jackal.WHEEL_WIDTH}},
            'surface': {'friction': {'ode': grip}},
        },
    }


def lidar() -> Tree:
    """Return the sensor."""
    beams = jackal.BEAMS
    fan = {'samples': len(beams), 'min_angle': beams[0], 'max_angle': beams[-1]}
    return {
        '@name': 'lidar',
        '@type': 'gpu_lidar',  # the type 'lidar' loads, but sends nothing
        'topic': 'scan',
        'pose': pose(jackal.LIDAR_AHEAD, 0, jackal.LIDAR_HEIGHT),
        'update_rate': 1 / jackal.SCAN_PERIOD,
        'ray': {
            'scan': {'horizontal': fan},
            'range': {'min': jackal.RANGE_MIN, 'max': jackal.RANGE_MAX},
            'noise': {'type': 'gaussian', 'mean': 0, 'stddev': jackal.RANGE_NOISE},
        },
    }


def inertial(mass: float, moments: tuple[float, ...], centre: tuple[float, ...]) -> Tree:
    """Return a link's mass and moments."""
    inertia = dict(zip(('ixx', 'iyy', 'izz'), moments, strict=True))
    return {'pose': pose(*centre), 'mass': mass, 'inertia': inertia}


def pose(x: float, y: float, z: float, roll: float = 0, yaw: float = 0) -> tuple[float, ...]:
    """Return a pose as the format has it."""
    return x, y, z, roll, 0, yaw


def _add(parent: ElementTree.Element, tag: str, value: Any) -> None:
    if tag.startswith('@'):
        parent.set(tag[1:], value)
    elif isinstance(value, list):
        for each in value:
            _add(parent, tag, each)
    elif isinstance(value, dict):
        element = ElementTree.SubElement(parent, tag)
        for item in value.items():
            _add(element, *item)
    else:
        words = value if isinstance(value, tuple) else (value,)
        ElementTree.SubElement(parent, tag).text = ' '.join(map(str, words))
