"""Where the robot's centre may be: the workspace, less keep-outs and walls."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, kernels
from drmpc_nav.risk import KeepOut
from drmpc_nav.space.model import TOLERANCE
from drmpc_nav.space.walls import Walls

NEAR = 0.5  # m: keep-outs whose boxes are further from a segment are first left out of its QP
INTRUDER_SLACK = 0.04  # m more than is checked for, by which a seen obstacle is passed if it can be
FAR = 1e9  # m: stands for no bound


class Choice(NamedTuple):
    """Which face of which keep-out each of some segments must stay beyond; (n,) integers."""

    segments: Array
    obstacles: Array
    faces: Array


NO_CHOICE = Choice(*np.zeros((3, 0), int))
_NO_COLLISIONS = NO_CHOICE.segments, NO_CHOICE.obstacles, np.zeros(0)


def intruder_slack(intruder: KeepOut, points: Array) -> float:
    """Return how far a wavering sighting's keep-out can be grown with the points still outside."""
    return float(np.clip(intruder.clearance(points).min() - 1e-4, 0.0, INTRUDER_SLACK))


class Space:
    """The constraints on position. A segment is safe when both ends are beyond one face.

    With `between_ticks` false, keep-outs bind the ticks alone: "segment" k is then the point k.
    Walls always bind whole segments.
    """

    def __init__(
        self,
        keep_outs: Sequence[KeepOut],
        workspace: Sequence[float] | None = None,
        walls: Walls | None = None,
        between_ticks: bool = True,
    ) -> None:
        self.keep_outs, self.workspace, self.walls = tuple(keep_outs), workspace, walls
        self.span = int(between_ticks)
        bounds = np.array(workspace or (-FAR, -FAR, FAR, FAR), float)
        self.lower, self.upper = bounds[:2], bounds[2:]
        counts = [len(each.offsets) for each in keep_outs]
        self.counts, shape = np.array(counts, int), (len(counts), max(counts, default=1))
        self.normals, self.offsets = np.zeros((*shape, 2)), np.zeros(shape) + FAR
        self.boxes = np.zeros((4, len(keep_outs)))  # x min, y min, x max, y max
        for index, each in enumerate(keep_outs):
            self.normals[index, : len(each.offsets)] = each.normals
            self.offsets[index, : len(each.offsets)] = each.offsets
            self.boxes[:, index] = each.box
        self._packed = self.normals, self.offsets, self.counts, self.boxes, self.span

    @property
    def reach(self) -> float:
        """How far from the centre a turn of the body can meet walls, m; 0 for a disc."""
        return self.walls.body.reach if self.walls and self.walls.body else 0.0

    def around(self, keep_outs: Sequence[KeepOut]) -> 'Space':
        """Return the same floor with other keep-outs."""
        return Space(keep_outs, self.workspace, self.walls, bool(self.span))

    def among(self, walls: Walls | None) -> 'Space':
        """Return the same keep-outs among other walls."""
        space = copy.copy(self)
        space.walls = walls
        return space

    def yielding(self, amount: float) -> 'Space':
        """Return the space with its walls checked at a distance that is so much less."""
        return self.among(self.walls.yielding(amount)) if self.walls and amount else self

    def ends(self, path: Array) -> tuple[Array, Array]:
        """Return the two ends of each of a path's segments."""
        return path[: len(path) - self.span], path[self.span :]

    def near(self, starts: Array, ends: Array, reach: float) -> Array:
        """Return a (segments, keep-outs) mask of the pairs whose boxes are within `reach`."""
        if kernels:
            return kernels.near(self.boxes, starts, ends, reach)
        low, high = np.minimum(starts, ends) - reach, np.maximum(starts, ends) + reach
        return (
            (low[:, :1] < self.boxes[2])
            & (low[:, 1:] < self.boxes[3])
            & (high[:, :1] > self.boxes[0])
            & (high[:, 1:] > self.boxes[1])
        )

    def slacks(self, points: Array, obstacles: Array) -> Array:
        """Return (n, faces): how far each point is beyond each face of its own keep-out."""
        return (self.normals[obstacles] @ points[:, :, None])[:, :, 0] - self.offsets[obstacles]

    def segment_slacks(self, path: Array, segments: Array, obstacles: Array) -> Array:
        """Return (n, faces): how far the nearer end of each segment is beyond each face."""
        slacks = self.slacks(path[segments], obstacles)
        if self.span:
            return np.minimum(slacks, self.slacks(path[segments + 1], obstacles))
        return slacks

    def choose(self, path: Array, pairs: Array) -> Choice:
        """Return the face with the most room, for each pair in a mask from `near`."""
        if kernels:
            return Choice(*kernels.roomiest(*self._packed, path, pairs))
        segments, obstacles = pairs.nonzero()
        if not len(segments):
            return NO_CHOICE
        faces = self.segment_slacks(path, segments, obstacles).argmax(axis=1)
        return Choice(segments, obstacles, faces)

    def collisions(self, path: Array, slack: float = TOLERANCE) -> tuple[Array, Array, Array]:
        """Return the segments, keep-outs and depths where a path is in a keep-out."""
        if kernels:
            return kernels.collisions(*self._packed, path, slack, NEAR) or _NO_COLLISIONS
        segments, obstacles = np.nonzero(self.near(*self.ends(path), self._stride(path)))
        if not len(segments):
            return _NO_COLLISIONS
        depths = -self.segment_slacks(path, segments, obstacles).max(axis=1)
        inside = depths > slack
        return segments[inside], obstacles[inside], depths[inside]

    def holds(self, path: Array, slack: float = TOLERANCE, yaws: Array | None = None) -> bool:
        """Whether a path is in the workspace and clear of all keep-outs and walls."""
        return bool(
            self._in_workspace(path, slack)
            and not len(self.collisions(path, slack)[0])
            and (self.walls is None or self.walls.passed_by(path, slack, yaws).all())
        )

    def clearance(self, points: Array, most: float, yaws: Array | None = None) -> Array:
        """Return the room beyond the margin at (n, 2) points, up to `most`; negative inside it.

        That is the body's where `yaws` are given, and else that of the disc that fits inside it.
        """
        room = np.minimum(points - self.lower, self.upper - points).min(axis=1).clip(max=most)
        if self.keep_outs:
            indices, obstacles = np.nonzero(self.near(points, points, most))
            np.minimum.at(room, indices, self.slacks(points[indices], obstacles).max(axis=1))
        if (walls := self.walls) is None:
            return room
        own = walls.clearance(points, most) if yaws is None else walls.room(points, yaws, most)
        return np.minimum(room, own)

    def crosses_keep_out(self, starts: Array, ends: Array) -> Array:
        """Return which straight lines, of any length, pass through a keep-out."""
        if kernels:
            return kernels.crossings(*self._packed, starts, ends, TOLERANCE / 2)
        crossing = np.zeros(len(starts), bool)
        lines, obstacles = np.nonzero(self.near(starts, ends, 0.0))
        first = self.slacks(starts[lines], obstacles) + TOLERANCE / 2
        last = self.slacks(ends[lines], obstacles) + TOLERANCE / 2
        with np.errstate(divide='ignore', invalid='ignore'):
            shares = first / (first - last)
        enters = np.where(first > 0, np.where(last > 0, np.inf, shares), 0.0).max(axis=1)
        leaves = np.where(last > 0, np.where(first > 0, -np.inf, shares), 1.0).min(axis=1)
        crossing[lines[enters < leaves]] = True
        return crossing

    def sees(self, starts: Array, ends: Array) -> Array:
        """Return which straight lines between free points are free."""
        free = ~self.crosses_keep_out(starts, ends)
        if self.walls is not None:
            free[free] = self.walls.clear(starts[free], ends[free], TOLERANCE / 2)
        return free

    def _in_workspace(self, points: Array, slack: float) -> bool:
        if kernels:
            return kernels.overstep(points, self.lower, self.upper) <= slack
        return bool(((points >= self.lower - slack) & (points <= self.upper + slack)).all())

    def _stride(self, path: Array) -> float:
        # A segment that misses a keep-out's box by less than its own length can still have no
        # face with both of its ends beyond it.
        return max(float(np.abs(path[1:] - path[:-1]).max(initial=0.0)), NEAR) if self.span else 0.0
