"""A sensor_msgs/LaserScan as a Scan."""

import math
from typing import Any

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.geometry import Array, lengths, unit
from drmpc_nav.hosting.messages import Placer, Transform
from drmpc_nav.hosting.mounting import Mount, mounts_of
from drmpc_nav.hosting.placing import PlacedInputs
from drmpc_nav.hosting.sensing import Refusals
from drmpc_nav.planning import Planner
from drmpc_nav.scenario.schema import Robot
from drmpc_nav.world.scan import Scan

MAX_TILT = math.radians(30)  # past this a lidar looks at the floor or the ceiling
_MAX_SWEEP = 2.2 * math.pi  # rad: some lidars overlap their own beginning a little
_MISCOUNT = 0.02  # share by which angle_max may be off, beyond two beams: drivers round it freely


def sweep_of(message: Any) -> Scan:
    """Return a scan in the sensor's own frame. Raises InputError if it is malformed."""
    with np.errstate(invalid='ignore'):  # a driver's NaN may be a signalling one
        ranges = np.array(message.ranges, float)
    first, last, step = map(float, (message.angle_min, message.angle_max, message.angle_increment))
    least, most, count = float(message.range_min), float(message.range_max), len(ranges)
    if not count:
        raise InputError('it has no ranges')
    if not math.isfinite(first + last + step):
        raise InputError('angle_min, angle_max or angle_increment is not a finite number')
    if count > 1 and not step:
        raise InputError('angle_increment is 0')
    if abs(step) * (count - 1) > _MAX_SWEEP:
        raise InputError(
            f'{count} beams with an angle_increment of {step:g} go round more than once; '
            'angles are in radians'
        )
    if step and abs((last - first) / step + 1 - count) > 2 + _MISCOUNT * count:
        raise InputError(
            f'its {count} ranges do not fit angles from {first:g} to {last:g} in steps of {step:g}'
        )
    if not 0 <= least < most:
        raise InputError(f'range_min {least:g} and range_max {most:g} leave no valid range')
    stamp = stamp_of(message.header.stamp)
    angles, increment = first + step * np.arange(count), getattr(message, 'time_increment', 0.0)
    return Scan(stamp, np.zeros(2), angles, ranges, least, most, float(increment))


def transformed(sweep: Scan, transform: Transform) -> Scan:
    """Return a sensor's scan as it lies on the planning frame's floor. Raises InputError."""
    plane = transform.matrix[:, :2]
    if not (np.isfinite(plane).all() and np.isfinite(transform.shift).all()):
        raise InputError('its transform is not finite')
    level = min(abs(float(np.linalg.det(plane))), 1.0)  # the cosine of the tilt
    if level < math.cos(MAX_TILT):
        raise InputError(
            f'its plane is tilted by {math.degrees(math.acos(level)):.0f}°, '
            f'past the limit of {math.degrees(MAX_TILT):.0f}°'
        )
    ways = unit(sweep.angles) @ plane.T
    scan = sweep._replace(origin=transform.shift, angles=np.unwrap(np.arctan2(*ways.T[::-1])))
    if level > 1 - 1e-9:
        return scan
    # A range that was too short, or too long, must remain so.
    shares = np.where(sweep.ranges < sweep.range_min, level, lengths(ways))
    least, most = sweep.range_min * level, sweep.range_max * level
    ranges = sweep.ranges * shares
    ranges[(ranges > most) & (sweep.ranges <= sweep.range_max)] = np.inf
    return scan._replace(ranges=ranges, range_min=least, range_max=most)


class ScanInputs(PlacedInputs[Scan]):
    """Hands the messages of `robot.scans` to a planner."""

    word, flat = 'scan', True

    def __init__(self, planner: Planner, robot: Robot, placer: Placer, refusals: Refusals) -> None:
        self._mounts = mounts_of(robot)
        super().__init__(planner, placer, refusals, robot.scans or (), self._mounts)

    def _read(self, message: Any) -> Scan:
        return sweep_of(message)

    def _mounted(self, source: str, reading: Scan, position: Array, yaw: float) -> Scan:
        origin, angles = self._mounts.get(source, Mount()).place(position, yaw, reading.angles)
        return reading._replace(origin=origin, angles=angles)

    def _transformed(self, reading: Scan, transform: Transform) -> Scan:
        return transformed(reading, transform)

    def _observe(self, source: str, reading: Scan) -> None:
        self._planner.observe_scan(source, reading)
