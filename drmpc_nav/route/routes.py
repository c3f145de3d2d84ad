"""The routes that the planner knows, each with what it has learned on it."""

import math
from dataclasses import dataclass, replace

from drmpc_nav.geometry import Array
from drmpc_nav.mpc.safe_set import Lap, SafeSet
from drmpc_nav.space.model import Model

MAX_ROUTES = 64  # besides a round's own


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What one route's laps and searches have shown."""

    safe_set: SafeSet
    finished: tuple[Lap, ...] = ()  # laps that are still to be checked and to join it
    rivals: tuple[Array, ...] = ()  # the best paths on different sides, to polish again
    surveyed: tuple[Array, object] | None = None  # the keep-outs' extents, walls and delays then


@dataclass(eq=False)
class Route:
    """One direction between two places."""

    start: Array
    goal: Array
    knowledge: Knowledge
    through: tuple[Array, ...] = ()
    laps: int = 0  # that have ever been added

    def add(self, lap: Lap) -> None:
        """Keep a finished lap for the next search to check."""
        self.laps += 1
        self.knowledge = replace(self.knowledge, finished=(*self.knowledge.finished, lap))

    def learn(self, asked: Knowledge, found: Knowledge) -> None:
        """Take what a search has made of `asked`, and keep the laps that have ended since."""
        since = tuple(lap for lap in self.knowledge.finished if lap not in asked.finished)
        self.knowledge = replace(found, finished=since)


class Routes:
    """Finds a known route by its ends, or begins a new one."""

    def __init__(
        self, model: Model, stored_laps: int, tolerances: tuple[float, float], stops: int
    ) -> None:
        """`tolerances` are the start's and the goal's, m. The round has so many `stops`."""
        self._model, self._stored_laps, self._tolerances = model, stored_laps, tolerances
        self._most = MAX_ROUTES + stops
        self._routes: list[Route] = []

    def between(
        self, start: Array, goal: Array, through: tuple[Array, ...] = (), share: float = 1.0
    ) -> Route:
        """Return the route with these ends, or with its goal within a share of the tolerance."""
        near, same = self._tolerances[0], share * self._tolerances[1]
        for route in reversed(self._routes):
            ours, theirs = (*route.through, route.goal), (*through, goal)
            alike = len(ours) == len(theirs) and max(map(math.dist, ours, theirs)) <= same
            if alike and math.dist(route.start, start) <= near:
                self._routes.remove(route)
                break
        else:
            route = Route(start, goal, self._blank(), through)
        if len(self._routes) >= self._most:  # a stream of goals must not push out what was learned
            older = self._routes[: -MAX_ROUTES // 4]
            self._routes.remove(min(older, key=lambda each: min(each.laps, 2)))
        self._routes.append(route)
        return route

    def remember(self, start: Array, goal: Array, way: Array) -> None:
        """Take in a lap's positions and any headings, if it ends at rest at its route's goal."""
        route, path, yaws = self.between(start, goal), way[:, :2].copy(), way[:, 2:].flatten()
        if len(path) > 2 and (path[-2:] == route.goal).all():
            route.add(Lap.along(path, self._model, yaws=yaws if len(yaws) else None))

    def forget(self) -> None:
        """Drop every lap."""
        for route in self._routes:
            route.knowledge, route.laps = self._blank(), 0

    def _blank(self) -> Knowledge:
        return Knowledge(SafeSet(limit=self._stored_laps))
