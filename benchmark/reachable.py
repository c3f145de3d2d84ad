"""Whether a body can get from one pose to another, by code that the planner does not share.

A base that may reverse can follow any curve through its free poses as closely as it likes, given
enough shuffles. So two poses are joined just when they lie in one connected set of free ones.
"""

import math
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from drmpc_nav.sim.shapes import Shapes

CELL, HEADINGS = 0.025, 48  # m
SHIFT, SWING = 6, 2  # cells and headings from a start that is itself too near a wall


class Reachable:
    """The room of a body at each pose of a lattice, on a floor from (0, 0) to `size`."""

    def __init__(self, things: Shapes, size: tuple[float, float], robot: Any) -> None:
        x, y = (np.arange(0.0, each + CELL / 2, CELL) for each in size)
        points = np.stack(np.meshgrid(x, y, indexing='ij'), axis=-1)
        field = things.room_at(points.reshape(-1, 2)).reshape(points.shape[:2]).astype(np.float32)
        if not robot.footprint:
            self._rooms = (field - robot.radius)[None]
            return
        corners = np.reshape(robot.footprint, (-1, 2)) @ [1, 1j]
        edge, pad = (
            np.linspace(corners, np.roll(corners, 1), 16).ravel(),
            int(robot.radius / CELL) + 2,
        )
        padded, self._rooms = np.pad(field, pad), np.tile(field, (HEADINGS, 1, 1))
        for index, rooms in enumerate(self._rooms):
            turned = edge * np.exp(1j * index * math.tau / HEADINGS) / CELL
            for a, b in {(pad + round(each.real), pad + round(each.imag)) for each in turned}:
                np.minimum(rooms, padded[a : a + len(x), b : b + len(y)], out=rooms)

    def joined(self, start: Any, goal: Any, margin: float) -> bool:
        """Whether a way between two poses of x, y and yaw keeps a margin."""
        labels, count = ndimage.label(self._rooms > margin)
        seam = (labels[0] > 0) & (labels[-1] > 0)
        links = coo_matrix(
            (np.ones(seam.sum()), (labels[0][seam], labels[-1][seam])), [count + 1] * 2
        )
        parts = connected_components(links, directed=False)[1]
        first, last = self._round(labels, start, SHIFT, SWING), self._round(labels, goal, 0, 0)
        return bool(set(parts[first[first > 0]]) & set(parts[last[last > 0]]))

    def _round(self, labels: np.ndarray, pose: Any, shift: int, swing: int) -> np.ndarray:
        x, y, yaw = (
            round(pose[0] / CELL),
            round(pose[1] / CELL),
            round(pose[2] * HEADINGS / math.tau),
        )
        own = labels.take(np.arange(yaw - swing, yaw + swing + 1), axis=0, mode='wrap')
        return own[:, max(x - shift, 0) : x + shift + 1, max(y - shift, 0) : y + shift + 1]
