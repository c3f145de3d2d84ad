"""The routes that the planner knows, each with what it has learned on it."""

import math
from dataclasses import dataclass

from drmpc_nav.geometry import Array
from drmpc_nav.planning.safe_set import Lap, SafeSet

MAX_ROUTES = 64  # the least recently used are forgotten first


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What one route's laps and searches have shown."""

    safe_set: SafeSet
    finished: tuple[Lap, ...] = ()  # laps that are still to be checked and to join it
    rivals: tuple[Array, ...] = ()  # the best paths on different sides, to polish again
    surveyed: tuple[Array, object] | None = None  # the keep-outs' extents and the walls, then


@dataclass(eq=False)
class Route:
    """One direction between two places."""

    start: Array
    goal: Array
    knowledge: Knowledge


class Routes:
    """Finds a known route by its ends, or begins a new one."""

    def __init__(self, stored_laps: int, start_tolerance: float, goal_tolerance: float) -> None:
        self._stored_laps = stored_laps
        self._tolerances = start_tolerance, goal_tolerance
        self._routes: list[Route] = []

    def between(self, start: Array, goal: Array) -> Route:
        """Return the route with these ends, or with ends near enough."""
        near, same = self._tolerances
        for route in reversed(self._routes):
            if math.dist(route.start, start) <= near and math.dist(route.goal, goal) <= same:
                self._routes.remove(route)
                break
        else:
            route = Route(start, goal, self._blank())
        self._routes = [*self._routes[1 - MAX_ROUTES :], route]
        return route

    def forget(self) -> None:
        """Drop every lap."""
        for route in self._routes:
            route.knowledge = self._blank()

    def _blank(self) -> Knowledge:
        return Knowledge(SafeSet(limit=self._stored_laps))
