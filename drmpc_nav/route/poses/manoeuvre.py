"""From a search over poses to a lap that the base can drive."""

import math
from dataclasses import replace
from itertools import groupby

import numpy as np

from drmpc_nav.geometry import (
    Array,
    as_complex,
    as_pairs,
    as_vector,
    clamp,
    distances_along,
    ndimage,
    wrap,
)
from drmpc_nav.mpc.safe_set import Lap
from drmpc_nav.route.laps.optimisation import Effort
from drmpc_nav.route.poses.curves import curves
from drmpc_nav.route.poses.search import GIVE, Poses, PoseSearch
from drmpc_nav.route.poses.tree import CHANGE, COMFORT, SPOT, sharpest
from drmpc_nav.route.trip import Trip
from drmpc_nav.space.distance_field import AMPLE
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import CREEP, TURN_SHARE, Gear, Model, at_rest
from drmpc_nav.space.timing import interpolate, timed
from drmpc_nav.space.turns import LEVER, spot_turn

LONGEST = 4.0  # m of one curve that replaces several moves
SPACING = 0.01  # m between the places of a stretch's line
PER_ROOM = 5.0  # m/s more for each metre of room
ACCEL_USE = 0.7  # share of the acceleration
SPREAD = 0.3  # m over which the base may change its curvature
SETTLING = 0.3  # s at rest after each stretch


def manoeuvre(space: Space, trip: Trip, model: Model, effort: Effort) -> Lap | None:
    """Return a way for a base with a heading, in any of its gears, if one is found."""
    whole, part = None, trip
    if not trip.resting:
        whole = _committed(trip, model)
        end = whole.places[1] - np.array([1e-3, 0.0]) * np.exp(1j * whole.yaws[1])
        part = replace(trip, head=as_pairs(end))
    for place, yaw in [*((each, None) for each in trip.through), (trip.goal, trip.goal_yaw)]:
        search = PoseSearch(space, replace(part, goal=place, goal_yaw=yaw), model)
        if (poses := search.run(effort)) is None:
            return None
        poses = _smoothed(poses, search)
        part = Trip(at_rest(place), place, float(poses.yaws[-1]))
        if whole is not None:
            rest = poses.places[1:], poses.yaws[1:], poses.gears
            poses = Poses(*map(np.append, whole, rest))
        whole = poses
    assert whole is not None
    return _lap(whole, search, trip)


def _committed(trip: Trip, model: Model) -> Poses:
    """Return the arc that a moving robot drives on while it slows for a change of steering."""
    step, bend = math.dist(*trip.head), clamp(trip.bend, sharpest(model)) or 1e-9
    length, yaw = SPREAD / 2 + (step / model.dt) ** 2 / (2 * model.limits.accel), trip.heading
    yaws = yaw + bend * (step / 2 + np.array([0.0, length]))
    ways = np.exp(1j * yaws)
    return Poses(as_complex(trip.head[1]) + (ways - ways[0]) / (1j * bend), yaws, np.zeros(1, int))


def _smoothed(poses: Poses, search: PoseSearch) -> Poses:
    """Replace runs of moves by single curves, wherever those are no dearer and no tighter."""
    places, yaws, gears = poses
    moving, needs = gears != SPOT, np.full(len(gears), -np.inf)
    steps = search.join((places[:-1], yaws[:-1], places[1:], yaws[1:]), gears * moving, needs, 8)
    turns = LEVER * np.abs(wrap(np.diff(yaws)))
    steps = np.where(moving & np.isfinite(steps), steps, np.abs(np.diff(places)) + turns)
    spent = np.append(0.0, np.cumsum(steps + CHANGE * np.append(False, np.diff(gears) != 0)))
    along = np.append(0.0, np.abs(np.diff(places)).cumsum())
    rooms, kept, used = search.room(places, yaws).clip(max=COMFORT), [0], []
    while (here := kept[-1]) < len(gears):
        ends = np.arange(here + 2, np.searchsorted(along, along[here] + LONGEST))
        good = ends[:0]
        if len(ends) and moving[here:].any():
            gear = gears[here + moving[here:].argmax()]
            own = np.full(len(ends), here)
            needs = np.minimum.accumulate(rooms[here:])[ends - here] - 0.003
            pairs = places[own], yaws[own], places[ends], yaws[ends]
            costs = search.join(pairs, np.full(len(ends), gear), needs, 64)
            good = ends[costs <= 1.02 * (spent[ends] - spent[here])]
        kept.append(good[-1] if len(good) else here + 1)
        used.append(gear if len(good) else gears[here])
    return Poses(places[kept], yaws[kept], np.array(used))


