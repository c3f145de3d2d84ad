"""Which sighting continues which track. An id is a hint: it may be swapped, changed or reused."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from drmpc_nav.geometry import Array, lengths

WALKING = 2.0  # m/s: a lower safety.mover_speed must not keep walkers from being followed
LEAST_GATE = 0.05  # m: for a tracker with no noise
FIRST_SCATTER = 0.07  # m: as from 5 cm of noise on each axis
SCATTER_MEMORY = 50  # messages
ID_BONUS = 0.1  # of a perfect match: in doubt, the tracker's id decides


class Gate(NamedTuple):
    """How far from its forecast a sighting may be."""

    scatters: float  # times the usual miss
    speed: float  # times the movers' speed, over the time since the track was seen
    first_speed: float  # the same, for a track with no velocity yet

    def sizes(self, scatter: float, travel: Array, new: Array) -> Array:
        """Return each track's gate, m."""
        speed = np.where(new, self.first_speed, self.speed)
        return LEAST_GATE + self.scatters * scatter + speed * travel


SAME_ID = Gate(6.0, 1.0, 3.0)  # only what no mover could do overrules an id
NO_ID = Gate(4.0, 0.4, 1.5)
OTHER_ID = Gate(3.0, 0.1, 0.1)  # and only a close fit joins two ids


class Expected(NamedTuple):
    """The n tracks that sightings may continue."""

    ids: list[str | None]
    positions: Array  # (n, 2) m: the forecasts
    last: Array  # (n, 2) m: the last sightings
    elapsed: Array  # (n,) s since then
    new: Array  # (n,) whether it has no velocity yet


class Matcher:
    """Matches one source's sightings, and learns by how much they usually miss."""

    def __init__(self) -> None:
        from scipy.optimize import linear_sum_assignment  # slow to import, and not always needed

        self._assign = linear_sum_assignment
        self._variance, self._messages = FIRST_SCATTER**2, 1

    def match(
        self, tracks: Expected, positions: Array, ids: list[str] | None, speed: float
    ) -> tuple[Array, Array]:
        """Return the rows of the tracks that go on, and of the sighting that continues each."""
        if not len(tracks.ids) or not len(positions):
            return np.zeros(0, int), np.zeros(0, int)
        sizes = self._variance**0.5, max(speed, WALKING) * tracks.elapsed, tracks.new
        misses = cdist(tracks.positions, positions)
        fit = 1 - misses / (NO_ID if ids is None else OTHER_ID).sizes(*sizes)[:, None]
        # A track that was just seen has the better claim than one that was lost.
        lost_for = tracks.elapsed - tracks.elapsed.min()
        fit /= 1 + lost_for[:, None]
        gates = SAME_ID.sizes(*sizes)
        if ids is not None:
            column_of: dict[str | None, int] = {each: column for column, each in enumerate(ids)}
            claims = np.array([column_of.get(each, -1) for each in tracks.ids])
            owners = np.flatnonzero(claims >= 0)
            claims = claims[owners]
            steps = lengths(positions[claims] - tracks.last[owners])
            possible = np.minimum(misses[owners, claims], steps) <= gates[owners]
            closeness = np.maximum(1 - misses[owners, claims] / gates[owners], 0.0)
            fit[owners, claims] = possible * (closeness + ID_BONUS)
        rows, columns = self._assign(np.maximum(fit, 0.0), maximize=True)
        good = fit[rows, columns] > 0
        rows, columns = rows[good], columns[good]
        seen = misses[rows, columns][(~tracks.new & (lost_for == 0))[rows]]
        if ids is not None and not len(rows):  # if no id ever fits, the gates are too narrow
            seen = gates[owners]
        if len(seen):
            self._messages = min(self._messages + 1, SCATTER_MEMORY)
            self._variance += (float(seen @ seen) / len(seen) - self._variance) / self._messages
        return rows, columns
