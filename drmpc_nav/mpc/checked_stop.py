"""How fast a plan may be driven, so that the robot can always stop on floor that is free."""

import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array, as_numbers, as_pairs, distances_along, lengths, unit
from drmpc_nav.mpc.sampled.blind_corners import NOTICED, corner_speed
from drmpc_nav.mpc.sampled.rollouts import Rollouts
from drmpc_nav.scenario import Robot
from drmpc_nav.space.footprint import Footprint
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import CREEP, Model
from drmpc_nav.space.turns import Poses, swept, yaws_along
from drmpc_nav.world.clearance import BLOCKED, HIDDEN
from drmpc_nav.world.seen import Seen
from drmpc_nav.world.world import World

EDGE = 0.06  # m between the points of the body's edge
TOUCH = 0.02  # m from something, at which the body is taken to touch it
NOISE = 0.015  # m by which a return may seem to come nearer when it does not
LEADING = 0.3  # m that a point of the edge moves outwards for each metre driven, if it leads
BRAKING_USE = 0.85  # share of max_accel that a stop which is kept in hand counts on
ZONE_USE = 0.97  # of a zone's speed, as a base that lags comes down to its command from above


class Limit(NamedTuple):
    """The places along a plan at which the speed is held down."""

    places: Array = np.zeros(0)  # m from the origin
    speeds: Array = np.zeros(0)  # m/s there
    origin: complex = 0j
    accel: float = 0.0  # m/s² with which it brakes for them
    swing: float = math.inf  # rad/s of a turn on the spot
    cause: Cause | None = None  # if the robot is held, or slowed
    time: float = -math.inf  # s: when this was found
    corner: tuple[float, float] = (math.inf, -math.inf)  # m/s at blind corners, and since when

    @property
    def length(self) -> float:
        """The metres within which the robot must stop."""
        return float(self.places[self.speeds == 0].min(initial=math.inf))

    def speed(self, place: complex, reaction: float) -> float:
        """Return the speed that is allowed at a place, if braking takes `reaction` s to begin."""
        if not len(self.places):
            return self.corner[0]
        late, left = self.accel * reaction, (self.places - abs(place - self.origin)).clip(0.0)
        most = np.sqrt(late**2 + self.speeds**2 + 2 * self.accel * left) - late
        return min(float(np.maximum(most, self.speeds).min()), self.corner[0])


UNLIMITED = Limit()


