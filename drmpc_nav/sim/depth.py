"""The simulated depth camera and range sensor."""

import math

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array, rotation
from drmpc_nav.hosting import clouds, ranges
from drmpc_nav.hosting.messages import Transform
from drmpc_nav.hosting.mounting import Mount, Trail, cloud_mounts_of, eye_height, mount_of
from drmpc_nav.planning import Cloud, Range
from drmpc_nav.scenario import Scenario
from drmpc_nav.scenario.sim_schema import Sim
from drmpc_nav.sim.people import People
from drmpc_nav.sim.rays import Rays
from drmpc_nav.sim.robot import Robot
from drmpc_nav.sim.sensors import Timer, Unplaced, lost
from drmpc_nav.sim.streams import stream
from drmpc_nav.sim.sweeps import Stop, pitch_of

ABOVE_LEVEL = 0.1  # rad: the top of the view of a camera with no stated mounting
RANGE_HEIGHT = 0.08  # m above the floor, of a range sensor's cone
RANGE_BEAMS = 31  # across that cone
_ROLLED = 0.25  # how far a frame's y must point up or down for it to be an optical one


class Camera:
    """A pinhole camera. Its points are single-precision, so a PointCloud2 carries them unchanged.

    It looks along its frame's x, or along z if that frame is rolled, as an optical frame is.
    """

    def __init__(
        self, sim: Sim, mount: Transform, in_body: bool, random: np.random.Generator
    ) -> None:
        """With `in_body`, its points are in the body's frame, and not in its own."""
        self._sim, self._random, self._timer = sim, random, Timer(sim.depth_rate)
        self.mount, self.in_body = mount, in_body
        self.columns, self.rows = map(int, sim.cloud_size)
        pixel = 2 * math.tan(sim.cloud_fov / 2) / self.columns
        down, right = np.indices((self.rows, self.columns)).reshape(2, -1)
        down, right = pixel * (down - (self.rows - 1) / 2), pixel * (right - (self.columns - 1) / 2)
        ahead, optical = np.ones(len(down)), abs(mount.up[1]) > _ROLLED
        self._ways = np.array([right, down, ahead] if optical else [ahead, -right, -down])
        self._reach = sim.cloud_range[1] * np.linalg.norm(self._ways[:, 0])
        self._on_body = mount.whole[:, :3] @ self._ways  # m for each m of depth
        self._throttle, self._unplaced = clouds.Throttle(), Unplaced()
        self.sent: dict[int, Array] = {}  # the last step's, as (rows, columns, 3), by stamp

    def sense(
        self, stamp: int, robot: Robot, people: People, stop: Stop, trail: Trail
    ) -> list[Cloud]:
        """Return the clouds of a step: cast from the true pose, and placed by the odometry's."""
        due = self._timer.due(stamp) and not lost(self._sim, self._random)
        if due and self._throttle.passes(stamp):
            self._unplaced.add(stamp, stamp, self._points(self._depths(stamp, robot, people, stop)))
        found, self.sent = [], {}
        for taken, points, position, yaw in self._unplaced.placed(trail):
            eye = self.mount.whole[:, 3] if self.in_body else np.zeros(3)
            mount = Transform.level() if self.in_body else self.mount
            cloud = Cloud(taken, eye, points.astype(float))
            self.sent[taken] = points.reshape(self.rows, self.columns, 3)
            found.append(clouds.transformed(cloud, mount.carried(position, yaw)))
        return found

    def _depths(self, stamp: int, robot: Robot, people: People, stop: Stop) -> Array:
        sim, (x, y, z) = self._sim, self._on_body
        if pitch := pitch_of(sim, robot, stamp / 1e9):
            z, x = rotation(pitch) @ (z, x)
        level, height = np.maximum(np.sqrt(x * x + y * y), 1e-9), self.mount.up[3]
        origin = robot.position + rotation(robot.yaw) @ self.mount.shift
        rays = Rays(origin, robot.yaw + np.arctan2(y, x), self._reach, height, z / level)
        rays.hit_floor()
        stop(rays, people)
        depths = np.minimum(rays.ranges / level, 2 * sim.cloud_range[1])
        echoes = (depths >= sim.cloud_range[0]) & (depths <= sim.cloud_range[1])
        if rays.losses.any():
            echoes &= self._random.random(len(depths)) >= rays.losses
        if sim.cloud_noise:
            depths += sim.cloud_noise * depths**2 * self._random.standard_normal(len(depths))
        return np.where(echoes, depths, np.nan)

    def _points(self, depths: Array) -> Array:
        if self.in_body:
            return (depths * self._on_body + self.mount.whole[:, 3:]).T.astype(np.float32)
        return (depths * self._ways).T.astype(np.float32)


def cameras_of(scenario: Scenario) -> dict[str, Camera]:
    """Return a camera for each of `robot.clouds`. Raises InputError.

    Those with no stated mounting share the circle evenly, above the body's centre. They look down,
    so as to see all that is below them from as near as can be.
    """
    sim, sources, cameras = scenario.sim, scenario.robot.clouds or (), {}
    stated, (columns, rows) = cloud_mounts_of(scenario.robot), sim.cloud_size
    dip = math.atan(math.tan(sim.cloud_fov / 2) * rows / columns) - ABOVE_LEVEL
    for index, source in enumerate(sources):
        pose = 0.0, 0.0, eye_height(scenario.robot), 0.0, dip, math.tau * index / len(sources)
        mount, random = (
            stated.get(source) or mount_of(*pose),
            stream(scenario.seed, 'clouds', index),
        )
        if mount.up[3] <= 0:
            raise InputError(f"robot.cloud_mounts: the camera of '{source}' is not above the floor")
        cameras[source] = Camera(sim, mount, source not in stated, random)
    return cameras


class RangeSensor:
    """Reads the nearest echo in a level cone: −inf if that is too near, and +inf for none."""

    def __init__(self, sim: Sim, mount: Mount, random: np.random.Generator) -> None:
        self._sim, self.mount, self._random = sim, mount, random
        single = np.array([sim.range_fov, *sim.range_limits], np.float32)  # as in a message
        self._fov, self._least, self._most = single.tolist()
        self._angles = np.linspace(-self._fov / 2, self._fov / 2, RANGE_BEAMS)
        self._timer, self._unplaced = Timer(sim.depth_rate), Unplaced()

    def sense(
        self, stamp: int, robot: Robot, people: People, stop: Stop, trail: Trail
    ) -> list[Range]:
        """Return the readings of a step: cast from the true pose, and placed by the odometry's."""
        if self._timer.due(stamp) and not lost(self._sim, self._random):
            origin, angles = self.mount.place(robot.position, robot.yaw, self._angles)
            stop(rays := Rays(origin, angles, self._most, RANGE_HEIGHT), people)
            self._unplaced.add(stamp, stamp, rays.ranges.min(keepdims=True).astype(np.float32))
        found = []
        for taken, nearest, position, yaw in self._unplaced.placed(trail):
            echo = nearest.item()
            echo = -math.inf if echo < self._least else math.inf if echo > self._most else echo
            reading = Range(taken, np.zeros(2), 0.0, self._fov, echo, self._least, self._most)
            found.append(ranges.mounted(reading, self.mount, position, yaw))
        return found
