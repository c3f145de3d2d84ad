"""The simulated lidar and tracker."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array
from drmpc_nav.hosting.mounting import MAX_GAP, Mount, Trail
from drmpc_nav.scenario.sim_schema import Sim
from drmpc_nav.sim.people import People
from drmpc_nav.sim.rays import Rays
from drmpc_nav.sim.recorded import RecordedCrowd
from drmpc_nav.sim.robot import Robot
from drmpc_nav.sim.scene import Scene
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


class Lidar:
    """All its numbers are single-precision, so that a LaserScan carries them unchanged."""

    def __init__(self, sim: Sim, mount: Mount, random: np.random.Generator) -> None:
        """Raises InputError."""
        if sim.scan_min_range >= sim.scan_range:
            raise InputError('sim.scan_min_range: must be less than sim.scan_range')
        self.mount, self._sim, self._random = mount, sim, random
        view = min(sim.scan_fov, 2 * math.pi)
        step = min(view / (sim.scan_beams - 1), 2 * math.pi / sim.scan_beams)
        single = np.array([-view / 2, step, sim.scan_min_range, sim.scan_range], np.float32)
        self.angle_min, self.angle_increment, self.range_min, self.range_max = single.tolist()
        self.angles = self.angle_min + self.angle_increment * np.arange(sim.scan_beams)
        self._timer = Timer(sim.scan_rate)
        self._unplaced: list[tuple[int, Array]] = []

    def sweep(self, position: Array, yaw: float, stop: Callable[[Rays], None]) -> Array:
        """Return the ranges, by REP 117, from a body with this pose; `stop` ends the beams."""
        sim, rays = self._sim, Rays(*self.mount.place(position, yaw, self.angles), self.range_max)
        stop(rays)
        ranges = rays.ranges
        if sim.scan_noise:
            ranges += self._random.normal(0.0, sim.scan_noise, len(ranges))
        ranges = ranges.astype(np.float32).astype(float)
        ranges[ranges > self.range_max] = np.inf
        ranges[ranges < self.range_min] = -np.inf
        if sim.scan_dropout:
            ranges[self._random.random(len(ranges)) < sim.scan_dropout] = np.nan
        return ranges

    def sense(
        self, stamp: int, robot: Robot, stop: Callable[[Rays], None], trail: Trail
    ) -> list[Scan]:
        """Return the scans of a step: cast from the true pose, and placed by the odometry's.

        A scan whose odometry was lost comes with the next odometry, as it would in the node.
        """
        if self._timer.due(stamp) and not _lost(self._sim, self._random):
            recent = [each for each in self._unplaced if stamp - each[0] < MAX_GAP * 1e9]
            self._unplaced = [*recent, (stamp, self.sweep(robot.position, robot.yaw, stop))]
        scans = []
        while self._unplaced and trail.reaches(self._unplaced[0][0]):
            taken, ranges = self._unplaced.pop(0)
            with suppress(InputError):
                origin, angles = self.mount.place(*trail.pose_at(taken), self.angles)
                scans.append(Scan(taken, origin, angles, ranges, self.range_min, self.range_max))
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
        return [self._report(*each) for each in moments if not _lost(self._sim, self._random)]

    def _report(self, stamp: int, people: People) -> Tracks:
        sim, random, count = self._sim, self._random, len(people.ids)
        seen = np.flatnonzero(random.random(count) >= sim.track_flicker)
        positions = people.positions + random.normal(0.0, sim.track_noise, (count, 2))
        if not sim.track_ids:  # shuffled, or the order would give the ids away
            return Tracks(stamp, positions[random.permutation(seen)])
        ids = [str(each) for each in people.ids[seen].tolist()]
        return Tracks(stamp, positions[seen], ids, np.full(len(ids), people.radius))


def _lost(sim: Sim, random: np.random.Generator) -> bool:
    return bool(sim.drop) and random.random() < sim.drop
