"""Building of the simulated sensors' messages."""

from array import array

import numpy as np
from geometry_msgs.msg import PoseArray
from sensor_msgs import msg as sensor
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from visualization_msgs.msg import Marker, MarkerArray

from drmpc_nav.geometry import Array
from drmpc_nav.planning import Range
from drmpc_nav.ros import convert
from drmpc_nav.sim.sensors import Lidar
from drmpc_nav.world.scan import Scan
from drmpc_nav.world.tracks import Tracks

PERSON_HEIGHT = 1.7  # m
PERSON_COLOUR = (0.2, 0.6, 0.3, 0.8)


def laser_scan(scan: Scan, lidar: Lidar, frame: str) -> LaserScan:
    """Return a lidar's scan, in the lidar's own frame."""
    message = LaserScan(header=convert.header(frame, scan.stamp))
    message.angle_min, message.angle_max = lidar.angle_min, float(lidar.angles[-1])
    message.angle_increment = lidar.angle_increment
    message.time_increment, message.scan_time = lidar.time_increment, lidar.scan_time
    message.range_min, message.range_max = lidar.range_min, lidar.range_max
    message.ranges = array('f', scan.ranges.astype(np.float32).tobytes())
    return message


def point_cloud(points: Array, frame: str, stamp: int) -> PointCloud2:
    """Return (rows, columns, n) points as an organised cloud. All after x, y and z is padding."""
    rows, columns, numbers = points.shape
    message = PointCloud2(header=convert.header(frame, stamp), height=rows, width=columns)
    message.fields = [
        PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
        for index, name in enumerate('xyz')
    ]
    message.point_step, message.row_step = 4 * numbers, 4 * numbers * columns
    message.data = array('B', points.astype('<f4').tobytes())
    return message


def ranged(reading: Range, frame: str) -> sensor.Range:
    """Return a range sensor's reading, in the sensor's own frame."""
    message = sensor.Range(header=convert.header(frame, reading.stamp), range=reading.range)
    message.field_of_view = reading.field_of_view
    message.min_range, message.max_range = reading.range_min, reading.range_max
    return message


def tracked(tracks: Tracks, frame: str) -> MarkerArray | PoseArray:
    """Return tracks as a cylinder for each id, or as poses if they have no ids."""
    head = convert.header(frame, tracks.stamp)
    if tracks.ids is None or tracks.radii is None:
        return PoseArray(header=head, poses=list(map(convert.pose, tracks.positions)))
    markers = [Marker(header=head, ns='all', action=Marker.DELETEALL)]  # and a stamp for nobody
    for name, position, radius in zip(tracks.ids, tracks.positions, tracks.radii, strict=True):
        marker = Marker(header=head, id=int(str(name)), type=Marker.CYLINDER)
        marker.pose = convert.pose(position, z=PERSON_HEIGHT / 2)
        marker.color = convert.colour(PERSON_COLOUR)
        convert.fill(marker.scale, 2 * radius, 2 * radius, PERSON_HEIGHT)
        markers.append(marker)
    return MarkerArray(markers=markers)
