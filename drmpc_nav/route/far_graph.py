"""The graph of a wide floor: fine in patches round its walls, and coarse where it is open."""

from functools import lru_cache

import numpy as np
from scipy.spatial import cKDTree

from drmpc_nav.geometry import Array
from drmpc_nav.route.floor_graph import (
    BLOCK_SIZES,
    GRAIN,
    Graph,
    Window,
    distinct,
    lattice,
    surroundings,
    wall_graph,
)
from drmpc_nav.space.walls import Walls

PATCH = 19.2  # m: the side of the squares whose walls get a graph each
LATTICE = 16  # nodes along a window's side
LINKS = 6  # nearest nodes that each one at a patch's rim is joined to


@lru_cache(maxsize=1)
def graph_of(walls: Walls, window: Window, whole: Window) -> Graph:
    """Return the graph of a window of cells. Its size follows the walls in it, not its area."""
    low, high = np.reshape(window, (2, 2))
    if (high - low).max() * walls.cell < 2 * PATCH:
        return wall_graph(walls, window, whole)
    boxes, endless = _patches(walls, low, high), (-(2**31), -(2**31), 2**31, 2**31)
    parts = [wall_graph(walls, tuple(a), endless, BLOCK_SIZES[1]) for a in boxes.tolist()]
    parts.append(_open_floor(walls, low, high, boxes))
    firsts = np.cumsum([0, *(len(each.nodes) for each in parts)])
    nodes, at_rim = (np.concatenate([each[column] for each in parts]) for column in (0, 3))
    links = _links(nodes, np.flatnonzero(at_rim), firsts)
    links = links[walls.clear(nodes[links[:, 0]], nodes[links[:, 1]], 0.0)]
    edges = [each.edges + first for each, first in zip(parts, firsts[:-1], strict=True)]
    tight = [*(each.tightness for each in parts), np.zeros(len(links))]
    cells, near = walls.to_cells(nodes), 2 * BLOCK_SIZES[1] / walls.cell
    rim = np.column_stack([cells < low + near, cells > high - near]) @ np.not_equal(window, whole)
    return Graph(nodes, np.concatenate([*edges, links]), np.concatenate(tight), rim)


def _patches(walls: Walls, low: Array, high: Array) -> Array:
    """Return (n, 4) windows that hold all floor near a wall. Neighbours overlap."""
    cells, around = walls.to_cells(walls.points), surroundings(walls) / walls.cell
    cells = cells[((cells > low - around) & (cells < high + around)).all(axis=1)]
    if not len(cells):
        return np.zeros((0, 4), int)
    squares = np.floor((cells - cells.min(axis=0)) * walls.cell / PATCH) @ [2**20, 1]
    order = np.argsort(squares, kind='stable')
    firsts = np.flatnonzero(np.diff(squares[order], prepend=-1.0))
    first = np.floor((np.minimum.reduceat(cells[order], firsts) - around) / GRAIN) * GRAIN
    last = np.ceil(np.maximum.reduceat(cells[order], firsts) + around)
    return np.column_stack([first.clip(low, high - 1), last.clip(low + 1, high)]).astype(int)


def _open_floor(walls: Walls, low: Array, high: Array, boxes: Array) -> Graph:
    """Return a lattice over the window. All of its nodes count as its rim."""
    counts = np.ceil(LATTICE * (high - low) / (high - low).max()).astype(int) + 2
    cells, edges = lattice(low + 0.5, high - 0.5, counts)
    nodes, ends = walls.to_world(cells), cells[edges][:, :, None]
    free = walls.clearance(nodes, 1e-3) >= 0
    near = ((ends.max(axis=1) > boxes[:, :2]) & (ends.min(axis=1) < boxes[:, 2:])).all(2).any(1)
    kept = free[edges].all(axis=1)
    # A line that is not tight anywhere needs no price for that.
    starts, ends = nodes[edges[kept & near].T]
    kept[kept & near] = walls.clear(starts, ends, -walls.slack)
    return Graph(nodes, edges[kept], np.zeros(np.count_nonzero(kept)), free)


def _links(nodes: Array, rim: Array, firsts: Array) -> Array:
    """Return lines from each part's rim to the nearest nodes, and to the nearest of the lattice."""
    links = [np.zeros((0, 2), int)]
    for first in (0, firsts[-2]):
        tree = cKDTree(nodes[first:], balanced_tree=False, compact_nodes=False)
        count = min(2 * LINKS if not first else LINKS // 3, tree.n)
        near = first + tree.query(nodes[rim], np.arange(count) + 1)[1]
        links.append(np.column_stack([rim.repeat(count), near.ravel()]))
    edges = distinct(np.concatenate(links))
    return edges[np.diff(firsts.searchsorted(edges, 'right'))[:, 0] != 0]
