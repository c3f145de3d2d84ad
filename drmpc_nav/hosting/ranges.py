"""A sensor_msgs/Range as a Range."""

import math
from typing import Any

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.geometry import Array
from drmpc_nav.hosting.messages import Placer, Transform
from drmpc_nav.hosting.mounting import Mount, range_mounts_of
from drmpc_nav.hosting.placing import PlacedInputs
from drmpc_nav.hosting.scans import MAX_TILT
from drmpc_nav.hosting.sensing import Refusals
from drmpc_nav.planning import Planner, Range
from drmpc_nav.scenario.schema import Robot

_LEVEL = math.radians(2)  # an axis that dips by less is meant to be level


def range_of(message: Any) -> Range:
    """Return a reading in the sensor's own frame. The planner checks its numbers."""
    numbers = message.field_of_view, message.range, message.min_range, message.max_range
    return Range(stamp_of(message.header.stamp), np.zeros(2), 0.0, *map(float, numbers))


def mounted(reading: Range, mount: Mount, position: Array, yaw: float) -> Range:
    """Return a level sensor's reading in the planning frame, for a body with this pose."""
    origin, angles = mount.place(position, yaw, np.zeros(1))
    return reading._replace(origin=origin, angle=angles.item())


def transformed(reading: Range, transform: Transform) -> Range:
    """Return a reading as it lies on the planning frame's floor. Raises InputError."""
    if not np.isfinite(transform.whole).all():
        raise InputError('its transform is not finite')
    rise, height = transform.up[0], transform.up[3]  # m for each m along the axis, and m
    tilt = math.asin(min(max(rise, -1.0), 1.0))
    if tilt < -MAX_TILT or (tilt < -_LEVEL and height + rise * reading.range_max <= 0):
        raise InputError(f'it points at the floor, {math.degrees(-tilt):.0f}° below level')
    if tilt > MAX_TILT:
        raise InputError(f'it points at the ceiling, {math.degrees(tilt):.0f}° above level')
    lengths = (math.cos(tilt) * each for each in reading[4:])
    return Range(reading.stamp, transform.shift, transform.yaw, reading.field_of_view, *lengths)


class RangeInputs(PlacedInputs[Range]):
    """Hands the messages of `robot.ranges` to a planner."""

    word = 'range'

    def __init__(self, planner: Planner, robot: Robot, placer: Placer, refusals: Refusals) -> None:
        self._mounts = range_mounts_of(robot)
        super().__init__(planner, placer, refusals, robot.ranges or (), self._mounts)

    def _read(self, message: Any) -> Range:
        return range_of(message)

    def _mounted(self, source: str, reading: Range, position: Array, yaw: float) -> Range:
        return mounted(reading, self._mounts.get(source, Mount()), position, yaw)

    def _transformed(self, reading: Range, transform: Transform) -> Range:
        return transformed(reading, transform)

    def _observe(self, source: str, reading: Range) -> None:
        self._planner.observe_range(source, reading)
