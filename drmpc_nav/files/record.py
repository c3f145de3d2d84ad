"""The run record, `run.json`."""

import itertools
import json
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.growing_json import GrowingJson
from drmpc_nav.geometry import Array, lengths
from drmpc_nav.planning import LapResult, Odometry
from drmpc_nav.planning.values import View
from drmpc_nav.risk import Assessment, KeepOut
from drmpc_nav.risk.outline import without_redundant
from drmpc_nav.scenario import Scenario, flatten_scenario
from drmpc_nav.world.crowd import Crowd
from drmpc_nav.world.seen import Seen

FORMAT = 1
CONTINUED = 2  # the format of a file that goes on from earlier parts, and is not whole by itself
FILE_NAME = 'run.json'
PARTS = 'run.parts'  # the folder of those parts
PART_BYTES = 32_000_000  # some nine hours of a TurtleBot
MOMENT = 500_000_000  # ns between the moments of a lap
CELL = 0.1  # m: what the lidars have seen is recorded on a lattice of this pitch,
REACH = 15.0  # m: this far round the robot or the lap,
MAX_CELLS = 4000  # and in this many cells at a time
MAX_MOVERS = 12  # in a moment: the nearest
AHEAD = 1.0  # s: the look-ahead of their keep-outs


class Facts(NamedTuple):
    """What only a simulator knows. It is all fit for JSON."""

    stamp: int  # ns
    contacts: dict[str, int]  # since the run began
    clearances: dict[str, float]  # m: the least since then, to each kind of thing that there is
    things: dict[str, list]  # 'discs' of x, y and radius, and 'polygons' of corners
    people: list[list[float]]  # x, y and radius


class Moment(NamedTuple):
    """The robot and its surroundings at one time, in a bounded size."""

    odometry: Odometry
    standing: Array  # cells, as `cells_of` gives them
    fresh: Array  # those of them that are seen now
    crowd: Crowd
    people: list[list[float]]

    @staticmethod
    def of(odometry: Odometry, view: View, facts: Facts | None) -> 'Moment':
        """Return the part of a view that lies round the robot."""
        at, standing = odometry.position, np.zeros(0, complex)
        fresh = standing
        if view.seen is not None:
            standing = cells_of(view.seen.standing(at - REACH, at + REACH), CELL)
            if len(standing) > MAX_CELLS:
                standing = standing[np.argsort(abs(standing * CELL - complex(*at)))[:MAX_CELLS]]
            fresh = cells_of(view.seen.standing(at - REACH, at + REACH, fresh=True), CELL)
        crowd, people = nearest(view.crowd, at, MAX_MOVERS), facts.people if facts else []
        return Moment(odometry, standing, standing[np.isin(standing, fresh)], crowd, people)


class Surroundings(NamedTuple):
    """What is recorded with a lap besides its own figures."""

    moments: Sequence[Moment]
    view: View | None  # at its end
    facts: Facts | None


