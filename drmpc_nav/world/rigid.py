"""Poses and the transforms between frames. Points are x + iy."""

import cmath
from typing import Any, NamedTuple

from drmpc_nav.geometry import Array, as_complex, as_numbers, as_pairs
from drmpc_nav.world.odometry import Odometry


class Rigid(NamedTuple):
    """A turn about the origin and then a shift; or the pose that this gives a body."""

    turn: complex = 1 + 0j  # of length 1
    shift: complex = 0j  # m

    @staticmethod
    def of(pose: Odometry) -> 'Rigid':
        """Return the transform from the body's frame to that of its odometry."""
        return Rigid(cmath.rect(1.0, pose.yaw), as_complex(pose.position))

    @property
    def yaw(self) -> float:
        """The turn, rad."""
        return cmath.phase(self.turn)

    @property
    def inverse(self) -> 'Rigid':
        """The transform that undoes this one."""
        back = self.turn.conjugate()
        return Rigid(back, -self.shift * back)

    def __call__(self, points: Any) -> Any:
        return points * self.turn + self.shift

    def __matmul__(self, first: 'Rigid') -> 'Rigid':
        turn = self.turn * first.turn
        return Rigid(turn / abs(turn), self(first.shift))

    def move(self, points: Array) -> Array:
        """Return (n, 2) points, transformed."""
        return as_pairs(self(as_numbers(points)))

    def furthest(self, centre: complex, reach: float) -> float:
        """Return the most that it moves any point within `reach` of a centre, m."""
        return abs(self(centre) - centre) + abs(self.turn - 1) * reach


UNMOVED = Rigid()
