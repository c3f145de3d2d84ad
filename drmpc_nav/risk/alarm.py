"""The alarm for an obstacle that has changed its habits.

Eight lines stand where the keep-out puts the tail's mean. A CUSUM test per line compares how often
new samples cross it with the highest rate that the old samples leave plausible.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from drmpc_nav.geometry import Array, unit

DIRECTIONS = unit(np.arange(8) * math.pi / 4)
DOUBT = 1e-5  # chance, per line, that the true crossing rate is above the one allowed for
ODDS_RATIO = 8.0  # the change tested for multiplies the odds of a crossing by this
THRESHOLD = 18.0  # log likelihood ratio; independent samples reach it at most once in e^18 per line
MARGIN = 0.01  # m: a crossing by less is within the keep-out's own tolerance
SETTLING_TAILS = 3.0  # the alarm lasts at least until a tail should have come this many times


@dataclass(frozen=True)
class Expectation:
    """What an assessment allows for, along each of DIRECTIONS."""

    limits: tuple[float, ...]  # displacement, m
    rates: tuple[float, ...]  # highest plausible share of samples beyond each limit
    weight: float  # the share of an independent sample that each new one is worth
    settled: int | None = None  # the onset of a change that the samples now account for


def expect(
    points: Array, reach: Array, tail_mass: float, effective: float, since: int
) -> tuple[Expectation, bool]:
    """Return what (n, 2) displacements and their keep-out's `reach` (8,) allow for.

    Also return whether the newest `since` of them are enough, and cross no line too often.
    """
    limits, weight = reach + MARGIN, effective / len(points)
    recent = points[len(points) - min(since, len(points)) :]
    crossings, lately = (
        np.array(
            [np.count_nonzero(part @ d > at) for d, at in zip(DIRECTIONS, limits, strict=True)]
        )
        for part in (points, recent)
    )
    seen = weight * crossings
    plausible = betaincinv(seen + 1, np.maximum(effective - seen, DOUBT), 1 - DOUBT)
    rates = np.clip(plausible, tail_mass, 1.0)
    enough = since >= min(SETTLING_TAILS / tail_mass, len(points) + 1) or since > len(points)
    settled = enough and bool((lately <= tail_mass * len(recent)).all())
    return Expectation(tuple(limits.tolist()), tuple(rates.tolist()), weight), settled


class Alarm:
    """The running tests of one obstacle. `onset` is the sample at which a change began, or None."""

    def __init__(self) -> None:
        self.onset: int | None = None
        self._lines: list[tuple[float, float, float, float, float]] = []
        self._scores = [0.0] * len(DIRECTIONS)
        self._starts = [0] * len(DIRECTIONS)

    def watch(self, expectation: Expectation | None) -> None:
        """Judge new samples against `expectation`, and clear an alarm that it accounts for."""
        self._lines = []
        if expectation is None:
            return
        if self.onset is not None and expectation.settled == self.onset:
            self.onset, self._scores = None, [0.0] * len(DIRECTIONS)
        lines = zip(DIRECTIONS.tolist(), expectation.limits, expectation.rates, strict=True)
        for (dx, dy), limit, rate in lines:
            fall = -expectation.weight * math.log1p((ODDS_RATIO - 1) * rate)
            rise = expectation.weight * math.log(ODDS_RATIO) + fall
            self._lines.append((dx, dy, limit, rise, fall))

    def judge(self, number: int, x: float, y: float) -> None:
        """Take the displacement of the obstacle's sample `number`."""
        if self.onset is not None:
            return
        scores = self._scores
        for line, (dx, dy, limit, rise, fall) in enumerate(self._lines):
            if dx * x + dy * y > limit:
                if scores[line] <= 0:
                    self._starts[line] = number
                scores[line] += rise
                if scores[line] > THRESHOLD:
                    self.onset = self._starts[line]
            elif scores[line] > 0:
                scores[line] = max(0.0, scores[line] + fall)
