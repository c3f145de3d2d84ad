"""Messages as rosbags holds them, and a stand-in for a planner that keeps what it is given."""

import functools

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

# The fields of vision_msgs that are read.
VISION = {
    'BoundingBox3D': 'geometry_msgs/Pose center\ngeometry_msgs/Vector3 size',
    'Detection3D': 'std_msgs/Header header\nBoundingBox3D bbox\nstring id',
    'Detection3DArray': 'std_msgs/Header header\nDetection3D[] detections',
}


class Heard:
    def __init__(self):
        self.scans, self.tracks, self.refused, self.order = [], [], [], []
        self.clouds, self.ranges = [], []

    def step(self, *_):
        self.order.append('step')

    def observe_scan(self, _, scan):
        self.scans.append(scan), self.order.append('scan')

    def observe_cloud(self, _, cloud):
        self.clouds.append(cloud), self.order.append('cloud')

    def observe_range(self, _, reading):
        self.ranges.append(reading), self.order.append('range')

    def observe_tracks(self, _, tracks):
        self.tracks.append(tracks)

    def refuse_scan(self, _, reason):
        self.refused.append(reason)

    refuse_tracks = refuse_scan

    def set_goal(self, *goal):
        self.goal = goal

    def replace_sensing(self, monkeypatch, planner):
        observers = (f'observe_{kind}' for kind in ('scan', 'cloud', 'range', 'tracks'))
        for name in (*observers, 'refuse_scan', 'refuse_tracks'):
            monkeypatch.setattr(planner, name, getattr(self, name), raising=False)
        return self


@functools.cache
def types():
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, text in VISION.items():
        store.register(get_types_from_msg(text, f'vision_msgs/msg/{name}'))
    return store


def make(kind, **fields):
    """A message whose other fields are zero or empty."""
    kind = kind if '/msg/' in kind else kind.replace('/', '/msg/')
    empty = {
        name: _empty(*about) for name, about in types().fielddefs[kind][1] if name not in fields
    }
    return types().types[kind](**empty, **fields)


def _empty(node, about):
    if node == Nodetype.NAME:
        return make(about)
    if node == Nodetype.BASE:
        return '' if about[0] == 'string' else 0
    (inner, element), count = about
    return np.zeros(count, element[0]) if inner == Nodetype.BASE else []


def header(frame, seconds):
    sec, nanosec = divmod(round(seconds * 1e9), 10**9)
    stamp = make('builtin_interfaces/Time', sec=sec, nanosec=nanosec)
    return make('std_msgs/Header', frame_id=frame, stamp=stamp)


def _quaternion(*angles):
    x, y, z, w = Rotation.from_euler('xyz', angles).as_quat()
    return make('geometry_msgs/Quaternion', x=x, y=y, z=z, w=w)


def pose(place, yaw=0.0):
    point = make('geometry_msgs/Point', x=place[0], y=place[1])
    return make('geometry_msgs/Pose', position=point, orientation=_quaternion(0, 0, yaw))


def odometry(seconds, place=(0, 0), yaw=0.0, frame='map'):
    message = make('nav_msgs/Odometry', header=header(frame, seconds), child_frame_id='base_link')
    message.pose.pose = pose(place, yaw)
    return message


def laser(seconds, frame='laser', ranges=(1, 2, 3), step=0.5, **fields):
    angles = {'angle_min': -1.0, 'angle_increment': step, 'angle_max': step * (len(ranges) - 1) - 1}
    fields = {**angles, 'range_min': 0.1, 'range_max': 9.0, **fields}
    ranges = np.array(ranges, np.float32)
    return make('sensor_msgs/LaserScan', header=header(frame, seconds), ranges=ranges, **fields)


def cloud(seconds, points, frame='camera', kind='<f4', order='xyz', gap=0, pad=0, **fields):
    """`points` are (rows, columns, 3). `gap` bytes follow each field, and `pad` each row."""
    points, size = np.asarray(points, kind), np.dtype(kind).itemsize
    rows, columns, _ = points.shape
    filler, listed = b'\xff', []
    data = np.full((rows, columns, len(order), size + gap), 255, np.uint8)
    for index, name in enumerate(order):
        about = {'offset': index * (size + gap), 'datatype': 7 + size // 8, 'count': 1}
        listed.append(make('sensor_msgs/PointField', name=name, **about))
        if name in 'xyz':
            data[:, :, index, :size] = points[:, :, ['xyz'.index(name)]].copy().view(np.uint8)
    data = np.frombuffer(b''.join(row.tobytes() + filler * pad for row in data), np.uint8)
    step = len(order) * (size + gap)
    layout = {
        'height': rows,
        'width': columns,
        'point_step': step,
        'row_step': columns * step + pad,
    }
    fields = {**layout, 'fields': listed, 'data': data, 'is_bigendian': kind[0] == '>', **fields}
    return make('sensor_msgs/PointCloud2', header=header(frame, seconds), **fields)


def sonar(seconds, echo=1.0, frame='sonar'):
    limits = {'min_range': 0.05, 'max_range': 2.0, 'field_of_view': 0.5}
    return make('sensor_msgs/Range', header=header(frame, seconds), range=echo, **limits)


def marker(kind, number, place=(0, 0), size=0.5, frame='map', **fields):
    scale = make('geometry_msgs/Vector3', x=size, y=size, z=1.7)
    fields.update(header=header(frame, 1), type=kind, id=number, pose=pose(place), scale=scale)
    return make('visualization_msgs/Marker', **fields)


def transforms(parent, child, seconds, shift, angles):
    each = make('geometry_msgs/TransformStamped', header=header(parent, seconds))
    each.child_frame_id, each.transform.rotation = child, _quaternion(*angles)
    each.transform.translation = make(
        'geometry_msgs/Vector3', **dict(zip('xyz', shift, strict=True))
    )
    return make('tf2_msgs/TFMessage', transforms=[each])
