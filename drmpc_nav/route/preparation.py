"""The search for a way to drive: the body of the paper's Algorithm 1. It runs on the worker."""

import math
import time
from dataclasses import replace

import numpy as np

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import distances_along
from drmpc_nav.risk import Assessment, KeepOut, assess
from drmpc_nav.route.aims import with_room
from drmpc_nav.route.blockage import blockage_on, refuge
from drmpc_nav.route.diagnosis import diagnose, doubting_the_pose
from drmpc_nav.route.direct import direct_way
from drmpc_nav.route.laps.paper import as_in_the_paper
from drmpc_nav.route.laps.stored import still_safe
from drmpc_nav.route.old_walls import worth_a_look
from drmpc_nav.route.stages import (
    FAR,
    guide_for,
    has_strayed,
    is_far,
    length_of,
    next_stage,
    stage_length,
    too_far,
)
from drmpc_nav.route.task import Outcome, Problem, Task
from drmpc_nav.route.trip import Trip
from drmpc_nav.route.way import NUDGE, find_way, no_way, standing_movers
from drmpc_nav.route.zone_exit import exits
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.tail_swing import draw_forward
from drmpc_nav.world.seen import Seen

MOST_GIVEN = 0.75  # share of the margin that a robot which finds itself near a wall may do without
WORTH_DRIVING = 0.3  # m nearer to a blockage


def prepare(task: Task) -> Outcome:
    """Rebuild the keep-outs, drop what they make unsafe of the laps, and find a path to drive."""
    began, scenario, (usual, least) = time.perf_counter(), task.scenario, task.world.margins
    assessments = task.assessments or {
        name: assess(evidence, scenario.safety, scenario.robot.radius)
        for name, evidence in task.world.evidence.items()
    }
    outcome = _near_by(task, assessments, usual)
    task = replace(task, guide=())
    outcome = outcome or _with_margin(replace(task, final=usual == least), assessments, usual)
    if least < usual and (outcome.path is None or task.yields):
        outcome = _with_margin(task, assessments, least)
    if outcome.problem and task.trip.resting:
        outcome.problem = doubting_the_pose(outcome.problem, task.world)
    outcome.elapsed_ms = (time.perf_counter() - began) * 1e3
    return outcome


def _near_by(task: Task, assessments: dict[str, Assessment], margin: float) -> Outcome | None:
    """Return a way that needs neither a new guide, nor anything that was seen far away."""
    trip, seen, stage = task.trip, task.world.seen, stage_length(task.model)
    far = is_far(task)
    lost = not task.guide or math.dist(trip.head[1], task.guide[0][0]) > FAR * stage
    if task.yields or (far and lost):
        return None
    places = np.array([trip.head[1]] if far else [trip.head[1], *trip.through, trip.goal])
    low, high = places.min(axis=0) - FAR * stage, places.max(axis=0) + FAR * stage
    world = task.world._replace(seen=seen and seen.within(low - 1.0, high + 1.0))
    if world.seen is seen and not task.guide:
        return None
    outcome = _with_margin(replace(task, world=world, final=False), assessments, margin)
    if (path := outcome.path) is None or (path < low).any() or (path > high).any():
        return None
    return None if outcome.beyond and has_strayed(task, path, outcome.beyond) else outcome


def _with_margin(task: Task, assessments: dict[str, Assessment], margin: float) -> Outcome:
    """Search with this margin. What it lacks of the usual one is kept wherever there is room."""
    wider = margin - task.model.margin
    world = task.world.widened(wider, task.world.margins.usual - margin)
    model = task.model.with_margin(margin)
    # An obstacle that is forecast is kept clear of where it is, and its habits only steer the way.
    crowd, shapes = world.crowd, {name: each.keep_out for name, each in assessments.items()}
    forecast = [name for name, named in zip(crowd.ids, crowd.named, strict=True) if named]
    habits = tuple(map(shapes.pop, forecast))
    space = world.walled().around([each.grown(margin) for each in shapes.values()])
    asked = replace(task.trip, habits=habits, slowness=world.delays.slowness(space.walls))
    if world.speeds.masks:
        asked = replace(
            asked, speeds=world.speeds, top=min(model.limits.speed, world.speeds.ordered)
        )
    trip = asked if task.direct else with_room(asked, space, world.seen is not None, task.scenario)
    start = task.start if trip is asked else None
    task = replace(task, world=world, model=model, trip=trip, start=start)
    known = task.knowledge if is_far(task) else still_safe(task.knowledge, space, model)
    outcome = Outcome(assessments, list(shapes), _roomy_enough(space, task), known, trip, margin)
    if as_in_the_paper(model, space, trip):
        task = replace(task, effort=replace(task.effort, thorough=True))
    outcome.rough = task.explores and not task.effort.thorough
    if task.direct:
        return direct_way(task, outcome)
    if world.zoned is not None:
        zoned = world._replace(floor=world.zoned).widened(wider, 0.0).floor
        return _out_of_the_zone(task, outcome, zoned)
    return (task.yields and task.final and _give_way(task, outcome)) or _to_goal(task, outcome)


