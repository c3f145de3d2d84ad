"""What the messages of trackers say of people: PoseArray, MarkerArray and Detection3DArray."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.geometry import rotation
from drmpc_nav.hosting.messages import heading_of
from drmpc_nav.world.tracking.source import MAX_TRACKS

TRACK_TYPES = (
    'geometry_msgs/msg/PoseArray',
    'visualization_msgs/msg/MarkerArray',
    'vision_msgs/msg/Detection3DArray',
)
SAME_PERSON = 0.15  # m between two kinds of shape that draw one person, such as body and head

_ARROW, _CUBE, _SPHERE, _CYLINDER, _MESH = 0, 1, 2, 3, 10
_CUBE_LIST, _SPHERE_LIST, _POINTS = 6, 7, 8
_DELETE, _DELETE_ALL = 2, 3
_MOST = MAX_TRACKS + 1


class Point(NamedTuple):
    """A place in a message's frame, m."""

    x: float
    y: float
    z: float


class Detection(NamedTuple):
    """One person."""

    header: Any
    point: Any
    id: str = ''  # empty where the message gives none
    radius: float = 0.0  # m; 0 where the message gives none


def detections_of(message: Any) -> list[Detection]:
    """Return everyone in a message of any of TRACK_TYPES; of too many, just enough to show it."""
    if hasattr(message, 'markers'):
        return _drawn(message.markers)
    if hasattr(message, 'poses'):
        return [Detection(message.header, pose.position) for pose in message.poses[:_MOST]]
    return [_detected(each, message.header) for each in message.detections[:_MOST]]


def _detected(detection: Any, header: Any) -> Detection:
    box = detection.bbox
    point, radius = box.center.position, math.hypot(box.size.x, box.size.y) / 2
    if not (radius or point.x or point.y) and len(detection.results):  # the box is left unset
        point = detection.results[0].pose.pose.position
    return Detection(header if header.frame_id else detection.header, point, detection.id, radius)


def _drawn(markers: Any) -> list[Detection]:
    """People are the solids; with none, the points of lists; and with none of those, arrows."""
    shown: dict[tuple[str, int], Any] = {}
    for marker in markers:
        if marker.action == _DELETE_ALL:
            shown.clear()
        elif marker.action == _DELETE:
            shown.pop((marker.ns, marker.id), None)
        else:
            shown[marker.ns, marker.id] = marker

    def of(*types: int) -> list[Any]:
        return [each for each in shown.values() if each.type in types]

    if solids := of(_CUBE, _SPHERE, _CYLINDER, _MESH):
        return _merged(solids)
    if lists := of(_CUBE_LIST, _SPHERE_LIST, _POINTS):
        found = (Detection(a.header, point, '', _radius(a)) for a in lists for point in _points(a))
        return list(islice(found, _MOST))
    arrows = of(_ARROW)[:_MOST]
    return [Detection(a.header, next(_points(a), a.pose.position), _id(a)) for a in arrows]


def _merged(solids: list[Any]) -> list[Detection]:
    """Return one person for shapes of different kinds in one place, as wide as the widest."""
    kinds: dict[tuple[str, int], list[Any]] = {}
    for each in solids:
        kinds.setdefault((each.ns, each.type), []).append(each)
    people: list[Detection] = []
    for markers in kinds.values():
        earlier = people.copy()
        places = np.array([complex(each.point.x, each.point.y) for each in earlier])
        for marker in markers:
            new = Detection(marker.header, marker.pose.position, _id(marker), _radius(marker))
            gaps = np.abs(places - complex(new.point.x, new.point.y))
            near = sorted(np.flatnonzero(gaps <= SAME_PERSON).tolist(), key=gaps.item)
            if same := [i for i in near if earlier[i].header.frame_id == new.header.frame_id]:
                radius = max(people[same[0]].radius, new.radius)
                people[same[0]] = people[same[0]]._replace(radius=radius)
            else:
                people.append(new)
            if len(people) == _MOST:
                return people
    return people


def _id(marker: Any) -> str:
    return f'{marker.ns}/{marker.id}' if marker.ns else str(marker.id)


def _radius(marker: Any) -> float:
    """The scale of a mesh, a point or an arrow says nothing of a person's size."""
    x, y = abs(marker.scale.x), abs(marker.scale.y)
    if marker.type in (_CUBE, _CUBE_LIST):
        return math.hypot(x, y) / 2
    return max(x, y) / 2 if marker.type in (_SPHERE, _CYLINDER, _SPHERE_LIST) else 0.0


def _points(marker: Any) -> Iterator[Point]:
    origin, turn = marker.pose.position, rotation(heading_of(marker.pose))
    for point in marker.points:
        x, y = turn @ (point.x, point.y)
        yield Point(origin.x + x, origin.y + y, origin.z + point.z)
