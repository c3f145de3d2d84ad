"""The robot's true body, and its distance from points and edges.

Contact is judged with it, so it uses none of the planner's geometry.
"""

import math
from typing import Any

import numpy as np

from drmpc_nav.geometry import Array


def edges_of(corners: Array) -> Array:
    """Return a polygon's edges, (4, n): x and y of each corner, then of the next."""
    return np.concatenate([corners.T, np.concatenate([corners[1:], corners[:1]]).T])


def to_edges(points: Array, edges: Array) -> tuple[Array, Array]:
    """Return the distance of (n, 2) points from (4, m) edges, and the side: positive is left."""
    x, y = points[:, :1] - edges[0], points[:, 1:] - edges[1]
    dx, dy = edges[2] - edges[0], edges[3] - edges[1]
    share = np.minimum(np.maximum((x * dx + y * dy) / (dx * dx + dy * dy), 0.0), 1.0)
    return np.hypot(x - share * dx, y - share * dy), dx * y - dy * x


class Hull:
    """A disc, or a convex polygon, at a place. A distance of 0 or less from it is a contact."""

    def __init__(
        self, position: Any, yaw: float = 0.0, radius: float = 0.0, footprint: Any = None
    ) -> None:
        """A `footprint`, counter-clockwise corners in the body frame, replaces the `radius`."""
        self.position, self.yaw = np.asarray(position, float), yaw
        self.corners: Array | None = None  # (n, 2) in the world; None for a disc
        self.radius = radius  # of the disc that holds it
        if footprint is not None:
            local, cos, sin = np.reshape(footprint, (-1, 2)), math.cos(yaw), math.sin(yaw)
            self.corners = self.position + local @ np.array([[cos, sin], [-sin, cos]])
            self.radius = float(np.hypot(local[:, 0], local[:, 1]).max())

    def from_points(self, points: Array) -> Array:
        """Return its distance from each of (n, 2) points; negative for those inside it."""
        if self.corners is None:
            return np.hypot(*(points - self.position).T) - self.radius
        distance, side = to_edges(points, edges_of(self.corners))
        return np.where((side >= 0).all(axis=1), -1.0, 1.0) * distance.min(axis=1)

    def from_edges(self, edges: Array) -> Array:
        """Return its distance from each of (4, n) edges; 0 or less for those that touch it."""
        if self.corners is None:
            return to_edges(self.position[None], edges)[0][0] - self.radius
        own = edges_of(self.corners)
        distance, side = to_edges(self.corners, edges)
        (first, left), (second, right) = to_edges(edges[:2].T, own), to_edges(edges[2:].T, own)
        # Two convex things are apart just when a line through an edge of one lies between them.
        apart = (side > 0).all(axis=0) | (side < 0).all(axis=0)
        apart |= ((left < 0) & (right < 0)).any(axis=1)
        return apart * np.minimum(distance.min(axis=0), np.minimum(first, second).min(axis=1))