def _to_goal(task: Task, blank: Outcome) -> Outcome:
    """Return a way to the goal; failing that, one up to what blocks it, or the problem."""
    if beyond := too_far(task.trip.head[1], task.trip.goal) * (not task.model.exact):
        return replace(blank, problem=Problem(f'the goal is {beyond}', hopeless=True))
    outcome = _in_stages(task, blank) if is_far(task) else _whole(task, blank)
    if not outcome.failure:
        return outcome
    outcome.problem = Problem(outcome.failure, place=outcome.taken)
    if not (task.needed and task.final):
        return outcome
    live = _live(task, outcome.space, standing_movers(task, True))
    blockage = None if task.model.exact else blockage_on(task, live)
    if task.trip.resting:  # otherwise it will brake, and ask again
        outcome.problem = diagnose(task, outcome, blockage)
    if (
        blockage
        and blockage.approach > WORTH_DRIVING
        and (blockage.shut or outcome.problem.passing)
    ):
        x, y = blockage.place
        purpose = Cause(
            Kind.OBSTRUCTED, f'up to what blocks the way at ({x:.1f}, {y:.1f})', '', (x, y)
        )
        return _short_of_goal(task, blank, blockage.trip, purpose) or outcome
    return outcome


def _whole(task: Task, blank: Outcome) -> Outcome:
    outcome, seen = replace(blank), task.world.seen
    find_way(task, outcome)
    if seen is None or outcome.escape:
        return outcome
    return _by_what_is_seen(task, seen, outcome, blank)


def _in_stages(task: Task, blank: Outcome) -> Outcome:
    """Return a way along the first stage. One that fails is made longer, up to the whole trip."""
    space, seen, length = blank.space, task.world.seen, stage_length(task.model)
    if not (guided := bool(task.guide)):
        guide = guide_for(task, space)
        if seen and (hoped := worth_a_look(space, seen, task, length_of(guide) or math.inf)):
            guide = guide_for(task, hoped) or guide
        task = replace(task, guide=guide, guess=None)
    awkward = task.model.turn_radius or space.reach
    while task.guide and (stage := next_stage(task, _live(task, space, []), length)):
        outcome = _whole(stage[0], blank)
        if not (outcome.failure and awkward and task.final and task.trip.resting):
            outcome.failure = outcome.failure and no_way(task)
            return replace(outcome, beyond=stage[1] * (outcome.path is not None))
        length *= 3
    return replace(blank, failure=no_way(task)) if guided else _whole(task, blank)


def _out_of_the_zone(task: Task, blank: Outcome, zoned: Space) -> Outcome:
    purpose = Cause(Kind.DRIVING, 'out of a keep-out zone')
    for trip in exits(task.trip, _live(task, blank.space, []), zoned):
        if outcome := _short_of_goal(task, blank, trip, purpose):
            return outcome
    problem = Problem('the robot is in a keep-out zone, and no way leads out of it', passing=True)
    return replace(blank, problem=problem)


def _give_way(task: Task, blank: Outcome) -> Outcome | None:
    """Return a way out of the lane, if a mover has shut it."""
    live = _live(task, blank.space, standing_movers(task, False))
    blockage = blockage_on(task, live) if task.trip.resting else None
    if not (blockage and blockage.shut and blockage.mover):
        return None
    x, y = blockage.place
    purpose = Cause(Kind.GIVING_WAY, f'to give way to whoever is at ({x:.1f}, {y:.1f})', '', (x, y))
    trips = refuge(task, live, blockage)
    return next(filter(None, (_short_of_goal(task, blank, a, purpose) for a in trips)), None)


def _short_of_goal(task: Task, blank: Outcome, trip: Trip, purpose: Cause) -> Outcome | None:
    outcome = replace(blank, purpose=purpose, rough=False)
    effort = replace(task.effort, thorough=False, steps=2)
    find_way(replace(task, trip=trip, start=None, guess=None, effort=effort), outcome)
    return None if outcome.path is None else outcome


def _live(task: Task, space: Space, movers: list[KeepOut]) -> Space:
    return space.around([*space.keep_outs, *task.world.intruders, *movers])


def _by_what_is_seen(task: Task, seen: Seen, outcome: Outcome, blank: Outcome) -> Outcome:
    """Return the outcome, or one that first looks at what is remembered or has not been seen."""
    trip, model = task.trip, task.model
    length = _length(outcome)
    if (hoped := worth_a_look(blank.space, seen, task, length)) is not None:
        other = replace(blank, space=hoped, knowledge=outcome.knowledge)
        find_way(replace(task, guess=None), other)
        if _length(other) < length:
            outcome = other
        elif other.path is None and not trip.resting:  # from rest, that way may be open
            return other
    here = math.dist(trip.head[1], task.world.position) < NUDGE
    if (
        outcome.path is not None
        and outcome.yaws is None
        and trip.resting
        and here
        and task.may_draw
    ):
        ahead = draw_forward(outcome.path, trip.heading, model, outcome.space, seen.free)
        if ahead is not None:
            purpose = 'forwards first, to see the floor that its tail will sweep'
            return replace(outcome, path=ahead, escape=purpose)
    return outcome


def _length(outcome: Outcome) -> float:
    return math.inf if (path := outcome.path) is None else float(distances_along(path)[-1])


def _roomy_enough(space: Space, task: Task) -> Space:
    """Return the space, less some of the margin if the robot is a little too near a wall."""
    walls, trip = space.walls, task.trip
    if walls is None:
        return space
    room = walls.room(trip.head, np.full(2, trip.heading), 1e-3).min()
    return space.yielding(0.0 if room >= 0 else min(0.005 - room, MOST_GIVEN * task.model.margin))
