"""Yardsticks for a leg's time, which share no code with the planner.

Both work on a raster of the distance to the map's cells and to the keep-outs' polygons.
"""

import math
from typing import Any

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from benchmark.judge import outline_gaps, wall_gaps

CELL = 0.04  # m
INTERVALS = 120
_MOVES = [(0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1)]


class Room:
    """How far the centre of a disc is from touching, in a box round some points."""

    def __init__(self, points: Any, radius: float, grid: Any = None, polygons: Any = ()) -> None:
        """`polygons` are corners of regions that the centre itself must stay out of."""
        low, high = np.min(points, axis=0) - 1.5, np.max(points, axis=0) + 1.5
        self.axes = [np.arange(a, b, CELL) for a, b in zip(low, high, strict=True)]
        self.places = np.stack(np.meshgrid(*self.axes, indexing='ij'), axis=-1)
        flat = self.places.reshape(-1, 2)
        room = np.full(len(flat), 2.0) if grid is None else wall_gaps(grid, flat) - radius
        for corners in polygons:
            near = ((flat > corners.min(axis=0) - 0.6) & (flat < corners.max(axis=0) + 0.6)).all(1)
            gaps = outline_gaps(corners, flat[near])
            depths = cKDTree(flat[near][gaps > 0]).query(flat[near])[0]
            room[near] = np.minimum(room[near], np.where(gaps > 0, gaps, CELL / 2 - depths))
        self.values = room.reshape(self.places.shape[:2])

    def at(self, points: Any) -> np.ndarray:
        """Return the room at points."""
        cells = (np.asarray(points) - self.places[0, 0]) / CELL
        return ndimage.map_coordinates(self.values, cells.T, order=1, mode='nearest')

    def shortest(self, start: Any, goal: Any) -> np.ndarray:
        """Return the shortest clear polyline: a path on the raster, pulled tight."""
        rows, columns = np.nonzero(self.values >= 0)
        points, index = self.places[rows, columns], np.full(np.add(self.values.shape, 4), -1)
        index[rows + 2, columns + 2] = np.arange(len(rows))
        others = np.concatenate([index[rows + 2 + a, columns + 2 + b] for a, b in _MOVES])
        first, second = np.tile(np.arange(len(rows)), len(_MOVES))[others >= 0], others[others >= 0]
        weights = np.hypot(*(points[first] - points[second]).T)
        graph = sparse.csr_matrix((weights, (first, second)), shape=(len(rows),) * 2)
        source, node = cKDTree(points).query([start, goal])[1]
        before, nodes = dijkstra(graph, False, source, return_predecessors=True)[1], []
        while (node := before[node]) not in (source, -9999):
            nodes.append(node)
        line = np.vstack([start, points[nodes[::-1]], goal])
        kept = [0]
        while kept[-1] < len(line) - 1:
            here, ahead = line[kept[-1]], kept[-1] + 1
            while ahead + 1 < len(line) and self._sees(here, line[ahead + 1]):
                ahead += 1
            kept.append(ahead)
        return line[kept]

    def _sees(self, first: Any, last: Any) -> bool:
        count = int(math.dist(first, last) / CELL) + 2
        return bool(self.at(np.linspace(first, last, count)).min() > -CELL / 4)


def limit_of(line: np.ndarray, yaw: float, robot: Any) -> float:
    """Return L/v + v/a + turn/ω for a shortest path, setting off from a heading."""
    steps = np.diff(line, axis=0)
    ray = line[np.argmax(np.hypot(*(line - line[0]).T) > 0.2)] - line[0]
    turn = abs(math.remainder(math.atan2(ray[1], ray[0]) - yaw, math.tau))
    seconds = np.hypot(*steps.T).sum() / robot.max_speed + robot.max_speed / robot.max_accel
    return float(seconds + turn / robot.max_turn_rate * (robot.base == 'diff_drive'))


def time_optimal(room: Room, margin: float, track: np.ndarray, driven: float, robot: Any) -> float:
    """Return IPOPT's least time for a unicycle with no delay or lag, between the ends of `track`.

    It uses the base's limits in full, may turn and move as it likes, and keeps `margin` of room.
    """
    import casadi

    problem, count = casadi.Opti(), INTERVALS
    x, y, heading, speed = (problem.variable(count + 1) for _ in range(4))
    accel, turn, seconds = problem.variable(count), problem.variable(count), problem.variable()
    # Shorter intervals at the ends, where the speed changes.
    shares = np.minimum(np.minimum(np.arange(count), np.arange(count)[::-1]) / 12 + 0.25, 1.0)
    step = seconds * (shares / shares.sum())
    middle, mean = (heading[1:] + heading[:-1]) / 2, (speed[1:] + speed[:-1]) / 2
    problem.subject_to(x[1:] == x[:-1] + step * mean * casadi.cos(middle))
    problem.subject_to(y[1:] == y[:-1] + step * mean * casadi.sin(middle))
    problem.subject_to(heading[1:] == heading[:-1] + step * turn)
    problem.subject_to(speed[1:] == speed[:-1] + step * accel)
    problem.subject_to(accel**2 + (mean * turn) ** 2 <= robot.max_accel**2)
    problem.subject_to(problem.bounded(-robot.max_turn_rate, turn, robot.max_turn_rate))
    problem.subject_to(problem.bounded(0, speed, robot.max_speed))
    every = 1 if room.values.size < 40_000 else 2  # fitting the spline is slow
    axes = [axis[::every] for axis in room.axes]
    values = room.values[::every, ::every].ravel(order='F')
    smooth = casadi.interpolant('room', 'bspline', axes, values)
    problem.subject_to(smooth.map(count - 1)(casadi.horzcat(x[1:-1], y[1:-1]).T) >= margin)
    ends = casadi.vertcat(x[0], y[0], heading[0], speed[0], x[-1], y[-1], speed[-1])
    problem.subject_to(ends == [*track[0], 0, *track[-1, :2], 0])
    problem.minimize(seconds + 1e-4 * casadi.sumsqr(turn) / count)
    # It starts from the leg as it was driven: x, y and yaw, over `driven` seconds.
    times = np.append(0, np.cumsum(shares)) / shares.sum() * (len(track) - 1)
    columns = *track[:, :2].T, np.unwrap(track[:, 2])
    guess = [np.interp(times, np.arange(len(track)), column) for column in columns]
    spans = driven * shares / shares.sum()
    speeds = np.append(0, np.hypot(np.diff(guess[0]), np.diff(guess[1])) / spans)
    for variable, value in zip((x, y, heading, speed), (*guess, speeds), strict=True):
        problem.set_initial(variable, value)
    problem.set_initial(turn, np.diff(guess[2]) / spans)
    problem.set_initial(seconds, driven)
    problem.subject_to(seconds >= driven / 2)
    options = {'print_level': 0, 'sb': 'yes', 'max_iter': 500, 'tol': 1e-5, 'mu_init': 1e-3}
    problem.solver('ipopt', {'print_time': False}, options)
    return float(problem.solve().value(seconds))
