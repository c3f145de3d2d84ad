"""What each beam of a lidar tells, by what its scans so far have shown of the lidar itself."""

import math
from collections.abc import Sequence

import numpy as np

from drmpc_nav.geometry import Array, as_pairs
from drmpc_nav.world.lidar.fan import HIDDEN, LINK, NEXT_BEAM, TURN, WIDEST_STEP
from drmpc_nav.world.lidar.outline import Outline
from drmpc_nav.world.lidar.sweep import CLOSE, ECHO, LOST, MASKED, NOISE, SILENT, Beams
from drmpc_nav.world.scan import Scan

BINS = 360  # of bearing
MAX_RANGE = 15.0  # m: further off, a small error of heading smears a wall over many cells
ASSUMED_REACH = 3.5  # m, until it shows more or less: no common lidar has less
AT_THE_LIMIT = 0.85  # share of the reach from which echoes may fade for that reason
FADINGS = 6  # places at which they must, for a shorter reach to be believed
SKIN = 0.02  # m: a return from the body's own skin may read this much outside it, or twice in
WIDEST_PART = math.radians(8)  # of the skin ahead; no lidar is fitted to look into more
FITTED = 3.0  # s after which something deep inside the body is part of it,
WIDEST_ADDED = math.radians(60)  # unless it has come later and hides more of the view ahead
MISSES = 6  # poses from which a beam must have missed a known wall, to be dead,
DEAD_SHARE = 0.1  # if it had an echo from under this share as many
MEMORY = 0.998  # kept of those counts at each pose, so that a lens which is soiled shows in time
_BODY = np.zeros((1, 3))


