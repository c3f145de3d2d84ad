"""The time that legs have lost against their plans, by place and direction. All routes share it.

A leg leaves one row for each metre of its way. Rows age by legs and not by the clock: each leg
ages those that it could have passed in the time that it took. So a way that was given up is tried
again after so many legs have avoided it, and a restart or a weekend changes nothing.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.spatial import cKDTree

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array, lengths, unit
from drmpc_nav.space.walls import Walls

X, Y, HEADING, LENGTH, LOST, LEG, AGE = range(7)  # m, m, rad, m, s, a number, and legs
OLDEST = 15  # legs. A way that stays slow is then driven about twice in seventeen.
FADING = 0.9  # of a row's weight, for each leg of its age
MOST_ROWS = 20_000
WINDOW = 2.5  # m round a place in which a leg's losses are added up, as hold-ups come in lumps
OUTLIER = 3.0  # times the second worst leg's loss there, beyond which the worst is not believed
SPREAD = 3.0  # m beside a way that was driven, up to which floor in sight of it is as slow
SITE = 1.0  # m between the places that are judged
HEADINGS = unit(np.arange(8) * math.tau / 8)


class Slowness:
    """Sites on the ways that were driven, with the s lost for each metre in each of HEADINGS."""

    def __init__(self, sites: Array, rates: Array) -> None:
        self.sites, self.rates = sites, rates

    def at(self, points: Array, walls: Walls | None) -> Array:
        """Return the rates of the nearest site in sight of each of (n, 2) points, or zeros."""
        rates, none = np.vstack([self.rates, np.zeros(len(HEADINGS))]), len(self.sites)
        near = cKDTree(self.sites).query(points, 3, distance_upper_bound=SPREAD)[1]
        found, left = np.full(len(points), none), np.flatnonzero(rates[near].any(axis=(1, 2)))
        for sites in near.T:
            left = left[sites[left] < none]
            seen = _in_sight(points[left], self.sites[sites[left]], walls)
            found[left[seen]], left = sites[left[seen]], left[~seen]
        return rates[found]

    def along(self, path: Array, walls: Walls | None) -> float:
        """Return the seconds that driving a path is expected to lose."""
        steps = np.diff(path, axis=0)
        rates = self.at(path[1:], walls)[np.arange(len(steps)), self.heading_of(steps)]
        return float(rates @ lengths(steps))

    def arrows(self, most: int) -> Array:
        """Return rows of x, y, heading and s/m for the slowest sites, once for each sense."""
        sites, first = np.arange(len(self.sites)), self.rates.argmax(axis=1)
        rows = []
        for way in (first, (first + len(HEADINGS) // 2) % len(HEADINGS)):
            # A rate holds to either side of the direction that was driven.
            ways = (way[:, None] + np.arange(-2, 3)) % len(HEADINGS)
            mean = np.einsum('sw,swc->sc', self.rates[sites[:, None], ways], HEADINGS[ways])
            heading = np.arctan2(mean[:, 1], mean[:, 0])
            rows.append(np.column_stack([self.sites, heading, self.rates[sites, way]]))
        found = np.concatenate(rows)
        return found[np.argsort(-found[:, 3], kind='stable')[: min(most, (found[:, 3] > 0).sum())]]

    @staticmethod
    def heading_of(steps: Array) -> Array:
        """Return the index of the nearest of HEADINGS to each of (n, 2) steps."""
        shares = np.arctan2(steps[:, 1], steps[:, 0]) / math.tau
        return np.rint(shares * len(HEADINGS)).astype(int) % len(HEADINGS)


class Delays:
    """The rows never change, so any thread may read them."""

    def __init__(self, rows: Array | None = None) -> None:
        self.rows = np.zeros((0, AGE + 1)) if rows is None else rows
        self._judged: list[Slowness | None] = []

    @staticmethod
    def restored(arrays: Mapping[str, Array]) -> 'Delays':
        """Return what `export` gave. Raises InputError."""
        rows = np.asarray(arrays.get('rows', ()))
        shaped = rows.dtype.kind in 'fi' and rows.shape[1:] == (AGE + 1,)
        if not (shaped and np.isfinite(rows).all() and (rows[:, LENGTH:] >= 0).all()):
            raise InputError('the stored delays are damaged: they are not rows of 7 valid numbers')
        return Delays(rows[-MOST_ROWS:].astype(float))

    def export(self) -> dict[str, Array]:
        """Return the rows, for the memory."""
        return {'rows': self.rows.copy()}

    def with_leg(self, pieces: Array, reach: float) -> 'Delays':
        """Return these and one more leg's rows, up to LOST. Its time would do for `reach` m."""
        rows, places = self.rows.copy(), self.rows[:, :2]
        rows[:, AGE] += lengths(places - pieces[0, :2]) + lengths(places - pieces[-1, :2]) <= reach
        new = np.column_stack([pieces, np.zeros((len(pieces), 2))])
        new[:, LEG] = rows[:, LEG].max(initial=0) + 1
        return Delays(np.concatenate([rows[rows[:, AGE] <= OLDEST], new])[-MOST_ROWS:])

    def slowness(self, walls: Walls | None) -> Slowness | None:
        """Return what `judge` made of them among the first `walls` that a search gave."""
        if not self._judged:
            self._judged.append(self.judge(walls))
        return self._judged[0]

    def judge(self, walls: Walls | None) -> Slowness | None:
        """Return what they teach, if anything.

        One hold-up is noise, so a leg's loss at a site counts only if another bears it out.
        """
        rows, places = self.rows, self.rows[:, :2]
        if len(np.unique(rows[rows[:, LOST] > 0, LEG])) < 2:
            return None
        sites = places[np.unique(np.floor(places / SITE) @ [1, 1j], return_index=True)[1]]
        slow = cKDTree(places[rows[:, LOST] > 0]).query(sites)[0] <= WINDOW
        pairs = cKDTree(sites[slow]).sparse_distance_matrix(
            cKDTree(places), WINDOW, output_type='ndarray'
        )
        site, row = np.flatnonzero(slow)[pairs['i']], pairs['j']
        seen = _in_sight(sites[site], places[row], walls)
        site, own = site[seen], rows[row[seen]]
        passes, which = np.unique(site + 1j * own[:, LEG], return_inverse=True)
        totals, owner = np.bincount(which, own[:, LOST]), passes.real.astype(int)
        order = np.lexsort((-totals, owner))
        runners_up = order[1:][owner[order[1:]] == owner[order[:-1]]]
        caps = np.zeros(len(sites))
        np.maximum.at(caps, owner[runners_up], totals[runners_up])
        lost = own[:, LOST] * np.minimum(
            OUTLIER * caps[site] / np.maximum(totals[which], 1e-9), 1.0
        )
        weights = (unit(own[:, HEADING]) @ HEADINGS.T).clip(0.0) ** 2 * FADING ** own[:, AGE, None]
        seconds, metres = np.zeros((2, len(sites), len(HEADINGS)))
        np.add.at(seconds, site, weights * lost[:, None])
        np.add.at(metres, site, weights * own[:, LENGTH, None])
        rates = np.where(metres > FADING**OLDEST, seconds / np.maximum(metres, 1e-9), 0.0)
        return Slowness(sites, rates) if rates.any() else None


def _in_sight(starts: Array, ends: Array, walls: Walls | None) -> Array:
    return walls.in_sight(starts, ends) if walls else np.ones(len(starts), bool)
