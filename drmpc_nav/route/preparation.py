"""The search for a way to drive: the body of the paper's Algorithm 1. It runs on the worker."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from drmpc_nav.geometry import Array, distances_along, lengths, unit
from drmpc_nav.mpc.approach import overshoots
from drmpc_nav.mpc.safe_set import Lap, SafeSet
from drmpc_nav.risk import Assessment, KeepOut, assess
from drmpc_nav.route.diagnosis import Problem, diagnose, obstruction
from drmpc_nav.route.explore import Explorer
from drmpc_nav.route.old_walls import worth_a_look
from drmpc_nav.route.paper_laps import (
    RIVALS,
    SHORT_LAP,
    PaperExplorer,
    as_in_the_paper,
    explorer_for,
)
from drmpc_nav.route.roadmap import Roadmap
from drmpc_nav.route.routes import Knowledge
from drmpc_nav.route.shaping import Effort, fits
from drmpc_nav.route.trip import Trip
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.backing import SPEED, draw_forward, straight_on, to_room
from drmpc_nav.space.free_space import Space, intruder_slack
from drmpc_nav.space.maneuvers import way_out
from drmpc_nav.space.model import TOLERANCE, Model, at_rest
from drmpc_nav.space.timing import stop_and_go
from drmpc_nav.space.turns import turn_use
from drmpc_nav.world.seen import Seen
from drmpc_nav.world.world import Snapshot

RESURVEY = 0.01  # m that a keep-out's extent may change before all sides are searched again,
RESURVEY_PER_METRE = 0.003  # or this share of the route's length, where that is more
SHARPEST = 1.3  # times the turn limits: a lap that asks for more would not keep its time
PARKED_SLACK = 0.05  # m
MOST_SHRUNK = 0.15  # m: a mover that is nearer still to an end of the trip is left to the ticks
NUDGE = 0.1  # m: a shorter trip is a straight line
MOST_GIVEN = 0.75  # share of the margin that a robot which finds itself near a wall may do without


@dataclass(frozen=True)
class Task:
    """A request for a path. It shares nothing that the planner changes."""

    scenario: Scenario
    model: Model
    world: Snapshot
    assessments: dict[str, Assessment] | None  # to use again, in mid-lap
    knowledge: Knowledge  # of the route that the goal ends
    trip: Trip
    start: Array | None  # the route's, where a lap is to begin there
    start_tolerance: float
    effort: Effort
    look_ahead: int = 0  # ticks within which an intruder matters at the start
    guess: Array | None = None  # what is left of the path that is being driven
    patience: float = 0.0  # s of detour that are worth driving to get round people who stand
    may_draw: bool = False  # forwards before a turn; not twice in a row


@dataclass
class Outcome:
    """A path, or the reason that there is none."""

    assessments: dict[str, Assessment]
    names: list[str]  # of the space's keep-outs
    space: Space
    knowledge: Knowledge
    path: Array | None = None
    escape: str = ''  # what the path is for, if it only leads to a better place to set out from
    backwards: bool = False  # it is driven nose last
    rough: bool = False  # a thorough search may find a better one
    problem: Problem | None = None
    failure: str = ''  # what the search found, before its cause was sought
    elapsed_ms: float = 0.0


def prepare(task: Task) -> Outcome:
    """Rebuild the keep-outs, drop the laps that they make unsafe, and find a path to drive."""
    began, scenario, model = time.perf_counter(), task.scenario, task.model
    assessments = task.assessments or {
        name: assess(evidence, scenario.safety, scenario.robot.radius)
        for name, evidence in task.world.evidence.items()
    }
    # An obstacle that is forecast is kept clear of where it is, and its habits only steer the way.
    crowd, shapes = task.world.crowd, {name: each.keep_out for name, each in assessments.items()}
    forecast = [name for name, named in zip(crowd.ids, crowd.named, strict=True) if named]
    task = replace(task, trip=replace(task.trip, habits=tuple(map(shapes.pop, forecast))))
    space = task.world.walled().around([each.grown(model.margin) for each in shapes.values()])
    known = task.knowledge
    stored = [*known.safe_set.laps, *known.finished]
    safe = (lap for lap in stored if _suits(lap.path, model) and space.holds(lap.path))
    rivals = known.rivals or tuple(lap.path for lap in sorted(stored, key=lambda a: a.cost)[:1])
    known = Knowledge(SafeSet(safe, known.safe_set.limit), (), rivals, known.surveyed)
    outcome = Outcome(assessments, list(shapes), _roomy_enough(space, task), known)
    if as_in_the_paper(model, space, task.trip):
        task = replace(task, effort=replace(task.effort, thorough=True))
    outcome.rough = scenario.mpc.explore and not task.effort.thorough
    _find_path(task, outcome)
    if task.world.seen is not None and not outcome.escape:
        outcome = _by_what_is_seen(task, task.world.seen, outcome)
    if outcome.failure:
        _explain(task, outcome)
    outcome.elapsed_ms = (time.perf_counter() - began) * 1e3
    return outcome


def _by_what_is_seen(task: Task, seen: Seen, outcome: Outcome) -> Outcome:
    """Return the outcome, or one that first looks at what is remembered or has not been seen."""
    trip, model = task.trip, task.model
    length = math.inf if outcome.path is None else distances_along(outcome.path)[-1]
    if (hoped := worth_a_look(outcome.space, seen, trip, model, length)) is not None:
        other = Outcome(outcome.assessments, outcome.names, hoped, outcome.knowledge)
        _find_path(replace(task, guess=None), other)
        if other.path is not None and distances_along(other.path)[-1] < length:
            outcome = replace(other, rough=outcome.rough)
        elif other.path is None and not trip.resting:  # from rest, that way may be open
            return other
    here = math.dist(trip.head[1], task.world.position) < NUDGE
    if (
        outcome.path is not None
        and trip.resting
        and trip.yaw is not None
        and here
        and task.may_draw
    ):
        ahead = draw_forward(outcome.path, trip.yaw, model, outcome.space, seen.free)
        if ahead is not None:
            purpose = 'forwards first, to see the floor that its tail will sweep'
            return replace(outcome, path=ahead, escape=purpose)
    return outcome


def _suits(path: Array, model: Model) -> bool:
    """Whether a stored lap, which may have been another robot's, is one for this model."""
    too_sharp = model.timed and turn_use(path, model) > SHARPEST
    return model.obeyed_by(path) and not (too_sharp or overshoots(path, model))


