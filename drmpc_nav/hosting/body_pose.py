"""The body's pose as Nav2 takes it: from tf where tf has it, and else from the odometry.

The two are never switched between. The odometry is always what is passed on, moved by how far tf
last put the body from it. So tf may lag, pause or end, and no odometry waits for it.
"""

import cmath
import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.geometry import Array, as_complex, as_vector, norm, wrap
from drmpc_nav.hosting.messages import Placer, Transform, odometry_of
from drmpc_nav.hosting.mounting import Trail
from drmpc_nav.hosting.transform_tree import matrix_of
from drmpc_nav.planning import Odometry

AGREED = 1e-9  # m and rad within which tf only repeats the odometry, which then counts as it is
MAX_LAG = 0.5  # s for which odometry in a frame that tf lacks may carry on tf's newest pose
# A filter parts from the wheels by no more than this in one step; more is a jump.
SLIP, SLIP_TURN = 0.03, 0.05  # m and rad,
SLIP_TURN_RATE = 2.0  # and rad/s; the metres grow with the speed


class Shift(NamedTuple):
    """A rigid motion of the floor: a turn about the origin, and then a step."""

    step: complex = 0j  # m
    turn: float = 0.0  # rad

    @staticmethod
    def between(start: tuple[Array, float], end: tuple[Array, float]) -> 'Shift':
        """Return the motion that takes one position and yaw to another."""
        turn = end[1] - start[1]
        return Shift(as_complex(end[0]) - cmath.rect(1.0, turn) * as_complex(start[0]), turn)

    def after(self, first: 'Shift') -> 'Shift':
        """Return both motions as one."""
        return Shift(self.step + cmath.rect(1.0, self.turn) * first.step, self.turn + first.turn)

    def inverse(self) -> 'Shift':
        """Return the motion that undoes it."""
        return Shift(-cmath.rect(1.0, -self.turn) * self.step, -self.turn)

    def __call__(self, state: Odometry) -> Odometry:
        if not (self.step or self.turn):
            return state
        turn = cmath.rect(1.0, self.turn)
        position = as_vector(self.step + turn * as_complex(state.position))
        velocity = as_vector(turn * as_complex(state.velocity))
        return Odometry(state.stamp, position, velocity, state.yaw + self.turn)


