"""How far along its path the robot may have to stop: on floor that was just seen free."""

import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import (
    Array,
    as_numbers,
    as_pairs,
    distances_along,
    kernels,
    lengths,
    rotation,
    unit,
)
from drmpc_nav.scenario import Robot
from drmpc_nav.space.footprint import Footprint
from drmpc_nav.space.model import CREEP
from drmpc_nav.space.regions import facing_along
from drmpc_nav.space.timing import interpolate
from drmpc_nav.space.turns import headings
from drmpc_nav.space.walls import Walls
from drmpc_nav.world.clearance import BLOCKED, HIDDEN
from drmpc_nav.world.seen import Seen

SPACING = 0.06  # m between the poses that are checked, and between the points of the body's edge
SHORTEST = 1e-3  # m: a shorter path goes nowhere
TOUCH = 0.02  # m from a return, at which the body is taken to touch it
NOISE = 0.015  # m by which a return may seem to come nearer when it does not
LEADING = 0.3  # m that a point of the edge moves outwards for each metre driven, if it leads
GRAZING = 0.002  # m: a point that moves outwards by less between two poses enters no new floor
ONCOMING = 1.1  # m/s of someone who may be coming along the hidden part of a path,
NOTICED = 0.5  # s after which they are known to move,
BODIES = 0.3  # m: and by how much sooner two bodies meet than the robot's centre meets them
# m beside the path from which they may step onto it. That counts twice, as fewer will.
BAND = np.array([0.0, 0.3, -0.3, 0.9, -0.9])
SLIM = 0.2  # m of room that they need there
CORNERING = 0.3  # m/s at which any corner may be taken


class Room(NamedTuple):
    """What lies along a path. Each is infinite where nothing limits it."""

    length: float  # m within which the robot must be able to stop
    free: float  # m of that on which its leading edge is on floor known to be free
    speed: float  # m/s from which it can slow to a creep for the rest


OPEN = Room(math.inf, math.inf, math.inf)


class CheckedStop:
    """No part of the body may touch what was seen, and each moves onto unknown floor at a creep.

    Its leading edge does not even creep onto floor that a lidar could see but for something else.
    """

    def __init__(self, robot: Robot) -> None:
        ways: Array = np.exp(1j * np.arange(24) * math.tau / 24)
        disc = max(robot.radius, 0.01) * ways / math.cos(math.pi / 24)
        self._accel, self._round = (
            robot.max_accel / 2,
            not (robot.footprint and robot.faces_its_way),
        )
        self._body = Footprint(
            as_pairs(disc).ravel().tolist() if self._round else robot.footprint or ()
        )
        edge: tuple[Array, Array] = (disc, ways) if self._round else _edge_of(self._body)
        self._edge, self._outwards = edge

    def clear_length(
        self, path: Array, most: float, seen: Seen, gear: float = 0.0, spare: float = 0.0
    ) -> float:
        """Return `Room.free`."""
        return self.room_along(path, most, seen, gear, spare).free

    def room_along(
        self, path: Array, most: float, seen: Seen, gear: float = 0.0, spare: float = 0.0
    ) -> Room:
        """Return the room on a path, up to a length of `most`, for a body in this gear.

        What was seen must be passed with `spare` m more than it takes not to touch it. Floor that
        the body has just left may be walked onto, so backwards that does not count as free.
        """
        if (poses := _poses_along(path, most)) is None:
            return OPEN
        places, centres, facing = poses
        ways, backwards = facing @ rotation(gear) if gear else facing, gear == math.pi
        good = self._untouched(centres, ways, self._solid(centres, seen), TOUCH + spare)
        pose, pushes, states = self._entered(centres, ways, seen, not backwards)
        pushes /= places[1]
        leading = pushes > LEADING
        good[pose[(states == BLOCKED) | ((states == HIDDEN) & leading & (not backwards))]] = False
        length = _up_to(good, places)
        good[pose[leading]] = False
        squares = (CREEP / pushes) ** 2 + 2 * self._accel * places[pose - 1]
        speed = math.sqrt(squares[places[pose] <= length].min(initial=math.inf))
        return Room(length, _up_to(good, places), speed)

    def turn_rate(
        self, place: Array, yaw: float, turn: float, seen: Seen, slip: float = 0.0
    ) -> float:
        """Return how fast the body may make a turn on the spot: 0 if it would touch something.

        With a `slip` to its left, in m for each radian, it turns about a point that far behind.
        """
        yaws = np.linspace(yaw, yaw + turn, math.ceil(abs(turn) * self._body.reach / TOUCH) + 1)
        facing = unit(yaws)
        centres = place + slip * (facing - facing[0])
        _, pushes, states = self._entered(centres, facing, seen, True)
        # With no room to spare: noise would end many a tight turn, and what stands has its margin.
        if not self._untouched(centres, facing, seen.returns, 0.0).all() or BLOCKED in states:
            return 0.0
        return CREEP * abs(yaws[1] - yaws[0]) / pushes.max() if len(pushes) else math.inf

    def _solid(self, centres: Array, seen: Seen) -> Array:
        """Return the newest returns, and the standing cells that a lidar may be missing now."""
        reach = self._body.reach + SPACING
        box = centres.T.min(axis=1) - reach, centres.T.max(axis=1) + reach
        return np.concatenate([seen.returns, seen.solid(*box)])

    def _entered(
        self, centres: Array, facing: Array, seen: Seen, lately: bool
    ) -> tuple[Array, Array, Array]:
        """Return where the edge moves onto floor that is not known to be free.

        For each such point: its pose, how far it has moved outwards since the last, and its state.
        """
        places, turns = as_numbers(centres)[:, None], as_numbers(facing)[:, None]
        points, outwards = places + turns * self._edge, turns[1:] * self._outwards
        steps = places[1:] - places[:-1] if self._round else points[1:] - points[:-1]
        pushes = (steps * outwards.conj()).real
        pose, own = (pushes > GRAZING).nonzero()
        states = seen.states(as_pairs(points[pose + 1, own]), lately)
        unknown = states.nonzero()[0]
        return pose[unknown] + 1, pushes[pose[unknown], own[unknown]], states[unknown]

    def _untouched(self, centres: Array, facing: Array, returns: Array, touch: float) -> Array:
        reach = self._body.reach + touch
        if kernels:
            fan = self._body.normals, self._body.offsets
            return kernels.untouched(returns, *fan, centres, facing, reach, touch, NOISE)
        low, high = centres.min(axis=0) - reach, centres.max(axis=0) + reach
        returns = returns[((returns > low) & (returns < high)).all(axis=1)]
        pose, hit = np.nonzero(lengths(returns - centres[:, None]) < reach)
        gaps = np.full((len(centres), len(returns)), touch)
        found = self._body.gaps(returns[hit], centres[pose], facing[pose], np.zeros(len(hit)))
        gaps[pose, hit] = found.max(axis=1)
        # What is already that near must not keep the robot from leaving it.
        return np.all(gaps >= np.where(gaps[0] < touch, gaps[0] - NOISE, touch), axis=1)


