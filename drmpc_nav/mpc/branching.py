"""Branch and bound over terminal states and the keep-outs' faces. Walls are not branched on.

A node is a choice of faces for some segments, with a lower bound for each terminal state. Where its
best path meets a keep-out, each face that could hold the deepest segment makes a child.
"""

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.mpc.descent import descend
from drmpc_nav.mpc.search import GAP, Search
from drmpc_nav.space.free_space import Choice

SPREAD = 12  # directions that a branch tries, where optimality need not be proved
SPREAD_SLACK = 0.02  # share of cost that `descend` may win back from so coarse a choice
DEPTH_COST = 0.1  # share of cost that a metre of depth is guessed to add; it orders, never prunes
_ON_FACE = 1e-7  # m: a given point this far short of a face still passes the plan check


def branch(search: Search, exact: bool = False) -> bool:
    """Search all sides of the keep-outs; return whether that was finished within the budget.

    With `exact`, finishing proves `search.best` optimal to within GAP.
    """
    order, slack = itertools.count(), 1 - GAP if exact else 1 + SPREAD_SLACK
    # A node's bounds are shared with its siblings, and its faces are a flat list of triples.
    queue: list[tuple[float, int, Array, list[int]]] = [
        (0.0, next(order), search.ends.cost_to_go, [])
    ]
    while queue and search.budget.left():
        _, _, bounds, chosen = heapq.heappop(queue)
        ceiling = search.best.cost if search.best else math.inf
        worth = ceiling * slack
        end = search.next_end(bounds := bounds.copy(), worth)
        if end is None:
            continue
        choice = Choice(*(np.array(chosen[k::3], int) for k in range(3)))
        step = search.solve(search.constraints(choice), end, bounds)
        if step is not None and step.cost < worth:
            path, bounds[end] = step.solution.path, step.cost
            segments, obstacles, depths = search.space.collisions(path)
            if len(segments):
                deepest = depths.argmax()
                pair = segments.item(deepest), obstacles.item(deepest)
                for face, depth, own in _faces(search, path, bounds, *pair, exact):
                    guess = step.cost * (1 + DEPTH_COST * depth)
                    heapq.heappush(queue, (guess, next(order), own, [*chosen, *pair, face]))
                continue
            known = step.cost >= ceiling * (1 - GAP) and _beside_best(search, path)
            if search.offer(step) and chosen and not known:
                descend(search, path, end)
        if step is not None and not exact:  # other ends must beat this one outright
            bounds[bounds >= min(step.cost, ceiling) * (1 - GAP)] = math.inf
        bounds[end] = math.inf
        if (least := bounds[bounds.argmin()]) < worth:
            heapq.heappush(queue, (least, next(order), bounds, chosen))
    return not queue


def _beside_best(search: Search, path: Array) -> bool:
    """Whether no keep-out lies between a path and the best, so that descent would lead there."""
    return search.best is not None and search.space.holds((path + search.best.path) / 2)


def _faces(
    search: Search, path: Array, bounds: Array, segment: int, obstacle: int, exact: bool
) -> Iterator[tuple[int, float, Array]]:
    """Yield each face worth trying, how deep the segment is behind it, and the ends' bounds."""
    space, count = search.space, search.space.counts[obstacle]
    normals, offsets = space.normals[obstacle, :count], space.offsets[obstacle, :count]
    points, ticks = range(segment, segment + space.span + 1), search.program.ticks
    depths = offsets - (path[segment : points.stop] @ normals.T).min(axis=0)
    offsets, within_reach = offsets - _ON_FACE, np.ones(count, bool)
    for point in points:
        within_reach &= search.program.model.furthest(search.head, point, normals) >= offsets
    faces = within_reach.nonzero()[0]
    if not exact and len(faces) > SPREAD / 2:
        faces = faces[np.argsort(-depths[faces])]
        sectors = (np.arctan2(normals[faces, 1], normals[faces, 0]) * SPREAD / math.tau).round()
        shallowest = dict(zip((sectors % SPREAD).tolist(), faces.tolist(), strict=True))
        faces = np.array([shallowest[sector] for sector in sorted(shallowest)])
    given = [point - ticks for point in points if point >= ticks]
    for face, depth in zip(faces.tolist(), depths[faces].tolist(), strict=True):
        own = bounds
        if given:
            behind = search.ends.states[:, given] @ normals[face] < offsets[face]
            own = np.where(behind.any(axis=1), math.inf, bounds)
        yield face, depth, own
