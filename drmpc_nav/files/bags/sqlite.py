"""A bag's sqlite3 file, whole or cut short.

rosbags refuses a file that is cut short, and does not see the write-ahead log in which a killed
recorder leaves its newest messages. Hence these few queries of our own.
"""

import os
import shutil
import sqlite3
from array import array
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from drmpc_nav.files.bags.storage import RawMessage, Storage, UnreadableError, Warn

MAGIC = b'SQLite format 3\0'


class SqliteStorage(Storage):
    """A `.db3` file. The original is never written to."""

    def __init__(self, path: Path, warn: Warn, scratch: Callable[[], Path]) -> None:
        """Open the file; `scratch` makes a folder for a copy. Raises UnreadableError."""
        super().__init__(warn)
        self._database = self._connect(path, scratch)
        try:
            # Otherwise SQLite refuses all of a file that is shorter than its header says.
            self._database.execute('PRAGMA writable_schema = ON')
            topics = self._database.execute('SELECT id, name, type FROM topics').fetchall()
        except (sqlite3.Error, UnicodeError) as error:
            self.close()
            raise UnreadableError(f'has no readable list of topics ({error})') from None
        self._names = {number: name for number, name, _ in topics}
        self.topics = {name: kind for _, name, kind in topics}
        with suppress(sqlite3.Error):  # Humble has no such table
            self.definitions = dict(
                self._database.execute(
                    'SELECT topic_type, encoded_message_definition FROM message_definitions '
                    "WHERE encoding = 'ros2msg'"
                )
            )
        self._index = self._list_messages()
        for number, count in zip(*np.unique(self._index[:, 1], return_counts=True), strict=True):
            self.counts[self._names[number]] += int(count)

    def read(self, topics: Collection[str]) -> Iterator[RawMessage]:
        wanted = [number for number, name in self._names.items() if name in topics]
        for entry in self._index[np.isin(self._index[:, 1], wanted)]:
            log_time, topic, row = entry.tolist()
            try:
                query = self._database.execute('SELECT data FROM messages WHERE id = ?', (row,))
                found = query.fetchone()
            except sqlite3.DatabaseError:
                continue  # the bag counts what is missing
            if found and isinstance(found[0], bytes):
                yield RawMessage(self._names[topic], log_time, found[0])

    def close(self) -> None:
        self._database.close()

    def _connect(self, path: Path, scratch: Callable[[], Path]) -> sqlite3.Connection:
        with path.open('rb') as file:
            header = file.read(100)
        page_size = max(int.from_bytes(header[16:18], 'big'), 1)
        page_size = 65536 if page_size == 1 else page_size
        pages, rest = divmod(path.stat().st_size, page_size)
        sides = [Path(f'{path}{end}') for end in ('-wal', '-journal')]
        sides = [side for side in sides if side.exists() and side.stat().st_size]
        if rest or (pages < int.from_bytes(header[28:32], 'big') and not sides):
            self.warn('is cut short')
        if not rest and not sides:
            return sqlite3.connect(f'{path.resolve().as_uri()}?immutable=1', uri=True)
        folder = scratch()
        for each in (path, *sides):
            shutil.copyfile(each, folder / each.name)
        # SQLite would fill half a page with zeros, and hand those out as part of a message.
        os.truncate(folder / path.name, pages * page_size)
        return sqlite3.connect(folder / path.name)

    def _list_messages(self) -> np.ndarray:
        """Return (n, 3) log times, topic ids and row ids, in order of time."""
        entries = array('q')
        query = 'SELECT timestamp, topic_id, id FROM messages NOT INDEXED'
        try:
            for entry in self._database.execute(query):
                if not isinstance(entry[0], int) or entry[1] not in self._names:
                    raise sqlite3.DatabaseError('a message has no time or no topic')
                entries.extend(entry)
        except sqlite3.Error as error:
            self.warn(f'cannot be read past its first {len(entries) // 3} messages ({error})')
        index = np.frombuffer(entries, np.int64).reshape(-1, 3)
        return index[np.argsort(index[:, 0], kind='stable')]