def _roomy_enough(space: Space, task: Task) -> Space:
    """Return the space, less some of the margin if the robot is a little too near a wall."""
    walls, trip = space.walls, task.trip
    if walls is None:
        return space
    room = walls.clearance(trip.head, 1e-3).min()
    if walls.body and trip.yaw is not None:
        room = min(room, walls.body_room(trip.head, np.full(2, trip.yaw)).min())
    return space.yielding(0.0 if room >= 0 else min(0.005 - room, MOST_GIVEN * task.model.margin))


def _find_path(task: Task, outcome: Outcome) -> None:
    space, names, trip = outcome.space, outcome.names, task.trip
    places = [('goal', trip.goal), *(('place to pass', each) for each in trip.through)]
    for label, place in [*places, ('start', task.start)]:
        if place is not None and (cause := obstruction(place, space, names)):
            return _fail(outcome, f'the {label} ({place[0]:g}, {place[1]:g}) is {cause}')
    live = space.around([*space.keep_outs, *task.world.intruders])
    if not live.holds(trip.head):
        outcome.path = way_out(trip.head[1], task.model, live) if trip.resting else None
        outcome.escape = 'out of a keep-out'
        if outcome.path is None:
            cause = obstruction(trip.head[1], space, names)
            text = f'the robot is {cause or "beside an obstacle"}, with no safe way out'
            outcome.problem = Problem(text, hopeless=bool(cause), passing=not cause)
        return None
    if trip.resting and not trip.through and math.dist(trip.head[1], trip.goal) < NUDGE:
        path = stop_and_go(np.array([trip.head[1], trip.goal]), task.model)
        if live.holds(path):
            outcome.path, outcome.rough = path, False
            return None
    ends = np.array([*trip.head, *trip.through, trip.goal])
    named, others = (
        _clear_of(task.world.parked(task.model.margin, each), ends) for each in (True, False)
    )
    if task.start is not None:
        lap = _best_lap(task, outcome, task.start)
        if lap is None:
            return _fail(outcome, 'no way leads from the start to the goal')
        if task.model.exact and np.abs(lap.path[:2] - trip.head).max() > TOLERANCE:
            lap = _explorer(task, space, trip).adapt(lap.path)
        near = lap and Space(task.world.intruders).holds(lap.path[: task.look_ahead + 1])
        if lap and near and Space(named).holds(lap.path):
            outcome.path = lap.path
            return None
    roomy = [each.grown(intruder_slack(each, ends)) for each in task.world.intruders]

    def lap_among(shapes: list[KeepOut]) -> Lap | None:
        return _from_here(task, _explorer(task, space.around([*space.keep_outs, *shapes]), trip))

    lap = lap_among([*roomy, *named]) if roomy else None
    if lap := lap or lap_among([*task.world.intruders, *named]):
        # People who stand are gone round if that is worth it. Otherwise the robot waits for them.
        in_the_way = task.patience and not Space(others).holds(lap.path)
        detour = lap_among([*roomy, *named, *others]) if in_the_way else None
        worth = detour and (len(detour.path) - len(lap.path)) * task.model.dt <= task.patience
        outcome.path = detour.path if detour and worth else lap.path
        return None
    return _fail(outcome, f'no way leads from the robot to ({ends[-1, 0]:g}, {ends[-1, 1]:g})')


