"""What was round the robot during a lap, cut to a bounded size for the record and for display."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, as_numbers, evenly, lengths
from drmpc_nav.planning import LapResult, Level, Odometry
from drmpc_nav.planning.values import View
from drmpc_nav.risk import KeepOut
from drmpc_nav.risk.outline import without_redundant
from drmpc_nav.world.crowd import Crowd
from drmpc_nav.world.seen import Seen

MOMENT = 500_000_000  # ns between the moments of a lap
CELL = 0.1  # m: what the sensors have seen is recorded on a lattice of this pitch,
REACH = 15.0  # m: this far round the robot or the lap,
MAX_CELLS = 4000  # and in this many cells at a time
NEAR = 7.0  # m
LINE_POINTS = 6, 16  # of a moment's plan, and of its way
MAX_MOVERS = 12  # in a moment: the nearest
MAX_SLOW = 200  # places where time is lost: the worst
AHEAD = 1.0  # s: the look-ahead of their keep-outs

_CHEVRON = np.array([0.6, -0.4 + 0.4j, -0.4 - 0.4j])


class Facts(NamedTuple):
    """What only a simulator knows. It is all fit for JSON."""

    stamp: int  # ns
    contacts: dict[str, int]  # since the run began
    clearances: dict[str, float]  # m: the least since then, to each kind of thing that there is
    # 'discs' of x, y and radius, and 'polygons' of corners. 'low' and 'high' may hold the same, of
    # what lies below the lidars' plane and above it.
    things: dict[str, Any]
    people: list[list[float]]  # x, y and radius
    touches: Sequence[list[float]] = ()  # where the robot was at the first contacts of its making


class Moment(NamedTuple):
    """The robot and its surroundings at one time, in a bounded size."""

    odometry: Odometry
    standing: Array  # cells, as `cells_of` gives them
    fresh: Array  # those of them that are seen now
    crowd: Crowd
    people: list[list[float]]
    status: str
    plan: Array  # some of its positions,
    way: Array  # and of the rest of the way

    @staticmethod
    def of(view: View, facts: Facts | None) -> 'Moment | None':
        """Return the part of a view that lies round the robot, if it is known where that is."""
        if (odometry := view.odometry) is None:
            return None
        at, standing = odometry.position, np.zeros(0, complex)
        fresh = standing
        if view.seen is not None:
            standing = cells_of(view.seen.standing(at - REACH, at + REACH), CELL)
            if len(standing) > MAX_CELLS:
                standing = standing[np.argsort(abs(standing * CELL - complex(*at)))[:MAX_CELLS]]
            fresh = cells_of(view.seen.standing(at - REACH, at + REACH, fresh=True), CELL)
        crowd, people = nearest(view.crowd, at, MAX_MOVERS), facts.people if facts else []
        status = '' if view.status.level == Level.OK else str(view.status)
        lines = (np.zeros((0, 2)) if each is None else each for each in (view.plan, view.way))
        plan, way = (a[evenly(len(a), most)] for a, most in zip(lines, LINE_POINTS, strict=True))
        fresh = standing[np.isin(standing, fresh)]
        return Moment(odometry, standing, fresh, crowd, people, status, plan, way)

    def near_cells(self) -> dict[str, Any]:
        """Return the cells within NEAR of the robot, for a picture of the spot."""
        near = np.abs(self.standing * CELL - complex(*self.odometry.position)) < NEAR
        return {'pitch': CELL, 'cells': flat_cells(self.standing[near])}


class Surroundings(NamedTuple):
    """What is recorded with a lap besides its own figures."""

    moments: Sequence[Moment]
    view: View | None  # at its end
    facts: Facts | None


def cells_of(points: Array, pitch: float) -> Array:
    """Return the cells of a lattice that hold (n, 2) points, each once, as column + row·i."""
    return np.unique(np.floor(points / pitch) @ np.array([1, 1j]))


def coarse(points: Array, most: int) -> tuple[Array, float]:
    """Return the centres of at most `most` cells that hold all the points, and their pitch."""
    pitch = CELL
    while len(cells := cells_of(points, pitch)) > most:
        pitch *= 2
    return (np.column_stack([cells.real, cells.imag]) + 0.5) * pitch, pitch


def often_blocked(seen: Seen, lower: Array, upper: Array) -> Array:
    """Return the (n, 2) points in a box that were taken on earlier visits, and are not now."""
    points = seen.often(lower, upper)[0]
    standing = cells_of(seen.standing(lower, upper), CELL)
    return points[~np.isin(np.floor(points / CELL) @ np.array([1, 1j]), standing)]


def chevrons(slow: Array) -> Array:
    """Return (n, 3, 2) arrowheads for slow places, on the right of the way. Size shows the loss."""
    ways = np.exp(1j * slow[:, 2:3])
    sizes = 0.15 + 0.35 * np.minimum(slow[:, 3:], 1.0)
    corners = as_numbers(slow[:, :2].copy())[:, None] + ways * (sizes * _CHEVRON - 0.25j)
    return np.stack([corners.real, corners.imag], axis=-1)


def nearest(crowd: Crowd, position: Array, most: int) -> Crowd:
    """Return at most `most` movers."""
    return crowd.chosen(lengths(crowd.positions - position).argsort().argsort() < most)


def forecast_outlines(crowd: Crowd, ahead: float) -> list[Array]:
    """Return the corners of each mover's keep-out, `ahead` s from now."""
    normals, bodies, reach = crowd.keep_outs(np.array([ahead]))
    shapes = map(KeepOut, normals, bodies[0] + reach[0])
    return [without_redundant(each).corners() for each in shapes]


