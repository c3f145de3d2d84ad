"""An occupancy grid, as a map file or a ROS message gives it."""

import math
from dataclasses import dataclass

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array

MAX_CELLS = 16_000_000
RESOLUTIONS = 0.001, 100.0  # m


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


def checked_grid(grid: Grid, source: str) -> Grid:
    """Return a grid that can be planned on. Raises InputError."""
    if np.ndim(grid.cells) != 2:
        raise InputError(f'{source}: its cells have the shape {np.shape(grid.cells)}, not two axes')
    check_size(grid.cells.shape[1], grid.cells.shape[0], source)
    # A message's resolution has single precision.
    if not RESOLUTIONS[0] * (1 - 1e-6) <= grid.resolution <= RESOLUTIONS[1]:
        span = '{:g} to {:g} m'.format(*RESOLUTIONS)
        raise InputError(f'{source}: its resolution {grid.resolution:g} is not from {span} a cell')
    if np.shape(grid.origin) != (3,) or not (np.abs(grid.origin) < 1e8).all():
        raise InputError(f'{source}: its origin {list(grid.origin)} is no x, y and yaw')
    return grid