def _clear_of(shapes: list[KeepOut], places: Array) -> list[KeepOut]:
    """Return standing movers' keep-outs with their slack, shrunk to leave the places outside."""
    rooms = (float(each.clearance(places).min()) - 1e-3 for each in shapes)
    pairs = zip(shapes, rooms, strict=True)
    return [each.grown(min(room, PARKED_SLACK)) for each, room in pairs if room > -MOST_SHRUNK]


def _explorer(task: Task, space: Space, trip: Trip) -> Explorer:
    return explorer_for(task.model, space, trip, task.effort)


def _from_here(task: Task, explorer: Explorer) -> Lap | None:
    """Return a lap that belongs to no route's safe set, as it begins wherever the robot is."""
    kept = [] if task.guess is None else [explorer.polish(task.guess)]
    laps = [lap for lap in kept if lap]
    if task.effort.thorough and task.scenario.mpc.explore:
        laps = explorer.survey(laps)
    if not laps and (lap := explorer.first_lap()):
        laps = [lap]
    return min(laps, key=explorer.cost, default=None)


def _best_lap(task: Task, outcome: Outcome, start: Array) -> Lap | None:
    """Return the cheapest safe lap from the start, after adding what a search finds."""
    trip = replace(task.trip, head=at_rest(start))
    explorer = _explorer(task, outcome.space, trip)

    def cheapest() -> Lap | None:
        laps = outcome.knowledge.safe_set.laps
        near = (a for a in laps if math.dist(a.path[0], start) <= task.start_tolerance)
        ranked = near if task.model.paper else sorted(near, key=explorer.cost)
        return next((a for a in ranked if fits(a.path, trip, task.model, outcome.space)), None)

    found: list[Lap] = []
    if task.scenario.mpc.explore and task.effort.thorough:
        found = _explore(task, outcome, explorer)
    elif cheapest() is None:
        found = _first_lap(task, outcome, explorer)
    outcome.knowledge = replace(
        outcome.knowledge, safe_set=outcome.knowledge.safe_set.with_laps(found)
    )
    return cheapest()


def _first_lap(task: Task, outcome: Outcome, explorer: Explorer) -> list[Lap]:
    """Return a safe lap. Where ticks alone learn, it is outside the worst case if it can be."""
    if not task.scenario.mpc.explore:
        worst = [each.worst_case or each.keep_out for each in outcome.assessments.values()]
        space = outcome.space.around([each.grown(task.model.margin) for each in worst])
        lap = _explorer(task, space, explorer.trip).first_lap()
        if lap and outcome.space.holds(lap.path):
            return [replace(lap, fallback=True)]
    return [lap] if (lap := explorer.first_lap()) else []