def sensed_entry(lap: LapResult, around: Surroundings) -> dict[str, Any]:
    """Return what the record lists of it with a lap."""
    entry = filmed_entry(around.moments, lap.stamps[0])
    if around.view is not None and around.view.seen is not None:
        entry['remembered'] = _remembered(around.view.seen, np.array(lap.states)[:, :2])
    if around.view is not None and len(slow := around.view.slow_places(MAX_SLOW)):
        entry['slow'] = to_centimetres(slow)
    if around.view is not None and around.view.audit:
        rows = (asdict(row) for row in around.view.audit if row.scored)
        entry['audit'] = [row for row in rows if math.isfinite(row['cvar'] + row['bound'])]
    return entry


def filmed_entry(moments: Sequence[Moment], began: int) -> dict[str, Any]:
    """Return the `moments` and `cells` of a lap that began at a stamp."""
    entry: dict[str, Any] = (
        {'moments': [moment_entry(a, began) for a in moments]} if moments else {}
    )
    if any(len(each.standing) for each in moments):
        entry['cells'] = {
            'pitch': CELL,
            'standing': _spans([each.standing for each in moments]),
            'fresh': _spans([each.fresh for each in moments]),
        }
    return entry


def moment_entry(moment: Moment, began: int) -> dict[str, Any]:
    """Return a moment as the record lists it, but for its cells."""
    odometry, crowd = moment.odometry, moment.crowd
    return {
        'time': round((odometry.stamp - began) / 1e9, 3),
        'pose': to_centimetres(np.append(odometry.position, odometry.yaw)),
        'movers': to_centimetres(np.column_stack([crowd.positions, crowd.velocities, crowd.radii])),
        'keep_outs': [to_centimetres(each) for each in forecast_outlines(crowd, AHEAD)],
        'people': moment.people,
        **{'status': moment.status, 'plan': to_centimetres(moment.plan)},
        'way': to_centimetres(moment.way),
    }


def _spans(cells: list[Array]) -> list[list]:
    """Return the first and last moment, and the cells that are there for just that long."""
    spans: dict[tuple[int, int], list[complex]] = {}
    since: dict[complex, int] = {}
    for number, now in enumerate([*cells, np.zeros(0)]):
        before, since = since, {}
        since.update((cell, before.pop(cell, number)) for cell in now.tolist())
        for cell, first in before.items():
            spans.setdefault((first, number - 1), []).append(cell)
    return [[*span, flat_cells(np.array(each))] for span, each in spans.items()]


def _remembered(seen: Seen, path: Array) -> dict[str, Any]:
    box = path.min(axis=0) - REACH, path.max(axis=0) + REACH
    kinds = {'standing': seen.standing(*box), 'often': often_blocked(seen, *box)}
    pitch = max(coarse(points, MAX_CELLS)[1] for points in kinds.values())
    cells = {key: flat_cells(cells_of(points, pitch)) for key, points in kinds.items()}
    return {'box': to_centimetres(np.array(box)), 'pitch': pitch, **cells}


def flat_cells(cells: Array) -> list[int]:
    """Return the column and the row of each of `cells_of`, in one list."""
    return list(np.column_stack([cells.real, cells.imag]).astype(int).ravel().tolist())


def to_centimetres(values: Array) -> list:
    """Return an array to the centimetre."""
    return list(values.round(2).tolist())
