"""A record's stops and its outcome, as values."""

from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.report.surroundings import Moment, moment_of, outlines_of


class Scene(NamedTuple):
    """What was round the robot at a stop."""

    moment: Moment
    cells: Array  # (n, 2) m
    pitch: float


class Stop(NamedTuple):
    """A time for which the robot was kept from getting on."""

    status: str
    kind: str
    grave: bool  # it gave up
    since: float  # s into the run
    stamp: int  # ns
    seconds: float
    position: Array | None
    place: Array | None  # of what was in the way
    scene: Scene | None
    lap: int  # the one that it fell in or before


class Outcome(NamedTuple):
    """How the run stood when its record was last written."""

    ended: bool
    error: str
    written: float  # s since 1970
    time: float  # s into the run
    status: str
    stop: Stop | None  # under way
    goal: Array | None
    scene: Scene | None
    things: list[Array]  # polygons that a simulator says were truly there
    margin: float  # m
    command_delay: float  # s


def stop_of(entry: dict[str, Any], lap: int) -> Stop:
    """Read a stop's entry."""
    position, place = (_place(entry[key]) for key in ('position', 'place'))
    times = float(entry['since']), int(entry['stamp']), float(entry['seconds'])
    cause = _status(entry), str(entry['kind']), entry['level'] == 'error'
    return Stop(*cause, *times, position, place, _scene(entry.get('scene')), lap)


def outcome_of(entry: dict[str, Any], lap: int) -> Outcome:
    """Read a record's `outcome`."""
    things = entry['things'] or {}
    return Outcome(
        ended=bool(entry['ended']),
        error=str(entry['error']),
        written=float(entry['written']),
        time=float(entry['time']),
        status=_status(entry['status']),
        stop=stop_of(entry['stop'], lap) if entry['stop'] else None,
        goal=_place(entry['goal']),
        scene=_scene(entry['scene']),
        things=[*outlines_of(things), *outlines_of(things.get('low'))],
        margin=float(entry['margin']),
        command_delay=float(entry['command_delay']),
    )


def _status(entry: dict[str, Any]) -> str:
    return f'{entry["state"]}: {entry["reason"]}'


def _place(values: list[float] | None) -> Array | None:
    return None if values is None else np.array(values, float).reshape(2)


def _scene(entry: dict[str, Any] | None) -> Scene | None:
    if entry is None:
        return None
    cells, pitch = np.array(entry['cells'], float).reshape(-1, 2), float(entry['pitch'])
    return Scene(moment_of(entry), (cells + 0.5) * pitch, pitch)
