"""Plane geometry that every layer shares. Polygons are (n, 2) corners, counter-clockwise."""

import math

import numpy as np

Array = np.ndarray


def cross(a: Array, b: Array) -> Array:
    """Return the z component of a × b, over the last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def lengths(vectors: Array) -> Array:
    """Return the Euclidean norms over the last axis."""
    return np.hypot(vectors[..., 0], vectors[..., 1])


def unit(angles: Array | float) -> Array:
    """Return the unit vectors at these angles."""
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def rotation(angle: float) -> Array:
    """Return the matrix that turns a vector counter-clockwise by `angle`."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin], [sin, cos]])


def wrap(angle: float) -> float:
    """Return the same angle in [-π, π)."""
    return (angle + math.pi) % (2 * math.pi) - math.pi


def clamp(value: float, limit: float) -> float:
    """Return the value, within plus and minus `limit`."""
    return min(max(value, -limit), limit)


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """Return the heading of a quaternion, which need not be normalised."""
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def evenly(count: int, most: int) -> Array:
    """Return up to `most` indices below `count`, evenly spread from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def faces(polygon: Array) -> tuple[Array, Array]:
    """Return unit outward normals and offsets: the inside is where normals @ p <= offsets."""
    edges = np.roll(polygon, -1, axis=0) - polygon
    normals = np.column_stack([edges[:, 1], -edges[:, 0]]) / lengths(edges)[:, None]
    return normals, np.sum(normals * polygon, axis=1)


def nearest_on_segments(points: Array, starts: Array, ends: Array) -> Array:
    """Return each segment's nearest point to each of `points`; the arguments broadcast."""
    along = ends - starts
    squared = np.maximum(np.sum(along * along, axis=-1), np.finfo(float).tiny)
    share = np.clip(np.sum((points - starts) * along, axis=-1), 0.0, squared) / squared
    return starts + share[..., None] * along


def signed_distance(points: Array, polygon: Array) -> Array:
    """Return the distance from (..., 2) points to a convex polygon or point; negative inside."""
    spread = points[..., None, :]
    nearest = nearest_on_segments(spread, polygon, np.roll(polygon, -1, axis=0))
    distance = lengths(spread - nearest).min(axis=-1)
    if len(polygon) < 3:
        return distance
    normals, offsets = faces(polygon)
    return np.where((points @ normals.T <= offsets).all(axis=-1), -distance, distance)