class CheckedStop:
    """No part of the body may touch anything, and each moves onto unknown floor at a creep.

    Its leading edge does not even creep onto floor that a lidar could see but for something else.
    Inside its margin it is the slower the less room it has, unless it is leaving.
    """

    def __init__(self, robot: Robot) -> None:
        ways: Array = np.exp(1j * np.arange(24) * math.tau / 24)
        disc = max(robot.radius, 0.01) * ways / math.cos(math.pi / 24)
        self._accel, shaped = BRAKING_USE * robot.max_accel, robot.footprint and robot.faces_its_way
        self._body = Footprint(robot.footprint or () if shaped else as_pairs(disc).ravel().tolist())
        self._faces = robot.faces_its_way
        edge: tuple[Array, Array] = _edge_of(self._body) if shaped else (disc, ways)
        self._edge, self._outwards = edge
        self._reach = self._body.reach if shaped else 0.0  # a disc's turns sweep nothing

    def limit(
        self, plan: Rollouts, cut: float, space: Space, world: World, model: Model, last: Limit
    ) -> Limit:
        """Return the limit on a plan, whose way is shut `cut` m ahead."""
        path, top, time = plan.positions[:, 0], model.limits.speed, world.senses.time
        driven = distances_along(path)
        rows = driven.searchsorted(top**2 / (1.5 * model.limits.accel) + 0.4 * top + 0.2) + 1
        poses = swept(path[:rows], plan.yaws[:rows, 0], self._reach)
        along = distances_along(poses.places)
        shares = np.diff(along) / max(poses.spacing, 1e-9)  # of each sweep, that is travel
        speeds = _by_room(space.clearance(poses.places, 1e-3, poses.yaws), poses.spacing, model)
        creeps, corner = False, last.corner
        if world.sight is not None and poses.spacing > 1e-3:
            floor = self._by_floor(poses, shares, world.sight.snapshot())[0]
            speeds, creeps = np.minimum(speeds, floor), floor[0] < 1.5 * CREEP
            now = math.inf
            if world.traffic.peopled and space.walls:
                now = corner_speed(
                    path, driven, space.walls, top, model.limits.accel, world.may_hide
                )
            # Someone who has just come into view is not yet known to move.
            corner = (now, time) if now <= corner[0] or time > corner[1] + NOTICED else corner
        own = np.flatnonzero(speeds < math.inf)
        places, allowed = along[own], speeds[own] * shares[own]
        if cut < math.inf:
            places, allowed = np.append(places, max(cut, 0.0)), np.append(allowed, 0.0)
        if world.floor.speeds.masks:  # a zone's limit is met before the robot is in it
            zones = world.floor.speeds.in_zones(poses.places[1:], model.margin + poses.spacing)
            slow = np.flatnonzero(zones < math.inf)
            places = np.append(places, along[slow])
            allowed = np.append(allowed, ZONE_USE * zones[slow])
        swing, cause = math.inf, None
        if self._reach and len(own):  # it turns slowly enough to end within the sweep that is left
            left = own * (poses.spacing / self._reach)
            rates = np.minimum(left / 0.25, np.sqrt((model.turn_accel or 1e3) * left))
            swing = float(np.maximum(speeds[own] / self._reach, rates).min())
        if (stops := own[speeds[own] == 0]).size and along[stops[0]] < 0.1:
            turns = shares[stops[0]] < LEADING
            text = 'there is no room to turn' if turns else 'the floor ahead is not seen to be free'
            cause = Cause(Kind.OBSTRUCTED, text, place=poses.places[stops[0] + 1])
        elif creeps:
            cause = Cause(Kind.CREEPING, 'at a creep, over floor that no lidar sees')
        elif corner[0] < top:
            cause = Cause(
                Kind.SLOWED, 'slowly, as someone may step out from hidden floor', 'hidden'
            )
        return Limit(places, allowed, complex(*path[0]), self._accel, swing, cause, time, corner)

    def clear_length(self, path: Array, most: float, seen: Seen) -> float:
        """Return how far a path that is driven nose first is seen free; infinite past `most` m."""
        path = path[: distances_along(path).searchsorted(most) + 1]
        poses = swept(path, yaws_along(path), self._reach)
        along = distances_along(poses.places)
        free = self._by_floor(poses, np.diff(along) / max(poses.spacing, 1e-9), seen)[1]
        return math.inf if free.all() else float(along[free.argmin()])

    def _by_floor(self, poses: Poses, shares: Array, seen: Seen) -> tuple[Array, Array]:
        """Return how fast each sweep may be made, and whether its leading edge is on free floor."""
        centres = as_numbers(poses.places)[:, None]
        turns = np.exp(1j * poses.yaws * bool(self._reach))[:, None]
        points = centres + turns * self._edge
        pushes = ((points[1:] - points[:-1]) * (turns[1:] * self._outwards).conj()).real
        pushes /= max(poses.spacing, 1e-9)
        sweep, own = (pushes > LEADING / 10).nonzero()
        # Floor that the body has just left may be walked onto, so backwards it is not free.
        onward = ((centres[-1, 0] - centres[0, 0]) * np.exp(-1j * poses.yaws[-1])).real
        forwards = onward > -abs(centres[-1, 0] - centres[0, 0]) / 2 or not self._faces
        states = seen.states(as_pairs(points[sweep + 1, own]), forwards)
        sweep, pushes, states = (each[states != 0] for each in (sweep, pushes[sweep, own], states))
        speeds, free = np.full(len(shares), math.inf), self._untouched(poses, shares, seen)
        np.minimum.at(speeds, sweep, CREEP / pushes)
        leading = (pushes > LEADING * shares[sweep]) & (shares[sweep] > LEADING)
        free[sweep[(states == BLOCKED) | ((states == HIDDEN) & leading & forwards)]] = False
        speeds[~free], free[sweep[leading]] = 0.0, False
        return speeds, free

    def _untouched(self, poses: Poses, shares: Array, seen: Seen) -> Array:
        """Return which sweeps miss the newest returns, and the cells that a lidar may miss."""
        body, places, yaws = self._body, poses.places, poses.yaws * bool(self._reach)
        reach = body.reach + EDGE
        box = places.T.min(axis=1) - reach, places.T.max(axis=1) + reach
        points = np.concatenate([seen.returns, seen.solid(*box)])
        near = np.flatnonzero(lengths(points - places[0]) < reach)
        gaps = body.gaps(points[near], places[:1], unit(yaws[:1]), np.zeros(1)).max(axis=1)
        near, gaps = near[gaps < TOUCH], gaps[gaps < TOUCH]
        others = np.delete(points, near, axis=0) if len(near) else points
        # A turn keeps no room: noise would end many a tight one, and what stands has its margin.
        clear = body.least_gaps(others, 0, places[1:], yaws[1:], TOUCH) >= TOUCH * shares.clip(
            max=0.999
        )
        for point, gap in zip(points[near], gaps, strict=True):  # it may leave what is that near
            clear &= body.least_gaps(point[None], 0, places[1:], yaws[1:], TOUCH) >= gap - NOISE
        return clear


def _by_room(rooms: Array, spacing: float, model: Model) -> Array:
    """Return how fast each sweep may be made, for the room beyond the margin at its two ends."""
    least, ample, after = TOUCH - model.margin, -0.3 * model.margin, rooms[1:]
    speeds = CREEP + model.limits.speed * ((after - least) / (ample - least)).clip(0.0)
    speeds[(after >= ample) | (np.diff(rooms) > spacing / 2)] = math.inf
    speeds[after < min(least, rooms[0] - 0.4 * NOISE)] = 0.0
    return speeds


def _edge_of(body: Footprint) -> tuple[Array, Array]:
    """Return points round a body, and their faces' normals. Each corner is on both its faces."""
    corners = as_numbers(body.corners)
    sides = zip(corners, np.roll(corners, -1), strict=True)
    parts = [np.linspace(a, b, math.ceil(abs(b - a) / EDGE) + 1) for a, b in sides]
    outwards = [np.full(len(a), 1j * (a[0] - a[-1]) / abs(a[0] - a[-1])) for a in parts]
    return np.concatenate(parts), np.concatenate(outwards)
