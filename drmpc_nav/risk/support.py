"""The convex polygon that an obstacle's displacement stays in."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from drmpc_nav.geometry import Array, cross, faces, lengths
from drmpc_nav.risk.cloud import projections
from drmpc_nav.risk.keep_out import KeepOut
from drmpc_nav.scenario.schema import MAX_OBSTACLES, Obstacle


@dataclass(frozen=True, eq=False)
class Support:
    """The displacements w with normals @ w <= offsets."""

    normals: Array  # (faces, 2) unit vectors, counter-clockwise
    offsets: Array  # (faces,) m

    @staticmethod
    def stated(obstacle: Obstacle) -> 'Support | None':
        """Return the support that the scenario gives, or None where it is unbounded."""
        corners = obstacle.support_corners
        return None if corners is None else _around(corners.astype(float).tobytes())

    @cached_property
    def corners(self) -> Array:
        """The (faces, 2) corners; corner i joins faces i and i + 1."""
        return KeepOut(self.normals, self.offsets).corners()

    @cached_property
    def spans(self) -> Array:
        """(faces, 3): each edge's offset, and where it begins and ends along its own line."""
        ends = np.roll(self.corners, 1, axis=0), self.corners
        return np.column_stack([self.offsets, *(cross(self.normals, end) for end in ends)])

    @property
    def diameter(self) -> float:
        """The longest distance within the support, m."""
        return float(lengths(self.corners[:, None] - self.corners).max())

    def farthest(self, directions: Array) -> tuple[Array, Array]:
        """Return h_W(d) for (m, 2) directions, and the (m, 2) corners that attain it."""
        reach = directions @ self.corners.T
        return reach.max(axis=1), self.corners[reach.argmax(axis=1)]

    def excess(self, points: Array) -> Array:
        """Return how far (n, 2) points are beyond their worst face, m; negative inside."""
        excess = np.full(len(points), -np.inf)
        for normal, offset in zip(self.normals, self.offsets, strict=True):
            np.maximum(excess, points @ normal - offset, out=excess)
        return excess

    def holding(self, points: Array) -> 'Support':
        """Return the support with each face pushed out just far enough to hold (n, 2) points."""
        offsets = self.offsets
        for heights in projections(points, self.normals):
            offsets = np.maximum(offsets, heights.max(axis=1))
        return self if (offsets == self.offsets).all() else Support(self.normals, offsets)


@lru_cache(maxsize=MAX_OBSTACLES)
def _around(corners: bytes) -> Support:
    """Return the support with these corners. It is kept, and with it all that follows from it."""
    return Support(*faces(np.frombuffer(corners).reshape(-1, 2)))