class RunRecord:
    """Adds to the record as laps end. A run with no end is kept in parts of bounded size."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        """Touches no earlier record. Raises InputError where the folder cannot be written to."""
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f'{folder}: cannot be the output folder: {error.strerror}') from None
        if not os.access(folder, os.W_OK):
            raise InputError(f'{folder}: cannot be the output folder: it is not writable')
        self._path, self._scenario = folder / FILE_NAME, scenario
        self.problem: str | None = None  # with the newest write
        self._keep_outs: dict[str, Any] = {}
        self._things: dict[str, list] = {'discs': [], 'polygons': []}  # as last written
        self._parts = 0
        self._full_at: int | None = None  # bytes; known from the first save on
        self._begun = False
        self._file = self._new_file()

    def save(
        self,
        laps: list[LapResult],
        positions: dict[str, Array],
        surroundings: Sequence[Surroundings] = (),
    ) -> str | None:
        """Add laps and positions and write the file; return a warning if that failed."""
        entries = [lap_entry(lap) for lap in laps]
        for entry, lap, around in zip(entries, laps, surroundings, strict=False):
            entry.update(_sensed(lap, around), **self._truth(around.facts))
        names = [each.name for each in self._scenario.obstacles]
        items = [json.dumps(positions[a].tolist())[1:-1] if a in positions else '' for a in names]
        items.append(', '.join(map(json.dumps, entries)))
        if any(items) and self._full_at is not None and self._file.size >= self._full_at:
            with suppress(OSError):  # this part goes on, and the next save tries again
                self._begin_next_part()
        if laps:
            self._keep_outs = {name: _shapes(each) for name, each in laps[-1].assessments.items()}
        self._file.add(items, f'],\n"keep_outs": {json.dumps(self._keep_outs)}}}\n')
        if self._full_at is None and not self._scenario.laps:
            self._full_at = self._file.size + PART_BYTES  # samples from files make no run long
        try:
            self._file.write()
        except OSError as error:
            self.problem = f'{self._path}: could not be written: {error.strerror}'
            return self.problem
        if not self._begun:
            self._remove_parts_of_earlier_run()
        self._begun, self.problem = True, None
        return None

    def close(self) -> None:
        """Leave the file with no room to grow, and nothing temporary beside it."""
        if self._begun:
            with suppress(OSError):  # it is whole either way, or `problem` says why not
                self._file.export(self._path)
                self.problem = None
        self._begun = False
        self._file.close()

    def _truth(self, facts: Facts | None) -> dict[str, Any]:
        if facts is None:
            return {}
        moved = {'things': facts.things} if facts.things != self._things else {}
        self._things = facts.things
        return {'contacts': facts.contacts, 'clearances': facts.clearances, **moved}

    def _new_file(self) -> GrowingJson:
        head = {'format': CONTINUED, 'parts': self._parts} if self._parts else {'format': FORMAT}
        text = json.dumps({**head, 'scenario': flatten_scenario(self._scenario)})[:-1]
        names = [f'{json.dumps(each.name)}: [' for each in self._scenario.obstacles]
        openings = [*names[:1], *(f'],\n{name}' for name in names[1:])]
        openings.append(']' * bool(names) + '},\n"laps": [')
        openings[0] = f'{text},\n"positions": {{{openings[0]}'
        return GrowingJson(self._path, openings)

    def _begin_next_part(self) -> None:
        """Until the next write, `run.json` holds the same as the new part and does not count it."""
        part = _part(self._path.parent, self._parts + 1)
        part.parent.mkdir(exist_ok=True)
        self._file.export(part)
        full, self._parts = self._file, self._parts + 1
        self._file, self._full_at = self._new_file(), PART_BYTES
        full.close()

    def _remove_parts_of_earlier_run(self) -> None:
        with suppress(OSError):  # no record counts them any more
            for part in (self._path.parent / PARTS).glob('[0-9]' * 6 + '.json'):
                if int(part.stem) > self._parts:
                    part.unlink()
            (self._path.parent / PARTS).rmdir()


def lap_entry(lap: LapResult) -> dict[str, Any]:
    """Return a lap as the record lists it."""
    obstacles = {
        name: {
            'samples': lap.dropped[name] + each.samples,
            'skipped': lap.dropped[name] + each.skipped,
            'effective_samples': each.effective_samples,
            'theta': each.theta,
        }
        for name, each in lap.assessments.items()
    }
    plain = ('states', 'inputs', 'cost', 'reached_goal', 'solve_ms', 'rebuild_ms')
    counts = ('fallback_ticks', 'stops', 'replans', 'seconds')
    entry = {key: getattr(lap, key) for key in (*plain, *counts)}
    return {**entry, 'start': lap.start.tolist(), 'goal': lap.goal.tolist(), 'obstacles': obstacles}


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


def nearest(crowd: Crowd, position: Array, most: int) -> Crowd:
    """Return at most `most` movers."""
    return crowd.chosen(lengths(crowd.positions - position).argsort().argsort() < most)


def forecast_outlines(crowd: Crowd, ahead: float) -> list[Array]:
    """Return the corners of each mover's keep-out, `ahead` s from now."""
    normals, bodies, reach = crowd.keep_outs(np.array([ahead]))
    shapes = map(KeepOut, normals, bodies[0] + reach[0])
    return [without_redundant(each).corners() for each in shapes]


