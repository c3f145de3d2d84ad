"""A sensor_msgs/PointCloud2 as a Cloud."""

from collections import defaultdict
from typing import Any

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.geometry import Array
from drmpc_nav.hosting.messages import Placer, Transform
from drmpc_nav.hosting.mounting import cloud_mounts_of, eye_height
from drmpc_nav.hosting.placing import FOOT, PlacedInputs
from drmpc_nav.hosting.sensing import Refusals
from drmpc_nav.hosting.stamping import drifts
from drmpc_nav.planning import Cloud, Planner
from drmpc_nav.scenario.schema import Robot
from drmpc_nav.world.depth.readings import thinned

LEAST_GAP = 0.075  # s between two clouds that are used: all of 10 Hz, and a third of 30 Hz
_FLOATS = {7: 'f4', 8: 'f8'}  # PointField's FLOAT32 and FLOAT64


def cloud_of(message: Any) -> Cloud:
    """Return the points that are looked at, in the message's own frame. Raises InputError."""
    stamp, rows, columns = stamp_of(message.header.stamp), int(message.height), int(message.width)
    if not rows * columns:
        if len(message.data):
            raise InputError(f'it has data, but a width of {columns} and a height of {rows}')
        return Cloud(stamp, np.zeros(3), np.zeros((0, 3)))
    step, data = int(message.point_step), np.frombuffer(message.data, np.uint8)
    axes = [_axis(message, name) for name in 'xyz']
    row_step = int(message.row_step) if rows > 1 else columns * step  # one row's is often left 0
    if row_step < columns * step:
        raise InputError(f'its row_step {row_step} is too short for {columns} points of {step}')
    if len(data) < (needed := (rows - 1) * row_step + columns * step):
        raise InputError(f'it has {len(data)} bytes, and {columns} by {rows} points need {needed}')
    chosen = thinned(rows * columns, stamp)
    views = (np.ndarray((rows, columns), kind, data, at, (row_step, step)) for kind, at in axes)
    with np.errstate(invalid='ignore'):  # a driver's NaN may be a signalling one
        points = np.array([each.flat[chosen] for each in views], float)
    return Cloud(stamp, np.zeros(3), points.T)


def _axis(message: Any, name: str) -> tuple[np.dtype, int]:
    """Return the type and the offset of one coordinate."""
    field = next((each for each in message.fields if each.name == name), None)
    if field is None:
        names = ', '.join(each.name for each in message.fields) or 'none'
        raise InputError(f'it has no field {name}; its fields are: {names}')
    if field.datatype not in _FLOATS:
        raise InputError(f'its field {name} is of the datatype {field.datatype}, and no float')
    kind = np.dtype('<>'[bool(message.is_bigendian)] + _FLOATS[field.datatype])
    if field.offset + kind.itemsize > message.point_step:
        raise InputError(f'its field {name} ends beyond the point_step of {message.point_step}')
    return kind, int(field.offset)


def transformed(cloud: Cloud, transform: Transform) -> Cloud:
    """Return a cloud in the planning frame. Raises InputError."""
    matrix = transform.whole
    if not np.isfinite(matrix).all():
        raise InputError('its transform is not finite')
    turn, shift = matrix[:, :3], matrix[:, 3]
    with np.errstate(invalid='ignore', over='ignore'):  # some drivers' no echo is infinite
        points = turn @ cloud.points.T + shift[:, None]
    return Cloud(cloud.stamp, turn @ cloud.origin + shift, points.T)


class Throttle:
    """Chooses the clouds of one source that are used."""

    def __init__(self) -> None:
        self._last = 0

    def passes(self, stamp: int) -> bool:
        """Whether the cloud with this stamp is one. So is any whose stamp is missing."""
        if self._last > 0 and stamp > 0 and abs(stamp - self._last) < LEAST_GAP * 1e9:
            return False
        self._last = stamp
        return True


class CloudInputs(PlacedInputs[Cloud]):
    """A cloud in a frame of the body or of the ground does not say where it was seen from.

    It is taken to be seen from `eye_height` above the body's centre.
    """

    word = 'cloud'

    def __init__(self, planner: Planner, robot: Robot, placer: Placer, refusals: Refusals) -> None:
        self._mounts, self._eye = cloud_mounts_of(robot), eye_height(robot)
        self._throttles: dict[str, Throttle] = defaultdict(Throttle)
        super().__init__(planner, placer, refusals, robot.clouds or (), self._mounts)

    def take(self, source: str, message: Any) -> None:
        """Pass on about ten clouds a second, and leave the others unread."""
        if self._throttles[source].passes(stamp_of(message.header.stamp)):
            super().take(source, message)

    def _read(self, message: Any) -> Cloud:
        return cloud_of(message)

    def _mounted(self, source: str, reading: Cloud, position: Array, yaw: float) -> Cloud:
        mount = self._mounts.get(source) or Transform.level().raised(self._heights()[0])
        return transformed(reading, mount.carried(position, yaw))

    def _transformed(self, reading: Cloud, transform: Transform) -> Cloud:
        return transformed(reading, transform)

    def _observe(self, source: str, reading: Cloud) -> None:
        self._planner.observe_cloud(source, reading)

    def _rides(self, source: str, header: Any) -> bool:
        return header.frame_id.lstrip('/') == self._placer.frame or super()._rides(source, header)

    def _placed(self, source: str, header: Any, reading: Cloud) -> Cloud:
        cloud, frame = super()._placed(source, header, reading), header.frame_id.lstrip('/')
        if source in self._mounts or not self._is_of_no_sensor(frame):
            return cloud
        return cloud._replace(origin=np.append(self._trail.pose_at(cloud.stamp)[0], self._eye))

    def _is_of_no_sensor(self, frame: str) -> bool:
        named = frame.rpartition('/')[2] in ('map', 'base_link', FOOT)
        return named or drifts(frame) or frame in (self._body, self._placer.frame)
