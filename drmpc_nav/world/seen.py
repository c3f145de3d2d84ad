"""What the lidars have shown, at one moment."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.world.clearance import FREE, Clearance
from drmpc_nav.world.obstacles.carrying import carried
from drmpc_nav.world.obstacles.evidence import THIN, beliefs
from drmpc_nav.world.obstacles.tiles import (
    CELL,
    LAST,
    MISSED,
    STANDING,
    WALKED,
    WIDTH,
    Tiles,
    X,
    Y,
    cells_in,
    places_in,
)
from drmpc_nav.world.obstacles.visits import AWAY, shares
from drmpc_nav.world.rigid import Rigid

EVERYWHERE = np.full(2, -np.inf), np.full(2, np.inf)


class Picture(NamedTuple):
    """Everything that is remembered, for display."""

    standing: Array  # (n, 2) m
    fresh: Array  # (n,) whether each is fresh, and not only remembered
    often: Array  # (m, 2) m: clear when last seen, but taken on earlier visits
    share: Array  # (m,) of those visits


class Moment(NamedTuple):
    """When a snapshot is of, and how what it holds lies in the frame that is asked about."""

    time: float  # s
    fresh_since: float  # s
    driven: float  # m
    placing: Rigid  # of the scans
    correction: Rigid  # of the cells that were seen lately,
    slack: float  # m: and the most that this moves any


class Seen:
    """Nothing in it changes, so any thread may read it. A box is its lower and its upper corner."""

    def __init__(self, tiles: Tiles, version: int, clearance: Clearance, moment: Moment) -> None:
        self.version = version  # changes only when standing cells appear, vanish or are moved
        self._tiles, self._clearance, self._moment = tiles, clearance, moment

    def within(self, lower: Array, upper: Array) -> 'Seen':
        """Return the same with little more than a box of it remembered; itself if that is all."""
        slack = self._moment.slack + CELL
        places = places_in(self._tiles, *(lower - slack), *(upper + slack))
        if len(places) == len(self._tiles):
            return self
        return Seen(
            {a: self._tiles[a] for a in places}, self.version, self._clearance, self._moment
        )

    def standing(self, lower: Array, upper: Array, fresh: bool = False) -> Array:
        """Return (n, 2) points on the standing things in a box, one for each cell.

        With `fresh`, only those confirmed in the last few seconds or during this look.
        """
        table, points = self._cells(lower, upper)
        chosen = table[STANDING] > 0
        if fresh:
            chosen &= table[LAST] >= self._moment.fresh_since
        return points.compress(chosen, axis=0)

    def walls(self, lower: Array, upper: Array) -> Array:
        """Return the same points, less those of movers who have stopped and may be waited for."""
        table, points = self._cells(lower, upper)
        return points.compress(table[STANDING] > table[WALKED], axis=0)

    def believed(self, lower: Array, upper: Array, since: float = np.inf) -> tuple[Array, Array]:
        """Return those walls, and the chance that each is still taken: 1 if seen `since`."""
        table, points = self._cells(lower, upper)
        chosen, moment = table[STANDING] > table[WALKED], self._moment
        chances = np.maximum(beliefs(table, moment.time, moment.driven), table[LAST] >= since)
        return points.compress(chosen, axis=0), chances[chosen]

    def solid(self, lower: Array, upper: Array) -> Array:
        """Return the standing points, less those of wide things that beams have just passed."""
        table, points = self._cells(lower, upper)
        passed = (table[MISSED] > 0) & (table[WIDTH] >= THIN)
        return points.compress((table[STANDING] > 0) & ~passed, axis=0)

    def often(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return (n, 2) points that were taken on earlier visits, and (n,) on what share of them.

        Those that have been seen standing on this visit are left out.
        """
        (table, points), time = self._cells(lower, upper), self._moment.time
        share = shares(table, time)
        chosen = (share > 0) & ((table[STANDING] == 0) | (time - table[LAST] > AWAY))
        return points[chosen], share[chosen]

    def free(self, points: Array) -> Array:
        """Return which of (..., 2) points are on floor just seen free, or just covered."""
        points = np.asarray(points, float)
        return (self.states(points.reshape(-1, 2)) == FREE).reshape(points.shape[:-1])

    def states(self, points: Array, lately: bool = True) -> Array:
        """Return `Clearance.states` of (n, 2) points."""
        with np.errstate(invalid='ignore'):
            return self._clearance.states(self._moment.placing.inverse.move(points), lately)

    @property
    def reach(self) -> float:
        """How far the lidars are known to see, m."""
        return max((each.fan.range for each in self._clearance.newest), default=0.0)

    @cached_property
    def bounds(self) -> tuple[Array, Array] | None:
        """The box of all standing points, if there are any."""
        points = self.standing(*EVERYWHERE)
        return (points.min(axis=0), points.max(axis=0)) if len(points) else None

    @cached_property
    def returns(self) -> Array:
        """The (n, 2) returns of each lidar's newest scan, less specks and the robot's own."""
        found = np.concatenate([np.empty((0, 2)), *(a.returns for a in self._clearance.newest)])
        return self._moment.placing.move(found)

    def picture(self) -> Picture:
        """Return the whole memory. Its cost grows with that, so keep it off the tick."""
        table, points = self._cells(*EVERYWHERE)
        stands, share = table[STANDING] > 0, shares(table, self._moment.time)
        often = ~stands & (share > 0)
        fresh = table[LAST][stands] >= self._moment.fresh_since
        return Picture(points[stands], fresh, points[often], share[often])

    def _cells(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        moment = self._moment
        if not moment.slack:
            table = cells_in(self._tiles, lower, upper)
            return table, table[X : Y + 1].T.copy()
        table = cells_in(self._tiles, np.subtract(lower, moment.slack), np.add(upper, moment.slack))
        points = carried(table, moment.correction, moment.driven)
        (x, y), (left, low), (right, high) = points.T, lower, upper
        inside = (x >= left) & (x <= right) & (y >= low) & (y <= high)
        return table.compress(inside, axis=1), points.compress(inside, axis=0)