def record_version(folder: Path) -> tuple[int, int] | None:
    """Return something that changes whenever a folder's record is written."""
    try:
        stat = (folder / FILE_NAME).stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_mtime_ns


def read_record(folder: Path) -> dict[str, Any]:
    """Return the whole record in a folder, in format 1, its parts joined. Raises InputError."""
    newest = _read_file(folder / FILE_NAME)
    if newest['format'] == FORMAT:
        return newest
    try:
        record = _read_file(_part(folder, 1))
        later = (_read_file(_part(folder, number)) for number in range(2, newest['parts'] + 1))
        for part in itertools.chain(later, [newest]):
            record['laps'] += part['laps']
            for name, points in part['positions'].items():
                record['positions'][name] += points
        return {**record, 'keep_outs': newest['keep_outs']}
    except (AttributeError, KeyError, TypeError) as error:
        raise InputError(f'{folder / FILE_NAME}: does not fit its parts: {error!r}') from None


def _read_file(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_text(encoding='utf-8'))
    except (OSError, ValueError) as error:
        raise InputError(f'{path}: cannot be read: {error}') from None
    kind = record.get('format') if isinstance(record, dict) else None
    if kind != FORMAT and not (kind == CONTINUED and 'parts' in record):
        raise InputError(f'{path}: is not a run record of format {FORMAT}, nor a part of one')
    return record


def _part(folder: Path, number: int) -> Path:
    return folder / PARTS / f'{number:06d}.json'


def _shapes(assessment: Assessment) -> dict[str, Any]:
    def polygon(keep_out: KeepOut) -> dict[str, Any]:
        return {'normals': keep_out.normals.tolist(), 'offsets': keep_out.offsets.tolist()}

    worst = assessment.worst_case
    return {**polygon(assessment.keep_out), 'worst_case': worst and polygon(worst)}


def _sensed(lap: LapResult, around: Surroundings) -> dict[str, Any]:
    entry: dict[str, Any] = {}
    if around.moments:
        entry['moments'] = [_moment(each, lap.stamps[0]) for each in around.moments]
    if around.view is not None and around.view.seen is not None:
        entry['cells'] = {
            'pitch': CELL,
            'standing': _spans([each.standing for each in around.moments]),
            'fresh': _spans([each.fresh for each in around.moments]),
        }
        entry['remembered'] = _remembered(around.view.seen, np.array(lap.states)[:, :2])
    if around.view is not None and around.view.audit:
        rows = (asdict(row) for row in around.view.audit if row.scored)
        entry['audit'] = [row for row in rows if math.isfinite(row['cvar'] + row['bound'])]
    return entry


def _moment(moment: Moment, began: int) -> dict[str, Any]:
    odometry, crowd = moment.odometry, moment.crowd
    return {
        'time': round((odometry.stamp - began) / 1e9, 3),
        'pose': _short(np.append(odometry.position, odometry.yaw)),
        'movers': _short(np.column_stack([crowd.positions, crowd.velocities, crowd.radii])),
        'keep_outs': [_short(each) for each in forecast_outlines(crowd, AHEAD)],
        'people': moment.people,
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
    return [[*span, _flat(np.array(each))] for span, each in spans.items()]


def _remembered(seen: Seen, path: Array) -> dict[str, Any]:
    box = path.min(axis=0) - REACH, path.max(axis=0) + REACH
    kinds = {'standing': seen.standing(*box), 'often': often_blocked(seen, *box)}
    pitch = max(coarse(points, MAX_CELLS)[1] for points in kinds.values())
    cells = {key: _flat(cells_of(points, pitch)) for key, points in kinds.items()}
    return {'box': _short(np.array(box)), 'pitch': pitch, **cells}


def _flat(cells: Array) -> list[int]:
    return list(np.column_stack([cells.real, cells.imag]).astype(int).ravel().tolist())


def _short(values: Array) -> list:
    """Return an array to the centimetre."""
    return list(values.round(2).tolist())
