"""Shuttles on the public maps, and the first lap on a large one."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from benchmark.measure import in_new_process, peak_memory, table, tick_times
from drmpc_nav.files.maps import load_map
from drmpc_nav.planning import LapResult
from drmpc_nav.scenario import Scenario, build_scenario
from drmpc_nav.sim.headless import run_laps

ROUTES = {  # start, goal and obstacle
    'depot': ((4.88, 4.78), (16.88, 2.48), (11.08, 4.78)),
    'tb3_sandbox': ((-0.17, 1.78), (0.28, -1.78), (0.58, 0.53)),
    'willow_office': ((30.75, 23.25), (28.85, 7.05), (35.25, 16.05)),
}
_ROBOT = {'dt': 0.1, 'robot.radius': 0.25, 'robot.max_speed': 1, 'robot.max_accel': 1}
_MOVES = [(0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1)]


def map_scene(data: Path, name: str) -> dict[str, Any]:
    """Return ten legs on one of the maps under `data`/maps, past an uncertain obstacle."""
    start, goal, centre = ROUTES[name]
    return {
        **_ROBOT,
        **{'map': str(next((data / 'maps' / name).glob('*.yaml'))), 'start': start, 'goal': goal},
        **{'route': 'shuttle', 'laps': 10, 'mpc.horizon': 30, 'safety.min_distance': 0.05},
        **{'obstacles': ['crate'], 'crate.center': centre, 'crate.radius': 0.15},
        **{'crate.support': [-0.15, -0.15, 0.15, 0.15], 'crate.sim.sigma': 0.05},
        'crate.initial_samples': 15,
    }


def shortest_clear_path(scenario: Scenario, lap: LapResult) -> float:
    """Return the length of a 16-connected grid path round the walls and the lap's keep-outs, m."""
    grid = load_map(scenario.map)
    free = ndimage.distance_transform_edt(grid.cells == 0) * grid.resolution > scenario.robot.radius
    rows, columns = np.nonzero(free)
    points = (np.column_stack([columns, rows]) + 0.5) * grid.resolution + grid.origin[:2]
    index = np.full(np.add(free.shape, 4), -1)
    outside = [each.keep_out.clearance(points) > 0 for each in lap.assessments.values()]
    index[rows + 2, columns + 2] = np.where(np.all(outside, axis=0), np.arange(len(rows)), -1)
    edges = []
    for up, right in _MOVES:
        pairs = np.column_stack(
            [index[rows + 2, columns + 2], index[rows + 2 + up, columns + 2 + right]]
        )
        edges.append(pairs[(pairs >= 0).all(axis=1)])
    first, second = np.concatenate(edges).T
    weights = np.hypot(*(points[first] - points[second]).T)
    graph = sparse.csr_matrix((weights, (first, second)), shape=(len(rows),) * 2)
    start, goal = cKDTree(points).query([lap.start, lap.goal])[1]
    return float(dijkstra(graph, False, start)[goal])


def run(data: Path) -> dict[str, Any]:
    """Print and return the figures."""
    rows = [_shuttle(data, name) for name in ROUTES if (data / 'maps' / name).exists()]
    table(rows)
    large = in_new_process(_large_map)
    table([large])
    return {'public': rows, 'large': large}


def _shuttle(data: Path, name: str) -> dict[str, Any]:
    scenario = build_scenario(map_scene(data, name))
    laps, grid = list(run_laps(scenario)), load_map(scenario.map)
    positions = np.concatenate([lap.states for lap in laps])[:, :2]
    track = np.linspace(positions[:-1], positions[1:], 10).reshape(-1, 2)
    blocked = (np.argwhere(grid.cells != 0)[:, ::-1] + 0.5) * grid.resolution + grid.origin[:2]
    near = blocked[cKDTree(blocked).query(track, 12)[1]]
    gaps = np.maximum(np.abs(near - track[:, None]) - grid.resolution / 2, 0)
    return {
        'map': name,
        'legs': sum(lap.reached_goal for lap in laps),
        'nearest wall, m': float(np.hypot(gaps[..., 0], gaps[..., 1]).min()),
        'last leg, s': len(laps[-1].inputs) * scenario.dt,
        'allowed, s': 1.25 * shortest_clear_path(scenario, laps[-1]) + 2,
        'first lap found, s': laps[0].rebuild_ms / 1e3,
        **tick_times(laps),
    }


def _large_map() -> dict[str, Any]:
    """Cross 100 by 100 m of 5 m rooms, whose 0.9 m doors are placed at random or missing."""
    random, image = np.random.default_rng(0), np.full((2000, 2000), 254, np.uint8)
    for view in (image, image.T):
        for wall in range(100, 2000, 100):
            view[wall : wall + 3] = 0
            for first in np.flatnonzero(random.random(20) < 0.8) * 100:
                door = first + random.integers(10, 72)
                view[wall : wall + 3, door : door + 18] = 254
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(image).save(f'{folder}/rooms.png')
        keys = 'resolution: 0.05\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\n'
        Path(folder, 'rooms.yaml').write_text(f'image: rooms.png\n{keys}free_thresh: 0.2\n')
        route = {'map': f'{folder}/rooms.yaml', 'start': (2.5, 2.5), 'goal': (97.5, 97.5)}
        laps = list(run_laps(build_scenario({**_ROBOT, **route, 'laps': 1, 'mpc.horizon': 30})))
    return {
        'map': '2,000 by 2,000',
        'lap, s': len(laps[0].inputs) * 0.1,
        'first lap found, s': laps[0].rebuild_ms / 1e3,
        'peak MB': peak_memory(),
        **tick_times(laps),
    }
