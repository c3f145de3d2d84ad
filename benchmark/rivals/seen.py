"""A grid of the distance to the nearest point that a lidar has seen."""

import numpy as np

from drmpc_nav.world.scan import Scan

CELL = 0.02  # m
REACH = 0.6  # m, beyond which distances are not told apart


class Seen:
    """Keeps every return in a box, for nothing in its worlds moves. Unseen floor is free."""

    def __init__(self, low: np.ndarray, high: np.ndarray) -> None:
        self.origin, self._rim = low, round(REACH / CELL)
        self.room = np.full(np.ceil((high - low) / CELL).astype(int), REACH, np.float32)
        offsets = CELL * np.arange(-self._rim, self._rim + 1, dtype=np.float32)
        self._cone = np.hypot(offsets[:, None], offsets)

    def add(self, scan: Scan) -> None:
        """Lower the distances round each cell that is hit for the first time."""
        hit, rim = np.isfinite(scan.ranges), self._rim
        ways = np.column_stack([np.cos(scan.angles[hit]), np.sin(scan.angles[hit])])
        points = scan.origin + scan.ranges[hit, None] * ways
        cells = np.rint((points - self.origin) / CELL).astype(int)
        cells = cells[((cells >= rim) & (cells < np.array(self.room.shape) - rim)).all(axis=1)]
        for i, j in cells[self.room[tuple(cells.T)] > 0].tolist():
            near = self.room[i - rim : i + rim + 1, j - rim : j + rim + 1]
            np.minimum(near, self._cone, out=near)

    def room_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return the distances at some places."""
        i = ((x - float(self.origin[0])) / CELL + 0.5).astype(np.int32)
        j = ((y - float(self.origin[1])) / CELL + 0.5).astype(np.int32)
        return self.room.take(i * self.room.shape[1] + j, mode='clip')
