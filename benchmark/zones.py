"""Legs between random places of Nav2's depot, with its own keep-out and speed masks.

DATA_FOLDER/nav2_maps must hold `depot`, `depot_keepout` and `depot_speed` from `nav2_bringup`.
The judge reads their images itself.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from PIL import Image
from scipy import ndimage
from scipy.spatial import cKDTree

from benchmark.flats import box
from benchmark.measure import table
from benchmark.unlisted import Run
from drmpc_nav.files.maps import load_map
from drmpc_nav.planning import Ending, Planner

LEGS, PATIENCE = 8, 150.0  # for each robot, and s
CELL, ROOM = 0.05, 0.6  # m: of all three images, and round a goal
TOP = 1.0  # m/s
ROBOTS = {
    'a disc': {'robot.scans': None},
    'a rectangle with a lidar': box(0.3, 0.3, 0.2),
    'a slow base': {'robot.scans': None, 'sim.delay': 0.15, 'sim.lag': 0.15},
}


def _shades(folder: Path, name: str) -> np.ndarray:
    """Return how dark each cell is, from 0 to 1, by column and row from the origin."""
    return 1 - np.array(Image.open(folder / f'{name}.pgm'), float)[::-1].T / 255


def drive(folder: Path, name: str) -> dict[str, Any]:
    """Return one robot's figures, over every step of the simulator."""
    barred = _shades(folder, 'depot_keepout') > 0.65
    limits = TOP * (1 - np.rint(100 * _shades(folder, 'depot_speed')) / 100)
    free = ndimage.distance_transform_edt((_shades(folder, 'depot') < 0.25) & ~barred) * CELL > ROOM
    parts = ndimage.label(free)[0]
    places = (np.argwhere(parts == np.bincount(parts[free]).argmax()) + 0.5) * CELL
    start, *goals = np.random.default_rng([*ROBOTS].index(name)).choice(places, LEGS + 1)
    own = {'map': str(folder / 'depot.yaml'), 'sim.start': start.tolist(), 'robot.max_speed': TOP}
    run = Run(own, ROBOTS[name], {'start': start.tolist(), 'goal': goals[0].tolist()})
    run.planner = planner = Planner(run.scenario, load_map(run.scenario.map))
    planner.set_keep_out_mask(load_map(folder / 'depot_keepout.yaml'))
    planner.set_speed_mask(load_map(folder / 'depot_speed.yaml'))
    zone, robot = cKDTree((np.argwhere(barred) + 0.5) * CELL), run.world.robot
    rows, arrived = [], 0

    def judged() -> bool:
        near = zone.data[zone.query(robot.position, 40)[1]]
        gap = robot.hull.from_points(near).min() - CELL / math.sqrt(2)
        limit = limits[tuple((robot.position // CELL).astype(int))]
        rows.append((gap, limit, math.hypot(*robot.velocity)))
        return planner.errand.ending is not None

    for goal in goals:
        planner.drive_to(goal)
        run.until(judged, PATIENCE)
        arrived += planner.errand.ending == Ending.REACHED
    gaps, allowed, speeds = np.transpose(rows)
    slow = allowed < TOP
    return {
        'robot': name,
        'arrived': f'{arrived} of {LEGS}',
        'contacts': run.world.contacts.at_fault,
        'least room to a keep-out zone, m': gaps.min(),
        'steps in a slow zone': int(slow.sum()),
        'most speed over its limit, m/s': (speeds - allowed)[slow].max(initial=-math.inf),
    }


def run(data: Path) -> dict[str, Any]:
    """Print and return the figures."""
    if not (folder := data / 'nav2_maps').exists():
        return {}
    table(rows := Parallel(-1)(delayed(drive)(folder, name) for name in ROBOTS))
    return {'rows': rows}
