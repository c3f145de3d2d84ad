"""The Jackal among the pallets and tables of `low_things`, with Gazebo's own depth camera."""

import itertools
import math
from collections import deque
from pathlib import Path

import numpy as np

from benchmark import low_things
from benchmark.gazebo import jackal, sdf
from benchmark.gazebo.direct import Direct
from benchmark.gazebo.odometer import Odometer
from benchmark.gazebo.simulation import simulate
from benchmark.gazebo.trial import EPOCH
from benchmark.low_things import HEIGHT, PATIENCE, START, Leg
from drmpc_nav.planning import Ending
from drmpc_nav.scenario import build_scenario, flatten_scenario
from drmpc_nav.sim.hull import Hull
from drmpc_nav.sim.shapes import Shapes

WORLDS, LEGS = 5, 2
MOUNT = 0.1, 0.0, 0.85, 0.0, 0.43, 0.0  # from the floor; Gazebo's clouds have x ahead
PIXELS, VIEW, DEPTHS, NOISE = (320, 180), 1.5, (0.25, 5.0), 0.005  # and rad, m and m
ROBOT = {
    **{'robot.clouds': ['points'], 'robot.cloud_mounts': MOUNT, 'robot.height': HEIGHT},
    **{'robot.max_speed': 1.0, 'robot.max_accel': 1.0, 'robot.max_turn_rate': 2.0},
    **{'robot.tracking_margin': 0.05, 'goal_tolerance': 0.05},
    **{'start': None, 'goal': None, 'workspace': None, 'laps': 0},
}


def world_legs(prefix: Path, seed: int, scans: list[str] | None, legs: int = LEGS) -> list[Leg]:
    """Drive the first legs of one world. The goals are in the frame of the wheels' odometry."""
    scenario = build_scenario(
        {**flatten_scenario(jackal.scenario()), **ROBOT, 'robot.scans': scans}
    )
    hall, driver = low_things.layout(seed, scenario.robot.radius), Direct(scenario)
    solid = Shapes(boxes=[each[:5] for each in hall.blocks if each[5] < HEIGHT])
    planner, found, twist = driver.planner, [], (0.0, 0.0)
    with simulate(
        prefix, np.zeros((0, 2)), seed, _robot(), scenery=_scenery(hall.blocks)
    ) as gazebo:
        odometer = Odometer(gazebo.report, seed)
        on_their_way = deque([twist] * (1 + round(jackal.COMMAND_DELAY / jackal.PERIOD)))
        stamps = itertools.count(EPOCH, round(1e9 * jackal.PERIOD))
        for goal in hall.goals[:legs]:
            planner.drive_to(goal)
            rooms: list[float] = []
            while not planner.errand.ending and len(rooms) * jackal.PERIOD < PATIENCE:
                report = gazebo.step(jackal.wheel_rates(*on_their_way.popleft()))
                hull = Hull(report.pose[:2], report.pose[2], footprint=scenario.robot.footprint)
                rooms.append(float(solid.distances(hull).min()))
                odometry = odometer.read(next(stamps), report)
                if command := driver.answer(odometry, report.ranges if scans else None):
                    twist = command.twist[0], command.twist[2]
                if report.cloud is not None:
                    driver.see(odometry, report.cloud)
                on_their_way.append(twist)
            ending, reason = planner.errand[:2]
            status = f'{reason or driver.status}; {math.dist(report.pose[:2], goal):.2f} m off'
            figures = int(min(rooms) <= 0), min(rooms), len(rooms) * jackal.PERIOD
            found.append(Leg(ending == Ending.REACHED, *figures, status))
    return found


def _robot() -> sdf.Tree:
    robot, (x, y, z, *turn) = sdf.jackal_at(*START, 0.0), MOUNT
    camera = {
        '@name': 'camera',
        '@type': 'depth_camera',
        'topic': 'camera',
        'pose': (x, y, z - jackal.WHEEL_RADIUS + jackal.AXLE_HEIGHT, *turn),
        'update_rate': 1 / jackal.SCAN_PERIOD,
        'camera': {
            'horizontal_fov': VIEW,
            'image': {'width': PIXELS[0], 'height': PIXELS[1], 'format': 'R_FLOAT32'},
            'clip': {'near': DEPTHS[0], 'far': DEPTHS[1]},
            'noise': {'type': 'gaussian', 'mean': 0, 'stddev': NOISE},
        },
    }
    robot['link'][0]['sensor'] = [sdf.lidar(), camera]
    return robot


def _scenery(blocks: list[tuple[float, ...]]) -> list[sdf.Tree]:
    """As the posts are, these are only seen. So is the floor, which the lidar never needed."""
    return [
        {
            '@name': f'block_{number}',
            'pose': sdf.pose(x, y, (bottom + top) / 2, yaw=yaw),
            'geometry': {'box': {'size': (length, width, top - bottom)}},
        }
        for number, (x, y, length, width, yaw, bottom, top) in enumerate(
            [*blocks, (0, 0, 40, 40, 0, -0.1, 0)]
        )
    ]
