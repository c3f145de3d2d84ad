"""Staged troubles. Each drives into one, and gives what an explanation must name."""

import math
from typing import NamedTuple

import numpy as np
from PIL import Image
from rig import Rig

from benchmark.flats import box, map_of
from benchmark.lidars import ROBOT, walls
from drmpc_nav.scenario import build_scenario
from drmpc_nav.sim.shapes import Shapes

# Two rooms, with a door of 1 m at (4, 2).
ROOMS = walls(8, 4, (4, 0, 4, 1.45), (4, 2.55, 4, 4))
KEYS = {
    **{**ROBOT, 'robot.max_speed': 1.0, 'robot.max_accel': 1.0, 'laps': 2},
    **{'start': [1, 1], 'goal': [7, 3], 'sim.scan_beams': 240},
}


class Staged(NamedTuple):
    rig: Rig
    words: str  # of the cause
    place: tuple  # of the blockage, or else of the robot
    level: str = 'warn'


def rooms(folder, *things, **keys):
    folder.mkdir(exist_ok=True)
    grid = map_of(Shapes(boxes=ROOMS), (8, 4))
    Image.fromarray(grid.cells[::-1] == 0).save(folder / 'map.png')
    (folder / 'map.yaml').write_text(
        f'image: map.png\nresolution: {grid.resolution}\norigin: {list(grid.origin)}\nnegate: 0\n'
        'free_thresh: 0.25\noccupied_thresh: 0.65\n'
    )
    own = {'map': str(folder / 'map.yaml'), 'sim.boxes': list(things), **keys}
    return Rig(build_scenario({**KEYS, **own}), out=folder)


def on_the_way(folder, alter, **keys):
    rig = rooms(folder, **keys)
    rig.until(lambda: rig.position[0] > 2.5)
    rig.alter = alter
    rig.wait(4)
    return rig


def blocked_station(folder):
    stations = {'route': 'loop', 'start': None, 'goal': None}
    rig = rooms(folder, 1, 3, 1.2, 0.8, 0, stations=[1, 1, 0, 3, 1, 0, 1, 3, 0], **stations)
    rig.wait(12)
    return Staged(rig, 'stands on or beside the goal', (1, 3))


def shut_door(folder):
    rig = rooms(folder, 4, 2, 0.05, 1.2, 0)
    rig.wait(10)
    return Staged(rig, 'blocks the way', (4, 2))


def door_ajar(folder):
    rig = rooms(folder, 4, 2.3, 0.05, 0.5, 0)
    rig.wait(10)
    return Staged(rig, 'too narrow', (4, 1.8))


def dead_lidar(folder):
    rig = on_the_way(folder, lambda frame: frame._replace(scans=[]))
    return Staged(rig, 'no scan on scan', tuple(rig.position))


def covered_lidar(folder):
    def cover(frame):
        return frame._replace(scans=[(a, b._replace(ranges=0 * b.ranges)) for a, b in frame.scans])

    rig = on_the_way(folder, cover)
    return Staged(rig, 'scan is blind', tuple(rig.position))


def silent_localiser(folder):
    rig = on_the_way(folder, lambda frame: frame._replace(odometry=None))
    return Staged(rig, 'no odometry', tuple(rig.position))


def lost_localiser(folder):
    """It puts the robot into a wall, and stays there."""
    rig, off = rooms(folder), np.array([0.0, 0.0])
    rig.until(lambda: rig.position[0] > 2.5)
    off += (4.0, 0.5) - rig.position - (0.5, 0.1)

    def moved(frame):
        scans = [(name, a._replace(origin=a.origin + off)) for name, a in frame.scans]
        odometry = frame.odometry._replace(position=frame.odometry.position + off)
        return frame._replace(odometry=odometry, scans=scans)

    rig.alter = moved
    rig.wait(8)
    return Staged(rig, 'localiser may be lost: give it the pose', (4.0, 0.5), 'error')


def crowd(folder):
    folder.mkdir(exist_ok=True)
    spots = [(4.0, 2.0), (3.6, 1.6), (3.6, 2.4), (4.5, 1.7), (4.5, 2.3)]
    rows = [
        f'{time / 2},{who},{x + 0.1 * math.sin(time + who)},{y + 0.1 * math.cos(time + who)}'
        for time in range(60)
        for who, (x, y) in enumerate(spots)
    ]
    (folder / 'people.csv').write_text('\n'.join(['t,id,x,y', *rows]))
    rig = rooms(folder, **{'sim.people': str(folder / 'people.csv'), 'robot.tracks': ['people']})
    rig.wait(12)
    return Staged(rig, 'who', (3.6, 2))


def footprint_too_wide(folder):
    rig = rooms(folder, **box(0.6, 0.6, 0.5))
    rig.wait(3)
    return Staged(rig, 'too narrow for the body and its margin, which take 1.16 m', (4, 2), 'error')


def jammed_base(folder):
    rig = rooms(folder)
    rig.until(lambda: rig.position[0] > 2.5)
    obey = rig.world.command
    rig.world.command = lambda a: obey(a and a._replace(twist=(0.0, 0.0, 0.0)))
    rig.wait(10)
    return Staged(rig, 'the base does not move', tuple(rig.position), 'error')


def failed_goal(folder):
    rig = rooms(folder, 4, 2, 0.05, 1.2, 0, laps=0)
    rig.wait(0.2)
    rig.planner.drive_to([7, 1], patience=4)
    rig.wait(14)
    return Staged(rig, 'one at (7, 1) failed: no progress for 4 s: something', (4, 2), 'error')


TROUBLES = (
    *(blocked_station, shut_door, door_ajar, dead_lidar, covered_lidar, silent_localiser),
    *(lost_localiser, crowd, footprint_too_wide, jammed_base, failed_goal),
)
