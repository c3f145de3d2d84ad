"""Floor that a lidar sees free is free, though a map that is being built has it as unknown."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, evenly, ndimage, rotation
from drmpc_nav.grid import Grid
from drmpc_nav.world.seen import Seen

REACH = 8.0  # m round the robot
PROBES, NEWS = 400, 3  # cells at the edge of the known floor that are tried, and must be free


class Look(NamedTuple):
    """What the lidars show, and from where."""

    seen: Seen
    position: Array


def sees_more(grid: Grid, look: Look) -> bool:
    """Whether some unknown cells that border on free ones are seen free."""
    cells, corner = _window(grid, look.position)
    if not (unknown := cells < 0).any():
        return False
    edge = np.argwhere(unknown & ndimage().binary_dilation(cells == 0)) + corner
    return bool(look.seen.free(_centres(grid, edge[evenly(len(edge), PROBES)])).sum() >= NEWS)


def open_up(grid: Grid, opened: Array, look: Look | None) -> tuple[Grid, Array]:
    """Return the map with its unknown cells free where they were `opened` or are seen free.

    The second value is the centres of those cells.
    """
    if look is not None:
        cells, corner = _window(grid, look.position)
        centres = _centres(grid, np.argwhere(cells < 0) + corner)
        opened = np.concatenate([opened, centres[look.seen.free(centres)]])
    index = _indices(grid, opened)
    index = index[((index >= 0) & (index < grid.cells.shape)).all(axis=1)]
    index = np.unique(index[grid.cells[tuple(index.T)] < 0], axis=0)
    if len(index):
        grid = replace(grid, cells=grid.cells.copy())
        grid.cells[tuple(index.T)] = 0
    return grid, _centres(grid, index)


def _window(grid: Grid, position: Array) -> tuple[Array, Array]:
    middle, half = _indices(grid, position[None])[0], round(REACH / grid.resolution)
    (low, left), (high, right) = (middle - half).clip(0), (middle + half).clip(0)
    return grid.cells[low:high, left:right], np.array([low, left])


def _indices(grid: Grid, points: Array) -> Array:
    own = (points - grid.origin[:2]) @ rotation(grid.origin[2]) / grid.resolution
    return np.floor(own[:, ::-1]).astype(int)


def _centres(grid: Grid, indices: Array) -> Array:
    return (indices[:, ::-1] + 0.5) * grid.resolution @ rotation(grid.origin[2]).T + grid.origin[:2]
