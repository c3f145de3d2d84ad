"""Whole laps that were never driven: the first one, and better ones."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from drmpc_nav.geometry import Array, lengths, wrap
from drmpc_nav.mpc.safe_set import Lap
from drmpc_nav.route.laps.optimisation import Effort, fits, shape
from drmpc_nav.route.roadmap import Roadmap
from drmpc_nav.route.trip import Trip
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model, at_rest, padded
from drmpc_nav.space.timing import interpolate, paced, stop_and_go
from drmpc_nav.space.turns import headings

WAYS = 3  # ways round things that a survey tries
DETOUR = 1.15  # and how much costlier than the cheapest they may look
GLANCE = 2  # convex steps after which another way must be within this ratio of the best,
PROMISING = 1.05  # to be polished
WORTH_A_SURVEY = 0.05  # share of its time that a moving robot must stand to gain
APART = 0.1  # m: laps that never differ by more are the same idea
ABOUT = 2.0  # rad: a longer first turn may be quicker the other way round, into the first bend
SQUEEZE = 0.02  # m to spare among seen things, below which a closer look may close the gap,
SQUEEZE_PRICE = 3.0  # s: and what that risk costs
U_TURN = -0.3  # cosine of the angle beyond which a moving robot had better stop before it turns


class Explorer:
    """Finds ways for a trip on the roadmap, and shapes them into laps."""

    def __init__(self, model: Model, space: Space, trip: Trip, effort: Effort) -> None:
        self.model, self.space, self.trip, self.effort = model, space, trip, effort

    def cost(self, lap: Lap) -> float:
        """Return what a lap costs on this trip: with its turns, its delays and its risks."""
        path, model, walls = lap.path, self.model, self.space.walls
        risks = self.trip.risks(self.space, path[1:]) @ lengths(np.diff(path, axis=0))
        seconds = float(risks) / model.limits.speed + self.trip.delay(path, self.space)
        if walls and len(walls.seen) and not walls.yielding(-SQUEEZE).passed_by(path, 0.0).all():
            seconds += SQUEEZE_PRICE
        return self.trip.cost(lap, model) + self.trip.price_of_time(model) * seconds

    def first_lap(self) -> Lap | None:
        """Return any safe lap, or None where there is no way."""
        laps = self._laps_by_roadmap(1, DETOUR, [])
        if not laps and self.space.walls and self.space.walls.body:  # it may not fit the nearest
            laps = self._laps_by_roadmap(WAYS + 1, 2.0, [])
        if laps and self.trip.resting:
            laps = self._with_detours(laps)
        return min(laps, key=self.cost) if len(laps) > 1 else next(iter(laps), None)

    def survey(self, known: list[Lap]) -> list[Lap]:
        """Return the `known` laps and good ones on the other sides of things."""
        if known and not self.trip.resting and self._loss(known) < WORTH_A_SURVEY:
            return known
        return self._with_detours(self._surveyed(known, DETOUR))

    def _with_detours(self, laps: list[Lap]) -> list[Lap]:
        """Return the laps, and the longer ones that the best one's delays could pay for."""
        if not (laps and self.trip.slowness):
            return laps
        path = self.best(laps).path
        share = self.trip.delay(path, self.space) / (len(path) * self.model.dt)
        return self._surveyed(laps, DETOUR + share) if share > PROMISING - 1 else laps

    def _surveyed(self, known: list[Lap], detour: float) -> list[Lap]:
        # A known way is tried afresh where it was made for another heading at the start.
        settled = [lap.path for lap in known if len(self._turning(lap.path)) == 1]
        laps, glance = list(known), self._with(replace(self.effort, steps=GLANCE))
        for line in self._ways(WAYS, detour, settled, detour - DETOUR):
            best = min(map(self.cost, laps), default=math.inf)
            if self.effort.dropped.is_set() or (laps and self._cannot_beat(line, laps)):
                continue
            lap = glance.along(line) or (None if laps else self._crawl(line))
            if lap and self.cost(lap) < PROMISING * best:
                laps.append(min(lap, self.polish(lap.path) or lap, key=self.cost))
        return laps

    def distinct(self, laps: list[Lap], most: int = 2) -> list[Lap]:
        """Return the few cheapest laps that do not merely repeat a cheaper one."""
        kept: list[Lap] = []
        for lap in sorted(laps, key=self.cost):
            if all(lap.distance(other) > APART for other in kept):
                kept.append(lap)
        return kept[:most]

    def polish(self, path: Array) -> Lap | None:
        """Return the best lap near a path, which need not be safe or start quite at the head."""
        path = np.concatenate([self.trip.head, path[2:]])
        guess = path if self.model.timed else self._sized(path)
        found = shape(guess, self.trip, self.model, self.space, self.effort)
        return None if found is None else Lap.along(found, self.model)

    def best(self, laps: list[Lap]) -> Lap:
        """Return the cheapest lap that these lead to."""
        return min(laps, key=self.cost)

    def adapt(self, path: Array) -> Lap | None:
        """Return the first safe lap found near a path, with no polishing."""
        return self._with(replace(self.effort, steps=1)).polish(path)

    def along(self, line: Array) -> Lap | None:
        """Return a lap that roughly follows a polyline."""
        head, model = self.trip.head, self.model
        speed = math.dist(*head) / model.dt
        for share in (0.95,) if model.timed else (0.9, 0.6):
            guess = paced(line, model, share, speed)
            if laps := [lap for each in self._turning(guess) if (lap := each.polish(guess))]:
                return min(laps, key=self.cost)
        if model.timed or self.space.walls is None or self.space.walls.body is None:
            return None
        # The quadratic cost pulls every point to the goal, which can wedge a footprint in a gap.
        lap = Explorer(model.in_least_time(), self.space, self.trip, self.effort).along(line)
        return lap and Lap.along(lap.path, model)

    def _with(self, effort: Effort) -> 'Explorer':
        return Explorer(self.model, self.space, self.trip, effort)

    def _cannot_beat(self, line: Array, laps: list[Lap]) -> bool:
        """Whether a way is longer than a lap that hardly slows, and loses no time."""
        path, model = self.best(laps).path, self.model
        length = float(lengths(np.diff(path, axis=0)).sum())
        cruise = length / model.limits.speed + model.limits.speed / model.limits.accel
        lost = max(self.cost(self.best(laps)) - cruise, 0.0) * model.limits.speed * model.timed
        most = length * (1.02 if self.trip.resting else 1.0) + lost
        return bool(lengths(np.diff(line, axis=0)).sum() > most) and model.timed

    def _loss(self, laps: list[Lap]) -> float:
        """Return the share by which the best of some laps is dearer than any lap must be."""
        least = self.trip.least_seconds(self.model)
        return self.cost(self.best(laps)) / least - 1 if self.model.timed else math.inf

    def _turning(self, path: Array) -> list['Explorer']:
        """Return an explorer for each way round that the first turn is worth trying."""
        trip, angles = self.trip, headings(path)[1]
        free = self.effort.thorough and self.model.turn_rate and trip.resting and len(angles)
        if not free or trip.yaw is None or abs(wrap(angles[0] - trip.yaw)) < ABOUT:
            return [self]
        sides = (replace(trip, side=side) for side in (1, -1))
        return [Explorer(self.model, self.space, each, self.effort) for each in sides]

    def _laps_by_roadmap(self, count: int, detour: float, known: list[Lap]) -> list[Lap]:
        laps: list[Lap] = []
        for line in self._ways(count, detour, [lap.path for lap in known]):
            if self.effort.dropped.is_set():
                break
            lap = self.along(line) or (None if laps or known else self._crawl(line))
            laps += [lap] if lap else []
        return laps

    def _ways(
        self, count: int, detour: float, known: list[Array], wider: float = 0.0
    ) -> list[Array]:
        """Return polylines from the head to the goal, on floor that is so much `wider`."""
        trip, model, first = self.trip, self.model, self._committed()
        places, thorough = [first, *trip.through, trip.goal], self.effort.thorough or wider > 0
        if trip.through:  # one way for each stretch
            plain = replace(trip, yaw=None, through=(), habits=())
            stretches = [replace(plain, head=at_rest(a), goal=b) for a, b in pairwise(places)]
            roadmaps = [Roadmap(self.space, each, model, thorough) for each in stretches]
            if known or not all(each.connected for each in roadmaps):
                return []
            lines = [np.concatenate([next(each.ways(1, detour)) for each in roadmaps])]
        else:
            roadmap = Roadmap(
                self.space, replace(trip, head=at_rest(first)), model, thorough, 1 + wider
            )
            lines = list(roadmap.ways(count, detour, known)) if roadmap.connected else []
        if trip.resting:
            return lines
        lines = [line for line in lines if not (model.turn_rate and self._turns_back(line))]
        return [np.concatenate([trip.head[1:], line]) for line in lines]

    def _committed(self) -> Array:
        """Return a place that a moving robot cannot help coming near."""
        head, model = self.trip.head, self.model
        velocity = (head[1] - head[0]) / model.dt
        stop = velocity * math.hypot(*velocity) / (2 * model.limits.accel)
        for share in (0.7, 0.35) if stop.any() else ():
            place = (head[1] + share * stop)[None]
            if self.space.clearance(place, 1e-3)[0] >= 0 and self.space.sees(head[1:], place)[0]:
                return place[0]
        return head[1]

    def _turns_back(self, line: Array) -> bool:
        head, rays = self.trip.head, line - line[0]
        ray = rays[np.argmax(lengths(rays) >= min(lengths(rays).max(), 0.5))]
        return bool(ray @ (head[1] - head[0]) < U_TURN * math.hypot(*ray) * math.dist(*head))

    def _crawl(self, line: Array) -> Lap | None:
        """The last resort for a tight way: on the polyline itself, in ever shorter steps."""
        for pieces in (1, 4, 16) if self.trip.resting else ():
            shares = np.arange(len(line) * pieces - pieces + 1) / pieces
            path = stop_and_go(interpolate(shares, np.arange(len(line)), line), self.model)
            if fits(path, self.trip, self.model, self.space):
                return Lap.along(path, self.model)
            if pieces == 1 and (lap := self.polish(path)):
                return lap
        return None

    def _settling(self) -> int:
        """Ticks to allow for overshoot, and for the cost's own slow approach to the goal."""
        position, velocity, accel = self.model.weights
        lag = max((accel / position) ** 0.25, (velocity / position) ** 0.5)
        return min(math.ceil(6 * lag / self.model.dt), 400) + 5

    def _sized(self, path: Array) -> Array:
        """Return the path with time to settle after it nears the goal, and no more."""
        away = np.abs(path - self.trip.goal).max(axis=1)
        rows = int(np.flatnonzero(away >= 0.01 * away.max())[-1]) + 3 + self._settling()
        rows = max(rows, int(np.flatnonzero(away >= min(0.05, away.max()))[-1]) + 3)
        return np.concatenate([padded(path, rows)[: rows - 2], at_rest(self.trip.goal)])
