"""The transforms of a bag, as far as it has been played."""

import bisect
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from drmpc_nav.files.fields import stamp_of
from drmpc_nav.geometry import Array
from drmpc_nav.hosting.stamping import Rewinds

KEPT = 10.0  # s of each moving link


class _Link(NamedTuple):
    parent: str
    stamps: list[int]  # rising; empty for a static link
    poses: list[Array]  # x, y, z, and a unit quaternion x, y, z, w


def matrix_of(shift: Any, quaternion: Any) -> Array:
    """Return the 4 by 4 matrix of a translation and a rotation."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_quat(quaternion).as_matrix(), shift
    return matrix


class TransformTree:
    """Each frame has one parent. Between two stamps a link is interpolated, and never beyond."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}
        self._rewinds = Rewinds()

    def add(self, message: Any, static: bool) -> None:
        """Take in a tf2_msgs/TFMessage. A transform that is not a rigid motion is left out."""
        for each in message.transforms:
            parent, child = each.header.frame_id.lstrip('/'), each.child_frame_id.lstrip('/')
            shift, turn = each.transform.translation, each.transform.rotation
            pose = np.array([shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w], float)
            if not (np.isfinite(pose).all() and (size := np.linalg.norm(pose[3:])) > 0.5):
                continue
            pose[3:] /= size
            if static:
                self._links[child] = _Link(parent, [], [pose])
            else:
                self._move(parent, child, stamp_of(each.header.stamp), pose)

    def find(self, target: str, source: str, stamp: int) -> tuple[Array, int] | None:
        """Return the matrix from `source` to `target` at a stamp, or the newest for 0."""
        up, down = self._ancestry(source), self._ancestry(target)
        root = next((frame for frame in up if frame in down), None)
        if root is None:
            return None
        chains = [[self._links[a] for a in frames[: frames.index(root)]] for frames in (up, down)]
        newest = [link.stamps[-1] for chain in chains for link in chain if link.stamps]
        stamp, matrices = stamp or min(newest, default=0), [np.eye(4), np.eye(4)]
        for side, chain in enumerate(chains):
            for link in chain:
                if (pose := _pose_at(link, stamp)) is None:
                    return None
                matrices[side] = matrix_of(pose[:3], pose[3:]) @ matrices[side]
        return np.linalg.solve(matrices[1], matrices[0]), stamp

    def _move(self, parent: str, child: str, stamp: int, pose: Array) -> None:
        if self._rewinds.seen(child, stamp):
            self._links = {name: link for name, link in self._links.items() if not link.stamps}
        link = self._links.get(child)
        if link is None or link.parent != parent or not link.stamps:
            link = self._links[child] = _Link(parent, [], [])
        index = bisect.bisect(link.stamps, stamp)
        link.stamps.insert(index, stamp)
        link.poses.insert(index, pose)
        old = max(bisect.bisect(link.stamps, stamp - KEPT * 1e9) - 1, 0)
        del link.stamps[:old], link.poses[:old]

    def _ancestry(self, frame: str) -> list[str]:
        frames = [frame]
        while (link := self._links.get(frames[-1])) and link.parent not in frames:
            frames.append(link.parent)
        return frames


def _pose_at(link: _Link, stamp: int) -> Array | None:
    stamps, poses = link.stamps, link.poses
    index = bisect.bisect_left(stamps, stamp)
    if not stamps or stamps[index : index + 1] == [stamp]:
        return poses[index]
    if not 0 < index < len(stamps):
        return None
    before, after = poses[index - 1], poses[index]
    share = (stamp - stamps[index - 1]) / (stamps[index] - stamps[index - 1])
    first = Rotation.from_quat(before[3:])
    turn = (first.inv() * Rotation.from_quat(after[3:])).as_rotvec()
    rotation = first * Rotation.from_rotvec(share * turn)
    return np.append(before[:3] + share * (after[:3] - before[:3]), rotation.as_quat())
