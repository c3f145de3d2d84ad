"""Keeps a plan from passing its goal and coming back, as the quadratic cost would have it do."""

import numpy as np

from drmpc_nav.geometry import Array, lengths
from drmpc_nav.mpc.paper.program import Planes
from drmpc_nav.space.model import Model

PASSING = 1e-3  # m that a plan may pass the goal, so that resting there is on no boundary
ARRIVED = 0.01  # m from the goal, within which no direction of approach is left to keep
NO_PLANES = Planes(np.zeros(0, int), np.zeros((0, 2)), np.zeros(0))


def approach_planes(path: Array, goal: Array, model: Model) -> Planes:
    """Return half-planes that hold each variable row of `path` on its own side of the goal.

    The rows of the last stretch all take the side from which that stretch is entered. The paper's
    robot gets none, and so keeps the paper's laps.
    """
    if model.paper:
        return NO_PLANES
    stopping = model.limits.speed**2 / model.limits.accel / 2
    away = path - goal
    distances = lengths(away)
    if distances.min() > 2 * stopping + 1.0:
        return NO_PLANES
    entry = int(np.flatnonzero(distances > max(stopping / 4, 0.1)).max(initial=0))
    if distances[entry] < ARRIVED:
        return NO_PLANES
    points = np.arange(2, len(path) - 2)
    sides = np.minimum(points, entry)
    normals = away[sides] / np.maximum(distances[sides], 1e-9)[:, None]
    return Planes(points, normals, normals @ goal - PASSING)


def overshoots(path: Array, model: Model) -> bool:
    """Whether a lap passes its goal, as one that was stored for another robot may."""
    if model.paper:
        return False
    points, normals, offsets = approach_planes(path, path[-1], model)
    return bool(((path[points] * normals).sum(axis=1) < offsets - ARRIVED).any())
