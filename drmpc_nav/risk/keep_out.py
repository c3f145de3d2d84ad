"""The convex region that the robot's centre must stay out of."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drmpc_nav.geometry import Array, cross, shifted


@dataclass(frozen=True, eq=False)
class KeepOut:
    """A bounded convex polygon. A point p is safe when normals[i]·p ≥ offsets[i] for some i."""

    normals: Array  # (faces, 2) unit vectors, counter-clockwise; every face touches the polygon
    offsets: Array  # (faces,) m

    def clearance(self, points: Array) -> Array:
        """Return how far (..., 2) points are beyond their best face, m; negative inside."""
        return (points @ self.normals.T - self.offsets).max(axis=-1)

    def corners(self) -> Array:
        """Return the (faces, 2) corners; corner i joins faces i and i + 1."""
        return self._corners.copy()

    @cached_property
    def _corners(self) -> Array:
        normals, offsets = shifted(self.normals, 1), shifted(self.offsets, 1)
        turned = self.offsets[:, None] * normals - offsets[:, None] * self.normals
        return turned[:, ::-1] * [1.0, -1.0] / cross(self.normals, normals)[:, None]

    @cached_property
    def box(self) -> Array:
        """The x min, y min, x max and y max of the polygon."""
        return np.concatenate([self._corners.min(axis=0), self._corners.max(axis=0)])

    def grown(self, margin: float) -> 'KeepOut':
        """Return the polygon with every face pushed out by `margin`."""
        return KeepOut(self.normals, self.offsets + margin) if margin else self

    def moved(self, shift: Array) -> 'KeepOut':
        """Return the polygon translated by `shift`."""
        return KeepOut(self.normals, self.offsets + self.normals @ shift)
