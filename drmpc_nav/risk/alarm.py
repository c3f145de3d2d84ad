"""The alarm for an obstacle that has changed its habits.

Eight lines stand where the keep-out puts the tail's mean. A CUSUM test per line compares how often
new samples cross it with the highest rate that the old samples leave plausible.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from drmpc_nav.geometry import Array, unit
from drmpc_nav.risk.cloud import projections
from drmpc_nav.risk.correlation import effective_samples

DIRECTIONS = unit(np.arange(8) * math.pi / 4)
_ROWS = range(len(DIRECTIONS))
DOUBT = 1e-5  # chance, per line, that the true crossing rate is above the one allowed for
ODDS_RATIO = 8.0  # the change tested for multiplies the odds of a crossing by this
THRESHOLD = 18.0  # log likelihood ratio; independent samples reach it at most once in e^18 per line
SUSPICION = 2.0  # crossings' worth of score from which a test keeps its line until it ends
STALLED = 0.25  # unless that line scores less than this share of what the new one would
NOISE = 1.0  # standard errors; doubtful correlation counts here, since it would raise false alarms
SHORT_SERIES = 20.0  # effective samples; a series this short hides much of its own correlation
MIN_SAMPLES = 10  # fewer say nothing about correlation, so the tests wait
TRUSTED_SAMPLES = 50  # fewer can look independent by chance, so an alarm needs a second look
CROSSING_GAIN = 2.0  # crossings of a far line decorrelate about this much sooner than positions
MARGIN = 0.01  # m: a crossing by less is within the keep-out's own tolerance
MEMORY = 50  # samples over which the share of crossings is averaged
SETTLING_TAILS = 3.0  # the alarm lasts at least until a tail should have come this many times


class _Line(NamedTuple):
    dx: float
    dy: float
    limit: float
    rise: float  # of the score, for a sample beyond the limit
    fall: float  # for any other; negative
    tentative: bool


@dataclass(frozen=True)
class Expectation:
    """What an assessment allows for, along each of DIRECTIONS."""

    limits: tuple[float, ...]  # displacement, m
    rates: tuple[float, ...]  # highest plausible share of samples beyond each limit
    weight: float  # the share of an independent sample that each new one is worth
    tentative: bool  # whether the weight rests on too few samples to be trusted
    settled: int | None = None  # the onset of a change that the samples now account for


def expect(points: Array, reach: Array, tail_mass: float, since: int) -> tuple[Expectation, bool]:
    """Return what (n, 2) displacements and their keep-out's `reach` (8,) allow for.

    Also return whether the newest `since` of them are enough, and cross no line too often.
    """
    effective = effective_samples(points, NOISE)
    if effective < len(points):
        effective *= effective / (effective + SHORT_SERIES)
    limits, weight = reach + MARGIN, effective / len(points)
    recent = points[len(points) - min(since, len(points)) :]
    crossings, lately = np.zeros((2, len(limits)))
    for counts, part in ((crossings, points), (lately, recent)):
        for heights in projections(part, DIRECTIONS):
            counts += (heights > limits[:, None]).sum(axis=1)
    seen = weight * crossings
    plausible = betaincinv(seen + 1, np.maximum(effective - seen, DOUBT), 1 - DOUBT)
    rates = np.maximum(plausible, tail_mass)
    enough = since >= min(SETTLING_TAILS / tail_mass, len(points))
    settled = enough and bool((lately <= tail_mass * len(recent)).all())
    weight = min(1.0, CROSSING_GAIN * weight) if len(points) >= MIN_SAMPLES else 0.0
    tentative = len(points) < TRUSTED_SAMPLES
    return Expectation(tuple(limits.tolist()), tuple(rates.tolist()), weight, tentative), settled


class Alarm:
    """The running tests of one obstacle. `onset` is the sample at which a change began, or None."""

    def __init__(self) -> None:
        self.onset: int | None = None
        self._lines: list[_Line] = []
        self._scores = [0.0] * len(DIRECTIONS)
        self._starts = [0] * len(DIRECTIONS)
        self._judged = 0
        self._shares = [(0.0, 0)] * len(DIRECTIONS)  # each as it was when so many had been judged
        self._limits: list[tuple[int, float, float, float]] = []  # row, direction and limit
        self._inside = math.inf  # the squared radius within which no line is crossed

    @property
    def beyond(self) -> float:
        """The share of recent samples beyond the most crossed line, whatever their correlation."""
        return max(map(self._share, _ROWS))

    def watch(self, expectation: Expectation | None) -> None:
        """Judge new samples against `expectation`, and clear an alarm that it accounts for."""
        if expectation is None:
            return
        if self.onset is not None and expectation.settled == self.onset:
            self.onset = None
            self._scores, self._shares = [0.0] * len(DIRECTIONS), [(0.0, 0)] * len(DIRECTIONS)
        lines: list[_Line] = []
        weight = expectation.weight
        for (dx, dy), limit, rate, score in zip(
            DIRECTIONS.tolist(), expectation.limits, expectation.rates, self._scores, strict=True
        ):
            fall = -weight * math.log1p((ODDS_RATIO - 1) * rate)
            line = _Line(
                dx, dy, limit, weight * math.log(ODDS_RATIO) + fall, fall, expectation.tentative
            )
            # A new line would already allow for the very samples that are under suspicion.
            if score > 0:
                old = self._lines[len(lines)]
                if score > SUSPICION * old.rise and old.rise > STALLED * line.rise:
                    line = old
            lines.append(line)
        self._lines, self._limits = lines, [(row, *each[:3]) for row, each in enumerate(lines)]
        nearest = min(line.limit for line in lines)
        self._inside = math.copysign(nearest**2, nearest)

    def judge(self, number: int, x: float, y: float, earlier: Callable[[], Array]) -> None:
        """Take the displacement of sample `number`; `earlier` returns the positions before it."""
        if self.onset is not None:
            return
        scores = self._scores
        self._judged += 1
        if x * x + y * y <= self._inside:  # as most samples are, and then only raised scores change
            for row in itertools.compress(_ROWS, scores):
                score = scores[row] + self._lines[row].fall
                scores[row] = score if score > 0 else 0.0
            return
        for row, dx, dy, limit in self._limits:
            if dx * x + dy * y > limit:
                self._shares[row] = self._share(row) + 1 / MEMORY, self._judged
                if scores[row] <= 0:
                    self._starts[row] = number
                scores[row] += self._lines[row].rise
                if scores[row] > THRESHOLD:
                    self._conclude(row, earlier()[self._starts[row] - number :])
            elif scores[row] > 0:
                scores[row] = max(0.0, scores[row] + self._lines[row].fall)

    def _share(self, row: int) -> float:
        share, judged = self._shares[row]
        return share * (1 - 1 / MEMORY) ** (self._judged - judged)

    def _conclude(self, row: int, run: Array) -> None:
        """Raise the alarm, unless the run shows a correlation that the few old samples hid."""
        line = self._lines[row]
        if line.tentative and CROSSING_GAIN * effective_samples(run, NOISE) < len(run):
            self._lines[row], self._scores[row] = line._replace(rise=0.0), 0.0
        else:
            self.onset = self._starts[row]
