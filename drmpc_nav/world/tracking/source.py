"""The tracks of one source: each message continues, starts and drops them."""

import numpy as np

from drmpc_nav.geometry import Array, lengths
from drmpc_nav.risk.forecast_errors import NEW, STANDING
from drmpc_nav.risk.look_aheads import STEP
from drmpc_nav.scenario import Safety
from drmpc_nav.world.pose.odometry_monitor import CLOCK_JUMP
from drmpc_nav.world.tracking import filters
from drmpc_nav.world.tracking.matching import Expected, Matcher
from drmpc_nav.world.tracking.scoring import Scorer
from drmpc_nav.world.tracks import Tracks

MAX_TRACKS = 256  # in one message; as many again may be lost and fading
SETTLING = 0.25  # s of sightings before a velocity is more than noise
SPEEDS = np.array([0.25, 0.8])  # m/s: part those who stand, stroll and walk
# A lost track fades for as long as it was seen, within these limits, s. A false sighting has the
# widest keep-out of all and must go soon; a walker passes behind another in about a second.
BRIEFEST, LONGEST = 0.5, 1.5

_TRACK = np.dtype(
    [
        ('serial', np.int64),  # rises down the rows
        ('born', np.int64),  # ns
        ('stamp', np.int64),  # ns: of the last sighting
        ('last', float, 2),
        ('radius', float),  # NaN: none was stated
        ('states', float, (filters.FILTERS, 4)),
        ('spreads', float, (filters.FILTERS, 3)),
        ('group', np.int64),
        ('state', float, 4),  # of the group's best filter: the forecast
        ('heading', float),  # rad: of the frame of its errors
    ]
)


def fading_time(tracks: Array) -> Array:
    """Return how long each track is kept once it is lost, s."""
    return np.clip((tracks['stamp'] - tracks['born']) / 1e9, BRIEFEST, LONGEST)


