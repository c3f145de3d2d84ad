"""Moves that are ordered outright: straight ahead, straight back, or a turn on the spot."""

import math

import numpy as np

from drmpc_nav.geometry import distance, wrap
from drmpc_nav.route.task import Outcome, Problem, Task
from drmpc_nav.space.model import at_rest
from drmpc_nav.space.timing import stop_and_go
from drmpc_nav.space.turns import spot_turn, swept

NEARER = 0.005  # m: a body that is already too near something may come no nearer than this


def direct_way(task: Task, outcome: Outcome) -> Outcome:
    """Give the outcome the move, if the body keeps half its margin on it, or else a problem."""
    trip, model, start = task.trip, task.model, task.trip.head[1]
    if trip.goal_yaw is None:
        path = (
            stop_and_go(np.array([start, trip.goal]), model)
            if distance(start, trip.goal)
            else trip.head
        )
        yaws = np.full(len(path), trip.heading)
    else:
        turn = wrap(trip.goal_yaw - trip.heading)
        count = math.ceil(spot_turn(turn, model) / model.dt) + 3
        path, yaws = at_rest(start)[[0] * count], trip.heading + np.linspace(0.0, turn, count)
    space = outcome.space.yielding(-outcome.space.walls.given if outcome.space.walls else 0.0)
    space = space.around([*space.keep_outs, *task.world.intruders])
    poses = swept(path, yaws, space.reach)
    rooms = space.clearance(poses.places, 1e-3, poses.yaws)
    if (shut := rooms < min(rooms[0] - NEARER, -model.margin / 2)).any():
        x, y = poses.places[shut.argmax()]
        text = f'the body would meet something at ({x:.2f}, {y:.2f})'
        outcome.problem = Problem(text, hopeless=True, place=np.array([x, y]))
    else:
        outcome.path, outcome.yaws, outcome.rough = path, yaws, False
    return outcome
