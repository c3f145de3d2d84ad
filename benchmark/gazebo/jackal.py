"""The Jackal: its build, from Clearpath's jackal/jackal, and what the planner is told of it."""

import numpy as np

from benchmark import barn
from drmpc_nav.scenario import Scenario, build_scenario

CHASSIS_MASS, WHEEL_MASS = 17.623, 0.477  # kg
CHASSIS_INERTIA, WHEEL_INERTIA = (0.348, 0.429, 0.452), (0.0013, 0.0024, 0.0013)  # kg m²
CHASSIS_SIZE = 0.42, 0.31, 0.184  # m. Heights below are from its underside.
CENTRE_OF_MASS = 0.0147, 0.0019, 0.0779  # m
WHEEL_RADIUS, WHEEL_WIDTH, AXLE_HEIGHT = 0.098, 0.04, 0.0345  # m
WHEELBASE, TRACK = 0.262, 0.37559  # m
TYRE_FRICTION = 0.5
STEERING_TRACK = 1.5 * TRACK  # m: its controller allows for skidding by taking the track as wider
WHEELS = {  # x and y of each, m
    'front_left': (WHEELBASE / 2, TRACK / 2),
    'front_right': (WHEELBASE / 2, -TRACK / 2),
    'rear_left': (-WHEELBASE / 2, TRACK / 2),
    'rear_right': (-WHEELBASE / 2, -TRACK / 2),
}
FOOTPRINT = barn.JACKAL['robot.footprint']

LIDAR_AHEAD, LIDAR_HEIGHT = 0.055, 0.2414  # m
BEAMS = np.linspace(-2.35619, 2.35619, 720)  # rad
RANGE_MIN, RANGE_MAX, RANGE_NOISE = 0.1, 30.0, 0.001  # m

PHYSICS_STEP, PERIOD, SCAN_PERIOD = 0.001, 0.02, 0.1  # s; the second is the odometry's
COMMAND_DELAY = 0.04  # s
START, START_YAW, GOAL = barn.JACKAL['start'], 1.57, barn.JACKAL['goal']


def scenario(auto: bool = False) -> Scenario:
    """Return the kinematic benchmark's robot, with a margin of 3 cm or else `auto`."""
    shared = {key: value for key, value in barn.JACKAL.items() if not key.startswith('sim.')}
    own = {'robot.tracking_margin': 'auto' if auto else 0.03, 'robot.command_delay': COMMAND_DELAY}
    return build_scenario({**shared, **own, 'frame': 'odom', 'laps': 1})


def wheel_rates(forward: float, turn: float) -> dict[str, float]:
    """Return each wheel's rad/s for a command in m/s and rad/s."""
    return {
        name: (forward - turn * STEERING_TRACK * left / TRACK) / WHEEL_RADIUS
        for name, (_, left) in WHEELS.items()
    }
