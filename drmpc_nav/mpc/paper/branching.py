"""Branch and bound over terminal states and the keep-outs' faces. Walls are not branched on.

A node is a choice of faces for some segments, with a lower bound for each terminal state. Where its
best path meets a keep-out, each face that could hold the deepest segment makes a child.
"""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from drmpc_nav.geometry import Array, kernels
from drmpc_nav.mpc.paper.descent import descend
from drmpc_nav.mpc.paper.search import GAP, Search
from drmpc_nav.space.free_space import Choice

SPREAD = 12  # directions that a branch tries, where optimality need not be proved
SPREAD_SLACK = 0.02  # share of cost that `descend` may win back from so coarse a choice
DEPTH_COST = 0.1  # share of cost that a metre of depth is guessed to add; it orders, never prunes
_ON_FACE = 1e-7  # m: a given point this far short of a face still passes the plan check


Node = list[int]  # a segment, a keep-out and a face for each choice, one after another
ROOT: Sequence[Node] = ([],)


def branch(search: Search, exact: bool = False, nodes: Sequence[Node] = ROOT) -> list[Node]:
    """Search all sides of the keep-outs, or what lies below `nodes`; return what is left open.

    With `exact`, leaving none proves `search.best` optimal to within GAP.
    """
    order, slack = itertools.count(), 1 - GAP if exact else 1 + SPREAD_SLACK
    queue = [(0.0, next(order), search.ends.cost_to_go, node) for node in nodes]
    while queue and search.budget.left():
        _, _, bounds, chosen = heapq.heappop(queue)
        ceiling = search.best.cost if search.best else math.inf
        worth = ceiling * slack
        end = search.next_end(bounds := bounds.copy(), worth)
        if end is None:
            continue
        choice = Choice(
            np.array(chosen[::3], int), np.array(chosen[1::3], int), np.array(chosen[2::3], int)
        )
        step = search.solve(search.constraints(choice), end, bounds)
        if step is not None and step.cost < worth:
            path, bounds[end] = step.solution.path, step.cost
            segments, obstacles, depths = search.space.collisions(path)
            if len(segments):
                worst = depths.argmax()
                pair = segments.item(worst), obstacles.item(worst)
                # Moving a point by d adds at least the position's weight times d². That is for
                # this end only, so a proof among several cannot use it.
                weight = search.program.model.weights[0] * (not exact or len(bounds) == 1)
                deepest = math.sqrt((worth - step.cost) / weight) if weight else math.inf
                for face, depth, own in _faces(search, path, bounds, pair, deepest, exact):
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
    return [node for *_, node in sorted(queue)]


def later(node: Node, ticks: int) -> Node:
    """Return the same choices, for a plan that begins so many ticks later."""
    triples = zip(node[::3], node[1::3], node[2::3], strict=True)
    return [n for segment, *rest in triples if segment >= ticks for n in (segment - ticks, *rest)]


def _beside_best(search: Search, path: Array) -> bool:
    """Whether no keep-out lies between a path and the best, so that descent would lead there."""
    return search.best is not None and search.space.holds((path + search.best.path) / 2)


def _faces(
    search: Search, path: Array, bounds: Array, pair: tuple[int, int], deepest: float, exact: bool
) -> Iterator[tuple[int, float, Array]]:
    """Yield each face worth trying, how deep the segment is behind it, and the ends' bounds."""
    (segment, obstacle), space = pair, search.space
    count = space.counts.item(obstacle)
    normals, offsets = space.normals[obstacle, :count], space.offsets[obstacle, :count] - _ON_FACE
    points, ticks = range(segment, segment + space.span + 1), search.program.ticks
    furthest = (search.program.model.furthest(search.head, point, normals) for point in points)
    faces, depths = (kernels.faces_to_try if kernels else _within_reach)(
        normals,
        offsets,
        path[segment : points.stop],
        reduce(np.minimum, furthest),
        0 if exact else SPREAD,
    )
    given = [point - ticks for point in points if point >= ticks]
    for face, depth in zip(faces.tolist(), depths.tolist(), strict=True):
        if depth > deepest and not given:
            continue
        own = bounds
        if given:
            behind = search.ends.states[:, given] @ normals[face] < offsets[face]
            own = np.where(behind.any(axis=1), math.inf, bounds)
        yield face, depth, own


def _within_reach(
    normals: Array, offsets: Array, ends: Array, furthest: Array, sectors: int
) -> tuple[Array, Array]:
    """Return the faces that a segment can get beyond, and its depth behind each.

    Of many faces, only the shallowest in each of the `sectors` is kept, unless that is 0.
    """
    depths, faces = offsets - (ends @ normals.T).min(axis=0), np.flatnonzero(furthest >= offsets)
    if 0 < sectors < 2 * len(faces):
        faces = faces[np.argsort(depths[faces])]
        own = np.round(np.arctan2(normals[faces, 1], normals[faces, 0]) * sectors / math.tau)
        faces = faces[np.unique(own % sectors, return_index=True)[1]]
    return faces, depths[faces]
