"""How far along its path the robot may have to stop: on floor that was just seen free."""

import math

import numpy as np

from drmpc_nav.geometry import Array, lengths, unit
from drmpc_nav.scenario import Robot
from drmpc_nav.space.footprint import Footprint
from drmpc_nav.space.regions import facing_along
from drmpc_nav.space.timing import interpolate
from drmpc_nav.space.walls import Walls
from drmpc_nav.world.seen import Seen

SPACING = 0.06  # m between the poses that are checked, and between the points of the body's front
TOUCH = 0.02  # m from a return, at which the body is taken to touch it
NOISE = 0.015  # m by which a return may seem to come nearer when it does not
BESIDE = 0.15  # m beside the body, up to its nose, that a lidar which faces forwards cannot see
ONCOMING = 1.1  # m/s of someone who may be coming along the hidden part of a path,
NOTICED = 0.5  # s after which they are known to move,
BODIES = 0.3  # m: and by how much sooner two bodies meet than the robot's centre meets them
CREEPING = 0.3  # m/s at which any corner may be taken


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
        self._front = outline[(normals[faces, 0] > 0.2) | (outline[:, 0] >= outline[:, 0].max())]
        self._nose, self._width = outline[:, 0].max(), np.abs(outline[:, 1]).max()

    def clear_length(self, path: Array, most: float, seen: Seen, backwards: bool = False) -> float:
        """Return how much of a path's length, up to `most`, the body may drive; or infinity.

        Backwards, the path is one that the robot has just come along, so only returns count.
        """
        along = np.append(0.0, np.cumsum(lengths(np.diff(path, axis=0))))
        if along[-1] < 1e-3:
            return math.inf
        end = min(most, along[-1])
        places = np.linspace(0.0, end, math.ceil(end / SPACING) + 1)
        centres = interpolate(places, along, path)
        steps = (np.searchsorted(along, places, 'right') - 1).clip(0, len(path) - 2)
        facing = facing_along(path)[steps] * (-1 if backwards else 1)
        good = self._untouched(centres, facing, seen.returns)
        if not backwards:
            good &= self._on_free_floor(centres, facing, seen)
        good[0] = True
        return math.inf if good.all() else float(places[good.argmin() - 1])

    def _untouched(self, centres: Array, facing: Array, returns: Array) -> Array:
        reach = self._body.reach + TOUCH
        low, high = centres.min(axis=0) - reach, centres.max(axis=0) + reach
        returns = returns[((returns > low) & (returns < high)).all(axis=1)]
        pose, hit = np.nonzero(lengths(returns - centres[:, None]) < reach)
        gaps = np.full((len(centres), len(returns)), TOUCH)
        found = self._body.gaps(returns[hit], centres[pose], facing[pose], np.zeros(len(hit)))
        gaps[pose, hit] = found.max(axis=1)
        # What is already that near must not keep the robot from leaving it.
        return np.all(gaps >= np.where(gaps[0] < TOUCH, gaps[0] - NOISE, TOUCH), axis=1)

    def _on_free_floor(self, centres: Array, facing: Array, seen: Seen) -> Array:
        left = facing[:, ::-1] * [-1.0, 1.0]
        points = centres[:, None] + self._front @ np.stack([facing, left], axis=1)
        rays = points - centres[0]
        beside = (rays @ facing[0] <= self._nose + 1e-6) & (
            np.abs(rays @ left[0]) <= self._width + BESIDE
        )
        return (seen.free(points) | beside).all(axis=1)


def corner_speed(path: Array, along: Array, walls: Walls, top: float, accel: float) -> float:
    """Return the speed from which the robot can stop for someone who comes round a blind corner."""
    needed = top**2 / (2 * accel) + ONCOMING * top / accel + (top + ONCOMING) * NOTICED + BODIES
    places = np.arange(BODIES, min(needed, along[-1]), 0.15)
    if not len(places):
        return math.inf
    points = interpolate(places, along, path)
    shown = walls.clear(np.broadcast_to(path[0], points.shape), points, walls.radius - walls.cell)
    if shown.all():
        return math.inf
    room, lead = places[shown.argmin()] - BODIES - ONCOMING * NOTICED, ONCOMING + accel * NOTICED
    return max(math.sqrt(lead**2 + 2 * accel * max(room, 0.0)) - lead, CREEPING)
