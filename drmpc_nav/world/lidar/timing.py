"""When a lidar really took its beams, from how its aligned scans moved against the odometry.

Beam i of n was taken at `stamp + middle + sweep · (i / (n − 1) − ½)`. A negative sweep runs from
the array's end to its beginning.
"""

import cmath
import math
from collections import deque

import numpy as np

from drmpc_nav.world.pose.reckoning import Reckoning
from drmpc_nav.world.rigid import Rigid

MIDDLES = np.arange(-35, 21) / 100  # s that are looked for
LEVER = 2.0  # m of travel that count as a radian
SURE = 30.0  # times the variance of one step, by which another offset must be the better
NEGLIGIBLE = 0.01**2  # rad²: a smaller gain proves nothing
WILDEST = 0.15  # rad of one step's misfit that count, as a match may be wrong
MISREAD = 0.1  # share of the evidence that is kept when the offset changes
REFINED = 3  # steps of MIDDLES within which an offset that was found follows the evidence freely
GAIN_PRIOR = 0.1  # rad² of turning that count as having shown the odometry's scale to be right
MEMORY = 50.0  # rad² of turning between scans, over which evidence fades
LONGEST_STEP = 0.5  # s between two scans that are compared
FIRST_SPREAD, LEAST_SPREAD = 0.1, 0.004  # s: the standard deviation of the sweep's time
SHORTEST_SWEEP = 0.02  # s: a smaller error is of no account, and as likely to be made up
LONGEST_SWEEP = 0.25  # s: no lidar for driving turns more slowly


class Timing:
    """It takes the driver's word until the scans prove it wrong."""

    def __init__(self, offset: float | None) -> None:
        """`offset` is the time from the stamp to the first beam, if the user has stated it."""
        self._offset, self._stated = offset, 0.0
        self._middle: float | None = None
        self.error, self.spread = 0.0, FIRST_SPREAD  # s: the estimate of the stated sweep's error
        self.turned = 0.0  # rad that the evidence covers
        self._aligned: deque[tuple[float, Rigid, Rigid]] = deque(maxlen=64)
        self._sums = np.zeros((3, len(MIDDLES)))  # of turn², turn · misfit and misfit²
        self._count = 0.0

    @property
    def sweep(self) -> float:
        """The time from the array's first beam to its last, s."""
        proved = abs(self.error) > max(3 * self.spread, SHORTEST_SWEEP)
        return self._stated + self.error * proved

    @property
    def middle(self) -> float:
        """The time from the stamp to the middle beam, s."""
        if self._offset is not None:
            return self._offset + abs(self.sweep) / 2
        return abs(self._stated) / 2 if self._middle is None else self._middle

    @property
    def prior(self) -> tuple[float, float]:
        """The mean and the standard deviation of the error of `sweep`, s."""
        return self._stated + self.error - self.sweep, self.spread

    def restart(self) -> None:
        """Compare no scan with those so far."""
        self._aligned.clear()

    def state(self, sweep: float) -> None:
        """Take in the sweep's time as the driver gives it."""
        self._stated = sweep

    def correct(self, change: float, spread: float) -> None:
        """Take in a match's estimate of the error of `sweep`, which began from `prior`."""
        sweep = min(max(self.sweep + change, -LONGEST_SWEEP), LONGEST_SWEEP)
        self.error, self.spread = sweep - self._stated, max(spread, LEAST_SPREAD)

    def note(self, time: float, pose: Rigid, reckoning: Reckoning) -> None:
        """Take in the body's aligned pose at the middle beam of the scan stamped at `time`."""
        # The scan may be ahead of the odometry. The error of carrying that on is taken out later.
        self._aligned.append((time, pose, reckoning.past.pose(time)))

    def learn(self, reckoning: Reckoning) -> None:
        """Compare the steps between aligned scans with the odometry that has come since."""
        aligned, now = self._aligned, reckoning.time_of(reckoning.stamp or 0)
        while len(aligned) > 1 and not now - MIDDLES[-1] < aligned[1][0] <= now + LONGEST_STEP:
            pair = aligned.popleft(), aligned[0]
            began, ended = (each[0] for each in pair)
            if 0 < ended - began < LONGEST_STEP and ended <= now:
                before, after = (a @ b.inverse @ reckoning.past.pose(time) for time, a, b in pair)
                self._compare(began, ended, before.inverse @ after, reckoning)

    def _compare(self, began: float, ended: float, step: Rigid, reckoning: Reckoning) -> None:
        places, yaws = reckoning.past.at(np.add.outer((began, ended), MIDDLES))
        turns, moves = yaws[1] - yaws[0], (places[1] - places[0]) * np.exp(-1j * yaws[0])
        if np.abs(turns).max() + np.abs(moves).max() < 1e-3:
            return
        misfits = (step.yaw - turns).clip(-WILDEST, WILDEST)
        ahead = ((step.shift.real - moves.real) / LEVER).clip(-WILDEST, WILDEST)
        kept = math.exp(-(step.yaw**2) / MEMORY)
        self._sums = kept * self._sums + (turns**2, turns * misfits, misfits**2 + ahead**2)
        self._count, self.turned = kept * self._count + 1, self.turned + abs(step.yaw)
        squares, products, total = self._sums
        costs = total - products**2 / (squares + GAIN_PRIOR)
        best, present = costs.argmin(), np.abs(MIDDLES - self.middle).argmin()
        if costs[present] - costs[best] > SURE * costs[best] / self._count + NEGLIGIBLE:
            # The scans so far were straightened by the wrong motion, so they count for little.
            self._middle, self._sums = MIDDLES.item(best), self._sums * MISREAD
        elif self._middle is not None and abs(best - present) <= REFINED:
            self._middle = MIDDLES.item(best)
        # The chord of an arc leans into the turn, so a misjudged turn is no slide.
        own = moves.item(present) * cmath.rect(1.0, misfits.item(present) / 2)
        slip, turned = reckoning.slip, turns.item(present)
        slip.learn(turned, (step.shift - own).imag + slip.per_turn * turned)
