"""The run record, `run.json`."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from drmpc_nav.errors import DrmpcError, InputError
from drmpc_nav.files.growing_json import GrowingJson
from drmpc_nav.files.outcome import Stop, losses_entry, stop_entry
from drmpc_nav.files.surroundings import Facts, Surroundings, sensed_entry
from drmpc_nav.geometry import Array
from drmpc_nav.planning import LapResult
from drmpc_nav.risk import Assessment, KeepOut
from drmpc_nav.scenario import Scenario, flatten_scenario
from drmpc_nav.world.lidar.findings import Findings

FORMAT = 1
CONTINUED = 2  # the format of a file that goes on from earlier parts, and is not whole by itself
FILE_NAME = 'run.json'
PARTS = 'run.parts'  # the folder of those parts
NOTES = ('lidars', 'shadow', 'outcome')  # optional keys, of which the newest part's hold
PART_BYTES = 32_000_000  # some nine hours of a TurtleBot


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
        self._ending: dict[str, Any] = {'keep_outs': {}}  # the keys that each save replaces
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
        notes: Mapping[str, Any] | None = None,
        stops: Sequence[Stop] = (),
    ) -> str | None:
        """Add laps and positions and write the file; return a warning if that failed.

        `notes` are further keys of the record, which replace those of earlier saves. The `stops`
        are listed with the first lap.
        """
        entries = [lap_entry(lap) for lap in laps]
        for entry, lap, around in zip(entries, laps, surroundings, strict=False):
            entry.update(sensed_entry(lap, around), **self._truth(around.facts))
        if stops:
            entries[0]['stop_list'] = [stop_entry(each) for each in stops]
        names = [each.name for each in self._scenario.obstacles]
        items = [json.dumps(positions[a].tolist())[1:-1] if a in positions else '' for a in names]
        items.append(', '.join(map(json.dumps, entries)))
        if any(items) and self._full_at is not None and self._file.size >= self._full_at:
            with suppress(OSError):  # this part goes on, and the next save tries again
                self._begin_next_part()
        if laps:
            assessed = laps[-1].assessments
            self._ending['keep_outs'] = {name: _shapes(each) for name, each in assessed.items()}
        self._ending.update(notes or {})
        self._file.add(items, f'],\n{json.dumps(self._ending)[1:]}\n')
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

    def check(self) -> None:
        """Raise DrmpcError if the newest write failed."""
        if self.problem:
            raise DrmpcError(self.problem)

    def _truth(self, facts: Facts | None) -> dict[str, Any]:
        if facts is None:
            return {}
        moved = {'things': facts.things} if facts.things != self._things else {}
        self._things = facts.things
        touches = {'touches': facts.touches} if facts.touches else {}
        return {'contacts': facts.contacts, 'clearances': facts.clearances, **moved, **touches}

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
    plain = ('states', 'inputs', 'cost', 'reached_goal', 'solve_ms', 'rebuild_ms', 'winners')
    counts = ('fallback_ticks', 'stops', 'replans', 'seconds')
    entry = {key: getattr(lap, key) for key in (*plain, *counts)}
    entry |= losses_entry(lap.planned, lap.losses)
    return {**entry, 'start': lap.start.tolist(), 'goal': lap.goal.tolist(), 'obstacles': obstacles}


def lidar_notes(lidars: Mapping[str, Findings]) -> dict[str, Any]:
    """Return what was found out about any lidars, as `notes` for the record."""
    entries = {name: {**each._asdict(), 'lines': each.lines()} for name, each in lidars.items()}
    return {'lidars': entries} if entries else {}


def record_version(folder: Path) -> tuple[int, int] | None:
    """Return something that changes whenever a folder's record is written."""
    try:
        stat = (folder / FILE_NAME).stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_mtime_ns


def read_record(folder: Path) -> dict[str, Any]:
    """Return the whole record in a folder, in format 1, its parts joined. Raises InputError."""
    record, *later = record_parts(folder)
    try:
        for part in later:
            record['laps'] += part['laps']
            for name, points in part['positions'].items():
                record['positions'][name] += points
            record |= {key: part[key] for key in ('keep_outs', *NOTES) if key in part}
        return record
    except (AttributeError, KeyError, TypeError) as error:
        raise InputError(f'{folder / FILE_NAME}: does not fit its parts: {error!r}') from None


def record_parts(folder: Path) -> Iterator[dict[str, Any]]:
    """Yield the parts of a record one at a time, the oldest first. Raises InputError."""
    newest = _read_file(folder / FILE_NAME)
    count = 0 if newest['format'] == FORMAT else newest['parts']
    if not isinstance(count, int) or count < (newest['format'] != FORMAT):
        raise InputError(f'{folder / FILE_NAME}: does not fit its parts: it counts {count!r}')
    for number in range(1, count + 1):
        yield _read_file(_part(folder, number))
    yield newest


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