def _edge_of(body: Footprint) -> tuple[Array, Array]:
    """Return points round a body, and their faces' normals. Each corner is on both its faces."""
    corners = as_numbers(body.corners)
    sides = zip(corners, np.roll(corners, -1), strict=True)
    parts = [np.linspace(a, b, math.ceil(abs(b - a) / SPACING) + 1) for a, b in sides]
    outwards = [np.full(len(a), 1j * (a[0] - a[-1]) / abs(a[0] - a[-1])) for a in parts]
    return np.concatenate(parts), np.concatenate(outwards)


def _up_to(good: Array, places: Array) -> float:
    """Return the last of the places before the first that is not good, or infinity."""
    first = good[1:].argmin()
    return math.inf if good[first + 1] else float(places[first])


def _poses_along(path: Array, most: float) -> tuple[Array, Array, Array] | None:
    """Return even distances along a path up to `most`, and the places and directions there."""
    if kernels:
        return kernels.poses_along(path, *headings(path), most, SPACING, SHORTEST)
    along = distances_along(path)
    if along[-1] < SHORTEST:
        return None
    end = min(most, along[-1])
    count = math.ceil(end / SPACING)
    places = np.arange(count + 1) * (end / count)
    steps = along[1:-1].searchsorted(places, 'right')
    return places, interpolate(places, along, path), facing_along(path)[steps]


def corner_speed(path: Array, along: Array, walls: Walls, top: float, accel: float) -> float:
    """Return the speed from which the robot can stop for someone who comes round a blind corner."""
    needed = top**2 / (2 * accel) + ONCOMING * top / accel + (top + ONCOMING) * NOTICED + BODIES
    places = np.arange(BODIES, min(needed, along[-1]), 0.15)
    if not len(places):
        return math.inf
    points = interpolate(places, along, path)
    rays = interpolate(places + 0.05, along, path) - interpolate(places - 0.05, along, path)
    left = rays[:, ::-1] * [-1.0, 1.0] / np.maximum(lengths(rays), 1e-9)[:, None]
    band = (points + BAND[:, None, None] * left).reshape(-1, 2)
    # Only where there is room for someone, and a way from there onto the path.
    hidden = walls.clear(np.tile(points, (len(BAND), 1)), band, walls.radius - SLIM)
    hidden[: len(points)] = True
    hidden &= ~walls.in_sight(np.broadcast_to(path[0], band.shape), band)
    if not hidden.any():
        return math.inf
    nearest = np.hypot(places, 2 * BAND[:, None]).ravel()[hidden].min()
    room, lead = nearest - BODIES - ONCOMING * NOTICED, ONCOMING + accel * NOTICED
    return max(math.sqrt(lead**2 + 2 * accel * max(room, 0.0)) - lead, CORNERING)
