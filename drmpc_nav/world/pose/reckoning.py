"""Where the wheels say that the body was, at any moment of the last seconds."""

import cmath
from bisect import bisect_left
from functools import cached_property

import numpy as np

from drmpc_nav.geometry import Array, wrap
from drmpc_nav.world.odometry import Odometry
from drmpc_nav.world.rigid import Rigid

KEPT = 2.0  # s: more than a late scan's age, its sweep and the offset of its stamp together
CARRIED_ON = 0.3  # s, at most, for which a motion is taken to go on past the newest odometry
RATE_SPAN = 0.03  # s, at least, over which that motion is measured
SLIP_PRIOR = 0.02  # rad² of turning between scans that count as having shown no slip
LEAST_SLIP = 0.02  # m/rad: an error of the lidar's mounting looks like this much
SLIP_FADING = 0.3  # rad²: floors and loads change


class Slip:
    """How far the body slides to its left for each radian that it turns to the left."""

    def __init__(self) -> None:
        self.per_turn = 0.0  # m/rad
        self._turns = self._products = self._slides = self._count = 0.0

    def learn(self, turned: float, slid: float) -> None:
        """Take in a turn between two scans, and the slide that the wheels did not report."""
        kept = 1 / (1 + turned**2 / (10 * SLIP_FADING))
        self._turns = kept * self._turns + turned**2
        self._products = kept * self._products + turned * slid
        self._slides, self._count = kept * self._slides + slid**2, kept * self._count + 1
        found = self._products / (self._turns + SLIP_PRIOR)
        explained = found * self._products
        sure = explained > 16 * (self._slides - explained) / self._count  # four standard errors
        self.per_turn = found * (sure and abs(found) > LEAST_SLIP)


class PoseHistory:
    """The poses as arrays against time. Nothing in it changes."""

    def __init__(self, times: list[float], places: list[complex], yaws: list[float]) -> None:
        back = max(bisect_left(times, times[-1] - RATE_SPAN) - 1, 0)
        share = CARRIED_ON / (times[-1] - times[back] or 1.0)
        self._rows = (
            [*times, times[-1] + CARRIED_ON],
            [*places, places[-1] + share * (places[-1] - places[back])],
            [*yaws, yaws[-1] + share * (yaws[-1] - yaws[back])],
        )
        self._times, self._places, self._yaws = map(np.array, self._rows)

    def at(self, times: Array) -> tuple[Array, Array]:
        """Return the places, and the unwrapped headings."""
        own = self._times
        return np.interp(times, own, self._places), np.interp(times, own, self._yaws)

    def pose(self, time: float) -> Rigid:
        """Return one pose."""
        times, places, yaws = self._rows
        row = min(max(bisect_left(times, time), 1), len(times) - 1)
        share = min(max((time - times[row - 1]) / (times[row] - times[row - 1]), 0.0), 1.0)
        yaw = yaws[row - 1] + share * (yaws[row] - yaws[row - 1])
        return Rigid(
            cmath.rect(1.0, yaw), places[row - 1] + share * (places[row] - places[row - 1])
        )


class Reckoning:
    """The odometry with no jumps in it, and with the slip that scans have shown.

    Its frame is its own. Its times are seconds from its first stamp.
    """

    def __init__(self, slip: Slip) -> None:
        self.slip = slip
        self.stamp: int | None = None  # ns: the newest
        self.pose = Rigid()
        self.slid = 0j  # m that the slip added to the last step
        self.driven = self.turned = 0.0  # m and rad, in all
        self._epoch = 0
        self._smooth: Odometry | None = None
        self._times: list[float] = []
        self._places: list[complex] = []
        self._yaws: list[float] = []
        self._reported: list[Rigid] = []

    @cached_property
    def past(self) -> PoseHistory:
        """The poses so far."""
        return PoseHistory(self._times or [0.0], self._places or [0j], self._yaws or [0.0])

    def time_of(self, stamp: int) -> float:
        """Return a stamp as a time."""
        return (stamp - self._epoch) / 1e9

    def add(self, reported: Odometry, smooth: Odometry) -> None:
        """Take in the same odometry in the planning frame, and in one that never jumps."""
        before, self._smooth = self._smooth, smooth
        if before is None:
            self._epoch, place, yaw = reported.stamp, Rigid.of(reported).shift, reported.yaw
        else:
            turned = wrap(smooth.yaw - before.yaw)
            step = Rigid.of(before).inverse(Rigid.of(smooth).shift) * self.pose.turn
            self.slid = 1j * self.slip.per_turn * turned * self.pose.turn
            place, yaw = self.pose.shift + step + self.slid, self._yaws[-1] + turned
            self.driven, self.turned = self.driven + abs(step), self.turned + abs(turned)
        self.stamp, self.pose = reported.stamp, Rigid(cmath.rect(1.0, yaw), place)
        time = self.time_of(reported.stamp)
        old = max(bisect_left(self._times, time - KEPT) - 1, 0)
        if self._times and time <= self._times[-1]:  # the clock has begun again
            old = len(self._times)
        self._times = [*self._times[old:], time]
        self._places, self._yaws = [*self._places[old:], place], [*self._yaws[old:], yaw]
        self._reported = [*self._reported[old:], Rigid.of(reported)]
        self.__dict__.pop('past', None)

    def reported_at(self, time: float) -> list[Rigid]:
        """Return the poses that the planning frame may have given the body at a time.

        There are several, as it may have jumped before that time, after it, or in part.
        """
        if not self._times:
            return [Rigid()]
        pose, index = self.past.pose(time), bisect_left(self._times, time)
        found = []
        for row in range(max(index - 1, 0), min(index + 1, len(self._times))):
            own = Rigid(cmath.rect(1.0, self._yaws[row]), self._places[row])
            found.append(self._reported[row] @ own.inverse @ pose)
        if len(found) == 2:
            (first, last), (one, other) = self._times[index - 1 : index + 1], found
            share = (time - first) / (last - first)
            turn = one.turn * cmath.rect(1.0, share * wrap(other.yaw - one.yaw))
            found.insert(0, Rigid(turn, one.shift + share * (other.shift - one.shift)))
        return found
