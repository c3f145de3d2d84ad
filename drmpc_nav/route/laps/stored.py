"""A route's stored laps: which are still safe, and the best one after a search for more."""

import math
from dataclasses import replace

import numpy as np

from drmpc_nav.geometry import Array, wrap
from drmpc_nav.mpc.paper.approach import overshoots
from drmpc_nav.mpc.safe_set import Lap, SafeSet
from drmpc_nav.route.laps.explore import Explorer
from drmpc_nav.route.laps.optimisation import fits
from drmpc_nav.route.laps.paper import (
    RIVALS,
    SHORT_LAP,
    PaperExplorer,
    explorer_for,
)
from drmpc_nav.route.poses.search import GIVE
from drmpc_nav.route.routes import Knowledge
from drmpc_nav.route.task import Outcome, Task
from drmpc_nav.route.trip import Trip
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model, at_rest
from drmpc_nav.space.turns import in_gears, turn_use

RESURVEY = 0.01  # m that a keep-out's extent may change before all sides are searched again,
RESURVEY_PER_METRE = 0.003  # or this share of the route's length, where that is more
SHARPEST = 1.3  # times the turn limits: a lap that asks for more would not keep its time


def still_safe(known: Knowledge, space: Space, model: Model) -> Knowledge:
    """Return a route's knowledge with only those stretches of its laps that are safe now."""
    stored = [*known.safe_set.laps, *known.finished]
    # A manoeuvre may do without some of the margin, as it did when it was found.
    tight = space.yielding(GIVE * model.margin + 0.005)
    suited = (lap for lap in stored if _suits(lap, model))
    safe = (a.kept_in(space if a.yaws is None else tight, not model.exact) for a in suited)
    whole = [lap for lap in stored if lap.yaws is None and (lap.path[0] == lap.path[1]).all()]
    rivals = known.rivals or tuple(lap.path for lap in sorted(whole, key=lambda a: a.cost)[:1])
    return Knowledge(SafeSet(filter(None, safe), known.safe_set.limit), (), rivals, known.surveyed)


def _suits(lap: Lap, model: Model) -> bool:
    """Whether a stored lap, which may have been another robot's, is one for this model."""
    path = lap.path
    if lap.yaws is not None:
        return model.obeyed_by(path) and in_gears(path, lap.yaws, model)
    too_sharp = model.turn_radius or (model.timed and turn_use(path, model) > SHARPEST)
    return model.obeyed_by(path) and not (too_sharp or overshoots(path, model))


def stored_manoeuvre(task: Task, outcome: Outcome, live: Space) -> Lap | None:
    """Return the quickest stored manoeuvre between a trip's two poses."""
    trip, margin = task.trip, task.model.margin
    for lap in sorted(outcome.knowledge.safe_set.laps, key=lambda lap: len(lap.path)):
        if (
            lap.yaws is None
            or not trip.resting
            or trip.through
            or (lap.path[-1] != trip.goal).any()
        ):
            continue
        turns = (
            lap.yaws[0] - trip.heading,
            0.0 if trip.goal_yaw is None else lap.yaws[-1] - trip.goal_yaw,
        )
        # No part of the body is further than half the margin from where the lap begins.
        apart = math.dist(lap.path[0], trip.head[1]) + task.scenario.robot.radius * abs(
            wrap(turns[0])
        )
        if apart < margin / 2 and abs(wrap(turns[1])) < 1e-2 and live.among(None).holds(lap.path):
            return lap
    return None


def explorer_of(task: Task, space: Space, trip: Trip) -> Explorer:
    return explorer_for(task.model, space, trip, task.effort)


def best_lap(task: Task, outcome: Outcome, start: Array) -> Lap | None:
    """Return the cheapest safe lap from the start, after adding what a search finds."""
    trip = replace(task.trip, head=at_rest(start))
    explorer = explorer_of(task, outcome.space, trip)

    def cheapest() -> Lap | None:
        laps = outcome.knowledge.safe_set.laps
        # A full set keeps the shortest, which need not be the quickest.
        if trip.slowness or trip.speeds:
            laps = [*laps, *found]
        near = (
            a
            for a in laps
            if a.yaws is None and math.dist(a.path[0], start) <= task.start_tolerance
        )
        near = (a for a in near if task.model.exact or (a.path[0] == a.path[1]).all())
        ranked = near if task.model.paper else sorted(near, key=explorer.cost)
        return next((a for a in ranked if fits(a.path, trip, task.model, outcome.space)), None)

    found: list[Lap] = []
    if task.explores and task.effort.thorough:
        found = _explore(task, outcome, explorer)
    elif cheapest() is None:
        found = _first_lap(task, outcome, explorer)
    outcome.knowledge = replace(
        outcome.knowledge, safe_set=outcome.knowledge.safe_set.with_laps(found)
    )
    return cheapest()


def _first_lap(task: Task, outcome: Outcome, explorer: Explorer) -> list[Lap]:
    """Return a safe lap. Where ticks alone learn, it is outside the worst case if it can be."""
    if not task.explores:
        worst = [each.worst_case or each.keep_out for each in outcome.assessments.values()]
        space = outcome.space.around([each.grown(task.model.margin) for each in worst])
        lap = explorer_of(task, space, explorer.trip).first_lap()
        if lap and outcome.space.holds(lap.path):
            return [replace(lap, fallback=True)]
    return [lap] if (lap := explorer.first_lap()) else []


def _explore(task: Task, outcome: Outcome, explorer: Explorer) -> list[Lap]:
    known, space, trip = outcome.knowledge, outcome.space, explorer.trip
    allowed = max(RESURVEY, RESURVEY_PER_METRE * math.dist(trip.head[0], trip.goal))
    surveyed, floor = known.surveyed, (space.walls, trip.slowness, trip.speeds)
    moved = (
        surveyed is None
        or surveyed[1] != floor
        or np.abs(surveyed[0] - space.boxes).max(initial=0.0) > allowed
    )
    long = isinstance(explorer, PaperExplorer) and known.rivals and len(known.rivals[0]) > SHORT_LAP
    # Over a long lap, so small a move cannot put another side far ahead.
    if long and not moved and (lap := explorer.polish(known.rivals[0])):
        outcome.knowledge = replace(known, rivals=(lap.path, *known.rivals[1:]))
        return [lap]
    laps = [lap for path in known.rivals if (lap := explorer.polish(path))]
    if moved or not laps:
        laps, surveyed = explorer.survey(laps), (space.boxes, floor)
    if laps:
        best = explorer.best(laps)
        most = RIVALS * explorer.cost(best)
        laps = explorer.distinct([lap for lap in (best, *laps) if explorer.cost(lap) <= most])
    outcome.knowledge = replace(
        outcome.knowledge, rivals=tuple(lap.path for lap in laps), surveyed=surveyed
    )
    return laps