class BodyPose:
    """Turns each nav_msgs/Odometry into the state of `robot_base_frame`."""

    def __init__(self, base_frame: str, placer: Placer) -> None:
        self._given, self._placer = base_frame.lstrip('/'), placer
        self.frame = self._given  # the body's, once there is odometry
        self.turn = 0.0  # rad from the newest odometry's frame to the planning frame
        self._begin('')

    def _begin(self, ground: str) -> None:
        self._ground = ground  # the odometry's frame
        self._wheels = Trail()  # the body by the odometry alone, in that frame
        self._filtered = Shift()  # from there to where tf has it, in that same frame,
        self._steadied = Shift()  # and to there, less the jumps
        self._matched: int | None = None  # ns: as of when

    def awaits(self, message: Any) -> bool:
        """Whether odometry would be refused now, for want of a transform that may yet come."""
        if not self._placer.awaits(message):
            return False
        return self._from_tf(self._base_of(message), message.header, MAX_LAG) is None

    def take(self, message: Any) -> tuple[Odometry, Odometry | None]:
        """Return the state in the planning frame, and in one that never jumps if that is another.

        Raises InputError.
        """
        self.frame = self._base_of(message)
        if (ground := message.header.frame_id.lstrip('/')) != self._ground:
            self._begin(ground)
        own = self._by_wheels(message)
        self._wheels.add(own)
        try:
            transform = self._placer.transform(message.header)
        except InputError:
            if (found := self._match(message.header, MAX_LAG)) is None:
                raise
            self.turn = found[1].turn
            return found[1](own), own
        self._follow(message, own)
        whole = _flattened(transform, message.pose.pose.position).after(self._filtered)
        self.turn = whole.turn
        return whole(own), self._steadied(own) if transform else None

    def _base_of(self, message: Any) -> str:
        """A child frame of that very name is the body, whatever prefix its robot gives it."""
        child: str = message.child_frame_id.lstrip('/')
        return child if not self._given or child.endswith(f'/{self._given}') else self._given

    def _by_wheels(self, message: Any) -> Odometry:
        """Return the body's state in the odometry's own frame, whichever part that is of."""
        child = message.child_frame_id.lstrip('/')
        if child in ('', self.frame):
            return odometry_of(message)
        if (found := self._placer.find(child, self.frame, 0)) is None:
            raise InputError(
                f"it is of the frame '{child}', not of the robot_base_frame '{self.frame}', "
                'and no transform between them is known'
            )
        pose, twist = message.pose.pose, message.twist.twist
        quaternion = [*_xyz(pose.orientation), pose.orientation.w]
        if not 0 < math.hypot(*quaternion) < math.inf:
            raise InputError('its orientation is no rotation')
        sensor, arm = matrix_of(_xyz(pose.position), quaternion), found[0]
        velocity = sensor[:2, :3] @ (_xyz(twist.linear) + np.cross(_xyz(twist.angular), arm[:3, 3]))
        body = sensor @ arm
        yaw = math.atan2(body[1, 0], body[0, 0])
        return Odometry(stamp_of(message.header.stamp), body[:2, 3], velocity, yaw)

    def _from_tf(self, body: str, header: Any, lag: float) -> tuple[int, Transform] | None:
        """Return the body's transform and its stamp: a header's, or up to `lag` s before it."""
        placer, stamp = self._placer, stamp_of(header.stamp)
        with suppress(InputError):
            return (stamp, transform) if (transform := placer.at(body, stamp)) else None
        newest = placer.find(header.frame_id.lstrip('/') or placer.frame, body, 0)
        newest = newest or placer.find(placer.frame, body, 0)
        if newest and 0 < stamp - newest[1] <= lag * 1e9:
            with suppress(InputError):
                return (newest[1], transform) if (transform := placer.at(body, newest[1])) else None
        return None

    def _match(self, header: Any, lag: float) -> tuple[int, Shift] | None:
        """Return a stamp, and the motion from the wheels' pose to tf's in the planning frame."""
        if found := self._from_tf(self.frame, header, lag):
            stamp, transform = found
            with suppress(InputError):
                shift = Shift.between(self._wheels.pose_at(stamp), (transform.shift, transform.yaw))
                return (stamp, shift) if cmath.isfinite(shift.step) else None
        return None

    def _follow(self, message: Any, own: Odometry) -> None:
        """Take in how far tf now has the body from the wheels, a localiser's correction aside."""
        if (found := self._match(message.header, math.inf)) is None:
            return
        stamp, whole = found
        try:
            correction = self._placer.at(message.header.frame_id, stamp)
        except InputError:
            return
        filtered = _flattened(correction, message.pose.pose.position).inverse().after(whole)
        moved, turned = _parting(own, self._filtered, filtered)
        elapsed = math.inf if self._matched is None else abs(stamp - self._matched) / 1e9
        self._matched = stamp
        if not moved + turned > AGREED:
            return
        slipped = moved <= SLIP + norm(own.velocity) * elapsed
        if elapsed <= MAX_LAG and slipped and turned <= SLIP_TURN + SLIP_TURN_RATE * elapsed:
            self._steadied = self._steadied.after(self._filtered.inverse()).after(filtered)
        self._filtered = filtered


def _flattened(transform: Transform | None, point: Any) -> Shift:
    """Return the motion of the floor that does to a point what a transform does."""
    if transform is None:
        return Shift()
    return Shift.between((_xyz(point)[:2], 0.0), (transform(point), transform.yaw))


def _parting(state: Odometry, one: Shift, other: Shift) -> tuple[float, float]:
    """Return the metres and radians between where two motions take a state."""
    return norm(one(state).position - other(state).position), abs(wrap(one.turn - other.turn))


def _xyz(vector: Any) -> Array:
    return np.array([vector.x, vector.y, vector.z], float)
