"""What is truly on the floor, whatever the planner has been told."""

import math
from collections.abc import Sequence

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.maps import load_map
from drmpc_nav.files.people import read_people
from drmpc_nav.geometry import Array
from drmpc_nav.scenario import Scenario
from drmpc_nav.sim.building import Building
from drmpc_nav.sim.footpaths import Footpaths, lattice
from drmpc_nav.sim.hull import Hull
from drmpc_nav.sim.pallets import put_down
from drmpc_nav.sim.people import NOBODY, Crowd, People
from drmpc_nav.sim.rays import Finish, Rays
from drmpc_nav.sim.recorded import RecordedCrowd
from drmpc_nav.sim.robot import Robot
from drmpc_nav.sim.shapes import Shapes
from drmpc_nav.sim.streams import stream
from drmpc_nav.sim.walkers import Walkers

_SURROUNDINGS = 3.0  # m round the route in which walkers stay, where nothing else bounds them
_HEADROOM = 1.8  # m that a walker needs


class Scene:
    """Walls, things, people and robots. Its public attributes may be changed between steps.

        world = World(scenario)
        world.scene.things['trees'] = Shapes(discs=xyr)  # put down, or replaced
        del world.scene.things['trees']                  # taken away
        other = World(other_scenario, world.scene)       # a second robot on the same floor

    With several worlds, let all of them sense before any of them advances.
    """

    def __init__(self, scenario: Scenario) -> None:
        """Build what the scenario's `sim.*` keys describe. Raises InputError."""
        self._sim = sim = scenario.sim
        file = sim.world or scenario.map
        self.walls = Building(load_map(file)) if file else None
        self.things: dict[
            str, Shapes
        ] = {}  # the scenario's: standing, dark, glass, pallets, blocks
        if sim.discs or sim.boxes:
            self.things['standing'] = Shapes(sim.discs or (), sim.boxes or ())
        if sim.dark_discs or sim.dark_boxes:
            dark = Finish(loss=sim.dark_loss)
            self.things['dark'] = Shapes(sim.dark_discs or (), sim.dark_boxes or (), finish=dark)
        if sim.glass:
            clear = Finish(least_facing=math.cos(sim.glass_angle))
            self.things['glass'] = Shapes(boxes=sim.glass, finish=clear)
        blocks = np.reshape(sim.blocks or (), (-1, 7))
        for bottom, top in dict.fromkeys(map(tuple, blocks[:, 5:].tolist())):
            boxes = blocks[(blocks[:, 5:] == (bottom, top)).all(axis=1), :5]
            self.things[f'blocks {bottom} to {top}'] = Shapes(boxes=boxes, heights=(bottom, top))
        self.robots: list[Robot] = []
        self.people = NOBODY  # as of the last `move_to`
        self.warnings: list[str] = []
        self.crowd = self._crowd(scenario)
        self._time, self._random = -np.inf, stream(scenario.seed, 'pallets')
        self._area = sim.walker_area or scenario.workspace or self._surroundings(scenario)
        self._bare: tuple[Building | None, Array, Array] | None = None
        self._paths: tuple[list[object], Footpaths] | None = None

    @property
    def solids(self) -> list[Building | Shapes]:
        """The walls and the things."""
        return [*([self.walls] if self.walls else []), *self.things.values()]

    def move_to(self, time: float) -> People:
        """Let the people walk on to a time, and return them. Raises InputError."""
        if time > self._time:
            hulls = [each.hull for each in self.robots] if self.crowd else []
            self._time, self.people = time, self.crowd.at(time, hulls) if self.crowd else NOBODY
        return self.people

    def put_down_pallets(self, stops: Sequence[Hull] = ()) -> None:
        """Put the pallets down anew, clear of every robot and of `stops`. Raises InputError."""
        if self._sim.pallets:
            clear = [*stops, *(each.hull for each in self.robots)]
            self.things['pallets'] = put_down(self._sim, clear, self.people, self._random)

    def others(self, robot: Robot | None) -> Shapes:
        """Return the bodies of all robots but one."""
        return Shapes.of_hulls(each.hull for each in self.robots if each is not robot)

    def stop(self, rays: Rays, viewer: Robot | None = None, people: People | None = None) -> None:
        """End the beams that meet anything but their own robot. `people` replace the present."""
        people = self.people if people is None else people
        for solid in self.solids:
            solid.stop(rays)
        if len(people.ids):
            rays.hit_discs(people.discs)
        if any(each is not viewer for each in self.robots):
            self.others(viewer).stop(rays)

    def _crowd(self, scenario: Scenario) -> Crowd | None:
        sim = scenario.sim
        if sim.people and sim.walkers:
            raise InputError('sim.walkers: give either these or the table sim.people')
        if not sim.people:
            random = stream(scenario.seed, 'walkers')
            return Walkers(sim, self._footpaths, random) if sim.walkers else None
        walks = read_people(sim.people)
        self.warnings += walks.warnings
        crowd = RecordedCrowd(walks, sim.people_start, sim.person_radius)
        if sim.people_start >= crowd.duration:
            raise InputError(
                f'sim.people_start: {sim.people_start:g} s is past the end of {sim.people}, '
                f'which lasts {crowd.duration:g} s'
            )
        return crowd

    def _surroundings(self, scenario: Scenario) -> tuple[float, ...]:
        if self.walls:
            return self.walls.extent
        stops = np.reshape(stops_of(scenario) or (0, 0), (-1, 2))
        return (*(stops.min(axis=0) - _SURROUNDINGS), *(stops.max(axis=0) + _SURROUNDINGS))

    def _footpaths(self) -> Footpaths:
        solids: list[object] = [*self.solids]
        if self._paths is None or self._paths[0] != solids:
            if self._bare is None or self._bare[0] is not self.walls:
                points = lattice(self._area)
                flat = points.reshape(-1, 2)
                room = self.walls.room_at(flat) if self.walls else np.full(len(flat), np.inf)
                self._bare = self.walls, points, room
            _, points, room = self._bare
            for shapes in self.things.values():
                if shapes.heights[0] < _HEADROOM:
                    room = np.minimum(room, shapes.room_at(points.reshape(-1, 2)))
            room = room.reshape(points.shape[:2])
            self._paths = solids, Footpaths(points, room, self._sim.person_radius)
        return self._paths[1]


def stops_of(scenario: Scenario) -> list[Sequence[float]]:
    """Return the places at which the scenario's legs end."""
    stations = np.reshape(scenario.stations or (), (-1, 3))[:, :2].tolist()
    return [each for each in (scenario.start, scenario.goal, *stations) if each]
