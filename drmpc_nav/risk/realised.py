"""The risk that observed positions show, with no ball around them."""

from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, distances_along, signed_distance
from drmpc_nav.risk.cloud import Cloud
from drmpc_nav.risk.keep_out import KeepOut
from drmpc_nav.scenario.schema import Obstacle, Safety

EDGE_POINTS = 200  # evenly around a keep-out, besides the middle of each face
DISTANCE_BATCH = 20_000  # positions per distance query, which bounds its memory


class RealisedRisk(NamedTuple):
    """Each array (m,), one entry per robot point."""

    cvar: Array  # of (min_distance − clearance), m; the risk bound holds where this is not positive
    touches: Array  # share of the obstacle's positions at which the two bodies overlap


class HeldOutRisk(NamedTuple):
    """The worst of RealisedRisk along a keep-out's edge."""

    cvar: float
    touches: float


def realised_risk(
    obstacle: Obstacle,
    safety: Safety,
    robot_radius: float,
    robot_points: Array,
    obstacle_positions: Array,
) -> RealisedRisk:
    """Return the risk at (m, 2) robot centres over (n, 2) obstacle positions; NaN for n = 0.

    Clearance is the distance between the two bodies, negative by the depth of an overlap.
    """
    points = np.asarray(robot_points, float).reshape(-1, 2)
    positions = np.asarray(obstacle_positions, float).reshape(-1, 2)
    cvar, touches = np.full((2, len(points)), np.nan)
    if not len(positions):
        return RealisedRisk(cvar, touches)
    corners, radius = obstacle.corners, robot_radius + (obstacle.radius or 0.0)

    def overlap(rows: slice, x: Array, y: Array) -> Array:
        relative = np.stack([points[rows, :1] - x, points[rows, 1:] - y], axis=-1)
        parts = np.array_split(relative, 1 + relative.shape[1] // DISTANCE_BATCH, axis=1)
        return radius - np.concatenate([signed_distance(part, corners) for part in parts], axis=1)

    for rows, x, y, weights in Cloud(positions).tails(overlap, np.ones(len(points)), safety.beta):
        depths = overlap(rows, x, y)
        cvar[rows] = safety.min_distance + (weights * depths).sum(axis=1)
        touches[rows] = (depths > 0).sum(axis=1) / len(positions)
        for row in rows.start + np.flatnonzero(depths[:, -1] > 0):  # more touch than the tail holds
            touches[row] = (overlap(slice(row, row + 1), *positions.T) > 0).mean()
    return RealisedRisk(cvar, touches)


def held_out_risk(
    obstacle: Obstacle, safety: Safety, robot_radius: float, keep_out: KeepOut, positions: Array
) -> HeldOutRisk:
    """Return the most risk that a robot on the keep-out's edge runs, over (n, 2) positions."""
    ends = keep_out.corners()
    ring = np.vstack([ends, ends[:1]])
    along = distances_along(ring)
    places = np.append(np.linspace(0, along[-1], EDGE_POINTS), (along[1:] + along[:-1]) / 2)
    edge = np.column_stack([np.interp(places, along, axis) for axis in ring.T])
    risk = realised_risk(obstacle, safety, robot_radius, edge, positions)
    return HeldOutRisk(float(risk.cvar.max()), float(risk.touches.max()))
