"""The entries of `robot.clouds` and `robot.ranges`: each reading is placed and read."""

import numpy as np

from drmpc_nav.geometry import Array, as_numbers
from drmpc_nav.scenario import Robot
from drmpc_nav.world.crowd import Crowd
from drmpc_nav.world.depth.camera import Camera
from drmpc_nav.world.depth.glimpse import Glimpse
from drmpc_nav.world.depth.ranger import read_range
from drmpc_nav.world.depth.readings import Cloud, Range
from drmpc_nav.world.lidar.outline import Outline
from drmpc_nav.world.pose.reckoning import Reckoning
from drmpc_nav.world.rigid import Rigid

LIMBS = 0.2  # m beyond a mover's disc, within which a point is of that mover
MOVING = 0.15  # m/s
FEWEST = 20  # points, below which a camera that has seen the floor is blind,
COVERED = 0.6  # m: unless it is known to face something from as near as this


class DepthSensors:
    """Nothing that they see is taken for a mover, but known movers are left out of it."""

    def __init__(self, robot: Robot) -> None:
        self._cameras = {source: Camera(robot.height) for source in robot.clouds or ()}

    def read(
        self,
        source: str,
        reading: Cloud | Range,
        reckoning: Reckoning,
        alignment: Rigid,
        outline: Outline,
        time: float,
    ) -> Glimpse:
        """Read a checked one. `alignment` takes the reckoning's frame to that of the scans."""
        stamped = reckoning.time_of(reading.stamp)
        reported, pose = reckoning.reported_at(stamped)[0], alignment @ reckoning.past.pose(stamped)
        if isinstance(reading, Range):
            return read_range(reading, pose @ reported.inverse, time)
        return self._cameras[source].read(reading, reported, pose, outline, time)

    def is_blind(self, source: str, reading: Cloud | Range, rays: Array) -> bool:
        """Judge a reading. `rays` are x + iy from the sensor to what it has seen stand."""
        empty = isinstance(reading, Cloud) and len(reading.points) < FEWEST
        return empty and self._cameras[source].sees_floor and not (np.abs(rays) < COVERED).any()


def without(glimpse: Glimpse, crowd: Crowd) -> Glimpse:
    """Return the glimpse with no gains on those of a crowd who move, in the same frame."""
    crowd = crowd.chosen(np.abs(as_numbers(crowd.velocities)) > MOVING)
    apart = np.abs(glimpse.places[:, None] - as_numbers(crowd.positions))
    return glimpse._replace(gains=glimpse.gains * (apart > crowd.radii + LIMBS).all(axis=1))
