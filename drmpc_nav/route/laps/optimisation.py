"""Whole laps for any robot but the paper's on its open floor: convex steps from a guess."""

import math
import threading
from dataclasses import dataclass, field

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.route.laps.knots import Knots
from drmpc_nav.route.laps.program import LapProgram
from drmpc_nav.route.trip import Trip
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model, padded
from drmpc_nav.space.regions import REGION_REACH
from drmpc_nav.space.timing import interpolate
from drmpc_nav.space.turns import with_turns

GAIN = 1e-3  # share of the cost below which another step is not worth its solve
SHRINK = 0.7  # of the reach at each step that gains little, so that the linearisation comes true
FEWEST = (12, 24)  # pieces of a lap, for a first way and for a thorough search
MOST_TICKS = 600  # of a lap that is solved tick by tick where its curve does not fit


@dataclass(frozen=True)
class Effort:
    """How hard to look."""

    thorough: bool = True  # for the best way, and not the first
    steps: int = 8  # convex steps, of which more are taken only while no safe lap has been found
    dropped: threading.Event = field(default_factory=threading.Event)  # nobody waits any more


def shape(guess: Array, trip: Trip, model: Model, space: Space, effort: Effort) -> Array | None:
    """Return the best safe path found near `guess`, which need not be safe or obey the model."""
    knots, best, cost = Knots.along(guess, model, FEWEST[effort.thorough]), None, math.inf
    reach, wary, intrusion = REGION_REACH, 1.0, math.inf
    for step in range(effort.steps + 4):
        if effort.dropped.is_set() or (best is not None and step >= effort.steps):
            break
        solved = LapProgram(knots, trip, model, space, reach, wary).solve()
        if solved is None:
            break
        gain, cost = cost / solved.cost - 1, solved.cost
        if not (trip.resting or step) and _is_unchanged(knots, solved.knots):
            gain = 0.0
        knots = solved.knots
        stuck, intrusion = solved.intrusion > max(0.8 * intrusion, 0.05), solved.intrusion
        path = knots.path(trip.head, model)
        safe = fits(path, trip, model, space)
        best = path if safe else best
        if stuck or (safe and abs(gain) < GAIN):
            break
        wary *= 1.0 if safe or step == 0 or intrusion > 1e-3 else 1.5
        reach *= SHRINK if gain < 10 * GAIN or not safe else 1.0
    if best is None and intrusion < 0.05 and knots.seconds < MOST_TICKS * model.dt:
        return _tick_by_tick(knots.path(trip.head, model), trip, model, space)
    return best


def fits(path: Array, trip: Trip, model: Model, space: Space) -> bool:
    """Whether a path obeys the model and is safe, with the turns on the spot at its ends."""
    poses, yaws = with_turns(path, trip.yaw if trip.resting else None, trip.goal_yaw)
    return model.obeyed_by(path) and space.holds(poses, yaws=yaws)


def _is_unchanged(guess: Knots, found: Knots) -> bool:
    """Whether a step has stayed so near its guess that another would do the same."""
    moved = np.abs(found.points - guess.points).max()
    return bool(moved < REGION_REACH / 2 and abs(found.unit / guess.unit - 1) < 20 * GAIN)


def _tick_by_tick(path: Array, trip: Trip, model: Model, space: Space) -> Array | None:
    """Return a safe path where a gap is too tight, or a tick too long, for the curve's rounding."""
    for stretch in (1.0, 1.1, 1.3) if model.timed else (1.0,):
        rows = math.ceil(len(path) * stretch) + (stretch > 1)
        guess = interpolate(np.linspace(0, len(path) - 1, rows), np.arange(len(path)), path)
        guess[:2] = trip.head
        knots = Knots.of_ticks(padded(guess, 6), model)
        for _ in range(2):
            solved = LapProgram(knots, trip, model, space, REGION_REACH / 2, 0.0).solve()
            if solved is None:
                break
            knots = solved.knots
            if fits(found := knots.path(trip.head, model), trip, model, space):
                return found
    return None
