"""The public Planner, called in this process."""

import math
from types import SimpleNamespace

import numpy as np

from benchmark.gazebo import jackal
from drmpc_nav.hosting.clouds import cloud_of, transformed
from drmpc_nav.hosting.mounting import cloud_mounts_of
from drmpc_nav.planning import Command, Odometry, Planner, Scan
from drmpc_nav.scenario import Scenario


class Direct:
    """Places each scan and cloud by the odometry that comes with it."""

    def __init__(self, scenario: Scenario | None = None) -> None:
        scenario = scenario or jackal.scenario()
        self.planner, self._mounts = Planner(scenario), cloud_mounts_of(scenario.robot)

    @property
    def status(self) -> str:
        """The planner's state and its reason."""
        return str(self.planner.status)

    def answer(self, odometry: Odometry, ranges: np.ndarray | None) -> Command | None:
        """Return the command for one period's inputs, if there is a new one."""
        if ranges is not None:
            stamp, position, _, yaw = odometry
            origin = position + jackal.LIDAR_AHEAD * np.array([math.cos(yaw), math.sin(yaw)])
            limits = jackal.RANGE_MIN, jackal.RANGE_MAX
            scan = Scan(stamp, origin, yaw + jackal.BEAMS, ranges, *limits)
            self.planner.observe_scan('scan', scan)
        return self.planner.step(odometry)

    def see(self, odometry: Odometry, message: SimpleNamespace) -> None:
        """Pass on the cloud that came with the odometry which was answered last."""
        sec, nanosec = divmod(odometry.stamp, 10**9)
        message.header = SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec))
        mount = self._mounts['points'].carried(odometry.position, odometry.yaw)
        self.planner.observe_cloud('points', transformed(cloud_of(message), mount))
