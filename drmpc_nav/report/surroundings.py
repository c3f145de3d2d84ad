"""What a lap's record tells of the robot's surroundings, as arrays."""

import marshal
import zlib
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, unit
from drmpc_nav.risk.audit import AuditRow

FILMED = 'moments', 'cells', 'remembered'

_RING = unit(np.linspace(0, 2 * np.pi, 20, endpoint=False))


class Moment(NamedTuple):
    """One time in a lap. Bodies and keep-outs are polygons."""

    time: float  # s from the lap's start
    pose: Array  # x, y and yaw
    movers: list[Array]
    keep_outs: list[Array]
    people: list[Array]
    way: Array


class Remembered(NamedTuple):
    """What the planner held of a box round a lap, at its end."""

    box: Array  # (2, 2) m: the lower and the upper corner
    pitch: float  # m
    standing: Array  # (n, 2) m
    often: Array


class _Film(NamedTuple):
    moments: list[Moment]
    pitch: float
    standing: Array
    fresh: Array
    remembered: Remembered | None


class Surroundings(NamedTuple):
    """Any of it may be missing from a record. The bulk stays packed, as a day has gigabytes."""

    film: bytes  # the entry's FILMED keys; empty if it has none
    audit: list[AuditRow]  # since the run began, as are the next three
    contacts: dict[str, int] | None  # None with no simulator
    clearances: dict[str, float]
    touches: Array  # (n, 2) m: where the robot was at the first contacts of its making
    things: list[Array]  # polygons,
    low: list[Array]  # and those below the lidars' plane,
    high: list[Array]  # and above it
    slow: Array  # (n, 4): x, y, heading, and the s that are lost there for each metre

    @property
    def moments(self) -> list[Moment]:
        """In order of time."""
        return _unpacked(self.film).moments

    @property
    def pitch(self) -> float:
        """Of the cells, m."""
        return _unpacked(self.film).pitch

    @property
    def standing(self) -> Array:
        """(n, 4): a cell's column and row, and its first and last moment."""
        return _unpacked(self.film).standing

    @property
    def remembered(self) -> Remembered | None:
        """What the planner held at the lap's end."""
        return _unpacked(self.film).remembered

    def entry(self) -> dict[str, Any]:
        """Return the FILMED keys as the record has them."""
        return _entry(self.film)

    def cells(self, moment: int, fresh: bool) -> Array:
        """Return the (n, 2) centres of the cells that stood, or of those seen just then."""
        spans = _unpacked(self.film).fresh if fresh else self.standing
        return (spans[(spans[:, 2] <= moment) & (moment <= spans[:, 3]), :2] + 0.5) * self.pitch


def surroundings_of(entry: dict[str, Any], before: Surroundings | None) -> Surroundings:
    """Read a lap's entry. The things of the lap `before` stay, unless it lists others."""
    things, low, high = (before.things, before.low, before.high) if before else ([], [], [])
    if listed := entry.get('things'):
        things, low, high = map(outlines_of, (listed, listed.get('low'), listed.get('high')))
    contacts, filmed = entry.get('contacts'), {a: entry[a] for a in FILMED if a in entry}
    return Surroundings(
        film=zlib.compress(marshal.dumps(filmed), 1) if filmed else b'',
        audit=[AuditRow(**row) for row in entry.get('audit', ())],
        contacts=contacts and {kind: int(count) for kind, count in contacts.items()},
        clearances={kind: float(gap) for kind, gap in entry.get('clearances', {}).items()},
        touches=_points(entry.get('touches', [])),
        things=things,
        low=low,
        high=high,
        slow=np.array(entry.get('slow', ()), float).reshape(-1, 4),
    )


def discs(rows: list[list[float]]) -> list[Array]:
    """Return a polygon for each row that begins with x and y, and ends with a radius."""
    return [row[-1] * _RING + row[:2] for row in rows]


def outlines_of(entry: dict[str, Any] | None) -> list[Array]:
    """Return the polygons of a list of things."""
    return [*discs(entry['discs']), *map(_points, entry['polygons'])] if entry else []


def moment_of(entry: dict[str, Any]) -> Moment:
    """Read a moment's entry."""
    pose, keep_outs = np.array(entry['pose'], float).reshape(3), map(_points, entry['keep_outs'])
    movers, people = discs(entry['movers']), discs(entry['people'])
    return Moment(
        float(entry['time']), pose, movers, [*keep_outs], people, _points(entry.get('way', []))
    )


def _entry(film: bytes) -> dict[str, Any]:
    return dict(marshal.loads(zlib.decompress(film))) if film else {}


@lru_cache(maxsize=8)
def _unpacked(film: bytes) -> _Film:
    entry = _entry(film)
    cells, held = entry.get('cells', {}), entry.get('remembered')
    if held is not None:
        places = ((_points(held[key]) + 0.5) * held['pitch'] for key in ('standing', 'often'))
        held = Remembered(_points(held['box']), float(held['pitch']), *places)
    standing, fresh = (_spans(cells.get(key, [])) for key in ('standing', 'fresh'))
    moments = [moment_of(each) for each in entry.get('moments', ())]
    return _Film(moments, float(cells.get('pitch', 0.0)), standing, fresh, held)


def _spans(groups: list[list]) -> Array:
    rows = [(*cell, first, last) for first, last, flat in groups for cell in _points(flat).tolist()]
    return np.array(rows, int).reshape(-1, 4)


def _points(rows: list[list[float]]) -> Array:
    return np.array(rows, float).reshape(-1, 2)
