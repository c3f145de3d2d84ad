"""Turns messages into a planner's calls."""

import math
from typing import Any

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.fields import point_of, stamp_of
from drmpc_nav.geometry import Array, unit
from drmpc_nav.grid import Grid, check_size, checked_grid
from drmpc_nav.hosting.body_pose import BodyPose
from drmpc_nav.hosting.clouds import CloudInputs
from drmpc_nav.hosting.messages import Find, Lookup, Placer, heading_of, place_of
from drmpc_nav.hosting.placing import PlacedInputs
from drmpc_nav.hosting.ranges import RangeInputs
from drmpc_nav.hosting.scans import ScanInputs
from drmpc_nav.hosting.sensing import Refusals, TrackInputs
from drmpc_nav.planning import Command, Planner
from drmpc_nav.scenario import Scenario


class Inputs:
    """Hands messages to a planner, in its frame. Sensors go to `sensors` and `tracks`.

    Clouds take longest, so they wait for `clouds.release`: call it once a command has been sent.
    """

    def __init__(
        self, planner: Planner, scenario: Scenario, lookup: Lookup, find: Find | None = None
    ) -> None:
        self._planner, self._headings = planner, scenario.yaw_tolerance > 0
        self.placer, self.refusals = Placer(scenario.frame, lookup, find), Refusals()
        self.body = BodyPose(scenario.robot_base_frame, self.placer)
        shared = planner, scenario.robot, self.placer, self.refusals
        self.scans, self.ranges = ScanInputs(*shared), RangeInputs(*shared)
        self.clouds = CloudInputs(*shared)
        self._placed: tuple[PlacedInputs[Any], ...] = self.scans, self.clouds, self.ranges
        self.sensors = {source: each for each in self._placed for source in each.sources}
        self.tracks = TrackInputs(planner, scenario, self.placer, self.refusals)

    def odometry(self, message: Any, now: float | None) -> Command | None:
        """Return the planner's answer."""
        try:
            state, smooth = self.body.take(message)
        except InputError as error:
            self._planner.refuse_odometry(self.refusals.note('odom', f'odometry refused: {error}'))
            return self._planner.idle(stamp_of(message.header.stamp) / 1e9 if now is None else now)
        self.tracks.on_odometry(state.stamp)
        for each in self._placed:
            each.on_odometry(state, self.body.frame)
        self.scans.release()
        self.ranges.release()
        return self._planner.step(state, now, smooth)

    def position(self, name: str, message: Any) -> None:
        """Pass on an obstacle's position."""
        try:
            place = place_of(point_of(message), self.placer.transform(message.header))
        except InputError as error:
            self._planner.refuse_position(name, f'position refused: {error}')
        else:
            self._planner.observe(name, stamp_of(message.header.stamp), place)

    def pose(self, message: Any) -> tuple[Array, float]:
        """Return a PoseStamped's place and heading. Raises InputError."""
        transform, facing = self.placer.transform(message.header), unit(heading_of(message.pose))
        x, y = transform.matrix[:, :2] @ facing if transform else facing
        return place_of(point_of(message), transform), math.atan2(y, x)

    def goal(self, message: Any) -> None:
        """Pass on a goal, with its heading if `yaw_tolerance` asks for one. Raises InputError."""
        try:
            if self._headings:
                self._planner.set_goal(*self.pose(message))
            else:
                transform = self.placer.transform(message.header)
                self._planner.set_goal(place_of(point_of(message), transform))
        except InputError as error:
            raise InputError(f'goal refused: {error}') from None

    def map(self, message: Any) -> None:
        """Pass on an OccupancyGrid. Raises InputError."""
        try:
            grid = self.grid(message)
        except InputError as error:
            self._planner.refuse_map(f'map refused: {error}')
            raise InputError(f'map refused: {error}') from None
        self._planner.set_map(grid)

    def grid(self, message: Any) -> Grid:
        """Return an OccupancyGrid in the planning frame. Raises InputError."""
        info, transform = message.info, self.placer.transform(message.header, latest=True)
        check_size(info.width, info.height, 'its size')
        yaw = heading_of(info.origin) + (transform.yaw if transform else 0.0)
        x, y = place_of(info.origin.position, transform).tolist()
        if len(message.data) != info.width * info.height:
            raise InputError(f'{len(message.data)} cells for {info.width} by {info.height}')
        cells = np.array(message.data, np.int8).reshape(info.height, info.width)
        return checked_grid(Grid(cells, float(info.resolution), (x, y, yaw)), 'the grid')
