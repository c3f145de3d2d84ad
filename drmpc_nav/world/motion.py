"""Which returns are of things that move.

A change of view shows new surfaces and hides old ones, but it never puts a return where beams have
just passed, nor lets beams pass where a return just was. Only those two count as signs of motion.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from drmpc_nav.geometry import Array, lengths
from drmpc_nav.scenario import Safety
from drmpc_nav.world.blobs import WIDEST, Blobs, gather
from drmpc_nav.world.sweep import Sweep
from drmpc_nav.world.tiles import NEVER

AGES = (0.0, 0.25, 0.55, 1.15)  # s: a scan is compared with the newest that are this much older
MARGIN = 0.06  # m of noise and error of position that are no motion,
SLANT = 0.01  # rad: and of error of heading
MISFITS = 6.0  # the margin is at least this many median misfits of the background between scans,
WIDEST_MARGIN = 0.2  # m: up to this, beyond which no walker would show
BACKGROUND = 20  # returns on it that give a misfit,
MISFIT_SCANS = 10  # and scans over which that is averaged
UNSETTLED = 5  # scans at the start, in which every return has to serve as background
SIGNS = 2  # returns that must show a motion; one may be a bad one
MOVED = 1.7  # margins by which the centre must shift as well
FOLLOW = 0.5  # m from a place just left, within which to look for what left it
CAPTURE = 0.1  # m beyond a mover's expected outline, within which returns are its own
GATE = 0.35  # m that a centre may jump, as one leg hides the other
STILL = 0.7  # s without motion after which a thing stands
REMEMBERED = 10.0  # s for which something that has stopped is still reported,
STEP = 0.35  # m: if it had gone this far, as no jolt of the pose makes a thing seem to
LOST = 0.7  # s unseen after which a thing is given up
SMOOTHING = 0.3  # s, time constant of the velocity that says where to look next


class Sorted(NamedTuple):
    """A scan's returns, told apart; the masks are over `Sweep.points`."""

    sudden: Array  # on floor that was just free
    moving: Array  # of something that moves, or has only just appeared
    resting: Array  # of a mover that stands still
    movers: Array  # (m, 5): x, y, radius and velocity of everything to report
    under_way: Array  # (k, 3): discs in which whatever has briefly stood was a mover


@dataclass
class _Thing:
    centre: complex
    radius: float
    velocity: complex
    seen: float  # s
    since: float  # s: when it appeared or last moved,
    anchor: complex  # where its centre was then,
    marks: Array  # and its returns, as (n, 3) x, y and width
    start: complex  # where it appeared
    watched: float = 0.0  # s since then
    walked: bool = False
    furthest: float = 0.0  # m from there, after any motion

    @property
    def row(self) -> tuple[float, ...]:
        """As in `Sorted.movers`."""
        centre, velocity = self.centre, self.velocity
        return centre.real, centre.imag, self.radius, velocity.real, velocity.imag