def _explore(task: Task, outcome: Outcome, explorer: Explorer) -> list[Lap]:
    known, space, trip = outcome.knowledge, outcome.space, explorer.trip
    allowed = max(RESURVEY, RESURVEY_PER_METRE * math.dist(trip.head[0], trip.goal))
    surveyed = known.surveyed
    moved = (
        surveyed is None
        or surveyed[1] is not space.walls
        or np.abs(surveyed[0] - space.boxes).max(initial=0.0) > allowed
    )
    long = isinstance(explorer, PaperExplorer) and known.rivals and len(known.rivals[0]) > SHORT_LAP
    # Over a long lap, so small a move cannot put another side far ahead.
    if long and not moved and (lap := explorer.polish(known.rivals[0])):
        outcome.knowledge = replace(known, rivals=(lap.path, *known.rivals[1:]))
        return [lap]
    laps = [lap for path in known.rivals if (lap := explorer.polish(path))]
    if moved or not laps:
        laps, surveyed = explorer.survey(laps), (space.boxes, space.walls)
    if laps:
        best = explorer.best(laps)
        most = RIVALS * explorer.cost(best)
        laps = explorer.distinct([lap for lap in (best, *laps) if explorer.cost(lap) <= most])
    outcome.knowledge = replace(
        outcome.knowledge, rivals=tuple(lap.path for lap in laps), surveyed=surveyed
    )
    return laps


def _get_free(task: Task, space: Space) -> tuple[Array, bool] | None:
    """Return a path and whether it is backwards, where the body cannot turn onto its way."""
    trip, walls, seen = task.trip, space.walls, task.world.seen
    if walls is None or walls.body is None or trip.yaw is None:
        return None
    position, reach = trip.head[1], walls.body.inscribed
    cramped = walls.turn_room(position, trip.yaw, trip.yaw + math.tau) < 0
    if not (cramped and Roadmap(space, trip, task.model, thorough=False).connected):
        return None
    ahead, behind = (straight_on(position, trip.yaw + turn) for turn in (0.0, math.pi))
    if seen is not None:  # with no trail, only over floor that it sees
        ahead = ahead[np.logical_and.accumulate(seen.free(ahead + reach * unit(trip.yaw)))]
        behind = behind[np.logical_and.accumulate(seen.free(behind + behind[2] - position))]
    come = np.reshape(task.world.way_back, (-1, 2))
    come = come[lengths(come - position) > 0.05]
    facing_it = len(come) and (position - come[0]) @ unit(trip.yaw) > 0.8 * math.dist(
        position, come[0]
    )
    back = -(task.scenario.robot.max_reverse_speed or SPEED)
    ways = [(come, back)] * bool(facing_it) + [(behind, back)]
    for places, speed in [(ahead, SPEED)] * task.may_draw + ways:
        path = to_room(position, places, task.model, walls, speed)
        if path is not None and Space(space.keep_outs, space.workspace).holds(path):
            return path, speed < 0
    return None


def _fail(outcome: Outcome, text: str) -> None:
    outcome.failure = text


def _explain(task: Task, outcome: Outcome) -> None:
    """Give a search that has failed a way to get free, or else its problem."""
    text = outcome.failure
    if not task.trip.resting:  # it will brake, and ask again
        outcome.problem = Problem(text)
        return
    if (found := _get_free(task, outcome.space)) is not None:
        if task.scenario.robot.may_reverse or not found[1]:
            outcome.path, outcome.backwards = found
            outcome.escape = f'{"backwards" if found[1] else "forwards"}, to where it can turn'
        else:
            text = 'the robot has no room to turn, and robot.may_reverse is false'
            outcome.problem = Problem(text, hopeless=True)
        return
    trip = task.trip if task.start is None else replace(task.trip, head=at_rest(task.start))
    parts = task.scenario, task.model, task.world, outcome.assessments, outcome.space
    outcome.problem = diagnose(text, trip, *parts)
