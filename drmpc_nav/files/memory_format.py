"""The memory file's formats: its SQLite tables, their checksums, and the checks on opening."""

import io
import math
import sqlite3
import struct
import zlib
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array

FORMAT = 3
APPLICATION_ID = int.from_bytes(b'DRMP', 'big')
LOCK_WAIT = 0.2  # s: time for a planner that was just killed to be gone
COLUMNS = {
    'frame': 'name',
    'laps': 'start_x, start_y, goal_x, goal_y, dt, cost, positions',
    'samples': 'obstacle, stamps, points',
    'arrays': 'name, key, data',
}
_TYPES = {
    'frame': 'name TEXT',
    'laps': 'start_x REAL, start_y REAL, goal_x REAL, goal_y REAL, dt REAL, cost REAL, '
    'positions BLOB',
    'samples': 'obstacle TEXT, stamps BLOB, points BLOB',
    'arrays': 'name TEXT, key TEXT, data BLOB',
}
_ADDED_IN = {'arrays': 2}  # the format, for tables that the first did not have
_UNTOUCHED = 'it was left as it is; move it away or name another file'

Row = tuple[Any, ...]  # the values of one table's COLUMNS


def pack(values: Array) -> bytes:
    """Return an array as little-endian doubles, row by row."""
    return np.asarray(values, '<f8').tobytes()


def unpack(data: bytes) -> Array:
    """Return the flat array of `pack`'s bytes."""
    return np.frombuffer(data, '<f8').astype(float)


def pack_whole(array: Array) -> bytes:
    """Return an array with its type and shape, as an .npy file. Raises ValueError for objects."""
    file = io.BytesIO()
    np.save(file, array, allow_pickle=False)
    return file.getvalue()


def unpack_whole(data: bytes) -> Array:
    """Return the array of `pack_whole`'s bytes."""
    return np.load(io.BytesIO(data), allow_pickle=False)


def pack_way(way: Array) -> bytes:
    """Return a lap's (n, 2) positions as `pack` does, or its (n, 3) poses as `pack_whole` does."""
    return pack(way) if way.shape[1] == 2 else pack_whole(np.asarray(way, '<f8'))


def unpack_way(data: bytes) -> Array:
    """Return the array of `pack_way`'s bytes."""
    return unpack_whole(data) if has_headings(data) else unpack(data).reshape(-1, 2)


def has_headings(data: bytes | None) -> bool:
    """Return whether `pack_way`'s bytes hold poses, which formats 1 and 2 do not have."""
    return data is not None and data.startswith(np.lib.format.MAGIC_PREFIX)


def real(value: float) -> float | None:
    """Return a number as SQLite will give it back: with no negative zero, and None for NaN."""
    return None if math.isnan(value) else float(value) + 0.0


def _has_table(database: sqlite3.Connection, table: str) -> bool:
    """Return whether the file's format has this table."""
    return database.execute('PRAGMA user_version').fetchone()[0] >= _ADDED_IN.get(table, 1)


def migrate(database: sqlite3.Connection) -> None:
    """Bring an empty or older file to this format, within the caller's transaction."""
    database.execute(f'PRAGMA application_id = {APPLICATION_ID}')
    database.execute(f'PRAGMA user_version = {FORMAT}')
    for table in COLUMNS:
        database.execute(f'CREATE TABLE IF NOT EXISTS {_definition(table)}')


def replace_arrays(database: sqlite3.Connection, name: str, rows: list[Row]) -> None:
    """Replace the arrays under a name, within the caller's transaction."""
    if not _has_table(database, 'arrays'):
        if not rows:
            return  # until it must change, the file stays one that the older release opens
        migrate(database)
    database.execute('DELETE FROM arrays WHERE name = ?', (name,))
    append(database, 'arrays', rows)


def start_afresh(database: sqlite3.Connection, frame: str) -> None:
    """Leave empty tables, within the caller's transaction."""
    migrate(database)
    for table in COLUMNS:
        database.execute(f'DELETE FROM {table}')
    append(database, 'frame', [(frame,)])


def append(database: sqlite3.Connection, table: str, rows: list[Row]) -> None:
    """Add rows with their checksums, within the caller's transaction."""
    marks = ', '.join('?' * (COLUMNS[table].count(',') + 2))
    database.executemany(
        f'INSERT INTO {table} ({COLUMNS[table]}, crc) VALUES ({marks})',
        [(*row, _checksum(row)) for row in rows],
    )


def open_file(path: Path, frame: str) -> tuple[sqlite3.Connection, bool]:
    """Return a checked connection that holds the lock, and whether the file has its tables yet.

    Raises InputError.
    """
    database = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            _look_without_touching(path)
        database = sqlite3.connect(
            path.absolute(), timeout=LOCK_WAIT, isolation_level=None, check_same_thread=False
        )
        return database, _lock_and_check(database, path, frame)
    except (OSError, sqlite3.Error, UnicodeError, InputError) as error:
        if database:
            database.close()
        raise _refusal(path, error) from None


