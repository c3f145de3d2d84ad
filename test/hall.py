"""A differential drive with a lidar in a hall of 7 by 4 m, and the errands that it is given."""

from rig import Rig, room

from benchmark import lidars
from drmpc_nav.scenario import build_scenario

HALL = {
    **{**lidars.ROBOT, 'laps': 0, 'start': [1, 2], 'goal': [5, 2]},
    **{'sim.boxes': lidars.walls(7, 4), 'sim.scan_beams': 360, 'sim.scan_noise': 0.01},
}
DOOR = {'sim.boxes': lidars.walls(7, 4, (3, 0, 3, 1.45), (3, 2.55, 3, 4))}


def body(front, back, side):
    return {'robot.footprint': [front, side, -back, side, -back, -side, front, -side]}


def rig_of(*settings, grid=None):
    return Rig(build_scenario({key: a[key] for a in (HALL, *settings) for key in a}), grid)


def parked(*settings, grid=None):
    rig = rig_of(*settings, grid=grid)
    rig.planner.cancel()
    return rig


def errand(rig, goal, within=25.0):
    rig.planner.drive_to(goal)
    rig.until(lambda: rig.planner.errand.ending, within)
    return rig.planner.errand.ending.value


def door_map(door=2.0):
    walls = [(0, 0, 7.2, 0.1), (0, 4.1, 7.2, 4.2), (0, 0, 0.1, 4.2), (7.1, 0, 7.2, 4.2)]
    posts = [(3.05, 0, 3.15, door - 0.4), (3.05, door + 0.6, 3.15, 4.2)]
    return room(*walls, *posts, size=(7.2, 4.2), origin=(-0.1, -0.1))
