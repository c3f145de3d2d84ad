"""How a run stands, for its record: so that one which failed or was killed can tell why."""

import math
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.causes import kind_of, place_of
from drmpc_nav.files.surroundings import Facts, Moment, filmed_entry, moment_entry, to_centimetres
from drmpc_nav.geometry import evenly
from drmpc_nav.planning import LapResult, Status
from drmpc_nav.planning.values import Stoppage, View
from drmpc_nav.route.lost_time import Loss

MOST_STATES = 300  # of the lap under way,
LAST_MOMENTS = 20  # and of its moments


class Stop(NamedTuple):
    """A stop, and what was round the robot if it was a long one."""

    stoppage: Stoppage
    scene: Moment | None = None


class Standing(NamedTuple):
    """A run at one moment. Nothing in it changes, so any thread may write it down."""

    view: View
    ended: bool
    error: str  # that ended it
    stops: Sequence[Stop]  # since the last lap that was recorded
    scene: Moment | None
    lap: LapResult | None  # a copy of the one under way,
    moments: Sequence[Moment]
    facts: Facts | None


def outcome_entry(now: Standing) -> dict[str, Any]:
    """Return the record's `outcome`."""
    view = now.view
    entry = {
        **{'ended': now.ended, 'error': now.error, 'written': round(time.time(), 1)},
        **{'time': round(view.time, 2), 'status': _status(view.status)},
        'stops': [stop_entry(each) for each in now.stops],
        'stop': view.stop and stop_entry(Stop(view.stop)),
        'goal': None if view.goal is None else view.goal.tolist(),
        'scene': now.scene and _scene(now.scene),
        'things': now.facts and now.facts.things,
        **{'margin': view.margin, 'command_delay': view.command_delay},
    }
    if (lap := now.lap) is not None and lap.states:
        states = np.array([lap.states[row] for row in evenly(len(lap.states), MOST_STATES)])
        entry['lap'] = {
            **{'start': lap.start.tolist(), 'goal': lap.goal.tolist(), 'seconds': lap.seconds},
            **{'states': to_centimetres(states), **losses_entry(lap.planned, lap.losses)},
            **filmed_entry(now.moments[-LAST_MOMENTS:], lap.stamps[0]),
        }
    return entry


def stop_entry(stop: Stop) -> dict[str, Any]:
    """Return a stop as the record lists it."""
    status, position, since, stamp, seconds = stop.stoppage
    entry = {
        **{**_status(status), 'since': round(since, 2), 'stamp': stamp},
        'seconds': round(seconds, 2),
        'position': None if position is None else to_centimetres(position),
    }
    return {**entry, 'scene': _scene(stop.scene)} if stop.scene else entry


def losses_entry(planned: float | None, losses: Sequence[Loss]) -> dict[str, Any]:
    """Return a lap's plan and its lost time, if it had a plan."""
    rows = [[a.why, round(a.x, 2), round(a.y, 2), round(a.seconds, 4)] for a in losses]
    return {} if planned is None else {'planned': round(planned, 4), 'losses': rows}


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Show that a run is writing to a folder, until the block or the process ends."""
    with _lock(folder, exclusive=False):
        yield


def is_claimed(folder: Path) -> bool:
    """Whether a run is writing to a folder, as far as its file system can tell."""
    with _lock(folder, exclusive=True) as refused:
        return refused


@contextmanager
def _lock(folder: Path, exclusive: bool) -> Iterator[bool]:
    handle, refused = None, False
    with suppress(ImportError, OSError):
        import fcntl

        handle = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB if exclusive else fcntl.LOCK_SH)
        except BlockingIOError:
            refused = True
    try:
        yield refused
    finally:
        if handle is not None:
            os.close(handle)


def _status(status: Status) -> dict[str, Any]:
    kind, place = kind_of(status.reason), place_of(status.reason)
    return {
        **{'state': status.state.value, 'reason': str(status.reason)},
        **{'kind': kind.name.lower() if kind else '', 'level': status.level.value},
        'place': [round(each, 2) for each in place]
        if place and math.isfinite(sum(place))
        else None,
    }


def _scene(moment: Moment) -> dict[str, Any]:
    return {**moment_entry(moment, moment.odometry.stamp), **moment.near_cells()}
