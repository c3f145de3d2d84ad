"""The simulated lidar and tracker."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array
from drmpc_nav.hosting.mounting import MAX_GAP, Mount, Trail
from drmpc_nav.scenario.sim_schema import Sim
from drmpc_nav.sim.echoes import Echoes
from drmpc_nav.sim.people import People
from drmpc_nav.sim.recorded import RecordedCrowd
from drmpc_nav.sim.robot import Robot
from drmpc_nav.sim.scene import Scene
from drmpc_nav.sim.sweeps import Stop, Sweeper
from drmpc_nav.world.scan import Scan
from drmpc_nav.world.tracks import Tracks

TRACK_RATE = 10.0  # Hz, where neither sim.track_rate nor a table gives one


class Timer:
    """Is due at the first step, and then at a rate, as nearly as the steps allow."""

    def __init__(self, rate: float) -> None:
        self._rate, self._count = rate, -1
        self._first: int | None = None

    def due(self, stamp: int) -> bool:
        """Whether the step with this stamp, in ns, is one."""
        self._first = stamp if self._first is None else self._first
        last, self._count = self._count, int((stamp - self._first + 10) / 1e9 * self._rate)
        return self._count > last


class Unplaced:
    """Readings that wait for the odometry of their stamps, as they do in the node."""

    def __init__(self) -> None:
        self._held: list[tuple[int, Array]] = []

    def add(self, now: int, stamp: int, values: Array) -> None:
        """Take in a reading, and drop those that no odometry can place any more."""
        self._held = [each for each in self._held if now - each[0] < MAX_GAP * 1e9]
        self._held.append((stamp, values))

    def placed(self, trail: Trail) -> Iterator[tuple[int, Array, Array, float]]:
        """Yield those that the odometry has reached, each with the position and yaw it reports."""
        while self._held and trail.reaches(self._held[0][0]):
            stamp, values = self._held.pop(0)
            with suppress(InputError):
                yield stamp, values, *trail.pose_at(stamp)


class Lidar:
    """All its numbers are single-precision, so that a LaserScan carries them unchanged."""

    def __init__(self, sim: Sim, mount: Mount, random: np.random.Generator) -> None:
        """Raises InputError."""
        if sim.scan_min_range >= sim.scan_range:
            raise InputError('sim.scan_min_range: must be less than sim.scan_range')
        if 0 < sim.scan_reach <= sim.scan_min_range:
            raise InputError('sim.scan_reach: must be more than sim.scan_min_range')
        self.mount, self._sim, self._random = mount, sim, random
        view = min(sim.scan_fov, 2 * math.pi)
        step = min(view / (sim.scan_beams - 1), 2 * math.pi / sim.scan_beams)
        single = np.array([-view / 2, step, sim.scan_min_range, sim.scan_range], np.float32)
        self.angle_min, self.angle_increment, self.range_min, self.range_max = single.tolist()
        self.angles = self.angle_min + self.angle_increment * np.arange(sim.scan_beams)
        timed = sim.scan_timed and sim.scan_sweep > 0
        times = np.array([sim.scan_sweep / sim.scan_beams, 1 / sim.scan_rate], np.float32) * timed
        self.time_increment, self.scan_time = times.tolist()
        self._sweeper = Sweeper(sim, mount, self.angles, self.range_max)
        self._echoes = Echoes(sim, self._sweeper.bearings, (self.range_min, self.range_max), random)
        self._timer = Timer(sim.scan_rate)
        self._unplaced = Unplaced()
        self._placings, self._set_down = 0, 0  # the robot's count, and the stamp of the last

    def sense(
        self, stamp: int, robot: Robot, people: People, stop: Stop, trail: Trail
    ) -> list[Scan]:
        """Return the scans of a step: cast from the true pose, and placed by the odometry's.

        A scan comes once its sweep has ended and odometry has reached its stamp, as in the node.
        """
        sim = self._sim
        self._sweeper.note(stamp / 1e9, robot, people)
        if robot.placings != self._placings and (sim.scan_sweep or sim.scan_late):
            # No scan may span the moment at which the robot is put somewhere else.
            self._placings, self._set_down, self._unplaced = robot.placings, stamp, Unplaced()
        began = stamp - round(sim.scan_sweep * 1e9)
        stamped = began + round(sim.scan_late * 1e9)
        due = self._timer.due(stamp) and min(began, stamped) >= self._set_down
        if due and not lost(sim, self._random):
            self._unplaced.add(stamp, stamped, self._echoes.read(self._sweeper.cast(stop)))
        scans, limits = [], (self.range_min, self.range_max)
        for taken, ranges, position, yaw in self._unplaced.placed(trail):
            origin, angles = self.mount.place(position, yaw, self.angles)
            scans.append(Scan(taken, origin, angles, ranges, *limits, self.time_increment))
        return scans


class Tracker:
    """Sees every person in the scene, also behind things."""

    def __init__(self, sim: Sim, random: np.random.Generator) -> None:
        self._sim, self._random = sim, random
        self._timer, self._time = Timer(sim.track_rate or TRACK_RATE), 0.0

    def sense(self, stamp: int, scene: Scene) -> list[Tracks]:
        """Return the messages of a step."""
        after, self._time = self._time, stamp / 1e9
        if isinstance(scene.crowd, RecordedCrowd) and not self._sim.track_rate:
            rows = scene.crowd.rows(after, self._time)
            moments = [(min(round(time * 1e9), stamp), people) for time, people in rows]
        else:
            moments = [(stamp, scene.people)] * self._timer.due(stamp)
        return [self._report(*each) for each in moments if not lost(self._sim, self._random)]

    def _report(self, stamp: int, people: People) -> Tracks:
        sim, random, count = self._sim, self._random, len(people.ids)
        seen = np.flatnonzero(random.random(count) >= sim.track_flicker)
        positions = people.positions + random.normal(0.0, sim.track_noise, (count, 2))
        if not sim.track_ids:  # shuffled, or the order would give the ids away
            return Tracks(stamp, positions[random.permutation(seen)])
        ids = [str(each) for each in people.ids[seen].tolist()]
        return Tracks(stamp, positions[seen], ids, np.full(len(ids), people.radius))


def lost(sim: Sim, random: np.random.Generator) -> bool:
    """Whether a message is lost on its way."""
    return bool(sim.drop) and random.random() < sim.drop
