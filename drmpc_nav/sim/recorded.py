"""People who walk as a table says."""

import math
from collections.abc import Sequence

import numpy as np

from drmpc_nav.files.people import Walks
from drmpc_nav.sim.hull import Hull
from drmpc_nav.sim.people import People

_LONE_PERIOD = 0.1  # s between the rows of a table in which nobody has two
_TICKS = 1e6  # a second: times are whole µs, so that rows and steps that coincide compare equal


class RecordedCrowd:
    """Each person is there from their first row to their last, and goes straight between rows.

    When the table ends it begins again, with new ids.
    """

    def __init__(self, walks: Walks, start: float, radius: float) -> None:
        """The simulation's time 0 is `start` s after the table's first row."""
        times = np.round((walks.times - walks.times.min()) * _TICKS).astype(np.int64)
        self._times, self._people, self._points = times, walks.people, walks.points
        self._start, self._radius = round(start * _TICKS), radius
        steps = np.diff(times)[np.diff(walks.people) == 0]
        period = max(int(np.median(steps)), 1) if len(steps) else round(_LONE_PERIOD * _TICKS)
        self._span, self._period = int(times.max()) + period, period
        self._lasts = np.flatnonzero(np.append(np.diff(walks.people), 1))
        self._enter = times[np.append(0, self._lasts[:-1] + 1)]
        self._leave = times[self._lasts]
        self._keys = walks.people * self._span + times  # rising, so one search finds every row
        self._by_time = np.argsort(times, kind='stable')
        self._in_order = times[self._by_time]

    @property
    def duration(self) -> float:
        """The time after which the table begins again, s."""
        return self._span / _TICKS

    def at(self, time: float, robots: Sequence[Hull] = ()) -> People:
        """Return the people at a simulated time. They take no notice of robots."""
        rounds, now = divmod(self._start + round(time * _TICKS), self._span)
        who = np.flatnonzero((self._enter <= now) & (now <= self._leave))
        row = np.searchsorted(self._keys, who * self._span + now, 'right') - 1
        after = np.minimum(row + 1, self._lasts[who])
        share = (now - self._times[row]) / np.maximum(self._times[after] - self._times[row], 1)
        points = self._points[row] + share[:, None] * (self._points[after] - self._points[row])
        return self._as_people(who, points, rounds, now)

    def rows(self, after: float, until: float) -> list[tuple[float, People]]:
        """Return the table's own moments in a span of simulated time, with those listed at each.

        Where the table has no rows there are moments with nobody, at its usual rate.
        """
        moment, end = (self._start + round(each * _TICKS) for each in (after, until))
        found = []
        while (moment := self._moment_after(moment)) <= end:
            rounds, now = divmod(moment, self._span)
            rows = self._by_time[slice(*np.searchsorted(self._in_order, [now, now + 1]))]
            people = self._as_people(self._people[rows], self._points[rows], rounds, now)
            found.append(((moment - self._start) / _TICKS, people))
        return found

    def _moment_after(self, moment: int) -> int:
        now, times = moment % self._span, self._in_order
        index = np.searchsorted(times, now, 'right')
        last = int(times[index - 1])
        gap = (int(times[index]) if index < len(times) else self._span) - last
        step = math.ceil(gap / max(math.ceil(gap / self._period - 0.1), 1))
        return moment - now + last + min(((now - last) // step + 1) * step, gap)

    def _as_people(self, who: np.ndarray, points: np.ndarray, rounds: int, now: int) -> People:
        ages = np.minimum(now - self._enter[who], rounds * self._span + now - self._start)
        return People(who + rounds * len(self._enter), points, ages / _TICKS, self._radius)