class TrackSource:
    """Follows what one tracker, lidar or named obstacle reports.

    A named obstacle gives its `heading`: its shape does not turn, so neither does its frame.
    It is one body, so it is never dropped, and leaves no fading track behind when it jumps.
    """

    def __init__(self, safety: Safety, heading: float | None = None) -> None:
        self._heading, self._matcher, self.scorer = heading, Matcher(), Scorer(safety)
        self.tracks = np.zeros(0, _TRACK)
        self.ids: list[str | None] = []  # the tracker's, for each track
        self.stamp: int | None = None  # of the newest message
        self._stray: int | None = None  # a stamp far in the past, if the last message had one
        self._serials = 0

    def observe(self, message: Tracks, safety: Safety) -> bool:
        """Take in a checked message; return False if it is out of order, and so ignored."""
        stamp = message.stamp
        if not self._in_order(stamp):
            return False
        period = STEP if self.stamp is None else (stamp - self.stamp) / 1e9
        was_seen, self.stamp = self.tracks['stamp'] == (self.stamp or 0), stamp
        positions = message.positions[:MAX_TRACKS]
        if not (len(positions) or len(self.tracks) or self.scorer.busy):
            return True
        ids = None if message.ids is None else [str(each) for each in message.ids[:MAX_TRACKS]]
        if self._heading is None:
            elapsed = (stamp - self.tracks['stamp']) / 1e9
            self._keep(elapsed <= np.where(was_seen, patience(safety), fading_time(self.tracks)))
        rows, columns = self._continue(stamp, positions, ids, safety)
        self.scorer.score(stamp, self.tracks['serial'][rows], positions[columns])
        self.scorer.errors.rebuild(period)
        rows, columns = self._start(stamp, positions, message.velocities, rows, columns)
        tracks = self.tracks
        tracks['stamp'][rows], tracks['last'][rows] = stamp, positions[columns]
        tracks['radius'][rows] = np.nan if message.radii is None else message.radii[columns]
        self._name(rows, columns, ids)
        self._forecast(rows)
        self.scorer.issue(tracks.take(rows), period)
        if self._heading is not None:
            self._keep(tracks['stamp'] == stamp)
        elif len(tracks) > 2 * MAX_TRACKS:
            self._keep(np.argsort(np.argsort(-tracks['stamp'], kind='stable')) < 2 * MAX_TRACKS)
        return True

    def _in_order(self, stamp: int) -> bool:
        """Two rising stamps far in the past are a clock that jumped. One is a late message."""
        stray, self._stray = self._stray, None
        if self.stamp is None or stamp > self.stamp:
            return True
        if self.stamp - stamp <= CLOCK_JUMP * 1e9:
            return False
        if stray is None or stamp <= stray:
            self._stray = stamp
            return False
        self.scorer.abandon()
        self._keep(np.zeros(len(self.tracks), bool))
        self.stamp = None
        return True

    def _keep(self, kept: Array) -> None:
        if not kept.all():
            self.tracks = self.tracks[kept]
            self.ids = [each for each, keep in zip(self.ids, kept, strict=True) if keep]

    def _continue(
        self, stamp: int, positions: Array, ids: list[str] | None, safety: Safety
    ) -> tuple[Array, Array]:
        """Update the tracks that are seen again; return their rows and their sightings'."""
        tracks = self.tracks
        elapsed = (stamp - tracks['stamp']) / 1e9
        places = filters.carried(tracks['states'][:, self.scorer.following()], elapsed)
        expected = Expected(self.ids, places, tracks['last'], elapsed, tracks['group'] == NEW)
        rows, columns = self._matcher.match(expected, positions, ids, safety.mover_speed)
        tracks['states'][rows], tracks['spreads'][rows] = filters.updated(
            tracks['states'][rows], tracks['spreads'][rows], elapsed[rows], positions[columns]
        )
        return rows, columns

    def _start(
        self, stamp: int, positions: Array, velocities: Array | None, rows: Array, columns: Array
    ) -> tuple[Array, Array]:
        """Add a track for each sighting that continues none; return the pairs with these."""
        if len(columns) == len(positions):
            return rows, columns
        others = np.delete(np.arange(len(positions)), columns)
        fresh, count = np.zeros(len(others), _TRACK), np.arange(len(others))
        fresh['serial'], fresh['born'] = self._serials + count, stamp
        fresh['states'], fresh['spreads'] = filters.started(positions[others])
        if velocities is not None:  # as good as having watched it settle
            fresh['born'] -= round(SETTLING * 1e9)
            filters.guess(fresh['states'], fresh['spreads'], velocities[others])
        rows = np.append(rows, len(self.tracks) + count)
        self.tracks, self.ids = np.append(self.tracks, fresh), self.ids + [None] * len(others)
        self._serials += len(others)
        return rows, np.append(columns, others)

    def _name(self, rows: Array, columns: Array, ids: list[str] | None) -> None:
        """Give each seen track its sighting's id. A lost one whose id is in use again has none."""
        if ids is not None:
            used = set(ids)
            self.ids = [None if each in used else each for each in self.ids]
            for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
                self.ids[row] = ids[column]

    def _forecast(self, rows: Array) -> None:
        tracks = self.tracks
        velocities = tracks['states'][rows, self.scorer.following(), 2:]
        new = tracks['stamp'][rows] - tracks['born'][rows] < SETTLING * 1e9
        groups = np.where(new, NEW, STANDING + np.searchsorted(SPEEDS, lengths(velocities)))
        tracks['group'][rows] = groups
        tracks['state'][rows] = tracks['states'][rows, self.scorer.best()[groups]]
        own = np.arctan2(velocities[:, 1], velocities[:, 0])
        tracks['heading'][rows] = own if self._heading is None else self._heading


def patience(safety: Safety) -> float:
    """Return how long the tracks of a source's newest message are kept if no other comes, s."""
    return safety.sensor_timeout + LONGEST
