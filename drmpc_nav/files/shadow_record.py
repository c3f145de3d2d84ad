"""What shadowing a recorded robot has shown, and its entry in the run record."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from drmpc_nav.files.surroundings import cells_of, coarse, flat_cells, to_centimetres
from drmpc_nav.geometry import Array, evenly, ndimage, rotation
from drmpc_nav.grid import Grid
from drmpc_nav.planning import Odometry
from drmpc_nav.scenario import Scenario

PITCH = 0.05  # m: of the recorded cells, fine enough to show a wall that has doubled
REACH = 6.0  # m round the robot, of what is recorded
PLAN_POINTS = 24
MAX_WALLS = 20_000  # cells of a map


@dataclass
class Scene:
    """What was round the robot at a look. Points are (n, 2)."""

    standing: Array
    movers: Array  # (n, 5): x, y, vx, vy and radius
    keep_outs: list[Array]  # their corners


@dataclass
class Look:
    """One moment at which the planner was asked what it would do."""

    step: int  # the number of the odometry
    time: float  # s from the first
    pose: Odometry
    scene: Scene | None = None  # in a long drive only some looks have one
    goal: Array | None = None
    plan: Array | None = None
    stop: str = ''  # why it would have stood


@dataclass
class Shadowed:
    """A whole recording."""

    bag: str
    taken: list[str]  # what was taken from the bag
    warnings: list[str] = field(default_factory=list)
    way: list[tuple[float, float, float]] = field(default_factory=list)  # time, x and y
    looks: list[Look] = field(default_factory=list)
    movers: dict[str, list[tuple[float, float, float]]] = field(default_factory=dict)  # the same
    map: Grid | None = None  # the newest


def shadow_entry(shadowed: Shadowed, scenario: Scenario) -> dict[str, Any]:
    """Return it as the record lists it."""
    return {
        'bag': shadowed.bag,
        'taken': shadowed.taken,
        'warnings': shadowed.warnings,
        'pitch': PITCH,
        'way': to_centimetres(np.array(shadowed.way)),
        'movers': [to_centimetres(np.array(track)) for track in shadowed.movers.values()],
        'looks': [_look(each) for each in shadowed.looks],
        'walls': _walls(shadowed, scenario),
    }


def _walls(shadowed: Shadowed, scenario: Scenario) -> dict[str, Any]:
    """Return the edges of the map's walls near the way: a bag's map is in no file to draw from."""
    points = np.empty((0, 2))
    if (grid := shadowed.map) is not None:
        walls = grid.cells >= scenario.occupied_from
        walls |= (grid.cells < 0) & scenario.unknown_is_wall
        cells = np.argwhere(walls & ndimage().binary_dilation(~walls))[:, ::-1] + 0.5
        points = grid.resolution * cells @ rotation(grid.origin[2]).T + grid.origin[:2]
        way = np.array(shadowed.way)[:, 1:]
        points = points[((way.min(0) - REACH < points) & (points < way.max(0) + REACH)).all(1)]
    centres, pitch = coarse(points, MAX_WALLS)
    return {'pitch': pitch, 'cells': flat_cells(cells_of(centres, pitch))}


def _look(look: Look) -> dict[str, Any]:
    pose = to_centimetres(np.append(look.pose.position, look.pose.yaw))
    entry: dict[str, Any] = {'time': round(look.time, 2), 'pose': pose, 'stop': look.stop}
    if look.goal is not None:
        entry['goal'] = to_centimetres(look.goal)
    if look.plan is not None:
        entry['plan'] = to_centimetres(look.plan[evenly(len(look.plan), PLAN_POINTS)])
    if (scene := look.scene) is not None:
        entry['standing'] = flat_cells(cells_of(scene.standing, PITCH))
        entry['movers'] = to_centimetres(scene.movers)
        entry['keep_outs'] = [to_centimetres(each) for each in scene.keep_outs]
    return entry
