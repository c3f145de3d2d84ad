"""An obstacle's keep-out polygons, for any set of displacements."""

import math
from functools import lru_cache

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.risk import outline
from drmpc_nav.risk.ball import Ball
from drmpc_nav.risk.keep_out import KeepOut
from drmpc_nav.risk.support import Support
from drmpc_nav.scenario.schema import MAX_OBSTACLES, Obstacle, Safety

ROUND_INNER_FACES = 8  # a round obstacle has no faces, so `inner` gives it an octagon's
FOOTPRINT_FACES = 20  # overshoots a circle by 1.2% of its radius
SLACK = 4e-4  # m: what a face may be too far out; a small part of the outline's gap
INNER_SLACK = 1e-6  # m: less for `inner`, whose sharp corners magnify it


def footprint(obstacle: Obstacle, safety: Safety, robot_radius: float) -> KeepOut:
    """Return the keep-out of the obstacle at `center`, with no displacement and few faces."""
    gap = 1 / math.cos(math.pi / FOOTPRINT_FACES) - 1
    angles = outline.seed_angles([outline.face_angles(obstacle.corners)], 1.0, gap)
    polygon = outline.polygon_at(
        angles,
        obstacle.corners,
        rounding(obstacle, safety, robot_radius),
        lambda directions: (np.zeros(len(directions)), np.zeros_like(directions)),
    )
    return polygon.moved(np.array(obstacle.center))


def rounding(obstacle: Obstacle, safety: Safety, robot_radius: float) -> float:
    """Return how far the robot's centre must stay from the hull of the obstacle's corners, m."""
    return (obstacle.radius or 0.0) + safety.min_distance + robot_radius


class Shapes:
    """Builds one obstacle's polygons, around its centre."""

    def __init__(
        self, obstacle: Obstacle, safety: Safety, robot_radius: float, support: Support | None
    ) -> None:
        self._corners = obstacle.corners
        self._radius = rounding(obstacle, safety, robot_radius)
        self.fixed_angles = _inner_angles(self._corners) if safety.set == 'inner' else None
        self.worst_case: KeepOut | None = None
        if support is None:
            return
        if self.fixed_angles is not None:
            self.worst_case = outline.polygon_at(
                self.fixed_angles, self._corners, self._radius, support.farthest
            )
        else:
            bounds = np.column_stack([support.normals, support.offsets])
            corners = self._corners.astype(float)
            self.worst_case = _worst_case(corners.tobytes(), self._radius, bounds.tobytes())

    def around(self, ball: Ball, budget: float) -> KeepOut:
        """Return the keep-out of a ball. It has the worst case's normals, and so lies inside it."""
        slack = SLACK if self.fixed_angles is None else INNER_SLACK

        def reach(directions: Array) -> tuple[Array, Array]:
            return ball.reach(directions, budget, slack)

        if self.fixed_angles is not None:
            return outline.polygon_at(self.fixed_angles, self._corners, self._radius, reach)
        if self.worst_case is not None:
            seeds = outline.angles_of(self.worst_case.normals)
        else:
            edges = [outline.face_angles(self._corners)]
            seeds = outline.seed_angles(edges, self._radius + budget, outline.FINE_GAP)
        return outline.outline(self._corners, self._radius, reach, seeds, ball.support is not None)

    def allowance(self, keep_out: KeepOut, directions: Array) -> Array:
        """Return the displacement along (m, 2) directions that the keep-out allows for, m."""
        reach = (directions @ keep_out.corners().T).max(axis=1)
        return reach - (directions @ self._corners.T).max(axis=1) - self._radius


def _inner_angles(corners: Array) -> Array:
    if len(corners) > 2:
        return outline.face_angles(corners)
    return np.arange(ROUND_INNER_FACES) * math.tau / ROUND_INNER_FACES


@lru_cache(maxsize=2 * MAX_OBSTACLES)
def _worst_case(shape: bytes, radius: float, bounds: bytes) -> KeepOut:
    """Return the outline of obstacle ⊕ support ⊕ disc. It seldom changes, so it is kept."""
    corners, rows = np.frombuffer(shape).reshape(-1, 2), np.frombuffer(bounds).reshape(-1, 3)
    support = Support(rows[:, :2], rows[:, 2])
    edges = [outline.face_angles(corners), outline.angles_of(support.normals)]
    seeds = outline.seed_angles(edges, radius, outline.FINE_GAP)
    polygon = outline.outline(corners, radius, support.farthest, seeds, keep=radius > 0)
    polygon.normals.flags.writeable = polygon.offsets.flags.writeable = False
    return polygon
