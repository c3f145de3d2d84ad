"""Nav2's filter masks: zones to keep out of, which become walls, and zones with a speed limit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, ndimage, rotation
from drmpc_nav.grid import Grid, check_size

_AROUND = np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])


class SpeedMask(NamedTuple):
    """A mask, and the limit for each of its values."""

    grid: Grid
    speeds: Array  # (256,) m/s, by a cell's byte

    @staticmethod
    def of(grid: Grid, base: float, multiplier: float, unit: float) -> 'SpeedMask':
        """Read it as Nav2 does: a value of 0 sets no limit, and nor does a limit of 0."""
        values = np.arange(256)
        speeds = (base + multiplier * values) * unit
        return SpeedMask(
            grid, np.where((values > 0) & (values <= 100) & (speeds > 0), speeds, np.inf)
        )

    def at(self, points: Array) -> Array:
        """Return the limit at (..., 2) points."""
        cells, index = self.grid.cells, np.floor(_to_cells(self.grid, points)).astype(int)
        within = index.clip(0, np.array(cells.shape[::-1]) - 1)
        speeds = self.speeds[cells[within[..., 1], within[..., 0]].astype(np.uint8)]
        return np.where((index == within).all(axis=-1), speeds, np.inf)


@dataclass(frozen=True, eq=False)
class SpeedLimits:
    """All that are in force, in m/s. Nothing in it changes."""

    ordered: float = math.inf  # everywhere
    masks: Mapping[str, SpeedMask] = field(default_factory=dict)

    def in_zones(self, points: Array, reach: float = 0.0) -> Array:
        """Return the least limit of any zone within `reach` of each of (n, 2) points."""
        around = points[:, None] + reach * _AROUND[: 5 if reach else 1]
        least = np.full(len(points), np.inf)
        for mask in self.masks.values():
            least = np.minimum(least, mask.at(around).min(axis=1))
        return least


def with_zones(grid: Grid | None, masks: Sequence[Grid], least: int, grows: bool) -> Grid:
    """Return a map that is occupied wherever a mask has at least that value.

    One that `grows` is first made large enough to hold the masks.
    """
    grid = grid or replace(masks[0], cells=np.zeros_like(masks[0].cells))
    for mask in masks:
        grid = _holding(grid, mask) if grows else grid
        turn = rotation(mask.origin[2] - grid.origin[2]).T * grid.resolution / mask.resolution
        corner, zone = _to_cells(mask, np.array(grid.origin[:2])), mask.cells >= least
        if not (
            np.allclose(turn, np.eye(2), atol=1e-6) and np.allclose(corner, corner.round(), 0, 1e-3)
        ):
            # The centres of the map's cells must not miss a zone that only touches them.
            spread = math.ceil(math.sqrt(0.5) * grid.resolution / mask.resolution)
            zone, corner = np.pad(zone, spread), corner + spread
            zone = ndimage().maximum_filter(zone, 2 * spread + 1)
        first = corner + turn @ [0.5, 0.5] - 0.5
        taken = ndimage().affine_transform(
            zone, turn[::-1, ::-1], first[::-1], grid.cells.shape, order=0, mode='grid-constant'
        )
        grid = replace(grid, cells=np.where(taken, 100, grid.cells).astype(np.int8))
    return grid


def _to_cells(grid: Grid, points: Array) -> Array:
    """Return (column, row) coordinates, counted from the grid's corner."""
    return (points - grid.origin[:2]) @ rotation(grid.origin[2]) / grid.resolution


def _holding(grid: Grid, other: Grid) -> Grid:
    """Return the grid with free cells added, up to the corners of another. Raises InputError."""
    size = np.array(other.cells.shape[::-1]) * other.resolution
    corners = size * [[0, 0], [0, 1], [1, 0], [1, 1]] @ rotation(other.origin[2]).T
    own = _to_cells(grid, corners + other.origin[:2]).round(3)
    before = np.ceil(-own.min(axis=0)).clip(0).astype(int)
    after = np.ceil(own.max(axis=0) - grid.cells.shape[::-1]).clip(0).astype(int)
    columns, rows = (before + after + grid.cells.shape[::-1]).tolist()
    check_size(columns, rows, 'the map with its keep-out mask')
    x, y = grid.origin[:2] - rotation(grid.origin[2]) @ before * grid.resolution
    cells = np.pad(grid.cells, [*zip(before[::-1], after[::-1], strict=True)])
    return Grid(cells, grid.resolution, (x, y, grid.origin[2]))
