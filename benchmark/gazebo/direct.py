"""The public Planner, called in this process."""

import math

import numpy as np

from benchmark.gazebo import jackal
from drmpc_nav.planning import Command, Odometry, Planner, Scan
from drmpc_nav.scenario import Scenario


class Direct:
    """Places each scan by the odometry that comes with it."""

    def __init__(self, scenario: Scenario | None = None) -> None:
        self._planner = Planner(scenario or jackal.scenario())

    @property
    def status(self) -> str:
        """The planner's state and its reason."""
        return str(self._planner.status)

    def answer(self, odometry: Odometry, ranges: np.ndarray | None) -> Command | None:
        """Return the command for one period's inputs, if there is a new one."""
        if ranges is not None:
            stamp, position, _, yaw = odometry
            origin = position + jackal.LIDAR_AHEAD * np.array([math.cos(yaw), math.sin(yaw)])
            limits = jackal.RANGE_MIN, jackal.RANGE_MAX
            scan = Scan(stamp, origin, yaw + jackal.BEAMS, ranges, *limits)
            self._planner.observe_scan('scan', scan)
        return self._planner.step(odometry)
