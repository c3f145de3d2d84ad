"""Plane geometry that every layer shares. Polygons are (n, 2) corners, counter-clockwise."""

import importlib
import math
import os
from typing import Any, TypeVar

import numpy as np

Array = np.ndarray
KERNEL_EDITION = 7  # as in setup.py


Angle = TypeVar('Angle', float, Array)


def _compiled() -> Any:
    """Return the inner loops built from kernels/, or None: numpy then does their work."""
    if os.environ.get('DRMPC_KERNELS') == '0':
        return None
    try:
        module = importlib.import_module('drmpc_nav._kernels')
    except ImportError:
        return None
    return module if module.EDITION == KERNEL_EDITION else None


kernels = _compiled()


def ndimage() -> Any:
    """Return scipy.ndimage, which is slow to import and needed only where there are walls."""
    return importlib.import_module('scipy.ndimage')


def cross(a: Array, b: Array) -> Array:
    """Return the z component of a × b, over the last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def lengths(vectors: Array) -> Array:
    """Return the Euclidean norms over the last axis."""
    return np.hypot(vectors[..., 0], vectors[..., 1])


def norm(vector: Array) -> float:
    """Return one vector's length. Unpacking an array is several times slower than a list."""
    return math.hypot(*vector.tolist())


def distance(one: Array, other: Array) -> float:
    """Return the distance between two points."""
    return math.dist(one.tolist(), other.tolist())


def as_complex(vector: Array) -> complex:
    """Return x + iy."""
    return complex(*vector.tolist())


def as_vector(number: complex) -> Array:
    """Return the reverse of `as_complex`."""
    return np.array((number.real, number.imag))


def as_numbers(points: Array) -> Array:
    """Return (n, 2) points as (n,) complex numbers, which may share their memory."""
    return np.ascontiguousarray(points, float).view(complex).reshape(-1)


def as_pairs(points: Array) -> Array:
    """Return the reverse of `as_numbers`."""
    return np.ascontiguousarray(points, complex).view(float).reshape(-1, 2)


def distances_along(path: Array) -> Array:
    """Return the length of a polyline up to each of its points."""
    along = np.zeros(len(path))
    lengths(path[1:] - path[:-1]).cumsum(out=along[1:])
    return along


def unit(angles: Array | float) -> Array:
    """Return the unit vectors at these angles."""
    if isinstance(angles, float) and math.isfinite(angles):
        return np.array((math.cos(angles), math.sin(angles)))
    cosines = np.cos(angles)
    vectors = np.empty((*cosines.shape, 2))
    vectors[..., 0], vectors[..., 1] = cosines, np.sin(angles)
    return vectors


def rotation(angle: float) -> Array:
    """Return the matrix that turns a vector counter-clockwise by `angle`."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin], [sin, cos]])


def wrap(angle: Angle) -> Angle:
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


def shifted(values: Array, by: int) -> Array:
    """Return values[i + by], cyclically along the first axis."""
    return np.concatenate([values[by:], values[:by]])


def faces(polygon: Array) -> tuple[Array, Array]:
    """Return unit outward normals and offsets: the inside is where normals @ p <= offsets."""
    edges = shifted(polygon, 1) - polygon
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
    nearest = nearest_on_segments(spread, polygon, shifted(polygon, 1))
    gaps = lengths(spread - nearest).min(axis=-1)
    if len(polygon) < 3:
        return gaps
    normals, offsets = faces(polygon)
    return np.where((points @ normals.T <= offsets).all(axis=-1), -gaps, gaps)
