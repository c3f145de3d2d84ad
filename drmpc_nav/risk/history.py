"""One obstacle's observations, and the checks that each of them passes."""

import math
from collections.abc import Sequence

import numpy as np

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array, signed_distance
from drmpc_nav.risk.alarm import Alarm
from drmpc_nav.risk.assessment import Assessment
from drmpc_nav.risk.evidence import Evidence
from drmpc_nav.risk.repeats import Messages
from drmpc_nav.risk.support import Support
from drmpc_nav.scenario.schema import MAX_SAMPLES, Obstacle, Safety
from drmpc_nav.scenario.values import MAX_COORDINATE

ON_EDGE = 1e-6  # m: no further out than this is rounding, also in single precision or far frames
KEPT_SHARE = 0.75  # of a full history stays, so that making room costs O(1) per sample
STRAYING = 0.5  # share of recent samples beyond one line that is worth a warning
GATE_BATCH = 10_000  # positions per distance query, which bounds its memory

_COUNTED = (
    (Kind.OUTSIDE_SUPPORT, 'outside the support, which has grown to hold them'),
    (Kind.GATED, 'refused, further outside the support than safety.gate'),
    (Kind.INVALID_SAMPLE, 'refused as not finite or out of range'),
    (Kind.REPEATED_SAMPLE, 'refused as repeats of earlier ones'),
    (Kind.FORGOTTEN_SAMPLE, 'forgotten, the oldest first, at the limit of {limit:,}'),
)


