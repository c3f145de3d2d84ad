"""A graph of free places, for finding ways round keep-outs and through a map.

Its nodes are the keep-outs' corners, which lead through any gap between them, and the roomiest
point of each block of the floor, which puts nodes on the axis of every narrow door.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from drmpc_nav.geometry import Array, cross, lengths
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import TOLERANCE, Limits
from drmpc_nav.space.walls import Walls

NEIGHBOURS = 12
OPEN_NODES = 1500  # on a floor with no map
MAP_NODES = 60_000  # blocks grow to keep near this count,
BLOCK_SIZES = (0.2, 0.3)  # m: but stay small enough to put a node on each side of a door
STAND_OFF = 1e-4  # m between a keep-out and the nodes at its corners
SLACK_SPARE = 1.3  # times the walls' slack that a way looks for, as a lap cuts its corners
_CHUNK = 20_000  # lines checked at once, which bounds memory


class Roadmap:
    """The cheapest ways from a start to a goal, through each free place."""

    def __init__(self, space: Space, start: Array, goal: Array, limits: Limits) -> None:
        self._space, self._goal, self._limits = space, goal, limits
        walls = space.walls
        floor, edges, tight = _map_graph(walls) if walls else _open_graph(space, start, goal)
        outlines = [_outline(each.grown(STAND_OFF).corners()) for each in space.keep_outs]
        own = np.concatenate([[start, goal], *outlines])
        self.nodes = np.concatenate([own, floor])
        free = _chunked(lambda points: space.clearance(points, 1e-3), self.nodes) >= -TOLERANCE
        edges = edges + len(own)
        kept = free[edges].all(axis=1)
        kept[kept] = ~_chunked(space.crosses_keep_out, *self.nodes[edges[kept].T])
        links = self._links(outlines, len(own), free)
        links = links[_chunked(space.sees, *self.nodes[links.T])]
        tight = np.concatenate([tight[kept], _tightness(walls, *self.nodes[links.T])])
        edges = np.concatenate([edges[kept], links])
        weights = self.costs(*self.nodes[edges.T]) * (1 + tight) + 1e-12
        graph = sparse.csr_matrix((weights, tuple(edges.T)), shape=(len(self.nodes),) * 2)
        costs, self._trees = dijkstra(graph, False, [0, 1], return_predecessors=True)
        self._through = costs.sum(axis=0)

    @property
    def connected(self) -> bool:
        """Whether any way leads to the goal."""
        return bool(np.isfinite(self._through[0]))

    def costs(self, starts: Array, ends: Array) -> Array:
        """Return the time at top speed along each line, weighted as the lap cost weighs it."""
        first, last = starts - self._goal, ends - self._goal
        mean_square = (first * first + first * last + last * last).sum(axis=-1) / 3
        # A little true length breaks the ties that limits per axis leave.
        span = self._limits.size(ends - starts) + 0.02 * lengths(ends - starts)
        return span * (mean_square + 0.1)

    def ways(self, count: int, within: float) -> Iterator[Array]:
        """Yield polylines on different sides of things, cheapest first, up to `within` times it."""
        unseen = np.where(self._through <= within * self._through[0], self._through, np.inf)
        found: list[Array] = []
        for _ in range(8 * count):
            via = int(unseen.argmin())
            if len(found) == count or not np.isfinite(unseen[via]):
                return
            indices = self._walk(0, via)[::-1] + self._walk(1, via)[1:]
            line = self.nodes[indices]
            # Places in plain view of this way, and beside it, lead nowhere new.
            unseen[indices] = np.inf
            left = np.flatnonzero(np.isfinite(unseen))
            gaps, nearest = cKDTree(line).query(self.nodes[left], distance_upper_bound=2.0)
            left, nearest = left[np.isfinite(gaps)], nearest[np.isfinite(gaps)]
            unseen[left[self._space.sees(self.nodes[left], line[nearest])]] = np.inf
            if not any(self._same_side(line, other) for other in found):
                found.append(line)
                yield self._straightened(line)

    def _links(self, outlines: list[Array], own: int, free: Array) -> Array:
        """Return the possible edges of the start, the goal and the keep-outs' outlines."""
        links, usable = [np.array([[0, 1]])], np.flatnonzero(free)
        for first, last in pairwise(np.cumsum([2, *map(len, outlines)])):
            ring = np.arange(first, last)
            links.append(np.column_stack([ring, np.roll(ring, 1)]))
        for sources, targets, count in (
            (np.arange(own), usable[usable < own], 4),
            (np.arange(own), usable[usable >= own], 6),
            (np.arange(2), usable, 64),
        ):
            if len(targets):
                ranks = np.arange(min(count, len(targets))) + 1
                near = cKDTree(self.nodes[targets]).query(self.nodes[sources], ranks)[1]
                links.append(
                    np.column_stack([np.repeat(sources, len(ranks)), targets[near.ravel()]])
                )
        edges = _distinct(np.concatenate(links))
        return edges[free[edges].all(axis=1)]

    def _walk(self, tree: int, node: int) -> list[int]:
        indices = [node]
        while indices[-1] != tree:
            indices.append(int(self._trees[tree, indices[-1]]))
        return indices

    def _same_side(self, line: Array, other: Array) -> bool:
        """Whether the loop out along one way and back along the other encloses nothing."""
        loop = np.concatenate([line, other[::-1]])
        things = [each.corners().mean(axis=0) for each in self._space.keep_outs]
        marks = np.reshape(things, (-1, 2))
        if self._space.walls is not None:
            points = self._space.walls.points
            points = points[((points > loop.min(axis=0)) & (points < loop.max(axis=0))).all(axis=1)]
            marks = np.concatenate([marks, points[:: len(points) // 500 + 1]])
        rays = loop - marks[:, None]
        before, after = rays[:, :-1], rays[:, 1:]
        turns = np.arctan2(cross(before, after), (before * after).sum(axis=-1)).sum(axis=1)
        return bool((np.abs(turns) < np.pi).all())

    def _straightened(self, line: Array, window: int = 40) -> Array:
        """Return the polyline with every shortcut that is free, no costlier and no tighter."""
        spent = np.concatenate([[0.0], np.cumsum(self.costs(line[:-1], line[1:]))])
        kept, walls = [0], self._space.walls
        tight = _tightness(walls, line[:-1], line[1:])
        while kept[-1] < len(line) - 1:
            here = kept[-1]
            ahead = np.arange(here + 1, min(here + window, len(line)))
            starts = np.repeat(line[here : here + 1], len(ahead), axis=0)
            good = self.costs(starts, line[ahead]) <= 1.01 * (spent[ahead] - spent[here])
            good[good] = self._space.sees(starts[good], line[ahead[good]])
            allowed = np.maximum.accumulate(tight[ahead - 1])[good]
            good[good] = _tightness(walls, starts[good], line[ahead[good]]) <= allowed + 0.02
            kept.append(int(ahead[good].max(initial=here + 1)))
        return line[kept]


def _tightness(walls: Walls | None, starts: Array, ends: Array) -> Array:
    """Return the share of the walls' slack that each free line lacks, at its tightest."""
    if walls is None or not len(starts):
        return np.zeros(len(starts))
    wanted = SLACK_SPARE * walls.slack
    counts = np.ceil(lengths(ends - starts) / (walls.radius / 3 + 0.02)).astype(int) + 1
    owner, firsts = np.repeat(np.arange(len(starts)), counts), np.cumsum(counts) - counts
    shares = (np.arange(len(owner)) - firsts[owner]) / np.maximum(counts - 1, 1)[owner]
    room = walls.clearance(starts[owner] + shares[:, None] * (ends - starts)[owner], wanted)
    return 1 - np.minimum.reduceat(room, firsts).clip(0.0) / wanted


def _outline(corners: Array, spacing: float = 0.25) -> Array:
    """Return the corners, with points added along the long faces."""
    ends = np.roll(corners, -1, axis=0)
    counts = np.ceil(lengths(ends - corners) / spacing).astype(int).clip(1, 200)
    parts = zip(corners, ends, counts, strict=True)
    return np.concatenate([np.linspace(a, b, n, False) if n > 1 else [a] for a, b, n in parts])


def _open_graph(space: Space, start: Array, goal: Array) -> tuple[Array, Array, Array]:
    places = np.concatenate([[start, goal], space.boxes[:2].T, space.boxes[2:].T])
    low = np.maximum(places.min(axis=0) - 1.0, space.lower)
    high = np.minimum(places.max(axis=0) + 1.0, space.upper)
    wanted = OPEN_NODES + 30 * len(space.keep_outs)
    counts = np.ceil((high - low) / np.sqrt(np.prod(high - low) / wanted)).astype(int)
    axes = map(np.linspace, low, high, counts.clip(2, wanted))
    nodes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    edges = _neighbours(nodes, 20)
    return nodes, edges, np.zeros(len(edges))


@lru_cache(maxsize=1)
def _map_graph(walls: Walls) -> tuple[Array, Array, Array]:
    cell, free = walls.grid.resolution, ~walls.blocked
    size = np.clip(np.sqrt(free.sum() / MAP_NODES) * cell, *BLOCK_SIZES)
    block = max(round(size / cell), 1)
    room = ndimage.distance_transform_edt(free).astype(np.float32)
    room = np.pad(room, [(0, -side % block) for side in room.shape])
    tiles = room.reshape(-1, block, room.shape[1] // block, block).swapaxes(1, 2)
    blocks = tiles.reshape(*tiles.shape[:2], -1)
    rows, columns = np.nonzero(blocks.max(axis=2) * cell > max(walls.radius - cell, 0.0))
    inner = blocks[rows, columns].argmax(axis=1)
    cells = np.column_stack([columns * block + inner % block, rows * block + inner // block]) - 0.5
    # The axis of a door can lie between the cells' centres.
    tight = np.flatnonzero(blocks[rows, columns, inner] * cell < walls.radius + 2 * size)
    nudges = np.array([(x, y) for x in (0, -0.5, 0.5) for y in (0, -0.5, 0.5)])
    rooms = walls.clearance(walls.to_world(cells[tight, None] + nudges), 3 * size)
    cells[tight] += nudges[rooms.argmax(axis=1)]
    nodes = walls.to_world(np.unique(cells, axis=0))
    rooms = walls.clearance(nodes, 4 * size)
    nodes, rooms = nodes[rooms >= 0], rooms[rooms >= 0]
    edges = _neighbours(nodes, NEIGHBOURS)
    clear = rooms[edges].sum(axis=1) >= lengths(nodes[edges[:, 0]] - nodes[edges[:, 1]])
    clear[~clear] = _chunked(lambda a, b: walls.clear(a, b, 0.0), *nodes[edges[~clear].T])
    edges = edges[clear]
    spare = rooms[edges].sum(axis=1) - lengths(nodes[edges[:, 0]] - nodes[edges[:, 1]])
    near, lack = spare < 2 * SLACK_SPARE * walls.slack, np.zeros(len(edges))
    lack[near] = _chunked(lambda a, b: _tightness(walls, a, b), *nodes[edges[near].T])
    return nodes, edges, lack


def _neighbours(nodes: Array, count: int) -> Array:
    if len(nodes) < 2:
        return np.zeros((0, 2), int)
    near = cKDTree(nodes).query(nodes, min(count + 1, len(nodes)))[1]
    sources = np.repeat(np.arange(len(nodes)), near.shape[1])
    return _distinct(np.column_stack([sources, near.ravel()]))


def _distinct(edges: Array) -> Array:
    low, high = edges.min(axis=1).astype(np.int64), edges.max(axis=1)
    keys = np.unique((low << 32 | high)[low != high])
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF])


def _chunked(check: Callable[..., Array], *arrays: Array) -> Array:
    firsts = range(0, max(len(arrays[0]), 1), _CHUNK)
    return np.concatenate([check(*(a[i : i + _CHUNK] for a in arrays)) for i in firsts])
