"""Local search: choose each segment's face from the present plan, solve, and repeat."""

import math

import numpy as np

from drmpc_nav.geometry import Array, kernels
from drmpc_nav.mpc.paper.search import GAP, Constraints, Search, Step
from drmpc_nav.space.free_space import NEAR, Choice, Space
from drmpc_nav.space.regions import regions_round

END_TRIES = 4  # terminal states that one step tries
_ON_BOX = 1e-4  # m from its region's box, where a point counts as held back by it


def first_step(search: Search, path: Array) -> Step | None:
    """Return the unchecked best path to the first end, beyond the same faces as `path`."""
    space = search.space
    search.aim(path)
    choice = space.choose(path, space.near(*space.ends(path), NEAR))
    regions = regions_round(path, space.walls) if space.walls else None
    step = search.solve(search.constraints(choice, regions), 0)
    return step._replace(regions=regions) if step and regions else step


def descend(
    search: Search, path: Array, end: int = 0, gap: float = GAP, first: Step | None = None
) -> None:
    """Improve on `path` while the cost falls by more than the share `gap`.

    `path` need not be feasible. Where it is, every step stays so. Keep-outs that are not near it
    join the QP only once a solution has met them. `first` is what `first_step` gave, if known.
    """
    space, cost = search.space, math.inf
    pairs = space.near(*space.ends(path), NEAR)
    choices = [space.choose(path, pairs)]
    regions = first.regions if first else None
    if space.walls and not regions:
        regions = regions_round(path, space.walls)
    while choices and search.budget.left():
        search.aim(path)
        choice = choices.pop()
        constraints = search.constraints(choice, regions)
        step, first = _best_end(search, constraints, end, cost, first), None
        if step is None or step.cost >= cost * (1 - gap):
            continue
        met = space.near(*space.ends(step.solution.path), NEAR)
        if not search.offer(step):
            met[space.collisions(step.solution.path)[:2]] = True
            if (met & ~pairs).any():
                pairs |= met
                choices = [space.choose(path, pairs)]
            continue
        cost, path, end, pairs = step.cost, step.solution.path, step.end, met
        choices = _next_choices(space, choice, constraints, step, pairs, gap * cost)
        if choices and space.walls and search.budget.left():
            regions = regions_round(path, space.walls)


def _best_end(
    search: Search, constraints: Constraints, end: int | None, ceiling: float, known: Step | None
) -> Step | None:
    bounds, best = search.ends.cost_to_go.copy(), None
    if known:
        search.raise_bounds(bounds, known.end, known.solution)
    for _ in range(END_TRIES):
        if end is None or not search.budget.left():
            break
        step, known = known or search.solve(constraints, end, bounds), None
        if step and (
            not best or (step.cost < best.cost and search.space.holds(step.solution.path))
        ):
            best, ceiling = step, min(ceiling, step.cost)
        bounds[end] = math.inf
        end = search.next_end(bounds, ceiling * (1 - GAP))
    return best


def _next_choices(
    space: Space, choice: Choice, constraints: Constraints, step: Step, pairs: Array, worth: float
) -> list[Choice]:
    """Return the choices that could lower the cost by `worth`; the last is to be tried first."""
    path, pressures, made = step.solution.path, step.solution.pressures, constraints.made
    count = constraints.walls.start
    if space.walls is None and pressures[:count].sum() <= worth:
        return []
    weights = np.zeros(made.shape)
    weights[made] = pressures[:count]
    lower, upper = constraints.box
    walled = space.walls is not None and (
        pressures[constraints.walls].sum() > worth
        or np.minimum(path[2:-2] - lower, upper - path[2:-2]).min() < _ON_BOX
    )
    active = (weights.sum(axis=0) > worth).nonzero()[0]
    if not len(active):
        return [space.choose(path, pairs)] if walled else []
    pressed = Choice(choice.segments[active], choice.obstacles[active], choice.faces[active])
    segments, obstacles, faces = pressed
    pairs[segments, obstacles] = True
    roomiest = space.choose(path, pairs)
    where = pairs.cumsum().reshape(pairs.shape)[segments, obstacles] - 1
    turn, choices = _turns(space, path, pressed, weights[:, active], worth), []
    for turned in [np.sign(turn), turn][: max(map(abs, turn.tolist()))]:
        choices.append(Choice(*roomiest[:2], roomiest.faces.copy()))
        choices[-1].faces[where] = (faces + turned) % space.counts[obstacles]
    if walled or (roomiest.faces[where] != faces).any():
        choices.append(roomiest)
    return choices


def _turns(space: Space, path: Array, pressed: Choice, weights: Array, worth: float) -> Array:
    """Return by how many faces each segment had best turn, given the pressures on its ends.

    By duality, it gains at most their product with its room beyond the new face. Turning may leave
    the present plan outside, but it frees one that lies flat along a face.
    """
    if kernels:
        table = space.normals, space.offsets, space.counts
        return kernels.best_turns(*table, path, *pressed, weights, worth)
    segments, obstacles, faces = pressed
    gains = np.zeros((len(segments), space.offsets.shape[1]))
    for side, weight in enumerate(weights[:, :, None]):
        gains += weight * space.slacks(path[segments + side], obstacles)
    counts = space.counts[obstacles]
    turn = (gains.argmax(axis=1) - faces + counts // 2) % counts - counts // 2
    return turn * (gains.max(axis=1) > worth)
