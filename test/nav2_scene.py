"""A room in which the real nodes wait for Nav2's clients."""

import math
from contextlib import contextmanager

import numpy as np
from over_dds import Process
from PIL import Image
from rig import OPEN, scenario_of

QUICK = {**OPEN, 'cost.objective': 'time', 'robot.max_speed': 1.0, 'robot.max_accel': 1.5}
IN_A_WALL = (3.0, -0.5)


def write_room(folder):
    """Write a map from (-1, -1) to (6, 3), with a stub of wall, and return its path."""
    pixels = np.full((80, 140), 254, np.uint8)
    pixels[-14:, 78:82] = 0
    Image.fromarray(pixels).save(folder / 'room.png')
    (folder / 'room.yaml').write_text(
        'image: room.png\nresolution: 0.05\norigin: [-1, -1, 0]\n'
        'negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.25\n'
    )
    return str(folder / 'room.yaml')


@contextmanager
def serving(folder, speed, **parameters):
    """Yield the planner, beside a simulator that would otherwise end after one lap."""
    room = {'map': write_room(folder), 'sim.speed': speed, 'laps': 1, 'route': 'reset'}
    scenario = scenario_of(QUICK, room)
    both = {'nav2': True, 'use_sim_time': True, 'run_id': folder.name, **parameters}
    with (
        Process('planner', folder, scenario, **both) as planner,
        Process('simulator', folder, scenario, **both) as planner.simulator,
    ):
        yield planner


def pose(x, y, yaw=0.0, frame='map'):
    from geometry_msgs.msg import PoseStamped

    from drmpc_nav.ros import convert

    return PoseStamped(header=convert.header(frame, 0), pose=convert.pose((x, y), yaw))


def distance(message, x, y):
    """From a message with a pose, such as odometry's."""
    return math.dist((message.pose.position.x, message.pose.position.y), (x, y))
