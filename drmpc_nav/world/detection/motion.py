"""Which returns are of things that move.

A change of view shows new surfaces and hides old ones, but it never puts a return where beams have
just passed, nor lets beams pass where a return just was. Only those two count as signs of motion.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from drmpc_nav.geometry import Array, as_numbers, as_pairs
from drmpc_nav.scenario import Safety
from drmpc_nav.world.detection.blobs import SKIN, WIDEST, Blobs, gather, single_bodies, whole_body
from drmpc_nav.world.detection.steps import FORMER, Signs, Steps
from drmpc_nav.world.detection.things import LOST, SIGNS, SMOOTHING, STILL, Sighting, Thing
from drmpc_nav.world.lidar.outline import LATELY
from drmpc_nav.world.lidar.sweep import Sweep
from drmpc_nav.world.obstacles.tiles import NEVER
from drmpc_nav.world.rigid import Rigid

AGES = (0.0, 0.25, 0.55, 1.15)  # s: a scan is compared with the newest that are this much older
MARGIN = 0.06  # m of noise and error of position that are no motion,
SLANT = 0.01  # rad: and of error of heading
MISFITS = 6.0  # the margin is at least this many median misfits of the background between scans,
WIDEST_MARGIN = 0.2  # m: up to this, beyond which no walker would show
BACKGROUND = 20  # returns on it that give a misfit,
MISFIT_SCANS = 10  # and scans over which that is averaged
UNSETTLED = 5  # scans at the start, in which whatever is too wide for a body is background
MOVED = 1.7  # margins by which the centre must shift as well
FOLLOW = 0.5  # m from a place just left, within which to look for what left it
CAPTURE = 0.1  # m beyond a mover's expected outline, within which returns are its own
GATE = 0.35  # m that a centre may jump, as one leg hides the other
TOWING = 1.5  # m behind the body, within which what keeps up with it may be hitched to it
EAGER = 0.7  # share of beliefs that prove right, above which one plain step is enough,
VERDICTS = 6  # of about so many
RESTING = 0.1  # m/s, below which the robot may be having something hitched to it
OVERTAKING = 0.4  # m/s faster than the robot, which nothing in tow is
FLICKER = 2e-4  # share of returns that fall silent for one scan, at which trust is halved
FLICKER_MEMORY = 100_000  # returns
CROWDED = 0.05, 50  # of the movers' share of the returns that FLICKER grows by, over so many scans


class Sorted(NamedTuple):
    """A scan's returns, told apart; the masks are over `Sweep.points`."""

    sudden: Array  # on floor that echoes just showed free, or of something that has just appeared
    moving: Array  # of a mover that moves, or of something in tow
    resting: Array  # of a mover that stands still
    movers: Array  # (m, 6): x, y, radius, velocity and number of everything to report
    under_way: Array  # (k, 3): discs in which whatever has briefly stood was a mover


