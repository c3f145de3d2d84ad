"""Simulated people who walk between random places."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array
from drmpc_nav.scenario.sim_schema import Sim
from drmpc_nav.sim.footpaths import Footpaths
from drmpc_nav.sim.hull import Hull
from drmpc_nav.sim.people import People

STEP = 0.05  # s, at most
RESPONSE = 0.3  # s in which a walker takes up the velocity that they want
SPEED_SPREAD = 0.25  # each trip's speed is within this share of sim.walker_speed
PAUSE_CHANCE, PAUSE = 0.4, (1.0, 5.0)  # at the end of a trip, and for how many s
REACHED = 0.2  # m from a corner of the way
BLOCKED = 1.0  # s against a solid, after which a walker goes somewhere else
HEEDFUL_GAP, HEEDLESS_GAP = 1.2, 0.3  # m from a robot at which each kind begins to step aside
FIRST_GAP = 1.0  # m from any robot at which walkers begin


class Walkers:
    """They go round walls and things. Most notice a robot only at the last moment, too late."""

    def __init__(
        self, sim: Sim, footpaths: Callable[[], Footpaths], random: np.random.Generator
    ) -> None:
        """`footpaths` returns the same object until the floor changes."""
        self._sim, self._footpaths, self._random = sim, footpaths, random
        self._paths: Footpaths | None = None
        self._time, count = 0.0, sim.walkers
        self._positions, self._velocities = np.zeros((count, 2)), np.zeros((count, 2))
        self._aims = np.zeros((count, 2))
        self._ways: list[list[Array]] = [[] for _ in range(count)]
        self._speeds, self._gaps, self._rest_until, self._blocked = np.zeros((4, count))

    def at(self, time: float, robots: Sequence[Hull]) -> People:
        """Walk on to a simulated time. Raises InputError if there is no room."""
        paths, count = self._footpaths(), self._sim.walkers
        if self._paths is None:
            self._enter(paths, robots)
        if paths is not self._paths:
            self._paths = paths
            for walker in range(count):
                self._set_out(paths, walker)
        steps = math.ceil((time - self._time) / STEP - 1e-9)
        for left in range(steps, 0, -1):
            self._walk(paths, (time - self._time) / left, robots)
        ages = np.full(count, self._time)
        return People(np.arange(count), self._positions, ages, self._sim.person_radius)

    def _enter(self, paths: Footpaths, robots: Sequence[Hull]) -> None:
        places = paths.places
        for robot in robots:
            places = places[robot.from_points(places) > FIRST_GAP + self._sim.person_radius]
        if not len(places):
            raise InputError('sim.walkers: their area has no place clear of the robot')
        self._positions = places[self._random.integers(len(places), size=self._sim.walkers)]

    def _set_out(self, paths: Footpaths, walker: int) -> None:
        random, sim = self._random, self._sim
        way = paths.way(self._positions[walker], int(random.integers(len(paths.places))))
        self._aims[walker], self._ways[walker], self._blocked[walker] = way.pop(), way, 0.0
        self._speeds[walker] = sim.walker_speed * (1 + SPEED_SPREAD * random.uniform(-1, 1))
        self._gaps[walker] = HEEDFUL_GAP if random.random() < sim.walker_heed else HEEDLESS_GAP

    def _walk(self, paths: Footpaths, step: float, robots: Sequence[Hull]) -> None:
        self._time += step
        there = np.hypot(*(self._aims - self._positions).T) < REACHED
        for walker in np.flatnonzero(there | (self._blocked > BLOCKED)).tolist():
            if there[walker] and self._ways[walker]:
                self._aims[walker] = self._ways[walker].pop()
                continue
            self._set_out(paths, walker)
            if self._random.random() < PAUSE_CHANCE:
                self._rest_until[walker] = self._time + self._random.uniform(*PAUSE)
        heading = _directions(self._aims - self._positions)
        for robot in robots:
            heading = self._stepping_aside(heading, robot)
        wanted = heading * (self._speeds * (self._time >= self._rest_until))[:, None]
        self._velocities += (wanted - self._velocities) * (1 - math.exp(-step / RESPONSE))
        moved = self._positions + step * self._velocities
        room = np.minimum(paths.room_at(self._positions), self._sim.person_radius)
        stopped = paths.room_at(moved) < room
        self._velocities[stopped] = 0.0
        self._blocked += step * stopped
        self._positions = np.where(stopped[:, None], self._positions, moved)

    def _stepping_aside(self, heading: Array, robot: Hull) -> Array:
        """Turn the part of each heading that points at a near robot to the side."""
        offset = robot.position - self._positions
        gap = np.hypot(*offset.T) - robot.radius - self._sim.person_radius
        towards = _directions(offset)
        urge = np.clip(2 - 2 * gap / self._gaps, 0, 1) * np.maximum((heading * towards).sum(1), 0)
        side = towards[:, ::-1] * (1, -1)
        side *= np.where((heading * side).sum(axis=1) < 0, -1, 1)[:, None]
        # Someone whose aim the robot stands on would circle it for ever.
        taken = np.hypot(*(self._aims - robot.position).T) < robot.radius + self._gaps
        self._blocked += STEP * (taken & (urge > 0))
        return _directions(heading + urge[:, None] * (side - towards))


def _directions(vectors: Array) -> Array:
    return vectors / np.maximum(np.hypot(*vectors.T), 1e-9)[:, None]
