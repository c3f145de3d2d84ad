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
from drmpc_nav.space.free_space import NO_CHOICE, Choice

SPREAD = 12  # directions that a branch tries, where optimality need not be proved
SPREAD_SLACK = 0.02  # share of cost that `descend` may win back from so coarse a choice
DEPTH_COST = 0.1  # share of cost that a metre of depth is guessed to add; it orders, never prunes
_ON_FACE = 1e-7  # m: a given point this far short of a face still passes the plan check


def branch(search: Search, exact: bool = False) -> bool:
    """Search all sides of the keep-outs; return whether that was finished within the budget.

    With `exact`, finishing proves `search.best` optimal to within GAP.
    """
    order, slack = itertools.count(), 1 - GAP if exact else 1 + SPREAD_SLACK
    queue = [(0.0, next(order), search.ends.cost_to_go.copy(), NO_CHOICE)]
    while queue and search.budget.left():
        _, _, bounds, choice = heapq.heappop(queue)
        ceiling = search.best.cost if search.best else math.inf
        end = search.next_end(bounds, ceiling * slack)
        if end is None:
            continue
        step = search.solve(search.constraints(choice), end, bounds)
        if step is not None and step.cost < ceiling * slack:
            path, bounds[end] = step.solution.path, step.cost
            segments, obstacles, depths = search.space.collisions(path)
            if len(segments):
                pair = int(segments[depths.argmax()]), int(obstacles[depths.argmax()])
                for face, depth, own in _faces(search, path, bounds, *pair, exact):
                    child = Choice(*np.column_stack([choice, (*pair, face)]))
                    guess = step.cost * (1 + DEPTH_COST * depth)
                    heapq.heappush(queue, (guess, next(order), own, child))
                continue
            if search.offer(step) and len(choice.faces):
                descend(search, path, end)
        if step is not None and not exact:  # other ends must beat this one outright
            bounds[bounds >= min(step.cost, ceiling) * (1 - GAP)] = math.inf
        bounds[end] = math.inf
        heapq.heappush(queue, (bounds.min(), next(order), bounds, choice))
    return not queue


def _faces(
    search: Search, path: Array, bounds: Array, segment: int, obstacle: int, exact: bool
) -> Iterator[tuple[int, float, Array]]:
    """Yield each face worth trying, how deep the segment is behind it, and the ends' bounds."""
    space, count = search.space, search.space.counts[obstacle]
    slacks = space.segment_slacks(path, np.array([segment]), np.array([obstacle]))[0, :count]
    normals, offsets = space.normals[obstacle, :count], space.offsets[obstacle, :count] - _ON_FACE
    points = range(segment, segment + space.span + 1)
    furthest = [search.program.model.furthest(search.head, point, normals) for point in points]
    faces = np.flatnonzero(np.min(furthest, axis=0) >= offsets)
    if not exact and len(faces) > SPREAD / 2:
        faces = faces[np.argsort(-slacks[faces])]
        sectors = np.round(np.arctan2(normals[faces, 1], normals[faces, 0]) * SPREAD / math.tau)
        faces = faces[np.unique(sectors % SPREAD, return_index=True)[1]]
    ticks = search.program.ticks
    given = search.ends.states[:, [point - ticks for point in points if point >= ticks]]
    for face in faces.tolist():
        own = bounds.copy()
        if given.size:
            own[(given @ normals[face] < offsets[face]).any(axis=1)] = math.inf
        yield face, -slacks[face], own