class Motion:
    """Follows what has appeared for long enough to tell whether it moves."""

    def __init__(self, safety: Safety, radius: float) -> None:
        """`radius` is the robot's."""
        self._least_radius, self._speed = safety.mover_radius, safety.mover_speed
        self._towing = radius + TOWING
        self._things: list[Thing] = []
        self._stood: dict[Sweep, Array] = {}  # the returns of no mover, in the scans that are kept
        self._right = 0.6  # share of the last things believed to move that went on to prove it
        self._count = 0  # of all things so far
        self._margin, self._misfit, self._fitted = MARGIN, 0.0, 0
        self._flicker, self._watched = 0.0, 0
        self._crowded = 0.0  # share of the last scans' returns that were of proved movers
        self._pose, self._velocity = (NEVER, Rigid()), 0j
        self._alone = math.inf  # m driven since something stood close behind it, or was in tow

    def sort(
        self, sweep: Sweep, earlier: Sequence[Sweep], pose: Rigid, settled: Array, left: Array
    ) -> Sorted:
        """Tell a scan's returns apart, by its lidar's `earlier` scans, newest first.

        `settled` marks those on long-standing cells. `left` is (n, 3): x, y and width of the cells
        that were just hit and are now passed.
        """
        time = sweep.time
        self._things = [each for each in self._things if time - each.seen <= LOST]
        if time > self._pose[0] + SMOOTHING / 2:
            self._velocity = (pose.shift - self._pose[1].shift) / (time - self._pose[0])
            self._alone += abs(pose.shift - self._pose[1].shift)
            self._pose = time, pose
        if abs(self._velocity) < RESTING:
            still = pose.inverse(as_numbers(sweep.points)[settled | (not earlier)])
            if ((still.real < 0) & (np.abs(still) < self._towing)).any():
                self._alone = 0.0
        if earlier:
            self._gauge(sweep, earlier, settled)
        free_at, sure = self._last_free(sweep, earlier, np.flatnonzero(~settled))
        moving, resting, proved = np.zeros((3, len(settled)), bool)
        sudden, movers, under_way = sure.copy(), np.zeros(0), np.zeros(0)
        chosen = self._suspects(sweep, settled, free_at > NEVER, sure, left).nonzero()[0]
        if len(chosen):
            blobs = gather(sweep, chosen)
            kept = [a for a in earlier if time - a.time >= FORMER and a in self._stood]
            former = [self._stood[a] for a in kept]
            judge = Steps(sweep, former, sure, self._trust, self._velocity)
            things, under_way = self._follow_all(sweep, judge, pose, chosen, blobs, free_at, sure)
            flags = np.array([_flags(each, time) for each in things])[blobs.label]
            moving[chosen], resting[chosen] = flags[:, 0], flags[:, 1]
            sudden[chosen] |= flags[:, 2]
            proved[chosen] = flags[:, 3]
            movers = np.array([each.row for each in things if each is not None and each.believed])
        self._crowded += (proved.sum() / max(len(proved), 1) - self._crowded) / CROWDED[1]
        self._stood = {a: b for a, b in self._stood.items() if time - a.time <= LATELY}
        self._stood[sweep] = as_numbers(sweep.points)[~moving]
        return Sorted(sudden, moving, resting, movers.reshape(-1, 6), under_way.reshape(-1, 3))

    def _follow_all(
        self,
        sweep: Sweep,
        judge: Steps,
        pose: Rigid,
        chosen: Array,
        blobs: Blobs,
        free_at: Array,
        sure: Array,
    ) -> tuple[list[Thing | None], Array]:
        """Return the thing that each blob is or has become, if any; and `Sorted.under_way`."""
        time, label, gone = sweep.time, blobs.label, self._gone(sweep)
        known, earlier = self._match(blobs, time), self._things.copy()
        since = np.array([earlier[each].since if each >= 0 else math.inf for each in known])
        new = free_at[chosen] >= since[label]
        came = [np.bincount(label, each).tolist() for each in (new, new & sure[chosen])]
        order = chosen[label.argsort(kind='stable')]
        marks = np.column_stack([sweep.points, sweep.widths]).take(order, axis=0)
        spans = pairwise([0, *np.bincount(label).cumsum().tolist()])
        centres, radii = as_numbers(blobs.centres).tolist(), blobs.radii.tolist()
        things: list[Thing | None] = []
        under_way, to_body, eager = [], pose.inverse, self._right * self._trust > EAGER
        for blob, (first, end) in enumerate(spans):
            centre, radius, index = centres[blob], max(radii[blob], self._least_radius), known[blob]
            if index >= 0 and (whole := earlier[index].radius) > max(radius + SKIN, WIDEST / 2):
                points, guess = (
                    marks[first:end, :2] @ [1, 1j],
                    earlier[index].expected(time, self._speed),
                )
                centre, radius = whole_body(points, guess, whole) or (centre, radius)
            own = to_body(centre)
            # What is in tow stood there first. Anything else that turns up behind is a follower.
            towed = own.real < 0 and abs(own) < self._towing and self._alone < TOWING
            seen = Sighting(centre, radius, marks[first:end], towed, own)
            if index < 0:
                things.append(Thing.first(self._count, seen, time) if blobs.solid[blob] else None)
                self._count += 1
                if eager and (new_thing := things[-1]):
                    new_thing.part_from(earlier)
                self._things += filter(None, things[-1:])
                continue
            things.append(thing := earlier[index])
            hoped = thing.believed and not thing.proved
            thing.follow(seen, time)
            self._score(hoped and not thing.believed, 0.0)
            # A cart's centre leaps as its legs come and go, but it stays where it is hitched.
            quick = thing.steps and abs(thing.velocity) > abs(self._velocity) + OVERTAKING
            thing.towed &= not (quick and abs(own - thing.hitch) > TOWING / 3)
            self._alone = 0.0 if thing.towed and thing.steps else self._alone
            signs = Signs(gone[0][index], came[0][blob], max(gone[1][index], came[1][blob]))
            if max(signs) >= SIGNS and abs(centre - thing.anchor) >= MOVED * self._margin:
                places = [centre, thing.anchor] + thing.way * (not thing.believed)
                worth = 1.0 if thing.proved else judge.worth(thing, order[first:end], signs)
                urgent = worth >= 1 and self._closes_in(thing, pose.shift)
                proved = thing.proved
                enough = (eager or urgent) and judge.is_plain(thing, order[first:end])
                thing.step(seen.marks, worth, time, enough)
                self._score(thing.proved > proved, 1.0)
                if thing.believed or thing.towed:
                    under_way += [(a.real, a.imag, radius + CAPTURE) for a in places]
        return things, np.array(under_way)

    def _closes_in(self, thing: Thing, robot: complex) -> bool:
        """Whether it steps towards the robot, from so near that a second step would be too late."""
        towards = abs(thing.centre - robot) < abs(thing.anchor - robot)
        return towards and abs(thing.centre - robot) < self._towing and self._trust > EAGER

    def _score(self, decided: bool, right: float) -> None:
        self._right += decided * (right - self._right) / VERDICTS

    @property
    def _trust(self) -> float:
        """How far a return that comes or goes is to be believed: 1 where none ever flickers.

        It weighs flicker against real motion, of which there is more among many movers.
        """
        real = FLICKER + CROWDED[0] * self._crowded
        return real / (real + self._flicker)

    def _gauge(self, sweep: Sweep, earlier: Sequence[Sweep], settled: Array) -> None:
        """Measure how far standing things seem to move, and how often they fall silent."""
        last = earlier[0]
        if self._fitted < UNSETTLED:
            settled = settled | ~single_bodies(sweep)[sweep.surface]
        background = sweep.points.compress(settled, axis=0)
        misfits = np.sort(np.abs(last.fan.beyond(background, WIDEST_MARGIN)[1]))
        misfit = float(misfits[len(misfits) // 2]) if len(misfits) >= BACKGROUND else 0.0
        self._fitted = min(self._fitted + 1, MISFIT_SCANS)
        self._misfit += (misfit - self._misfit) / self._fitted
        self._margin = min(max(MISFITS * self._misfit, MARGIN), WIDEST_MARGIN)
        if len(earlier) > 1 and (count := len(sweep.points)) and last.has_silence:
            at_all, by_echoes = last.passes(sweep.points, sweep.widths, MARGIN)
            silent = sweep.points.compress(at_all > by_echoes, axis=0)
            again = len(earlier[1].fan.beyond(silent, MARGIN)[0])
            self._watched = min(self._watched + count, FLICKER_MEMORY + count)
            self._flicker += (again - count * self._flicker) / self._watched

    def _last_free(
        self, sweep: Sweep, earlier: Sequence[Sweep], asked: Array
    ) -> tuple[Array, Array]:
        """Return when each return's place was last seen free, and whether echoes showed that."""
        free_at, sure, used = (
            np.full(len(sweep.points), NEVER),
            np.zeros(len(sweep.points), bool),
            None,
        )
        for age in AGES:
            old = next((each for each in earlier if sweep.time - each.time >= age), None)
            if old is not None and old is not used and len(asked):
                points = sweep.points.take(asked, axis=0)
                at_all, by_echoes = old.passes(points, sweep.widths[asked], self._margin, SLANT)
                passed = at_all >= 1
                free_at[asked[passed]], sure[asked[by_echoes >= 1]] = old.time, True
                asked, used = asked[~passed], old
        return free_at, sure

    def _suspects(
        self, sweep: Sweep, settled: Array, sudden: Array, sure: Array, left: Array
    ) -> Array:
        """Return which returns may be a mover's."""
        points, surface = sweep.points, sweep.surface
        if not len(points) or not (sudden.any() or len(left) >= SIGNS or self._things):
            return sudden
        loose = np.flatnonzero(~settled)
        held, trailing = np.zeros((2, len(points)), bool)
        walkers = [each for each in self._things if each.believed]
        if walkers:
            reach = [each.radius + CAPTURE for each in walkers]
            apart = cdist(points.take(loose, axis=0), self._expected(walkers, sweep.time))
            held[loose] = (apart <= reach).any(axis=1)
        counts = np.bincount(surface)
        last = np.cumsum(counts) - 1
        first = last - counts + 1
        small = single_bodies(sweep)
        fresh = small & (2 * np.bincount(surface, settled) < counts)
        if len(left) >= SIGNS:  # someone who walks straight away steps only on hidden floor
            left = left[sweep.passes(left[:, :2], left[:, 2], self._margin, SLANT).at_all >= 1]
            middles = ((first + last) // 2)[fresh & (counts > 1)]
            near = cdist(points[middles], left[:, :2]) <= FOLLOW
            trailing[middles] = near.sum(axis=1) >= SIGNS
        whole = small & (np.bincount(surface, sudden) >= SIGNS)
        whole |= fresh & (np.bincount(surface, sudden | trailing | held) > 0) & (counts > 1)
        pending = [each for each in self._things if not each.believed]
        pending = [each for each in pending if sweep.time - each.since < STILL]
        if pending:
            apart = cdist(points[(first + last) // 2], self._expected(pending, sweep.time))
            whole |= fresh & (apart <= [each.radius + CAPTURE for each in pending]).any(axis=1)
        return whole[surface] | held | (sure & (counts > 1)[surface])

    def _gone(self, sweep: Sweep) -> list[list[float]]:
        """Return how many of each thing's marks this scan passes at all, and by echoes."""
        if not self._things:
            return [[], []]
        marks = np.concatenate([each.marks for each in self._things])
        owner = np.arange(len(self._things)).repeat([len(each.marks) for each in self._things])
        passed = sweep.passes(marks[:, :2], marks[:, 2], self._margin, SLANT)
        return [np.bincount(owner, each >= 1).tolist() for each in passed]

    def _match(self, blobs: Blobs, time: float) -> list[int]:
        """Return which thing each blob is, closest pairs first; -1 for none."""
        matches = [-1] * len(blobs.centres)
        if self._things:
            apart = cdist(blobs.centres, self._expected(self._things, time))
            unseen = np.array([abs(time - each.seen) for each in self._things])
            ones, others = np.nonzero(apart <= GATE + self._speed * np.minimum(unseen, SMOOTHING))
            order = apart[ones, others].argsort()
            for one, other in zip(ones[order].tolist(), others[order].tolist(), strict=True):
                if matches[one] < 0 and other not in matches:
                    matches[one] = other
        return matches

    def _expected(self, things: Sequence[Thing], time: float) -> Array:
        return as_pairs(np.array([each.expected(time, self._speed) for each in things]))


def _flags(thing: Thing | None, time: float) -> tuple[bool, ...]:
    """Return whether a thing's returns are moving, resting, sudden, and surely a mover's."""
    if thing is None:
        return False, False, False, False
    lively = time - thing.since < STILL
    follows = thing.believed or (thing.towed and bool(thing.steps))
    return follows and lively, thing.believed and not lively, lively, thing.proved and lively
