"""Distances from true states, by code that shares nothing with the planner."""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree


def wall_gaps(grid: Any, points: Any) -> np.ndarray:
    """Return each point's distance to the nearest square of a cell that is not free."""
    x, y, yaw = grid.origin
    turn = np.array([[np.cos(yaw), -np.sin(yaw)], [np.sin(yaw), np.cos(yaw)]])
    local = (np.asarray(points) - (x, y)) @ turn
    blocked = np.argwhere(np.pad(grid.cells != 0, 1, constant_values=True))
    centres = (blocked[:, ::-1] - 0.5) * grid.resolution
    near = centres[cKDTree(centres).query(local, 12)[1]]
    gaps = np.maximum(np.abs(near - local[:, None]) - grid.resolution / 2, 0)
    return np.hypot(gaps[..., 0], gaps[..., 1]).min(axis=1)


def outline_gaps(corners: Any, points: Any) -> np.ndarray:
    """Return each point's distance to a convex polygon or a single corner; 0 inside."""
    first = np.reshape(corners, (-1, 2))
    edges, rays = np.roll(first, -1, axis=0) - first, np.reshape(points, (-1, 1, 2)) - first
    shares = ((rays * edges).sum(axis=2) / ((edges**2).sum(axis=1) + 1e-18)).clip(0, 1)
    gaps = np.linalg.norm(rays - shares[..., None] * edges, axis=2).min(axis=1)
    sides = edges[:, 0] * rays[..., 1] - edges[:, 1] * rays[..., 0]
    return np.where((sides > 0).all(axis=1) | (sides < 0).all(axis=1), 0.0, gaps)
