"""The simulated robot and obstacles, stepped alike by the headless run and the simulator node."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.errors import DrmpcError, InputError, NoRouteError
from drmpc_nav.geometry import Array
from drmpc_nav.hosting.mounting import Mount, Trail, mounts_of, range_mounts_of
from drmpc_nav.planning import Cloud, Command, Odometry, Range, State, Status
from drmpc_nav.scenario import Scenario
from drmpc_nav.scenario.checks import check_route
from drmpc_nav.sim.contacts import Contacts
from drmpc_nav.sim.depth import RangeSensor, cameras_of
from drmpc_nav.sim.hull import Hull
from drmpc_nav.sim.obstacles import Named, positions_of
from drmpc_nav.sim.people import People
from drmpc_nav.sim.rays import Rays
from drmpc_nav.sim.robot import Robot
from drmpc_nav.sim.scene import Scene, stops_of
from drmpc_nav.sim.sensors import Lidar, Tracker
from drmpc_nav.sim.shapes import Shapes
from drmpc_nav.sim.streams import stream
from drmpc_nav.space.model import Model
from drmpc_nav.world.scan import Scan
from drmpc_nav.world.tracks import Tracks

ODOMETRY_PERIOD = 0.04  # s, at most, for any robot but the paper's
MAX_STOPS = 100  # in one lap, after which the robot is taken to be getting nowhere


class Frame(NamedTuple):
    """What the sensors send at one moment, before the odometry. Lost messages are left out."""

    stamp: int  # ns
    sightings: list[tuple[str, int, Array]]  # name, stamp and position
    odometry: Odometry | None
    truth: Odometry
    scans: Sequence[tuple[str, Scan]] = ()  # each with its entry of robot.scans
    tracks: Sequence[tuple[str, Tracks]] = ()  # each with its entry of robot.tracks
    believed: Odometry | None = None  # the reported state before its noise, if that strays
    clouds: Sequence[tuple[str, Cloud]] = ()  # row by row; these alone come after the odometry
    ranges: Sequence[tuple[str, Range]] = ()


class World:
    """Call `sense`, `command` for what the planner answers, and then `advance`.

    The truth as of the last `sense` is in `robot`, `scene`, `obstacle_shapes` and `contacts`.
    """

    def __init__(
        self, scenario: Scenario, scene: Scene | None = None, endless: bool = False
    ) -> None:
        """With a `scene`, join it in place of the scenario's own. Raises InputError.

        An `endless` world needs no route, and moves neither the robot nor pallets between laps.
        """
        if not endless:
            check_route(scenario)
        elif not (scenario.sim.start or scenario.start or scenario.stations):
            raise InputError('sim.start: is missing; give [x, y]')
        self._endless = endless
        self.scenario, self.discrete = scenario, Model.of(scenario).exact
        self._steps_per_tick = (
            1 if self.discrete else math.ceil(scenario.dt / ODOMETRY_PERIOD - 1e-9)
        )
        self.period = scenario.dt / self._steps_per_tick
        seeds = np.random.SeedSequence(scenario.seed).spawn(2 + len(scenario.obstacles))
        self._losses, noise, *others = map(np.random.default_rng, seeds)
        self.robot = Robot(scenario, self.discrete, noise)
        self.warnings: list[str] = []  # about the files that are replayed
        self.obstacles = {
            each.name: positions_of(each, scenario.frame, random, self.warnings)
            for each, random in zip(scenario.obstacles, others, strict=True)
        }
        self.laps = 0
        self._step = self._last_lap = self._steps_per_tick  # a stamp of zero means none
        self._stops, self._state = 0, State.WAITING
        self.scene, self.contacts = scene or Scene(scenario), Contacts()
        self.scene.robots.append(self.robot)
        self.warnings += self.scene.warnings
        self._named, self._reach = Named(scenario.obstacles, self.obstacles), self.robot.hull.radius
        sim, seed, mounts = scenario.sim, scenario.seed, mounts_of(scenario.robot)
        self.lidars = {
            source: Lidar(sim, mounts.get(source, Mount()), stream(seed, 'scans', index))
            for index, source in enumerate(scenario.robot.scans or ())
        }
        self.cameras, mounts = cameras_of(scenario), range_mounts_of(scenario.robot)
        self.range_sensors = {
            source: RangeSensor(sim, mounts.get(source, Mount()), stream(seed, 'ranges', index))
            for index, source in enumerate(scenario.robot.ranges or ())
        }
        self.trackers = {
            source: Tracker(sim, stream(seed, 'tracks', index))
            for index, source in enumerate(scenario.robot.tracks or ())
        }
        self._trail, self._newest = Trail(), 0  # and the stamp of its newest odometry
        self._put_down_pallets()

    @property
    def time(self) -> float:
        """The simulated time, s."""
        return self._step * self.period

    @property
    def obstacle_shapes(self) -> Shapes:
        """The named obstacles, where they are now."""
        return self._named.shapes

    def sense(self) -> Frame:
        """Return this moment's messages. Obstacles move, and are seen, once a tick."""
        stamp, sightings = round(self.time * 1e9), []
        if self._step % self._steps_per_tick == 0:
            # Stamped before the odometry, so that a bag's order is the order of arrival.
            earlier = stamp - round(self.period * 5e8)
            sightings = [(name, earlier, place) for name, place in self._named.move().items()]
            if self.scenario.sim.drop:
                sightings = [sighting for sighting in sightings if not self._lost()]
        robot, scene = self.robot, self.scene
        scene.move_to(self.time)
        near = self._named.any_within(
            robot.position, self._reach + self.contacts.heeded('obstacles')
        )
        self.contacts.judge(robot, scene, self.obstacle_shapes if near else None)
        truth = Odometry(stamp, robot.position, robot.velocity, robot.yaw)
        odometry = None if self._lost() else robot.measure(stamp)
        known = self._newest
        if odometry is not None and self.scenario.robot.sensors:
            self._trail.add(odometry)
            self._newest = stamp
        scans, clouds, ranges = (
            self._read(each, stamp) for each in (self.lidars, self.cameras, self.range_sensors)
        )
        # The node passes on at once the scans that earlier odometry places, and holds the others.
        scans.sort(key=lambda each: each[1].stamp > known)
        tracks = [
            (source, seen)
            for source, tracker in self.trackers.items()
            for seen in tracker.sense(stamp, scene)
        ]
        believed = robot.believed(stamp)
        return Frame(stamp, sightings, odometry, truth, scans, tracks, believed, clouds, ranges)

    def command(self, command: Command | None) -> None:
        """Pass a command to the base, unless it is lost on the way."""
        if command is not None and not self._lost():
            self.robot.send(command, self.time)

    def move(self) -> None:
        """Move on one step, with no thought for laps."""
        self.robot.move(self.time, self.period)
        self._step += 1

    def advance(self, status: Status, lap_start: Array | None = None) -> bool:
        """Move on one step; `lap_start` is given when a lap has ended. Return whether to go on.

        Raises NoRouteError, or DrmpcError when the laps have come to a halt.
        """
        scenario = self.scenario
        if self._endless:
            self.move()
            self.laps += lap_start is not None
            return True
        self._stops += status.state == State.BRAKING != self._state
        self._state = status.state
        if lap_start is not None:
            self.laps, self._last_lap, self._stops = self.laps + 1, self._step, 0
        if status.state == State.NO_ROUTE:
            raise NoRouteError(str(status))
        waited = (self._step - self._last_lap) // self._steps_per_tick
        if waited > scenario.sim.patience or self._stops > MAX_STOPS:
            raise DrmpcError(f'no lap after {waited} ticks and {self._stops} stops; {status}')
        finished = bool(scenario.laps) and self.laps >= scenario.laps
        if lap_start is not None and scenario.route == 'reset' and not finished:
            self.robot.put(lap_start)
        else:
            self.robot.move(self.time, self.period)
        if lap_start is not None and not finished:
            self._put_down_pallets()
        self._step += 1
        return status.state != State.DONE and not (finished and status.state != State.BRAKING)

    def _put_down_pallets(self) -> None:
        radius = self.scenario.robot.radius
        self.scene.put_down_pallets([Hull(at, radius=radius) for at in stops_of(self.scenario)])

    def _read(self, sensors: Mapping[str, Any], stamp: int) -> list[tuple[str, Any]]:
        return [
            (source, reading)
            for source, each in sensors.items()
            for reading in each.sense(stamp, self.robot, self.scene.people, self._stop, self._trail)
        ]

    def _stop(self, rays: Rays, people: People) -> None:
        self.scene.stop(rays, self.robot, people)
        self.obstacle_shapes.stop(rays)

    def _lost(self) -> bool:
        drop = self.scenario.sim.drop
        return bool(drop) and self._losses.random() < drop
