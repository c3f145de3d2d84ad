"""All that happened in one run, for a NumPy file."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from benchmark.gazebo import jackal
from benchmark.gazebo.simulation import Report
from drmpc_nav.planning import Odometry


class Trace:
    """One row for each period, and one for each scan. docs/gazebo.md lists the arrays."""

    def __init__(self, posts: np.ndarray) -> None:
        self._posts = posts
        self._rows: dict[str, list[Any]] = defaultdict(list)

    def add(
        self, report: Report, odometry: Odometry, command: tuple[float, float], status: str
    ) -> None:
        """Note a period's end, with the command that is the planner's newest by then."""
        row = {
            'stamps': odometry.stamp,
            'true_pose': report.pose,
            'true_velocity': report.velocity,
            'odometry': [*odometry.position, odometry.yaw],
            'odometry_velocity': odometry.velocity,
            'command': command,
            'status': status,
        }
        if report.ranges is not None:
            row.update(scan_steps=len(self._rows['stamps']), ranges=report.ranges)
        for name, value in row.items():
            self._rows[name].append(value)

    def save(self, path: Path) -> None:
        """Write the file."""
        fixed = {'posts': self._posts, 'angles': jackal.BEAMS, 'mount': [jackal.LIDAR_AHEAD, 0, 0]}
        np.savez_compressed(path, **self._rows, **fixed)
