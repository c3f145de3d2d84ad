"""What the planner knows, as Nav2's costs. The planner itself has no costmap."""

import math

import numpy as np

from drmpc_nav.geometry import Array, ndimage, rotation
from drmpc_nav.grid import Grid, check_size
from drmpc_nav.planning.values import View
from drmpc_nav.space.footprint import Footprint
from drmpc_nav.world.seen import EVERYWHERE

INSCRIBED, LETHAL, UNKNOWN = 253, 254, 255
CELL, LOCAL = 0.05, 3.0  # m: of a costmap that has no map, and from the robot to a local one's rim


def costmap_of(view: View, local: bool) -> Grid:
    """Return costs from 0 to 255, round the robot or over the whole floor. Raises InputError."""
    assert view.floor is not None and view.robot is not None
    walls, robot = view.floor.walls, view.robot
    seen = view.seen.standing(*EVERYWHERE) if view.seen else np.zeros((0, 2))
    here = view.odometry.position if view.odometry else np.zeros(2)
    mapped = walls and walls.grid
    blank = (
        mapped if mapped and not local else _round(np.vstack([here, seen[: 0 if local else None]]))
    )
    costs, turn = np.zeros(blank.cells.shape, np.uint8), rotation(blank.origin[2])
    rows, columns = blank.cells.shape
    for row in range(rows):
        own = np.column_stack([np.arange(columns), np.full(columns, row)])
        centres = (own + 0.5) * blank.resolution @ turn.T + blank.origin[:2]
        if walls and mapped:
            x, y = np.floor(walls.to_cells(centres)).astype(int).T
            known = mapped.cells[
                y.clip(0, len(mapped.cells) - 1), x.clip(0, mapped.cells.shape[1] - 1)
            ]
            costs[row] = np.where(known < 0, UNKNOWN, LETHAL * walls.covers(centres))
        for keep_out in view.floor.keep_outs:  # these hold the robot's radius already
            costs[row, (keep_out.clearance(centres) < 0) & (costs[row] == 0)] = INSCRIBED
    cells = np.floor((seen - blank.origin[:2]) @ turn / blank.resolution).astype(int)
    x, y = cells[((cells >= 0) & (cells < costs.shape[::-1])).all(axis=1)].T
    costs[y, x] = LETHAL
    if (costs == LETHAL).any():
        radius = Footprint(robot.footprint).inscribed if robot.footprint else robot.radius
        near = ndimage().distance_transform_edt(costs != LETHAL) * blank.resolution <= radius
        costs[near & (costs == 0)] = INSCRIBED
    return Grid(costs, blank.resolution, blank.origin)


def blocked(view: View, places: Array) -> Array:
    """Return at which of (n, 2) places not even the disc inside the body has half its margin."""
    assert view.floor is not None
    walls = view.floor.walls
    walls = walls.with_seen(view.seen.standing(*EVERYWHERE)) if walls and view.seen else walls
    return view.floor.among(walls).clearance(places, 1e-3) < -view.margin / 2


def _round(points: Array) -> Grid:
    corner = np.floor((points.min(axis=0) - LOCAL) / CELL) * CELL
    columns, rows = (math.ceil(each / CELL) for each in points.max(axis=0) + LOCAL - corner)
    check_size(columns, rows, 'the costmap')
    return Grid(np.zeros((rows, columns), np.int8), CELL, (float(corner[0]), float(corner[1]), 0.0))
