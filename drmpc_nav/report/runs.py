"""A run record as arrays."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.record import FILE_NAME, read_record
from drmpc_nav.geometry import Array
from drmpc_nav.report.lidars import Lidar, lidars_of
from drmpc_nav.report.shadows import Shadow, shadow_of
from drmpc_nav.report.surroundings import Surroundings, surroundings_of
from drmpc_nav.risk import KeepOut
from drmpc_nav.risk.audit import AuditRow
from drmpc_nav.scenario import Scenario, build_scenario

ROUTE_DECIMALS = 2  # laps whose ends agree to a centimetre drive the same route

Point = tuple[float, ...]
Route = tuple[Point, Point]


@dataclass(frozen=True, eq=False)
class Lap:
    """One lap of a record."""

    number: int  # from 1
    path: Array  # (states, 2) m; may be empty
    route: Route | None  # start and goal
    cost: float
    finished: bool
    solve_ms: Array  # (ticks,)
    rebuild_ms: float
    fallbacks: int
    stops: int
    samples: int | None  # fewest behind any obstacle's keep-out
    theta: float | None  # largest of any obstacle, m
    seconds: float
    around: Surroundings

    @property
    def total_ms(self) -> float:
        """All of the planner's work before and during the lap."""
        return self.rebuild_ms + float(self.solve_ms.sum())


@dataclass(frozen=True, eq=False)
class Run:
    """A whole record. The keep-outs are those of the last lap."""

    scenario: Scenario
    laps: list[Lap]
    positions: dict[str, Array]  # (n, 2) m for every obstacle
    keep_outs: dict[str, KeepOut]
    worst_cases: dict[str, KeepOut]
    lidars: list[Lidar]
    shadow: Shadow | None  # in place of laps

    @property
    def timed(self) -> bool:
        """Whether the laps were planned for time."""
        return self.scenario.cost.objective == 'time'

    @property
    def audit(self) -> list[AuditRow]:
        """How the movers' keep-outs have fared by the end."""
        return self.laps[-1].around.audit if self.laps else []

    def routes(self) -> dict[Route, list[Lap]]:
        """Return the laps of each route, in the order that the routes were first driven."""
        routes: dict[Route, list[Lap]] = {}
        for lap in self.laps:
            if lap.route is not None:
                routes.setdefault(lap.route, []).append(lap)
        if not routes and self.scenario.start and self.scenario.goal:
            return {(self.scenario.start, self.scenario.goal): []}
        return routes


def load_run(folder: Path) -> Run:
    """Return the run that a folder's record describes. Raises InputError."""
    record = read_record(folder)
    try:
        scenario = build_scenario(record['scenario'])
        shapes = record.get('keep_outs', {})
        laps: list[Lap] = []
        for number, entry in enumerate(record['laps'], 1):
            laps.append(_lap(number, entry, scenario, laps[-1].around if laps else None))
        return Run(
            scenario,
            laps,
            {a.name: _points(record['positions'].get(a.name, [])) for a in scenario.obstacles},
            {name: _keep_out(each) for name, each in shapes.items()},
            {name: _keep_out(a['worst_case']) for name, a in shapes.items() if a.get('worst_case')},
            lidars_of(record),
            shadow_of(record['shadow']) if 'shadow' in record else None,
        )
    except (InputError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f'{error} is missing' if isinstance(error, KeyError) else error
        raise InputError(f'{folder / FILE_NAME}: is damaged: {cause}') from None


def _lap(
    number: int, entry: dict[str, Any], scenario: Scenario, before: Surroundings | None
) -> Lap:
    start, goal = entry.get('start', scenario.start), entry.get('goal', scenario.goal)
    obstacles = entry['obstacles'].values()
    return Lap(
        number=number,
        path=_points(entry['states']),
        route=(_rounded(start), _rounded(goal)) if start and goal else None,
        cost=float(entry['cost']) if math.isfinite(entry['cost']) else math.nan,
        finished=bool(entry['reached_goal']),
        solve_ms=np.array(entry['solve_ms'], float),
        rebuild_ms=float(entry['rebuild_ms']),
        fallbacks=int(entry['fallback_ticks']),
        stops=int(entry.get('stops', 0)),
        samples=min((int(a['samples'] - a.get('skipped', 0)) for a in obstacles), default=None),
        theta=max((float(a['theta']) for a in obstacles), default=None),
        seconds=float(entry.get('seconds', len(entry['solve_ms']) * scenario.dt)),
        around=surroundings_of(entry, before),
    )


def _rounded(point: list[float]) -> Point:
    return tuple(round(value, ROUTE_DECIMALS) + 0.0 for value in point)  # + 0.0: no minus zero


def _points(rows: list[list[float]]) -> Array:
    points = np.array(rows, float)[:, :2] if rows else np.empty((0, 2))
    return points[np.isfinite(points).all(axis=1)]


def _keep_out(entry: dict[str, Any]) -> KeepOut:
    return KeepOut(np.array(entry['normals'], float), np.array(entry['offsets'], float))