class History:
    """The positions at which an obstacle was seen, in order of arrival.

    At MAX_SAMPLES the oldest quarter is dropped and counted in `forgotten`.
    """

    def __init__(self, obstacle: Obstacle) -> None:
        self.obstacle = obstacle
        self.count = 0
        self.refused = {'invalid': 0, 'repeated': 0, 'gated': 0}
        self.outside = 0
        self.forgotten = 0
        self._stamps, self._positions = np.empty(0), np.empty((0, 2))
        self._readable = _read_only(self._positions[:])
        self._support = Support.stated(obstacle)
        self._faces: list[list[float]] = []
        if self._support is not None:
            self._faces = np.column_stack([self._support.normals, self._support.offsets]).tolist()
        self._seen, self._alarm = Messages(), Alarm()

    @property
    def stamps(self) -> Array:
        """The (count,) stamps, s; NaN where unknown. Read-only."""
        return _read_only(self._stamps[: self.count])

    @property
    def positions(self) -> Array:
        """The (count, 2) positions in the planning frame, m. Read-only."""
        return self._readable[: self.count]

    @property
    def changed(self) -> bool:
        """Whether the obstacle seems to have changed its habits."""
        return self._alarm.onset is not None

    @property
    def straying(self) -> bool:
        """Whether most recent samples were beyond what the watched keep-out allows for."""
        return self._alarm.beyond > STRAYING

    def add(self, stamp: float, position: Sequence[float] | Array, safety: Safety) -> bool:
        """Store one position, or count it under its first cause in `refused` and return False."""
        x, y = float(position[0]), float(position[1])
        if not (abs(x) <= MAX_COORDINATE and abs(y) <= MAX_COORDINATE) or math.isinf(stamp):
            return self._refuse('invalid')
        stamped = not math.isnan(stamp)
        if stamped and self._seen.holds(stamp, x, y):
            return self._refuse('repeated')
        dx, dy = x - self.obstacle.center[0], y - self.obstacle.center[1]
        for nx, ny, offset in self._faces:
            if nx * dx + ny * dy > offset + ON_EDGE:
                if safety.gate and self._gated(np.array([[dx, dy]]), safety.gate)[0]:
                    return self._refuse('gated')
                self.outside += 1
                break
        if self.count == len(self._stamps):
            self._make_room(1)
        row = self.count
        self._stamps[row], self._positions[row, 0], self._positions[row, 1] = stamp, x, y
        self._alarm.judge(self.forgotten + row, dx, dy, lambda: self.positions)
        self.count += 1
        if stamped:
            self._seen.add(stamp, x, y)
        return True

    def extend(self, stamps: Array, positions: Array, safety: Safety) -> int:
        """Store (n,) stamps and (n, 2) positions with the checks of `add`; return how many passed.

        They are taken as past observations, so the alarm does not judge them.
        """
        stamps = np.asarray(stamps, float)
        positions = np.asarray(positions, float).reshape(-1, 2)
        small = np.abs(positions) <= MAX_COORDINATE
        valid = small[:, 0] & small[:, 1] & ~np.isinf(stamps)
        self.refused['invalid'] += int(np.count_nonzero(~valid))
        stamps, positions = stamps[valid], positions[valid]
        passed, outside = np.ones(len(stamps), bool), np.zeros(len(stamps), bool)
        if self._support is not None:
            displacements = positions - self.obstacle.center
            outside = self._support.excess(displacements) > ON_EDGE
            if safety.gate and outside.any():
                passed[outside] = ~self._gated(displacements[outside], safety.gate)
                self.refused['gated'] += int(np.count_nonzero(~passed))
        stamped = passed & ~np.isnan(stamps)
        new = self._seen.admit(stamps[stamped], positions[stamped])
        self.refused['repeated'] += int(np.count_nonzero(~new))
        passed[stamped] = new
        self.outside += int(np.count_nonzero(outside & passed))
        total, forgotten = int(np.count_nonzero(passed)), self.forgotten
        stamps, positions = stamps[passed][-MAX_SAMPLES:], positions[passed][-MAX_SAMPLES:]
        self._make_room(len(stamps))
        rows = slice(self.count, self.count + len(stamps))
        self._stamps[rows], self._positions[rows] = stamps, positions
        self.count, self.forgotten = rows.stop, self.forgotten + total - len(stamps)
        if self.forgotten > forgotten:
            self._index()
        return total

    def snapshot(self) -> Evidence:
        """Return the present contents, without copying them."""
        return Evidence(self.obstacle, self.positions, self.forgotten, self._alarm.onset)

    def watch(self, assessment: Assessment) -> None:
        """Judge new samples against `assessment`; clear the alarm if it accounts for the change."""
        self._alarm.watch(assessment.expectation)

    def warnings(self) -> list[Cause]:
        """Return one line, with the obstacle's name, for each thing that a user should know."""
        refused, name = self.refused, self.obstacle.name
        counts = refused['gated'], refused['invalid'], refused['repeated']
        lines = [
            (kind, f'{n:,} position{"s" * (n > 1)} {what.format(limit=MAX_SAMPLES)}')
            for n, (kind, what) in zip(
                (self.outside, *counts, self.forgotten), _COUNTED, strict=True
            )
            if n
        ]
        if self.changed:
            fallback = 'every position seen' if self._support is None else 'its worst case'
            lines.append((Kind.HABITS, f'has changed its habits; keeping clear of {fallback}'))
        elif self.straying:
            text = 'most recent positions were beyond what the keep-out allows for'
            lines.append((Kind.STRAYING, text))
        return [Cause(kind, f'{name}: {line}', name) for kind, line in lines]

    def _refuse(self, cause: str) -> bool:
        self.refused[cause] += 1
        return False

    def _gated(self, displacements: Array, gate: float) -> Array:
        """Return which are further than `gate` from the stated support, so that it cannot creep."""
        assert self._support is not None
        batches = np.array_split(displacements, math.ceil(len(displacements) / GATE_BATCH))
        return np.concatenate([signed_distance(b, self._support.corners) > gate for b in batches])

    def _make_room(self, extra: int) -> None:
        """Move to new arrays when these are full. Snapshots keep the old ones."""
        if self.count + extra <= len(self._stamps):
            return
        kept = self.count
        if kept + extra > MAX_SAMPLES:
            kept = min(int(KEPT_SHARE * MAX_SAMPLES), MAX_SAMPLES - extra)
        size, dropped = min(MAX_SAMPLES, 2 * (kept + extra)), self.count - kept
        stamps, positions = np.empty(size), np.empty((size, 2))
        stamps[:kept], positions[:kept] = self.stamps[dropped:], self.positions[dropped:]
        self._stamps, self._positions = stamps, positions
        self._readable = _read_only(positions[:])
        self.count, self.forgotten = kept, self.forgotten + dropped
        if dropped:
            self._index()

    def _index(self) -> None:
        stamped = ~np.isnan(self.stamps)
        self._seen = Messages()
        self._seen.admit(self.stamps[stamped], self.positions[stamped])


def _read_only(view: Array) -> Array:
    view.flags.writeable = False
    return view
