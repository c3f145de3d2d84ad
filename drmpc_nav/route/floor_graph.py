"""Free places on a part of the floor, and the free lines between neighbouring ones.

Among walls the places are the roomiest point of each block of cells, which puts some on the axis
of every narrow door.
"""

from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, lengths, ndimage
from drmpc_nav.grid import check_size
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.walls import Walls

OPEN_NODES = 1500  # on a floor with no walls
MAP_NODES = 20_000  # blocks grow to keep near this count,
BLOCK_SIZES = (0.2, 0.3)  # m: but stay small enough to put a node on each side of a door
SLACK_SPARE = 1.3  # times the walls' slack that a way looks for, as a lap cuts its corners
GRAIN = 24  # cells, to which windows are rounded so that near ones share their blocks
_MOVES = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1), (0, 2), (2, 0))
_NUDGES = np.array([(x, y) for x in (0, -0.5, 0.5) for y in (0, -0.5, 0.5)])

Window = tuple[int, int, int, int]  # first column and row, and the last ones plus 1


class Graph(NamedTuple):
    """Places and the lines between them."""

    nodes: Array  # (n, 2)
    edges: Array  # (m, 2)
    tightness: Array  # (m,) the share of the wanted room that each lacks
    rim: Array  # (n,) whether a way might lead on from here, out of the window


def wanted_room(walls: Walls) -> float:
    """Return the room beyond their radius at which walls are no longer in the way at all."""
    body = walls.body
    return SLACK_SPARE * walls.slack + (body.reach - body.inscribed if body else 0.0)


def surroundings(walls: Walls) -> float:
    """Return how far from walls the nodes must reach, to lead round them, m."""
    return walls.radius + wanted_room(walls) + 3 * BLOCK_SIZES[1]


def tightness(walls: Walls | None, starts: Array, ends: Array) -> Array:
    """Return the share of the wanted room that each free line lacks, at its tightest."""
    if walls is None or not len(starts):
        return np.zeros(len(starts))
    wanted = wanted_room(walls)
    counts = np.ceil(lengths(ends - starts) / (walls.radius / 3 + 0.02)).astype(int) + 1
    owner, firsts = np.repeat(np.arange(len(starts)), counts), np.cumsum(counts) - counts
    shares = (np.arange(len(owner)) - firsts[owner]) / np.maximum(counts - 1, 1)[owner]
    room = walls.clearance(starts[owner] + shares[:, None] * (ends - starts)[owner], wanted)
    return 1 - np.minimum.reduceat(room, firsts).clip(0.0) / wanted


def open_graph(space: Space, ends: Array, reach: float) -> Graph:
    """Return a lattice within reach of the box round `ends`, or as far as keep-outs go."""
    places = np.concatenate([ends, space.boxes[:2].T, space.boxes[2:].T])
    first = np.maximum(places.min(axis=0) - 1.0, space.lower)
    last = np.minimum(places.max(axis=0) + 1.0, space.upper)
    ends = ends.clip(first, last)
    low = np.maximum(first, ends.min(axis=0) - reach)
    high = np.minimum(last, ends.max(axis=0) + reach)
    wanted = OPEN_NODES + 30 * int(space.near(low[None], high[None], 0.0).sum())
    counts = np.ceil((high - low) / np.sqrt(np.prod(high - low) / wanted)).astype(int)
    nodes, edges = lattice(low, high, counts.clip(2, wanted))
    rim = ((nodes == low) & (low > first)) | ((nodes == high) & (high < last))
    return Graph(nodes, edges, np.zeros(len(edges)), rim.any(axis=1))


def lattice(low: Array, high: Array, counts: Array) -> tuple[Array, Array]:
    """Return so many nodes along each side of a box, and the edges between neighbours."""
    nodes = np.stack(np.meshgrid(*map(np.linspace, low, high, counts)), axis=-1)
    rows, columns = np.indices(nodes.shape[:2]).reshape(2, -1)
    return nodes.reshape(-1, 2), _neighbours(rows, columns, nodes.shape[:2])


def distinct(edges: Array) -> Array:
    """Return each edge once, and none from a node to itself."""
    first, second = edges.T.astype(np.int64)
    keys = np.sort((np.minimum(first, second) << 32 | np.maximum(first, second))[first != second])
    keys = keys[np.diff(keys, prepend=-1) > 0]
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF])


def window_round(space: Space, ends: Array, reach: float) -> tuple[Window, Window]:
    """Return the cells within reach of the box round `ends`, and all that are worth a search."""
    walls = space.walls
    assert walls is not None
    cells, extra = walls.to_cells(ends), reach / walls.cell
    if walls.rimmed and walls.blocked is not None:
        low, high = np.full(2, -1.0), np.array(walls.blocked.shape[::-1]) - 1.0
    else:
        things = np.concatenate([ends, walls.points, space.boxes[:2].T, space.boxes[2:].T])
        around = surroundings(walls)
        low = np.maximum(things.min(axis=0) - around, space.lower - walls.cell)
        high = np.minimum(things.max(axis=0) + around, space.upper + walls.cell)
        box = walls.to_cells(np.array([low, high, (low[0], high[1]), (high[0], low[1])]))
        low, high = box.min(axis=0), box.max(axis=0)
    low, high = np.floor(low), np.ceil(high)
    first = np.clip(np.floor((cells.min(axis=0) - extra) / GRAIN) * GRAIN, low, high - 1)
    last = np.clip(np.ceil((cells.max(axis=0) + extra) / GRAIN) * GRAIN, first + 1, high)
    return _whole(first, last), _whole(low, high)


