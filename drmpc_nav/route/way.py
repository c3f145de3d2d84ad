"""A way for a trip: a shaped lap where one fits, and otherwise a manoeuvre."""

import math

import numpy as np

from drmpc_nav.geometry import Array, distance, unit, wrap
from drmpc_nav.mpc.safe_set import Lap
from drmpc_nav.risk import KeepOut
from drmpc_nav.route.diagnosis import obstruction
from drmpc_nav.route.laps.explore import Explorer
from drmpc_nav.route.laps.optimisation import fits
from drmpc_nav.route.laps.stored import best_lap, explorer_of, stored_manoeuvre
from drmpc_nav.route.poses.manoeuvre import manoeuvre
from drmpc_nav.route.task import Outcome, Problem, Task
from drmpc_nav.route.trip import Trip
from drmpc_nav.route.way_out import way_out
from drmpc_nav.space.free_space import Space, intruder_slack
from drmpc_nav.space.model import TOLERANCE, Model
from drmpc_nav.space.timing import stop_and_go
from drmpc_nav.space.turns import end_turns, yaws_along

PARKED_SLACK = 0.05  # m
MOST_SHRUNK = 0.15  # m: a mover that is nearer still to an end of the trip is left to the ticks
NUDGE = 0.1  # m: a shorter trip is a straight line


def find_way(task: Task, outcome: Outcome) -> None:
    """Give the outcome a path, or else a failure or a problem."""
    space, trip, model = outcome.space, task.trip, task.model
    places = [('goal', trip.goal), *(('place to pass', each) for each in trip.through)]
    for label, place in [*places, ('start', task.start if model.exact else None)]:
        if place is not None and (cause := obstruction(place, space, outcome.names)):
            outcome.failure = f'the {label} ({place[0]:g}, {place[1]:g}) is {cause}'
            outcome.taken = place
            return
    live = space.around([*space.keep_outs, *task.world.intruders])
    awkward = bool(model.turn_radius or (space.walls and space.walls.body))
    if not (awkward or live.holds(trip.head)):
        return _way_out(task, outcome, live)
    if not (model.turn_radius or (awkward and task.careful)) and live.holds(trip.head):
        outcome.path = _shaped(task, outcome, live)
    if _worth_a_manoeuvre(task, outcome.path, awkward):
        _manoeuvre(task, outcome, live)
    if outcome.path is None:
        outcome.failure = no_way(task)


def no_way(task: Task) -> str:
    """Return the text of a search that has found nothing."""
    if task.start is not None:
        return 'no way leads from the start to the goal'
    return f'no way leads from the robot to ({task.trip.goal[0]:g}, {task.trip.goal[1]:g})'


def standing_movers(task: Task, named: bool) -> list[KeepOut]:
    """Return their keep-outs with some slack, shrunk to leave the trip's places outside."""
    places = np.array([*task.trip.head, *task.trip.through, task.trip.goal])
    shapes = task.world.parked(task.model.margin, named)
    rooms = (float(each.clearance(places).min()) - 1e-3 for each in shapes)
    pairs = zip(shapes, rooms, strict=True)
    return [each.grown(min(room, PARKED_SLACK)) for each, room in pairs if room > -MOST_SHRUNK]


def _way_out(task: Task, outcome: Outcome, live: Space) -> None:
    trip = task.trip
    outcome.path = way_out(trip.head[1], task.model, live) if trip.resting else None
    outcome.escape = 'out of a keep-out'
    if outcome.path is None:
        cause = obstruction(trip.head[1], outcome.space, outcome.names)
        text = f'the robot is {cause or "beside an obstacle"}, with no safe way out'
        outcome.problem = Problem(text, hopeless=bool(cause), passing=not cause, place=trip.head[1])


