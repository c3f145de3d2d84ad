"""The run record, `run.json`."""

import json
import os
from pathlib import Path
from typing import Any

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array
from drmpc_nav.planning import LapResult
from drmpc_nav.risk import Assessment, KeepOut
from drmpc_nav.scenario import Scenario, flatten_scenario

FORMAT = 1
FILE_NAME = 'run.json'


class RunRecord:
    """Rewrites the file whole and atomically. Each lap and position is encoded only once."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        """Raises InputError where the folder cannot be written to."""
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f'{folder}: cannot be the output folder: {error.strerror}') from None
        if not os.access(folder, os.W_OK):
            raise InputError(f'{folder}: cannot be the output folder: it is not writable')
        self._path, self._scenario = folder / FILE_NAME, json.dumps(flatten_scenario(scenario))
        self.problem: str | None = None  # with the newest write
        self._laps: list[str] = []
        self._positions: dict[str, list[str]] = {each.name: [] for each in scenario.obstacles}
        self._keep_outs: dict[str, Any] = {}

    def save(self, laps: list[LapResult], positions: dict[str, Array]) -> str | None:
        """Add laps and positions and write the file; return a warning if that failed."""
        self._laps += [json.dumps(lap_entry(lap)) for lap in laps]
        if laps:
            self._keep_outs = {name: _shapes(each) for name, each in laps[-1].assessments.items()}
        for name, points in positions.items():
            self._positions[name] += [json.dumps(points.tolist())[1:-1]] * bool(len(points))
        stored = (f'"{name}": [{", ".join(parts)}]' for name, parts in self._positions.items())
        text = (
            f'{{"format": {FORMAT}, "scenario": {self._scenario},\n'
            f'"laps": [{", ".join(self._laps)}],\n'
            f'"keep_outs": {json.dumps(self._keep_outs)},\n'
            f'"positions": {{{", ".join(stored)}}}}}\n'
        )
        draft = self._path.with_suffix('.tmp')
        try:
            draft.write_text(text, encoding='utf-8')
            draft.replace(self._path)
        except OSError as error:
            self.problem = f'{self._path}: could not be written: {error.strerror}'
        else:
            self.problem = None
        return self.problem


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
    counts = ('fallback_ticks', 'stops', 'replans')
    entry = {key: getattr(lap, key) for key in (*plain, *counts)}
    return {**entry, 'start': lap.start.tolist(), 'goal': lap.goal.tolist(), 'obstacles': obstacles}


def record_version(folder: Path) -> tuple[int, int] | None:
    """Return something that changes whenever a folder's record is written."""
    try:
        stat = (folder / FILE_NAME).stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_mtime_ns


def read_record(folder: Path) -> dict[str, Any]:
    """Return the record in a folder. Raises InputError."""
    path = folder / FILE_NAME
    try:
        record = json.loads(path.read_text(encoding='utf-8'))
    except (OSError, ValueError) as error:
        raise InputError(f'{path}: cannot be read: {error}') from None
    if not isinstance(record, dict) or record.get('format') != FORMAT:
        raise InputError(f'{path}: is not a run record of format {FORMAT}')
    return record


def _shapes(assessment: Assessment) -> dict[str, Any]:
    def polygon(keep_out: KeepOut) -> dict[str, Any]:
        return {'normals': keep_out.normals.tolist(), 'offsets': keep_out.offsets.tolist()}

    worst = assessment.worst_case
    return {**polygon(assessment.keep_out), 'worst_case': worst and polygon(worst)}
