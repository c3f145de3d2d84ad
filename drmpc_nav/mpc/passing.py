"""A tick among movers: the quickest hopeful plan past them, with a checked stop behind it."""

import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, cross, lengths, wrap
from drmpc_nav.mpc.encounters import MOVING, Encounters
from drmpc_nav.mpc.rollouts import (
    PACES,
    SPACING,
    STEPS,
    TIMES,
    Line,
    Rollouts,
    Start,
    Veer,
    choices_after,
    follow,
    path_of,
    roll_out,
)
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model
from drmpc_nav.space.turns import headings
from drmpc_nav.space.walls import SWEEP_STEP
from drmpc_nav.world.crowd import Crowd

KEEP_RIGHT = 0.04  # s that veering left costs for each rad, so that two robots choose alike
VEERING = 0.02  # s that any veering costs for each rad
ASIDE = 0.05  # m of way that each metre beside the lap counts as
PUT_OFF = 50.0  # s that a stop costs which is only safe if it begins later
PARTED = 2.0  # s that a wall between a plan and the lap costs, as it may be a long one
HABIT = 0.05  # s by which another plan must be better than the lap itself
# The weight of the time that is left at some of a plan's moments. By its end alone, a plan that
# arrives in time could as well begin later.
PROGRESS = {4: 0.3, 9: 0.3, STEPS: 0.6}
TRIES = 4  # rollouts that are checked exactly against the walls


class Motion(NamedTuple):
    """The robot, when a command sent now will act."""

    head: Array  # the two rows of its state
    yaw: float
    turn_rate: float
    lead: float  # s from now until then
    veer: Veer | None = None  # that it was last set on


class Passing(NamedTuple):
    """What to drive."""

    path: Array | None  # in place of the present one, if it is to be left
    speed: float  # m/s not to exceed
    plain: bool = False  # the path only makes for the lap, with nobody in its way
    veer: Veer | None = None


def nearby(crowd: Crowd, motion: Motion, model: Model) -> Crowd:
    """Return the movers that could matter within a plan's time."""
    return crowd.near(motion.head[0], TIMES[-1] * (model.limits.speed + 1.5) + 1.0)


def pass_movers(
    crowd: Crowd,
    motion: Motion,
    line: Line,
    on_line: bool,
    model: Model,
    space: Space,
    may_leave: bool = True,
) -> Passing:
    """Return the quickest way on whose stop is safe, or else the stop that intrudes least.

    `on_line` says that the robot's path is the line itself. Unless it `may_leave` that, it only
    chooses its pace.
    """
    position, velocity = motion.head.mean(axis=0), (motion.head[1] - motion.head[0]) / model.dt
    speed, top = math.hypot(*velocity), model.limits.speed
    encounters = Encounters(crowd, motion.lead, line.lap[-1], model)
    if on_line:
        own = follow(line, speed, PACES[:1], model)[:2]
        if not encounters.price(*own)[0] and not np.any(encounters.stops(*own)):
            return Passing(None, math.inf)
    yaw = math.atan2(velocity[1], velocity[0]) if speed > 1e-3 else motion.yaw
    bearing = line.bearing_from(position)
    veers, shares, *_ = choices = choices_after(motion.veer, bearing)
    plans = roll_out(choices, Start(position, speed, yaw, motion.turn_rate, bearing), line, model)
    costs = KEEP_RIGHT * veers.clip(0.0) + VEERING * np.abs(veers)
    costs += _walled(plans.positions, model, space) + PARTED * _parted(plans, line, space)
    costs += 0.0 if may_leave else np.inf
    if on_line:
        both = zip(plans, follow(line, speed, PACES, model), strict=True)
        plans = Rollouts(*(np.concatenate(each, axis=1) for each in both))
        costs, shares = np.append(costs, np.full(len(PACES), -HABIT)), np.append(shares, PACES)
    prices, (delays, intrusions) = encounters.price(*plans[:2]), encounters.stops(*plans[:2])
    costs += prices + _time_left(plans, line, model) + PUT_OFF * (delays > 0)
    # A stop that intrudes is driven only if all do, and then at once.
    costs += np.where(intrusions > 0, 1e3 + 1e4 * intrusions + 1e5 * (shares > 0), 0.0)
    for tried, choice in enumerate(np.argsort(costs, kind='stable').tolist()):
        if choice >= len(veers):
            return Passing(None, shares[choice] * top if shares[choice] < 1 else math.inf)
        if tried < TRIES or (shares[choice] == 0 and tried < 3 * TRIES):
            path = path_of(plans, choice, motion.head, line, model)
            sure = path[: _sure_rows(speed, delays[choice], model)]
            if space.holds(sure, model.margin / 2) and _turns_onto(path, motion, model, space):
                waits = lengths(plans.velocities[1, choice]) == 0 and speed < MOVING
                angle, share, seconds, aim = choices[:, choice].tolist()
                plain = not (angle or prices[choice]) and share == 1
                veer = Veer(bearing + angle, share, seconds - model.dt, aim) if angle else None
                return Passing(path, 0.0 if waits else math.inf, plain, veer)
    return Passing(None, 0.0)