class Traits:
    """A lidar's value for no echo, its reach, its dead sectors, and the parts that it sees."""

    def __init__(self, outline: Outline, masks: Sequence[tuple[float, float]]) -> None:
        """`masks` are pairs of bearings between which the user wants it ignored."""
        self._outline, self._masks = outline, masks
        self.no_echo = ''  # the value that has been seen to stand for it
        self.furthest = 0.0  # m, of an echo that its neighbour bore out
        self._fadings = 0
        self._alive = np.zeros(BINS, bool)
        self._echoes, self._misses = np.zeros((2, BINS))
        self.dead = np.zeros(BINS, bool)
        self._inside_since: Array | None = None  # s: since when each bin ends deep in the body
        self.own = np.zeros(BINS)  # share of the last scans in which it ended on the body

    def read(self, scan: Scan, mount: complex | None, time: float) -> Beams:
        """Read a scan whose angles are from the nose. With no `mount`, nothing is the body."""
        bearings = (scan.angles + math.pi) % TURN - math.pi
        order = bearings.argsort(kind='stable')
        bearings, ranges, bins = bearings[order], scan.ranges[order], bins_of(bearings[order])
        steps = bearings[1:] - bearings[:-1]
        steps = np.sort(steps[steps > 0])
        step = min(steps.item(len(steps) // 2), WIDEST_STEP) if len(steps) else 0.0
        least, limit = scan.range_min, min(scan.range_max, MAX_RANGE)
        far, valid = ranges >= limit, (ranges >= least) & (ranges > 0)
        kinds = np.where(valid & ~far, ECHO, np.where(ranges == -np.inf, CLOSE, SILENT))
        reach = np.where(kinds == ECHO, ranges, 0.0)
        exposed = np.ones(len(kinds), bool)
        if mount is not None:
            ways = np.exp(1j * bearings)
            exposed = ~self._outline.holds(as_pairs(mount + least * ways), _BODY, 0.0)
            self._take_out_body(kinds, mount + reach * ways, exposed, ways, bins, step, time)
        for first, last in self._masks:
            kinds[(bearings - first) % TURN <= (last - first) % TURN] = MASKED
        self._learn(kinds, ranges, far, bins, step)
        known = self.furthest if self._fadings >= FADINGS else max(self.furthest, ASSUMED_REACH)
        most = min(known + LINK, limit)
        reach = np.where(kinds == SILENT, most, reach * (kinds == ECHO))
        _drop_mixed(kinds, reach, step)
        self._read_silence(kinds, reach, far, bearings, bins, most)
        shares = order / (len(order) - 1) - 0.5
        return Beams(bearings, shares, kinds, reach, exposed, step, least, most)

    def expect(self, beams: Beams, missed: Array, travelled: bool) -> None:
        """Take in which beams `missed` a known wall. Call it for poses that lie some way apart."""
        bins, echo, silent = bins_of(beams.bearings), beams.kinds == ECHO, beams.kinds == SILENT
        self._echoes, self._misses = self._echoes * MEMORY, self._misses * MEMORY
        self._echoes[bins[echo]] += 1
        self._misses[bins[missed]] += 1
        dead = (self._misses > MISSES - 0.5) & (self._echoes < DEAD_SHARE * self._misses)
        self.dead = dead | (self.dead & (self._echoes < 1))
        last = echo & (beams.reach > AT_THE_LIMIT * self.furthest)
        fades = (last[1:] & silent[:-1]).any() or (last[:-1] & silent[1:]).any()
        self._fadings += bool(travelled and fades)

    def _take_out_body(
        self,
        kinds: Array,
        ends: Array,
        exposed: Array,
        ways: Array,
        bins: Array,
        step: float,
        time: float,
    ) -> None:
        """Mask the beams that end on the body, and make those close that meet someone at it."""
        echo = kinds == ECHO
        inside = (echo & self._outline.holds(as_pairs(ends), _BODY, SKIN)) | (
            (kinds == CLOSE) & ~exposed
        )
        if self._inside_since is None:
            self._inside_since = np.full(BINS, -np.inf)
        since = self._inside_since
        since[bins[~inside & (kinds != SILENT)]] = time
        self.own *= 0.9
        if not inside.any():
            since[:] = time
            return
        deep = ~echo | self._outline.holds(as_pairs(ends), _BODY, -2 * SKIN)
        ahead, added = inside & (ways.real > 0), since[bins] > -np.inf
        wait = FITTED if np.count_nonzero(ahead & added) * step < WIDEST_ADDED else np.inf
        unexplained = ahead & ~(deep & (time - since[bins] >= wait))
        runs = np.cumsum(~unexplained)
        touching = unexplained & (np.bincount(runs, unexplained)[runs] * step > WIDEST_PART)
        kinds[inside], kinds[touching] = MASKED, CLOSE
        self.own[bins[inside & ~touching]] += 0.1

    def _learn(self, kinds: Array, ranges: Array, far: Array, bins: Array, step: float) -> None:
        """Take in the echoes that a neighbour bears out, and what the other beams hold."""
        echo = kinds == ECHO
        ranges = np.where(far, np.inf, ranges)
        pairs = (echo[1:] & echo[:-1]).nonzero()[0]
        pairs = pairs[np.abs(ranges[pairs + 1] - ranges[pairs]) < LINK + 2 * step * ranges[pairs]]
        self._alive[bins[pairs]], self.dead[bins[pairs]] = True, False
        if len(pairs) > 1:
            furthest = float(np.partition(ranges[pairs], -2)[-2])
            self._fadings *= furthest * AT_THE_LIMIT < self.furthest
            self.furthest = max(self.furthest, furthest)
        silent = ranges[kinds == SILENT]
        # A lidar that has a value for "too far" means something else by 0 and NaN.
        if 2 * np.count_nonzero(silent == np.inf) > len(silent) / 2:
            self.no_echo = '+inf'
        elif len(silent) and len(pairs) > 1 and not self.no_echo:
            self.no_echo = 'NaN' if 2 * np.count_nonzero(np.isnan(silent)) > len(silent) else '0'

    def _read_silence(
        self, kinds: Array, reach: Array, far: Array, bearings: Array, bins: Array, most: float
    ) -> None:
        """Tell the silent beams that look out over open floor from those that tell nothing."""
        silent = (kinds >= SILENT) & (kinds != MASKED)
        if not silent.any():
            return
        index, echo = np.arange(len(kinds)), kinds == ECHO
        before = np.maximum.accumulate(np.where(echo, index, -1))
        after = np.minimum.accumulate(np.where(echo, index, len(kinds))[::-1])[::-1]
        flanks, sides = np.append(reach, np.nan), np.append(bearings, np.nan)
        nearer = np.minimum(flanks[before], flanks[after])
        lost = silent & ((sides[after] - sides[before]) * nearer < HIDDEN)
        kinds[lost], reach[lost] = LOST, nearer[lost]
        open_ = far
        if self.no_echo in ('0', 'NaN'):
            # Beams that have never echoed may be dead, unless a wall fades out right beside them.
            alive = np.append(0, self._alive[bins].cumsum())
            open_ = far | (alive[after] - alive[before + 1] > 2)
            open_ |= np.fmax(flanks[before], flanks[after]) > AT_THE_LIMIT * (most - LINK)
        kinds[silent & ((~lost & ~(open_ & (kinds == SILENT))) | self.dead[bins])] = MASKED


def bins_of(bearings: Array) -> Array:
    """Return the bins of bearings from -π to below π."""
    return ((bearings + math.pi) * (BINS / TURN)).astype(int).clip(max=BINS - 1)


def _drop_mixed(kinds: Array, reach: Array, step: float) -> None:
    """Lose the lone returns that lie between an edge and what is behind it."""
    left, middle, right = reach[:-2], reach[1:-1], reach[2:]
    apart = LINK + NEXT_BEAM * step * middle
    between = (np.minimum(left, right) + apart < middle) & (
        middle + apart < np.maximum(left, right)
    )
    between &= (kinds[:-2] == ECHO) & (kinds[1:-1] == ECHO) & (kinds[2:] == ECHO)
    some = between.nonzero()[0]
    left, middle, right = left[some], middle[some], right[some]
    kinds[some[np.abs(2 * left * right / (left + right) - middle) > NOISE] + 1] = LOST
