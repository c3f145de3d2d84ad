"""A map's walls and a mask's zones in a picture."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.transforms import Affine2D

from drmpc_nav.geometry import Array, rotation
from drmpc_nav.grid import Grid

WALL, UNKNOWN = '#3e4c59', '#dde1e6'
KEEP_OUT_ZONE, SLOW_ZONE = '#d6336c40', '#f2c14e40'
MAX_CELLS = 500  # along a side: fewer than a picture has pixels, so that no thin wall is lost


def draw_walls(
    axes: Any, grid: Grid, view: Array, occupied_from: int, wall: str = WALL, unknown: str = UNKNOWN
) -> None:
    """Draw the part of a map that lies between the two corners of `view`."""
    kinds = partial(_kinds, occupied_from)
    _draw_cells(axes, grid, view, kinds, to_rgba_array(['none', unknown, wall]), 0)


def draw_zones(axes: Any, mask: Grid, view: Array, values: Array, colour: Any) -> None:
    """Draw the cells of a mask, below any walls. `values` says which of the 256 bytes count."""
    colours = to_rgba_array(['none', colour])
    _draw_cells(
        axes, mask, view, lambda a: values.astype(np.uint8)[a.astype(np.uint8)], colours, -1
    )


def _kinds(occupied_from: int, cells: Array) -> Array:
    return (cells < 0) + np.uint8(2) * (cells >= occupied_from)


def _draw_cells(
    axes: Any,
    grid: Grid,
    view: Array,
    kinds_of: Callable[[Array], Array],
    colours: Array,
    order: int,
) -> None:
    x, y, yaw = grid.origin
    corners = np.array([[a, b] for a in view[:, 0] for b in view[:, 1]])
    in_cells = (corners - (x, y)) @ rotation(yaw) / grid.resolution
    size = grid.cells.shape[::-1]
    left, bottom = np.clip(np.floor(in_cells.min(axis=0)), 0, size).astype(int)
    right, top = np.clip(np.ceil(in_cells.max(axis=0)), 0, size).astype(int)
    cells = grid.cells[bottom:top, left:right]
    if not cells.size:
        return
    kinds = kinds_of(cells)
    block = math.ceil(max(cells.shape) / MAX_CELLS)
    for axis in (0, 1):
        kinds = np.maximum.reduceat(kinds, np.arange(0, kinds.shape[axis], block), axis=axis)
    rows, columns = kinds.shape
    axes.imshow(
        (255 * colours).round().astype(np.uint8)[kinds],
        origin='lower',
        extent=(left, left + columns * block, bottom, bottom + rows * block),
        interpolation='nearest',
        transform=Affine2D().scale(grid.resolution).rotate(yaw).translate(x, y) + axes.transData,
        zorder=order,
    )