def _shaped(task: Task, outcome: Outcome, live: Space) -> Array | None:
    """Return a path that is driven nose first, with turns on the spot only at its ends."""
    space, trip, model, intruders = outcome.space, task.trip, task.model, task.world.intruders
    if trip.resting and not trip.through and distance(trip.head[1], trip.goal) < NUDGE:
        path = stop_and_go(np.array([trip.head[1], trip.goal]), model)
        behind = (trip.goal - trip.head[1]) @ unit(trip.heading) < -distance(*path[[0, -1]]) * 0.7
        if behind and task.scenario.robot.may_reverse and model.gears and trip.goal_yaw is None:
            turn = wrap(yaws_along(path)[0] + math.pi - trip.heading)
            yaws = np.append(trip.heading, np.full(len(path) - 1, trip.heading + turn))
            outcome.yaws = yaws if live.holds(path, yaws=yaws) else None
        if outcome.yaws is not None or fits(path, trip, model, live):
            outcome.rough = False
            return path
    named, others = standing_movers(task, True), standing_movers(task, False)
    if task.start is not None and not obstruction(task.start, space, outcome.names):
        lap = best_lap(task, outcome, task.start)
        if lap is None and (model.exact or distance(task.start, trip.head[1]) < TOLERANCE):
            return None
        if lap and model.exact and np.abs(lap.path[:2] - trip.head).max() > TOLERANCE:
            lap = explorer_of(task, space, trip).adapt(lap.path)
        near = lap and Space(intruders).holds(lap.path[: task.look_ahead + 1])
        if lap and near and Space(named).holds(lap.path):
            return lap.path
    ends = np.array([*trip.head, *trip.through, trip.goal])
    roomy = [each.grown(intruder_slack(each, ends)) for each in intruders]

    def lap_among(shapes: list[KeepOut]) -> Lap | None:
        return _from_here(task, explorer_of(task, space.around([*space.keep_outs, *shapes]), trip))

    lap = lap_among([*roomy, *named]) if roomy else None
    if not (lap := lap or lap_among([*intruders, *named])):
        return None
    # People who stand are gone round if that is worth it. Otherwise the robot waits for them.
    in_the_way = task.patience and not Space(others).holds(lap.path)
    detour = lap_among([*roomy, *named, *others]) if in_the_way else None
    worth = detour and (len(detour.path) - len(lap.path)) * model.dt <= task.patience
    return detour.path if detour and worth else lap.path


def _worth_a_manoeuvre(task: Task, shaped: Array | None, awkward: bool) -> bool:
    """Whether there is no shaped way, or backing straight to the goal might be quicker."""
    trip, model, back = task.trip, task.model, task.scenario.robot.max_reverse_speed
    if not (model.turn_radius or (trip.resting and task.needed)):
        return False
    if shaped is None:
        return awkward and (task.final or bool(model.turn_radius))
    if not back or len(model.gears) < 2 or trip.through:
        return False
    least = distance(trip.head[1], trip.goal) / back + back / model.limits.accel
    return least + 1.0 < _seconds(shaped, trip, model)


def _manoeuvre(task: Task, outcome: Outcome, live: Space) -> None:
    model, trip = task.model, task.trip
    live = live.yielding(-live.walls.given if live.walls else 0.0)
    live = live.around([*live.keep_outs, *standing_movers(task, True)])
    others = standing_movers(task, False)
    found = None
    if others:
        found = manoeuvre(live.around([*live.keep_outs, *others]), trip, model, task.effort)
    found = found or manoeuvre(live, trip, model, task.effort)
    laps = [lap for lap in (found, stored_manoeuvre(task, outcome, live)) if lap]
    if not (found := min(laps, key=lambda lap: len(lap.path), default=None)):
        return
    if outcome.path is None or len(found.path) * model.dt < _seconds(outcome.path, trip, model):
        outcome.rough = False
        outcome.path, outcome.yaws = found.path, found.yaws


def _seconds(path: Array, trip: Trip, model: Model) -> float:
    return len(path) * model.dt + end_turns(path, model, trip.yaw, trip.goal_yaw)


def _from_here(task: Task, explorer: Explorer) -> Lap | None:
    """Return a lap that belongs to no route's safe set, as it begins wherever the robot is."""
    kept = [] if task.guess is None else [explorer.polish(task.guess)]
    laps = [lap for lap in kept if lap]
    if task.effort.thorough and task.explores:
        laps = explorer.survey(laps)
    if not laps and (lap := explorer.first_lap()):
        laps = [lap]
    return min(laps, key=explorer.cost, default=None)
