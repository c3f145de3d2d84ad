"""A convex body about the point that the odometry reports, and how far things are from it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from drmpc_nav.geometry import Array, faces, kernels, lengths, rotation, unit

FAN = 24  # directions beside the faces' own; a corner's distance is then within 1% of the truth


class Footprint:
    """Distances are taken along a fan of directions, so they are never too large."""

    def __init__(self, corners: Sequence[float]) -> None:
        self.corners = np.reshape(corners, (-1, 2))
        normals, offsets = faces(self.corners)
        self.inscribed, self.reach = float(offsets.min()), float(lengths(self.corners).max())
        fan = unit(np.arange(FAN) * math.tau / FAN)
        self.normals = np.concatenate([fan, normals[(normals @ fan.T).max(axis=1) < 1 - 1e-9]])
        self.offsets = (self.normals @ self.corners.T).max(axis=1)
        self.left, self.right = FAN // 4, 3 * FAN // 4  # rows of `normals`

    def turned(self, angle: float) -> 'Footprint':
        """Return the same body, with its nose taken to be at this bearing."""
        return Footprint((self.corners @ rotation(angle)).ravel().tolist()) if angle else self

    def gaps(self, points: Array, starts: Array, facing: Array, travel: Array) -> Array:
        """Return (n, normals): how far each point is beyond the area that the body sweeps.

        For each point the body begins at a start, faces along a unit vector, and travels so far
        that way; backwards if negative.
        """
        rays = points - starts
        ahead = rays[:, 0] * facing[:, 0] + rays[:, 1] * facing[:, 1]
        aside = rays[:, 1] * facing[:, 0] - rays[:, 0] * facing[:, 1]
        swept = np.maximum(travel[:, None] * self.normals[:, 0], 0.0)
        return np.column_stack([ahead, aside]) @ self.normals.T - self.offsets - swept

    def least_gaps(
        self, points: Array, ordered: int, places: Array, yaws: Array, most: float
    ) -> Array:
        """Return the body's gap to the nearest point at each pose, up to `most`.

        The first so many points are `ordered` by rising y.
        """
        if kernels:
            own = self.normals, self.offsets, places, yaws, self.reach
            return kernels.body_gaps(points, ordered, *own, most)
        reach, least = 1.02 * (self.reach + max(most, 0.0)), np.full(len(places), most)
        low, high = places.min(axis=0) - reach, places.max(axis=0) + reach
        points = points[((points > low) & (points < high)).all(axis=1)]
        pairs = cKDTree(places).sparse_distance_matrix(
            cKDTree(points), reach, output_type='ndarray'
        )
        pose = pairs['i']
        gaps = self.gaps(points[pairs['j']], places[pose], unit(yaws)[pose], np.zeros(len(pose)))
        np.minimum.at(least, pose, gaps.max(axis=1))
        return least

    def extent(self, directions: Array, facing: Array) -> Array:
        """Return (n, corners): how far each corner sticks out along each direction."""
        ahead = directions[:, 0] * facing[:, 0] + directions[:, 1] * facing[:, 1]
        aside = directions[:, 1] * facing[:, 0] - directions[:, 0] * facing[:, 1]
        return np.column_stack([ahead, aside]) @ self.corners.T

    def outline(self, spacing: float) -> Array:
        """Return points round the edge, at most so far apart."""
        ends = np.roll(self.corners, -1, axis=0)
        counts = np.ceil(lengths(ends - self.corners) / spacing).astype(int)
        edges = zip(self.corners, ends, counts, strict=True)
        return np.concatenate([np.linspace(a, b, count, False) for a, b, count in edges])
