"""Forecasts that wait for their time to come, and what is learned when it does."""

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.risk.forecast_errors import MOVING, NEW, ForecastErrors
from drmpc_nav.risk.look_aheads import FACES, FAN, LOOK_AHEADS, STEP, reach_at
from drmpc_nav.scenario import Safety
from drmpc_nav.world.tracking.filters import FILTERS, USUAL, WITH_VELOCITY, carried

EARLY = 0.05  # s: a sighting this much before a look-ahead counts for it, since stamps jitter
# Forecasts close in time err alike, so a random share is kept: as many whatever the tracker's rate.
PER_TRACK, PER_SOURCE = 1 / STEP, 10.0  # forecasts a second, where there are enough sightings
MOST_WAITING = 4096  # forecasts: more than the most tracks give at those rates
JUDGED_STEP = 1  # the look-ahead that ranks the filters: near a robot's stopping time
SKILL_MEMORY = 200  # forecasts

_ISSUED = np.dtype(
    [
        ('serial', np.int64),
        ('stamp', np.int64),
        ('step', np.int64),  # the next look-ahead to score
        ('group', np.int64),
        ('heading', float),
        ('state', float, 4),
        ('states', float, (FILTERS, 4)),
        ('curve', float, (len(LOOK_AHEADS) + 2, FACES)),
    ]
)


class Scorer:
    """One source's waiting forecasts, its `errors`, and how well each filter has done."""

    def __init__(self, safety: Safety) -> None:
        self.errors = ForecastErrors(safety)
        self.misses = np.zeros((MOVING, FILTERS))  # m²: a fading sum for each group
        self._slots = np.zeros(0, _ISSUED)
        self._waiting = np.zeros(0, bool)
        self._random = np.random.default_rng(0)

    @property
    def busy(self) -> bool:
        """Whether a forecast waits, or errors wait to be taken into the curves."""
        return bool(self._waiting.any()) or self.errors.stale

    def following(self) -> int:
        """Return the best of the filters that have a velocity."""
        misses = self.misses[NEW + 1 :, :WITH_VELOCITY].sum(axis=0)
        return int(misses.argmin()) if misses.any() else USUAL

    def best(self) -> Array:
        """Return each group's best filter. A new track is forecast to stay where it was seen."""
        best = np.where(self.misses.any(axis=1), self.misses.argmin(axis=1), self.following())
        best[NEW] = WITH_VELOCITY
        return best

    def issue(self, tracks: Array, period: float) -> None:
        """Keep some forecasts of the tracks that were just seen, `period` s after the last."""
        rate = max(PER_TRACK, PER_SOURCE / max(len(tracks), 1))
        tracks = tracks[self._random.random(len(tracks)) < rate * period]
        lacking = len(tracks) - np.count_nonzero(~self._waiting)
        if lacking > 0 and len(self._slots) < MOST_WAITING:
            more = lacking + len(self._slots) // 4
            self._slots = np.append(self._slots, np.zeros(more, _ISSUED))
            self._waiting = np.append(self._waiting, np.zeros(more, bool))
        free = np.flatnonzero(~self._waiting)[: len(tracks)]
        tracks = tracks[: len(free)]
        for field in ('serial', 'stamp', 'group', 'heading', 'state', 'states'):
            self._slots[field][free] = tracks[field]
        self._slots['step'][free], self._waiting[free] = 0, True
        self._slots['curve'][free] = self.errors.curves[tracks['group']]

    def score(self, stamp: int, serials: Array, positions: Array) -> None:
        """Score what is due against sightings (n, 2) of the tracks with these rising serials."""
        slots = self._slots
        elapsed = (stamp - slots['stamp']) / 1e9
        reached = ((elapsed + EARLY) / STEP).astype(int) - 1
        self._give_up(np.minimum(reached, len(LOOK_AHEADS)))
        due = np.flatnonzero(self._waiting & (slots['step'] == reached))
        if not len(due) or not len(serials):
            return
        rows = np.minimum(np.searchsorted(serials, slots['serial'][due]), len(serials) - 1)
        seen = serials[rows] == slots['serial'][due]
        due, positions = due[seen], positions[rows[seen]]
        issued, elapsed, steps = slots.take(due), elapsed[due], reached[due]
        slots['step'][due] += 1
        self._waiting[due] = steps + 1 < len(LOOK_AHEADS)
        x, y = (positions - carried(issued['state'], elapsed)).T
        cos, sin = np.cos(issued['heading']), np.sin(issued['heading'])
        errors = np.column_stack([cos * x + sin * y, cos * y - sin * x])
        self.errors.audit.score(steps, errors @ FAN.T, reach_at(issued['curve'], elapsed))
        self.errors.add(issued['group'], steps, errors * (LOOK_AHEADS[steps] / elapsed)[:, None])
        judged = steps == JUDGED_STEP
        groups = issued['group'][judged]
        misses = positions[judged, None] - carried(issued['states'][judged], elapsed[judged, None])
        self.misses *= (1 - 1 / SKILL_MEMORY) ** np.bincount(groups, minlength=MOVING)[:, None]
        np.add.at(self.misses, groups, (misses**2).sum(axis=2))

    def abandon(self) -> None:
        """Count every waiting forecast as lost."""
        self._give_up(np.full(len(self._slots), len(LOOK_AHEADS)))

    def _give_up(self, reached: Array) -> None:
        """Move each forecast on to the look-ahead that it has reached; those before are lost."""
        steps = self._slots['step']
        late = np.flatnonzero(self._waiting & (steps < reached))
        if len(late):
            every = np.arange(len(LOOK_AHEADS))
            missed = (steps[late, None] <= every) & (every < reached[late, None])
            self.errors.audit.lose(np.nonzero(missed)[1])
            steps[late], self._waiting[late] = reached[late], reached[late] < len(LOOK_AHEADS)