class Motion:
    """Follows what has appeared for long enough to tell whether it moves."""

    def __init__(self, safety: Safety, history: Mapping[str, Sequence[Sweep]]) -> None:
        """`history` holds each source's earlier scans, newest first, and the caller fills it."""
        self._least_radius, self._speed = safety.mover_radius, safety.mover_speed
        self._history = history
        self._things: list[_Thing] = []
        self._margin, self._misfit, self._fitted = MARGIN, 0.0, 0

    def sort(self, source: str, sweep: Sweep, settled: Array, left: Array) -> Sorted:
        """Tell a scan's returns apart.

        `settled` marks those on long-standing cells. `left` is (3, n): x, y and width of the cells
        that were just hit and are now passed.
        """
        time = sweep.time
        self._things = [each for each in self._things if time - each.seen <= LOST]
        self._gauge(source, sweep.points.compress(settled | (self._fitted < UNSETTLED), axis=0))
        free_at = self._last_free(source, sweep, np.flatnonzero(~settled))
        sudden = free_at > NEVER
        moving, resting = np.zeros((2, len(settled)), bool)
        movers = under_way = np.zeros(0)
        chosen = self._suspects(sweep, settled, sudden, left.T).nonzero()[0]
        if len(chosen):
            blobs = gather(sweep, chosen)
            things, under_way = self._follow_all(sweep, chosen, blobs, free_at[chosen])
            moves = np.array([each is not None and time - each.since < STILL for each in things])
            walked = np.array([each is not None and each.walked for each in things])
            moving[chosen], resting[chosen] = moves[blobs.label], (walked & ~moves)[blobs.label]
            movers = np.array([each.row for each in things if each is not None and each.walked])
        return Sorted(sudden, moving, resting, movers.reshape(-1, 5), under_way.reshape(-1, 3))

    def _follow_all(
        self, sweep: Sweep, chosen: Array, blobs: Blobs, free_at: Array
    ) -> tuple[list[_Thing | None], Array]:
        """Return the thing that each blob is or has become, if any; and `Sorted.under_way`."""
        time, gone = sweep.time, self._gone(sweep).tolist()
        known, earlier = self._match(blobs, time), self._things.copy()
        since = np.array([earlier[each].since if each >= 0 else math.inf for each in known])
        came = np.bincount(blobs.label, free_at >= since[blobs.label]).tolist()
        order = chosen[blobs.label.argsort(kind='stable')]
        marks = np.column_stack([sweep.points, sweep.widths]).take(order, axis=0)
        spans = pairwise([0, *np.bincount(blobs.label).cumsum().tolist()])
        centres, radii = blobs.centres.tolist(), blobs.radii.tolist()
        things: list[_Thing | None] = []
        under_way = []
        for blob, (first, end) in enumerate(spans):
            centre, radius = complex(*centres[blob]), max(radii[blob], self._least_radius)
            if known[blob] < 0:
                new = _Thing(centre, radius, 0j, time, time, centre, marks[first:end], centre)
                things.append(new if blobs.solid[blob] else None)
                self._things += [new] * bool(blobs.solid[blob])
                continue
            things.append(thing := earlier[known[blob]])
            _follow(thing, centre, radius, time)
            signs = max(gone[known[blob]], came[blob])
            if signs >= SIGNS and abs(centre - thing.anchor) >= MOVED * self._margin:
                under_way += [(a.real, a.imag, radius + CAPTURE) for a in (centre, thing.anchor)]
                thing.since, thing.anchor, thing.marks = time, centre, marks[first:end]
                thing.walked, thing.furthest = True, max(thing.furthest, abs(centre - thing.start))
            still = time - thing.since
            if still > REMEMBERED or (still >= STILL and thing.furthest < STEP):
                thing.walked = False
        return things, np.array(under_way)

    def _gauge(self, source: str, background: Array) -> None:
        """Widen the margin as far as a shaky pose makes standing things seem to move."""
        if not self._history[source]:
            return
        last = self._history[source][0]
        misfits = np.sort(np.abs(last.beyond(background, WIDEST_MARGIN)[1]))
        misfit = float(misfits[len(misfits) // 2]) if len(misfits) >= BACKGROUND else 0.0
        self._fitted = min(self._fitted + 1, MISFIT_SCANS)
        self._misfit += (misfit - self._misfit) / self._fitted
        self._margin = min(max(MISFITS * self._misfit, MARGIN), WIDEST_MARGIN)

    def _last_free(self, source: str, sweep: Sweep, asked: Array) -> Array:
        """Return when each return's place was last seen free."""
        free_at, earlier = np.full(len(sweep.points), NEVER), self._history[source]
        used = None
        for age in AGES:
            old = next((each for each in earlier if sweep.time - each.time >= age), None)
            if old is not None and old is not used and len(asked):
                points = sweep.points.take(asked, axis=0)
                passed = old.passes(points, sweep.widths[asked], self._margin, SLANT)
                free_at[asked[passed]], asked, used = old.time, asked[~passed], old
        return free_at

    def _suspects(self, sweep: Sweep, settled: Array, sudden: Array, left: Array) -> Array:
        """Return which returns may be a mover's."""
        points, surface = sweep.points, sweep.surface
        if not len(points) or not (sudden.any() or len(left) >= SIGNS or self._things):
            return sudden
        loose = np.flatnonzero(~settled)
        held, trailing = np.zeros((2, len(points)), bool)
        walkers = [each for each in self._things if each.walked]
        if walkers:
            reach = [each.radius + CAPTURE for each in walkers]
            apart = cdist(points.take(loose, axis=0), _expected(walkers, sweep.time))
            held[loose] = (apart <= reach).any(axis=1)
        counts = np.bincount(surface)
        last = np.cumsum(counts) - 1
        first = last - counts + 1
        small = lengths(points[last] - points[first]) <= WIDEST
        fresh = small & (2 * np.bincount(surface, settled) < counts)
        if len(left) >= SIGNS:  # someone who walks straight away steps only on hidden floor
            left = left[sweep.passes(left[:, :2], left[:, 2], self._margin, SLANT)]
            middles = ((first + last) // 2)[fresh & (counts > 1)]
            near = cdist(points[middles], left[:, :2]) <= FOLLOW
            trailing[middles] = near.sum(axis=1) >= SIGNS
        whole = small & (np.bincount(surface, sudden) >= SIGNS)
        whole |= fresh & (np.bincount(surface, sudden | trailing | held) > 0) & (counts > 1)
        pending = [each for each in self._things if not each.walked]
        pending = [each for each in pending if sweep.time - each.since < STILL]
        if pending:
            apart = cdist(points[(first + last) // 2], _expected(pending, sweep.time))
            whole |= fresh & (apart <= [each.radius + CAPTURE for each in pending]).any(axis=1)
        return whole[surface] | held | (sudden & (counts > 1)[surface])

    def _gone(self, sweep: Sweep) -> Array:
        """Return how many of each thing's marks this scan passes."""
        if not self._things:
            return np.zeros(0)
        marks = np.concatenate([each.marks for each in self._things])
        owner = np.arange(len(self._things)).repeat([len(each.marks) for each in self._things])
        return np.bincount(owner, sweep.passes(marks[:, :2], marks[:, 2], self._margin, SLANT))

    def _match(self, blobs: Blobs, time: float) -> list[int]:
        """Return which thing each blob is, closest pairs first; -1 for none."""
        matches = [-1] * len(blobs.centres)
        if self._things:
            apart = cdist(blobs.centres, _expected(self._things, time))
            unseen = np.array([abs(time - each.seen) for each in self._things])
            ones, others = np.nonzero(apart <= GATE + self._speed * np.minimum(unseen, SMOOTHING))
            order = apart[ones, others].argsort()
            for one, other in zip(ones[order].tolist(), others[order].tolist(), strict=True):
                if matches[one] < 0 and other not in matches:
                    matches[one] = other
        return matches


def _expected(things: Sequence[_Thing], time: float) -> Array:
    places = np.array([each.centre + each.velocity * (time - each.seen) for each in things])
    return places.view(float).reshape(-1, 2)


def _follow(thing: _Thing, centre: complex, radius: float, time: float) -> None:
    elapsed = max(time - thing.seen, 0.0)
    surprise = centre - thing.centre - thing.velocity * elapsed
    thing.velocity = thing.velocity + surprise / max(min(thing.watched, SMOOTHING) + elapsed, 0.1)
    thing.watched += elapsed
    thing.centre, thing.radius, thing.seen = centre, radius, thing.seen + elapsed
