"""Whole laps of the paper's robot on an open floor, tick by tick and, where short, proven best."""

import math

import numpy as np

from drmpc_nav.geometry import Array, kernels
from drmpc_nav.mpc.paper.branching import branch
from drmpc_nav.mpc.paper.descent import descend
from drmpc_nav.mpc.paper.program import lap_program
from drmpc_nav.mpc.paper.search import GAP, Budget, Ends, Search
from drmpc_nav.mpc.safe_set import Lap
from drmpc_nav.route.laps.explore import Explorer
from drmpc_nav.route.laps.optimisation import Effort
from drmpc_nav.route.trip import Trip
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model, at_rest, padded
from drmpc_nav.space.timing import paced

SHORT_LAP = 50  # ticks: up to here branching on a lap pays
LONGEST = 400  # ticks at top speed, beyond which a lap is shaped as any other robot's
EFFORTS = (0.95, 0.8, 0.6, 0.4)  # shares of top speed at which a way is tried
WAYS = 6  # ways round things that a survey tries
DETOUR = 1.3  # and how much costlier than the cheapest they may look
RIVALS = 1.05  # laps within this ratio of the best after one solve are polished
SPARE = 1e-6  # share of each limit that a lap leaves, so that ticks have room
BRANCH_SOLVES = 1500
PROOF_SOLVES = 500  # to show that a known lap is still the best, before the roadmap is asked
POLISH_TICKS = 4000  # ticks' worth of QPs that polishing one long lap may solve
LONG_GAP = 1e-4  # with no kernels a long lap's solves are dear, so smaller gains are left


def as_in_the_paper(model: Model, space: Space, trip: Trip) -> bool:
    """Whether this is the paper's problem, whose laps are searched for in full and at rest."""
    ticks = math.dist(trip.head[1], trip.goal) / (model.limits.speed * model.dt)
    plain = space.walls is None and trip.resting and not trip.through
    return model.paper and plain and ticks <= LONGEST


def explorer_for(model: Model, space: Space, trip: Trip, effort: Effort) -> Explorer:
    """Return the explorer that suits a trip."""
    kind = PaperExplorer if as_in_the_paper(model, space, trip) else Explorer
    return kind(model, space, trip, effort)


class PaperExplorer(Explorer):
    """Its laps are solutions of the tick's own program, with the goal as the terminal state."""

    def survey(self, known: list[Lap]) -> list[Lap]:
        """Return the `known` laps, good ones on the other sides of things, and the best found."""
        if known:  # a proof covers every side, and is quicker than the roadmap
            lap, proven = self._branch(self.best(known), 0, PROOF_SOLVES)
            known = [*known, lap]
            if proven:
                return known
        # A short lap has several local optima on a side, so only a long one's side is passed over.
        settled = [lap for lap in known if len(lap.path) > SHORT_LAP]
        found = sorted(self._laps_by_roadmap(WAYS, DETOUR, settled), key=lambda lap: lap.cost)
        if found and len(found[0].path) > SHORT_LAP:
            least = min(lap.cost for lap in (*settled, found[0]))
            found = [lap for lap in found if lap.cost <= RIVALS * least][:2]
        laps = known + [self.polish(lap.path) or lap for lap in found]
        return [*laps, self.branch(self.best(laps))[0]] if laps else []

    def distinct(self, laps: list[Lap], most: int = 2) -> list[Lap]:
        """Return the few cheapest laps that do not merely repeat a cheaper one."""
        kept = super().distinct(laps, most + 1)
        return kept[: most + (len(kept[0].path) <= SHORT_LAP)]

    def polish(self, path: Array) -> Lap | None:
        """Return the best lap near a path, which need not be safe or start quite at the head."""
        path = self._sized(path)
        search = self._search(len(path) - 2, max(POLISH_TICKS // len(path), 4))
        descend(search, path, 0, GAP if kernels or len(path) <= SHORT_LAP else LONG_GAP)
        return search.best and Lap.along(search.best.path, self.model)

    def branch(self, lap: Lap, solves: float = BRANCH_SOLVES) -> tuple[Lap, bool]:
        """Return the best lap that branch and bound finds from `lap`, and whether it is proven.

        Long laps are returned as they are.
        """
        return self._branch(lap, solves / 3, 2 * solves / 3)

    def along(self, line: Array) -> Lap | None:
        """Return a lap that roughly follows a polyline, as fast as one solve allows."""
        for effort in EFFORTS:
            path = paced(line, self.model, effort)
            if lap := self.adapt(padded(path, len(path) + self._settling())):
                return lap
        return None

    def adapt(self, path: Array) -> Lap | None:
        """Return the first safe lap found beyond the same faces as a path, with no polishing."""
        path = padded(path, 6)
        search = self._search(len(path) - 2, 3)
        descend(search, path, 0, gap=1.0 - 1e-9)
        return search.best and Lap.along(search.best.path, self.model)

    def _branch(self, lap: Lap, coarse: float, exact: float) -> tuple[Lap, bool]:
        """Branch with so many solves of each kind. The coarse ones find good laps early."""
        path = self._sized(lap.path)
        if len(path) > SHORT_LAP:
            return lap, False
        search = self._search(len(path) - 2, coarse + exact)
        descend(search, path)
        search.budget.solves = coarse
        branch(search)
        search.budget.solves += exact
        proven = not branch(search, exact=True)
        found = search.best and Lap.along(search.best.path, self.model)
        return found if found and found.cost < lap.cost else lap, proven

    def _search(self, ticks: int, solves: float) -> Search:
        head, goal = self.trip.head, self.trip.goal
        ends = Ends(at_rest(goal)[None], np.zeros(1))
        program = lap_program(self.model, ticks, SPARE)
        return Search(program, self.space, goal, head, ends, Budget(solves))
