"""An occupancy grid, as a map file or a ROS message gives it."""

import math
from dataclasses import dataclass

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array

MAX_CELLS = 16_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    """The contents of a `nav_msgs/OccupancyGrid`."""

    cells: Array  # (rows, columns) int8: 0 free to 100 occupied, -1 unknown; row 0 is the bottom
    resolution: float  # m per cell
    origin: tuple[float, float, float]  # x, y and yaw of the outer corner of cell (0, 0)

    def same_as(self, other: 'Grid | None') -> bool:
        """Whether two maps are equal, but for a message's single-precision resolution."""
        return (
            other is not None
            and math.isclose(self.resolution, other.resolution, rel_tol=1e-6)
            and np.allclose(self.origin, other.origin, rtol=0.0, atol=1e-6)
            and np.array_equal(self.cells, other.cells)
        )


def check_size(columns: int, rows: int, source: str) -> None:
    """Raise InputError for a map that is empty or too large to plan on."""
    if not 0 < columns * rows <= MAX_CELLS:
        raise InputError(
            f'{source}: a map of {columns} by {rows} cells is outside the limit of '
            f'1 to {MAX_CELLS:,} cells; crop it or use a coarser resolution'
        )
