"""What the lidars have shown, at one moment."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.world.clearance import Clearance
from drmpc_nav.world.tiles import LAST, LOOKED, STANDING, Tiles, X, Y, cells_in
from drmpc_nav.world.visits import AWAY, fixed, shares

JUST_SEEN = 2.0  # s
MOVED_BY = 3.5  # m: from further off, an old place and a new one seldom close a way together

_EVERYWHERE = np.full(2, -np.inf), np.full(2, np.inf)


class Picture(NamedTuple):
    """Everything that is remembered, for display."""

    standing: Array  # (n, 2) m
    fresh: Array  # (n,) whether each is fresh, and not only remembered
    often: Array  # (m, 2) m: clear when last seen, but taken on earlier visits
    share: Array  # (m,) of those visits


class Doubt(NamedTuple):
    """What the lidars have not confirmed since a time may be gone, and is to be looked at."""

    since: float  # s
    # Where something new stands. Then only what may have been moved there is in doubt.
    place: tuple[float, float] | None = None

    def covers(self, table: Array) -> Array:
        """Return which cells are in doubt."""
        stale = table[LAST] < self.since
        if self.place is None:
            return stale
        near = np.hypot(table[X] - self.place[0], table[Y] - self.place[1]) < MOVED_BY
        return stale & near & ~fixed(table)


class Seen:
    """Nothing in it changes, so any thread may read it. A box is its lower and its upper corner."""

    def __init__(
        self, tiles: Tiles, version: int, clearance: Clearance, time: float, fresh_since: float
    ) -> None:
        self.version = version  # changes only when standing cells appear or vanish
        self._tiles, self._clearance = tiles, clearance
        self._time, self._fresh_since = time, fresh_since

    def standing(
        self, lower: Array, upper: Array, fresh: bool = False, doubt: Doubt | None = None
    ) -> Array:
        """Return (n, 2) points on the standing things in a box, one for each cell.

        With `fresh`, only those confirmed in the last few seconds or during this look. Those that
        are in `doubt` are left out.
        """
        table = cells_in(self._tiles, lower, upper)
        chosen = table[STANDING] > 0
        if fresh:
            chosen &= table[LAST] >= self._fresh_since
        return _points(table, chosen if doubt is None else chosen & ~doubt.covers(table))

    def often(self, lower: Array, upper: Array, in_view: bool = True) -> tuple[Array, Array]:
        """Return (n, 2) points that were taken on earlier visits, and (n,) on what share of them.

        Those that have been seen standing on this visit are left out. Without `in_view`, so are
        those that have just been seen clear.
        """
        table = cells_in(self._tiles, lower, upper)
        share = shares(table, self._time)
        chosen = (share > 0) & ((table[STANDING] == 0) | (self._time - table[LAST] > AWAY))
        if not in_view:
            chosen &= self._time - table[LOOKED] > JUST_SEEN
        return _points(table, chosen), share[chosen]

    def free(self, points: Array) -> Array:
        """Return which of (..., 2) points are on floor just seen free, or just covered."""
        return self._clearance.free(points)

    @cached_property
    def bounds(self) -> tuple[Array, Array] | None:
        """The box of all standing points, if there are any."""
        places = [place for place, tile in self._tiles.items() if tile[STANDING].any()]
        if not places:
            return None
        (left, low), (right, high) = np.min(places, axis=0), np.max(places, axis=0)
        rim = [self._tiles[i, j] for i, j in places if i in (left, right) or j in (low, high)]
        points = np.concatenate([_points(tile, tile[STANDING] > 0) for tile in rim])
        return points.min(axis=0), points.max(axis=0)

    @cached_property
    def returns(self) -> Array:
        """The (n, 2) returns of each lidar's newest scan, less those from the robot itself."""
        return np.concatenate([np.empty((0, 2)), *(s.returns for s in self._clearance.newest)])

    def picture(self) -> Picture:
        """Return the whole memory. Its cost grows with that, so keep it off the tick."""
        table = cells_in(self._tiles, *_EVERYWHERE)
        stands, share = table[STANDING] > 0, shares(table, self._time)
        often = ~stands & (share > 0)
        fresh = table[LAST][stands] >= self._fresh_since
        return Picture(_points(table, stands), fresh, _points(table, often), share[often])


def _points(table: Array, chosen: Array) -> Array:
    return table[X : Y + 1].compress(chosen, axis=1).T.copy()
