"""A run record as arrays."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.record import FILE_NAME, record_parts
from drmpc_nav.geometry import Array
from drmpc_nav.report.lidars import Lidar, lidars_of
from drmpc_nav.report.shadows import Shadow, shadow_of
from drmpc_nav.report.stops import Outcome, Stop, outcome_of, stop_of
from drmpc_nav.report.surroundings import Surroundings, surroundings_of
from drmpc_nav.risk import KeepOut
from drmpc_nav.risk.audit import AuditRow
from drmpc_nav.route.lost_time import Why
from drmpc_nav.scenario import Scenario, build_scenario

ROUTE_DECIMALS = 2  # laps whose ends agree to a centimetre drive the same route

_UNDER_WAY = {
    **{'under_way': True, 'reached_goal': False, 'cost': math.nan, 'obstacles': {}},
    **{'solve_ms': [], 'rebuild_ms': 0.0, 'fallback_ticks': 0},
}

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
    planned: float | None  # s; older records lack it,
    losses: dict[Why, Array]  # and these rows of x, y and seconds
    under_way: bool  # when the record was written; its path is then thinned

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
    stops: list[Stop]  # that are over
    outcome: Outcome | None  # older records lack it

    @property
    def timed(self) -> bool:
        """Whether the laps were planned for time."""
        return self.scenario.cost.objective == 'time'

    @property
    def audit(self) -> list[AuditRow]:
        """How the movers' keep-outs have fared by the end."""
        return self.last.audit if self.last else []

    @property
    def last(self) -> Surroundings | None:
        """Those of the last lap that has ended, which hold the run's totals."""
        return next((lap.around for lap in self.laps[::-1] if not lap.under_way), None)

    def routes(self) -> dict[Route, list[Lap]]:
        """Return the laps of each route, in the order that the routes were first driven."""
        routes: dict[Route, list[Lap]] = {}
        for lap in self.laps:
            if lap.route is not None:
                routes.setdefault(lap.route, []).append(lap)
        if not routes and self.scenario.start and self.scenario.goal:
            return {(self.scenario.start, self.scenario.goal): []}
        return routes


@contextmanager
def reading(folder: Path) -> Iterator[None]:
    """Turn what a damaged record makes a block raise into InputError."""
    try:
        yield
    except (InputError, AttributeError, LookupError, TypeError, ValueError) as error:
        if str(error).startswith(str(folder)):
            raise
        cause = f'{error} is missing' if isinstance(error, KeyError) else error
        raise InputError(f'{folder / FILE_NAME}: is damaged: {cause}') from None


def load_run(folder: Path) -> Run:
    """Return the run that a folder's record describes. Raises InputError."""
    laps: list[Lap] = []
    stops: list[Stop] = []
    positions: dict[str, list[Array]] = defaultdict(list)

    def add(entry: dict[str, Any]) -> None:
        laps.append(_lap(len(laps) + 1, entry, scenario, laps[-1].around if laps else None))
        stops.extend(stop_of(each, len(laps)) for each in entry.get('stop_list', ()))

    with reading(folder):
        for record in record_parts(folder):
            scenario = build_scenario(record['scenario'])
            for entry in record['laps']:
                add(entry)
            for each in scenario.obstacles:
                positions[each.name].append(_points(record['positions'].get(each.name, [])))
        now, shapes = record.get('outcome'), record.get('keep_outs', {})
        if now and 'lap' in now:
            add({**_UNDER_WAY, **now['lap'], 'things': now['things']})
        number = len(laps) + (not laps or laps[-1].finished)
        stops += [stop_of(each, number) for each in now['stops']] if now else []
        return Run(
            scenario,
            laps,
            {name: np.concatenate(parts) for name, parts in positions.items()},
            {name: _keep_out(each) for name, each in shapes.items()},
            {name: _keep_out(a['worst_case']) for name, a in shapes.items() if a.get('worst_case')},
            lidars_of(record),
            shadow_of(record['shadow']) if 'shadow' in record else None,
            stops,
            outcome_of(now, number) if now else None,
        )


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
        planned=float(entry['planned']) if 'planned' in entry else None,
        losses=_losses(entry.get('losses', [])),
        under_way='under_way' in entry,
    )


def _losses(rows: list[list]) -> dict[Why, Array]:
    causes = dict.fromkeys(row[0] for row in rows)
    return {Why(a): np.array([row[1:] for row in rows if row[0] == a], float) for a in causes}


def _rounded(point: list[float]) -> Point:
    return tuple(round(value, ROUTE_DECIMALS) + 0.0 for value in point)  # + 0.0: no minus zero


def _points(rows: list[list[float]]) -> Array:
    points = np.array(rows, float)[:, :2] if rows else np.empty((0, 2))
    return points[np.isfinite(points).all(axis=1)]


def _keep_out(entry: dict[str, Any]) -> KeepOut:
    return KeepOut(np.array(entry['normals'], float), np.array(entry['offsets'], float))