def _whole(first: Array, last: Array) -> Window:
    return int(first[0]), int(first[1]), int(last[0]), int(last[1])


def wall_graph(walls: Walls, window: Window, whole: Window, size: float = 0.0) -> Graph:
    """Return the graph of a window of cells, with blocks of a `size` that suits it by default."""
    free, cell, wanted = _free_cells(walls, window), walls.cell, wanted_room(walls)
    size = size or float(np.clip(np.sqrt(free.sum() / MAP_NODES) * cell, *BLOCK_SIZES))
    block = max(round(size / cell), 1)
    room = np.full(free.shape, 1e3) if free.all() else ndimage().distance_transform_edt(free)
    room = np.pad(room.astype(np.float32), [(0, -side % block) for side in room.shape])
    tiles = room.reshape(-1, block, room.shape[1] // block, block).swapaxes(1, 2)
    blocks = tiles.reshape(*tiles.shape[:2], -1) * cell
    rows, columns = np.nonzero(blocks.max(axis=2) > max(walls.radius - cell, 0.0))
    # Where a whole block has room, its middle keeps the lattice even.
    inner = blocks[rows, columns].argmax(axis=1)
    middle = block // 2 * (block + 1)
    inner[blocks[rows, columns, middle] > walls.radius + wanted + cell] = middle
    cells = np.column_stack([columns * block + inner % block, rows * block + inner // block])
    cells = cells + np.array(window[:2]) + 0.5
    # The axis of a door can lie between the cells' centres.
    tight = np.flatnonzero(blocks[rows, columns, inner] < walls.radius + 2 * cell + walls.slack / 2)
    rooms = walls.clearance(walls.to_world(cells[tight, None] + _NUDGES), 3 * cell + walls.slack)
    cells[tight] += _NUDGES[rooms.argmax(axis=1)]
    nodes = walls.to_world(cells)
    rooms = walls.clearance(nodes, 1.5 * size + wanted)
    nodes, rooms, rows, columns = (part[rooms >= 0] for part in (nodes, rooms, rows, columns))
    edges = _neighbours(rows, columns, blocks.shape[:2])
    at_rim = columns < 2, rows < 2, columns >= blocks.shape[1] - 2, rows >= blocks.shape[0] - 2
    rim = np.any([a & (b != c) for a, b, c in zip(at_rim, window, whole, strict=True)], axis=0)
    return Graph(nodes, *_free_edges(walls, nodes, rooms, edges), rim)


def _free_cells(walls: Walls, window: Window) -> Array:
    left, bottom, right, top = window
    check_size(right - left, top - bottom, 'the floor to search beyond the map')
    free = np.ones((top - bottom, right - left), bool)
    if walls.blocked is not None:
        rows = walls.blocked.take(np.arange(bottom, top) + 1, axis=0, mode='clip')
        free = ~rows.take(np.arange(left, right) + 1, axis=1, mode='clip')
    seen = np.floor(walls.to_cells(walls.seen)).astype(int) - (left, bottom)
    seen = seen[((seen >= 0) & (seen < free.shape[::-1])).all(axis=1)]
    free[seen[:, 1], seen[:, 0]] = False
    return free


def _neighbours(rows: Array, columns: Array, shape: tuple[int, ...]) -> Array:
    index = np.full((shape[0] + 4, shape[1] + 4), -1)
    own = index[rows + 2, columns + 2] = np.arange(len(rows))
    others = np.concatenate([index[rows + 2 + up, columns + 2 + right] for up, right in _MOVES])
    return np.column_stack([np.tile(own, len(_MOVES)), others]).compress(others >= 0, axis=0)


def _free_edges(walls: Walls, nodes: Array, rooms: Array, edges: Array) -> tuple[Array, Array]:
    """Return the edges that are free, and their tightness."""
    (starts, ends), wanted = nodes.take(edges.T, axis=0), wanted_room(walls)
    spans, least = lengths(ends - starts), np.minimum(rooms[edges[:, 0]], rooms[edges[:, 1]])
    # A line between two free points comes nearer to a wall point by at most this much.
    bulge = spans**2 / (4 * (least + walls.radius))
    near = np.flatnonzero(least - bulge < wanted)
    middle = walls.clearance((starts[near] + ends[near]) / 2, wanted + 0.1)
    least[near] = np.minimum(least[near], middle)
    free = least >= 0
    doubtful = near[free[near] & (least[near] < bulge[near] / 4)]
    free[doubtful] = walls.clear(starts[doubtful], ends[doubtful], 0.0)
    return edges[free], (1 - least[free] / wanted).clip(0.0)
