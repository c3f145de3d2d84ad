"""The file that keeps samples, laps and named arrays across restarts."""

import math
import sqlite3
import threading
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files import memory_format as stored
from drmpc_nav.files.memory_format import Row
from drmpc_nav.files.memory_pruning import prune, shrink
from drmpc_nav.geometry import Array


@dataclass(frozen=True, eq=False)
class StoredLap:
    """A finished lap."""

    start: tuple[float, ...]  # x, y of the route's start, m
    goal: tuple[float, ...]
    dt: float  # s per tick
    cost: float
    # (n, 2) m, one per tick, or with the heading (n, 3); None if the lap cannot be reused
    positions: Array | None


class Memory:
    """An open memory file, which no other process can use until it is closed.

    Any thread may call it. What could not be written yet is read back as if it had been.
    """

    def __init__(self, path: str | Path, frame: str) -> None:
        """Open or create the file. Raises InputError, and then leaves the file as it was."""
        self.path = Path(path).expanduser()
        self._frame = frame
        self._lock = threading.Lock()
        self._database, self._in_use = stored.open_file(self.path, frame)
        # Rows that wait for a successful write. While not `_in_use`, they replace the file's.
        self._waiting: dict[str, list[Row]] = {'laps': [], 'samples': []}
        self._replacing: dict[str, list[Row]] = {}  # the same, for the arrays under each name
        self._closed = False
        self._lap_count = (
            self._select('SELECT ifnull(max(id), 0) FROM laps')[0][0] if self._in_use else 0
        )
        self._write()  # a new file's tables; after a failure the next save tries again, and warns

    def __enter__(self) -> 'Memory':
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def lap_count(self) -> int:
        """The number of finished laps, on all routes, with those that are no longer kept."""
        return self._lap_count

    def samples(self, name: str) -> tuple[Array, Array]:
        """Return an obstacle's (n,) stamps and (n, 2) positions, oldest first."""
        with self._lock:
            query = 'SELECT obstacle, stamps, points FROM samples WHERE obstacle = ? ORDER BY id'
            rows = self._select(query, name)
            rows += [row for row in self._waiting['samples'] if row[0] == name]
        stamps, points = (stored.unpack(b''.join(row[i] for row in rows)) for i in (1, 2))
        return stamps, points.reshape(-1, 2)

    def laps(self, newest_per_route: int | None = None) -> list[StoredLap]:
        """Return the laps, oldest first: all, or the newest few of each start and goal."""
        with self._lock:
            waiting = self._waiting['laps']
            listed = self._select('SELECT start_x, start_y, goal_x, goal_y, id FROM laps')
            listed.sort(key=lambda row: row[4])
            query = f'SELECT {stored.COLUMNS["laps"]} FROM laps WHERE id = ?'
            newer: Counter[Row] = Counter()
            rows = []
            for index, row in reversed(list(enumerate(listed + waiting))):
                newer[row[:4]] += 1
                if newest_per_route is None or newer[row[:4]] <= newest_per_route:
                    rows += self._select(query, row[4]) if index < len(listed) else [row]
        return [_lap(row) for row in reversed(rows)]

    def save(
        self, laps: Iterable[StoredLap], samples: Mapping[str, tuple[Array, Array]]
    ) -> str | None:
        """Append new laps, and each obstacle's new stamps and positions, all or nothing.

        Return a warning if that failed; the next save then writes these too.
        """
        lap_rows = [_lap_row(lap) for lap in laps]
        sample_rows = [_sample_row(name, *each) for name, each in samples.items() if len(each[0])]
        with self._lock:
            self._waiting['laps'] += lap_rows
            self._waiting['samples'] += sample_rows
            self._lap_count += len(lap_rows)
            return self._write()

    def keep(self, name: str, arrays: Mapping[str, Array]) -> str | None:
        """Replace the arrays that are kept under a name, all or nothing.

        Return a warning if that failed; the next save then writes them too.
        """
        rows = [(str(name), str(key), stored.pack_whole(each)) for key, each in arrays.items()]
        with self._lock:
            self._replacing[str(name)] = rows
            return self._write()

    def kept(self, name: str) -> dict[str, Array]:
        """Return the arrays under a name, with their types and shapes; none for an unknown name."""
        with self._lock:
            rows = self._replacing.get(name)
            if rows is None and self._select("SELECT 1 FROM sqlite_master WHERE name = 'arrays'"):
                rows = self._select('SELECT name, key, data FROM arrays WHERE name = ?', name)
        return {key: stored.unpack_whole(data) for _, key, data in rows or []}

    def forget(self) -> str | None:
        """Drop every lap, sample and array. Return a warning if the file still holds them."""
        with self._lock:
            self._waiting, self._replacing = {'laps': [], 'samples': []}, {}
            self._in_use = False
            self._lap_count = 0
            return self._write()

    def close(self) -> str | None:
        """Write what still waits and release the file. Return a warning if something is lost."""
        with self._lock:
            if self._closed:
                return None
            warning = self._write(outlook='the latest changes are lost')
            self._database.close()
            self._closed = True
            return warning

    def _select(self, query: str, *arguments: object) -> list[Row]:
        if not self._in_use:
            return []
        try:
            return self._database.execute(query, arguments).fetchall()
        except sqlite3.Error as error:
            raise InputError(f'{self.path}: the memory cannot be read ({error})') from None

    def _write(self, outlook: str = 'the next save tries again') -> str | None:
        if self._in_use and not any(self._waiting.values()) and not self._replacing:
            return None
        try:
            self._database.execute('BEGIN EXCLUSIVE')
            if not self._in_use:
                stored.start_afresh(self._database, self._frame)
            if any(stored.has_headings(row[6]) for row in self._waiting['laps']):
                stored.migrate(self._database)
            for table, rows in self._waiting.items():
                stored.append(self._database, table, rows)
            for name, rows in self._replacing.items():
                stored.replace_arrays(self._database, name, rows)
            pruned = bool(self._waiting['laps']) and prune(self._database)
            self._database.execute('COMMIT')
        except sqlite3.Error as error:
            with suppress(sqlite3.Error):  # SQLite may have rolled back by itself
                self._database.execute('ROLLBACK')
            return f'{self.path}: the memory could not be written ({error}); {outlook}'
        self._waiting, self._replacing = {'laps': [], 'samples': []}, {}
        self._in_use = True
        with suppress(sqlite3.Error):  # with no room for that, the free pages are used again
            if pruned:
                shrink(self._database)
        return None


def _lap_row(lap: StoredLap) -> Row:
    (start_x, start_y), (goal_x, goal_y) = lap.start, lap.goal
    numbers = map(stored.real, (start_x, start_y, goal_x, goal_y, lap.dt, lap.cost))
    if lap.positions is not None and np.shape(lap.positions)[1:] not in ((2,), (3,)):
        raise ValueError(
            f'positions have the shape {np.shape(lap.positions)}, not (n, 2) or (n, 3)'
        )
    return (*numbers, None if lap.positions is None else stored.pack_way(np.asarray(lap.positions)))


def _lap(row: Row) -> StoredLap:
    positions = None if row[6] is None else stored.unpack_way(row[6])
    return StoredLap(row[:2], row[2:4], row[4], math.nan if row[5] is None else row[5], positions)


def _sample_row(name: str, stamps: Array, points: Array) -> Row:
    if np.shape(points) != (len(stamps), 2):
        raise ValueError(f'{len(stamps)} stamps do not match points of shape {np.shape(points)}')
    return str(name), stored.pack(stamps), stored.pack(points)