def _definition(table: str) -> str:
    return f'{table} (id INTEGER PRIMARY KEY, {_TYPES[table]}, crc INTEGER)'


def _checksum(row: Row) -> int:
    """Return the CRC-32 of each value's kind, length and bytes in turn."""
    crc = 0
    for value in row:
        if isinstance(value, str):
            kind, data = b'T', value.encode()
        elif isinstance(value, int | float):
            kind, data = b'R', struct.pack('<d', value)
        else:
            kind, data = (b'N', b'') if value is None else (b'B', value)
        crc = zlib.crc32(data, zlib.crc32(struct.pack('<cQ', kind, len(data)), crc))
    return crc


def _look_without_touching(path: Path) -> None:
    """Refuse a foreign or newer file before SQLite can replay that file's journal into it."""
    if not path.is_file():
        raise InputError(f'{path}: is not a file; the memory needs the name of one')
    if not path.stat().st_size:
        return
    # Closing a file of our own would drop this process's lock on it; SQLite takes care not to.
    with closing(sqlite3.connect(f'{path.resolve().as_uri()}?immutable=1', uri=True)) as database:
        database.execute('PRAGMA writable_schema = ON')  # tolerates a write that a kill cut short
        _check_kind(database, path)


def _check_kind(database: sqlite3.Connection, path: Path) -> None:
    (application,) = database.execute('PRAGMA application_id').fetchone()
    (version,) = database.execute('PRAGMA user_version').fetchone()
    if application != APPLICATION_ID or version < 1:
        raise InputError(f'{path}: not a memory file of this planner, or damaged; {_UNTOUCHED}')
    if version > FORMAT:
        raise InputError(
            f'{path}: has format {version}, newer than the format {FORMAT} that this release '
            f'reads; {_UNTOUCHED}'
        )


def _lock_and_check(database: sqlite3.Connection, path: Path, frame: str) -> bool:
    database.execute('PRAGMA locking_mode = EXCLUSIVE')  # the lock outlasts each transaction
    database.execute('PRAGMA synchronous = FULL')
    try:
        database.execute('BEGIN EXCLUSIVE')  # also undoes a write that a kill cut short
    except sqlite3.OperationalError as error:
        if 'disk' in str(error) and not path.stat().st_size:
            return False  # no room even for a journal, which is no reason not to drive
        raise
    size = path.stat().st_size
    if size:
        _check_contents(database, size)
        frames = [name for (name,) in database.execute('SELECT name FROM frame')]
        if len(frames) != 1:
            raise sqlite3.DatabaseError('it names no frame')
        if frames[0] != frame:
            raise InputError(
                f"{path}: holds positions in the frame '{frames[0]}', but the planning frame is "
                f"'{frame}'; {_UNTOUCHED}"
            )
    database.execute('ROLLBACK')
    return size > 0


def _check_contents(database: sqlite3.Connection, size: int) -> None:
    (pages,) = database.execute('PRAGMA page_count').fetchone()
    (page_size,) = database.execute('PRAGMA page_size').fetchone()
    if size < pages * page_size:
        raise sqlite3.DatabaseError('it is cut short')
    if database.execute('PRAGMA integrity_check(1)').fetchone() != ('ok',):
        raise sqlite3.DatabaseError('its pages do not fit together')
    definitions = dict(database.execute('SELECT name, sql FROM sqlite_master'))
    for table, columns in COLUMNS.items():
        if table in _ADDED_IN and table not in definitions and not _has_table(database, table):
            continue
        if definitions.get(table) != f'CREATE TABLE {_definition(table)}':
            raise sqlite3.DatabaseError(f'the table {table} is missing or altered')
        for number, crc, *row in database.execute(f'SELECT id, crc, {columns} FROM {table}'):
            if crc != _checksum(tuple(row)):
                raise sqlite3.DatabaseError(f'row {number} of {table} fails its checksum')


def _refusal(path: Path, error: Exception) -> InputError:
    if isinstance(error, InputError):
        return error
    if isinstance(error, OSError):
        return InputError(f'{path}: the memory cannot be opened ({error.strerror})')
    cause = str(error)  # Python 3.10 gives no error codes
    if 'locked' in cause:
        return InputError(f'{path}: is held by another planner; stop that one or name another file')
    if any(words in cause for words in ('readonly', 'unable to open', 'I/O', 'is full')):
        return InputError(f'{path}: the memory cannot be opened for writing ({cause})')
    if 'not a database' in cause:
        return InputError(f'{path}: not a memory file of this planner, or damaged; {_UNTOUCHED}')
    return InputError(f'{path}: the memory is damaged ({cause}); {_UNTOUCHED}')