def _time_left(plans: Rollouts, line: Line, model: Model) -> Array:
    """Return the time from the plans' states to the goal by way of the lap, weighed by PROGRESS."""
    places, velocities, along = (each[list(PROGRESS)] for each in plans)
    top, here, aim = model.limits.speed, line.index(along), line.index(along + 2.5)
    aimed, beside = line.points.take(aim, axis=0), line.points.take(here, axis=0)
    rays = aimed - places
    spans = lengths(rays)
    # A detour is as good as being so much further back on the lap.
    along = here * SPACING + lengths(aimed - beside) - spans
    seconds, speeds = (np.interp(along, line.places, each) for each in (line.seconds, line.speeds))
    onward = np.einsum('...i,...i', velocities, rays) / np.maximum(spans, 1e-9)
    slow = (speeds - onward).clip(0.0) ** 2 / (2 * model.limits.accel * top)
    aside = np.abs(cross(line.tangents.take(here, axis=0), places - beside))
    seconds += (ASIDE * aside - np.minimum(along, 0.0)) / top + slow
    return np.array(list(PROGRESS.values())) @ seconds


def _walled(positions: Array, model: Model, space: Space) -> Array:
    """Return a price for each plan that nears walls or keep-outs, the sooner the dearer."""
    if space.walls is None and not space.keep_outs and space.workspace is None:
        return np.zeros(positions.shape[1])
    moments = np.array([2, 4, 6, 8, 10, 13, 16])
    room = space.clearance(positions[moments].reshape(-1, 2), 1e-3).reshape(len(moments), -1)
    here = min(float(space.clearance(positions[0, :1], 1e-3)[0]), 0.0)
    return (room < here - model.margin / 4).T @ (30.0 * np.exp(-TIMES[moments] / 0.8))


def _parted(plans: Rollouts, line: Line, space: Space) -> Array:
    """Return at how many of two moments each plan has a wall between itself and the lap."""
    if (walls := space.walls) is None or not len(walls.points):
        return np.zeros(plans.along.shape[1])
    places, along = plans.positions[[STEPS // 2, STEPS]], plans.along[[STEPS // 2, STEPS]]
    on_lap = line.points.take(line.index(along.ravel()), axis=0)
    return (~walls.in_sight(places.reshape(-1, 2), on_lap)).reshape(2, -1).sum(axis=0)


def _turns_onto(path: Array, motion: Motion, model: Model, space: Space) -> bool:
    """Whether the body has room to turn from its heading to the first of a path."""
    walls = space.walls
    angles = headings(path)[1] if walls and walls.body else np.zeros(0)
    if walls is None or not len(angles) or abs(turn := wrap(angles[0] - motion.yaw)) < SWEEP_STEP:
        return True
    return walls.lets_turn(path[0], motion.yaw, turn, model.margin / 2)


def _sure_rows(speed: float, delay: float, model: Model) -> int:
    """Return how many rows of a plan must be clear of the walls: those that its stop covers."""
    return math.ceil((delay + speed / model.limits.accel / 2 + 0.4) / model.dt) + 3