def _lap(poses: Poses, search: PoseSearch, trip: Trip) -> Lap | None:
    """Return the poses at each tick; None if a moving robot cannot take them up."""
    model, (places, yaws, gears) = search.model, poses
    speed, rest = math.dist(*trip.head) / model.dt, math.ceil(SETTLING / model.dt)
    allowed = min(search.room(places[:1], yaws[:1])[0], -GIVE * model.margin) - 0.005
    yaws = np.unwrap(yaws)
    parts = [np.array([[*trip.head[0], yaws[0]]])]  # rows of x, y and yaw
    for number, run in groupby(range(len(gears)), lambda row: gears[row]):
        rows, first = np.array([*run]), speed * (len(parts) == 1)
        if number == SPOT:
            count = math.ceil(spot_turn(yaws[rows[-1] + 1] - yaws[rows[0]], model) / model.dt) + 1
            turns = np.linspace(yaws[rows[0]], yaws[rows[-1] + 1], count + 1)
            parts.append(np.column_stack([np.tile(parts[-1][-1, :2], (count + 1, 1)), turns]))
            continue
        gear = model.gears[number]
        ends = places[rows], yaws[rows] + gear.angle, places[rows + 1], yaws[rows + 1] + gear.angle
        line, headings, bends = (np.append(a[:, :-1], a[-1, -1]) for a in curves(*ends, 80))
        own = np.column_stack([as_pairs(line), np.unwrap(headings) - headings[0] + yaws[rows[0]]])
        own[0, :2] = trip.head[1] if first else parts[-1][-1, :2]
        own[-1, :2] = as_vector(places[rows[-1] + 1])
        rooms = search.room(line, own[:, 2])
        part = _paced(own, bends, rooms, gear, model, first)
        if part is None or (speed and rooms.min() < allowed):
            return None
        parts.append(np.concatenate([part[1:], part[-1:].repeat(rest, axis=0)]))
    way = np.concatenate([*parts, parts[-1][-1:]])
    return Lap.along(way[:, :2].copy(), model, yaws=way[:, 2].copy())


def _paced(
    line: Array, bends: Array, rooms: Array, gear: Gear, model: Model, first: float
) -> Array | None:
    """Return a line of poses at each tick, from the speed `first`; None if that is too fast."""
    along, accel = distances_along(line), ACCEL_USE * model.limits.accel
    places = np.linspace(0.0, along[-1], max(math.ceil(along[-1] / SPACING), 8))
    bends, rooms = (np.interp(places, along, each) for each in (bends, rooms))
    size, width = np.maximum(np.abs(bends), 1e-9), math.ceil(SPREAD / places[1])
    lock = np.arctan(model.wheelbase * bends) if model.turn_radius else bends
    change = (
        ndimage().maximum_filter1d(lock, width) - ndimage().minimum_filter1d(lock, width) + 1e-9
    )
    limits = [
        np.where(rooms < AMPLE, CREEP + PER_ROOM * rooms.clip(0.0), np.inf),
        TURN_SHARE * model.turn_rate / size,
        np.sqrt(accel / size),
        np.maximum((model.steer_rate or math.inf) * SPREAD / change, CREEP),
        np.sqrt((model.turn_accel or math.inf) * TURN_SHARE * SPREAD / change),
    ]
    squared = np.minimum(np.min(limits, axis=0), gear.speed) ** 2
    squared[-1] = 0.0
    if first**2 > (squared + 2 * model.limits.accel * places).min() + CREEP**2:
        return None
    squared[0] = first**2
    return timed(interpolate(places, along, line), squared, 2 * accel * places, places[1], model.dt)
