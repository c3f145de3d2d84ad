"""How far along its path the robot may have to stop: on floor that was just seen free."""

import math

import numpy as np

from drmpc_nav.geometry import Array, distances_along, kernels, lengths, unit
from drmpc_nav.scenario import Robot
from drmpc_nav.space.footprint import Footprint
from drmpc_nav.space.regions import facing_along
from drmpc_nav.space.timing import interpolate
from drmpc_nav.space.turns import headings
from drmpc_nav.space.walls import Walls
from drmpc_nav.world.seen import Seen

SPACING = 0.06  # m between the poses that are checked, and between the points of the body's front
SHORTEST = 1e-3  # m: a shorter path goes nowhere
TOUCH = 0.02  # m from a return, at which the body is taken to touch it
NOISE = 0.015  # m by which a return may seem to come nearer when it does not
BESIDE = 0.15  # m beside the body, up to its nose, that a lidar which faces forwards cannot see
ONCOMING = 1.1  # m/s of someone who may be coming along the hidden part of a path,
NOTICED = 0.5  # s after which they are known to move,
BODIES = 0.3  # m: and by how much sooner two bodies meet than the robot's centre meets them
# m beside the path from which they may step onto it. That counts twice, as fewer will.
BAND = np.array([0.0, 0.3, -0.3, 0.9, -0.9])
SLIM = 0.2  # m of room that they need there
CREEPING = 0.3  # m/s at which any corner may be taken

_COMPLEX = np.array([1, 1j])


class CheckedStop:
    """The body's front must stay on free floor, and no part of it may touch a return."""

    def __init__(self, robot: Robot) -> None:
        disc = (
            max(robot.radius, 0.01) * unit(np.arange(24) * math.tau / 24) / math.cos(math.pi / 24)
        )
        own = robot.footprint and robot.faces_its_way
        self._body = Footprint(
            robot.footprint if own and robot.footprint else disc.ravel().tolist()
        )
        outline, normals = self._body.outline(SPACING), self._body.normals
        faces = (outline @ normals.T - self._body.offsets).argmax(axis=1)
        front = (normals[faces, 0] > 0.2) | (outline[:, 0] >= outline[:, 0].max())
        self._front = outline[front]
        self._nose, self._width = outline[:, 0].max(), np.abs(outline[:, 1]).max()

    def clear_length(
        self, path: Array, most: float, seen: Seen, backwards: bool = False, spare: float = 0.0
    ) -> float:
        """Return how much of a path's length, up to `most`, the body may drive; or infinity.

        Backwards, the path is one that the robot has just come along, so only returns count.
        They must be passed with `spare` m more than it takes not to touch them.
        """
        if (poses := _poses_along(path, most)) is None:
            return math.inf
        places, centres, facing = poses
        ways = -facing if backwards else facing
        good = self._untouched(centres, ways, seen.returns, TOUCH + spare)
        if not backwards:
            points, owners = self._new_floor(centres, facing)
            good[owners[~seen.free(points)]] = False
        good[0] = True
        first = good.argmin()
        return math.inf if good[first] else float(places[first - 1])

    def lets_turn(self, place: Array, yaw: float, turn: float, seen: Seen) -> bool:
        """Whether the body sweeps over no return as it turns on the spot."""
        yaws = np.linspace(yaw, yaw + turn, math.ceil(abs(turn) * self._body.reach / TOUCH) + 1)
        # With no room to spare: noise would end many a tight turn, and what stands has its margin.
        good = self._untouched(np.tile(place, (len(yaws), 1)), unit(yaws), seen.returns, 0.0)
        return bool(good.all())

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

    def _new_floor(self, centres: Array, facing: Array) -> tuple[Array, Array]:
        """Return the front's points that leave the floor beside the first pose, and their poses."""
        nose, width = self._nose + 1e-6, self._width + BESIDE
        if kernels:
            return kernels.new_floor(centres, facing, self._front, nose, width)
        turns = facing @ _COMPLEX
        points = (centres @ _COMPLEX)[:, None] + turns[:, None] * (self._front @ _COMPLEX)
        rays = (points - complex(*centres[0])) / turns[0]
        new = (rays.real > nose) | (np.abs(rays.imag) > width)
        return points[new].view(float).reshape(-1, 2), new.nonzero()[0]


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
    return max(math.sqrt(lead**2 + 2 * accel * max(room, 0.0)) - lead, CREEPING)
