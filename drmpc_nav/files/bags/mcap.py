"""A bag's MCAP file: through its index where that is whole, else record by record.

rosbags reads the index. It refuses a file without an end, as a killed recorder leaves it, and
yields nothing from chunks that have no message index. The scan here serves both.
"""

import functools
import io
import struct
import zlib
from array import array
from collections.abc import Collection, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from drmpc_nav.files.bags.storage import RawMessage, Storage, Warn, zstd

MAGIC = b'\x89MCAP0\r\n'
CACHED_CHUNKS = 4  # neighbouring chunks overlap in time, but only slightly
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 2, 3, 4, 5, 6, 15
_RECORD = struct.Struct('<BQ')  # kind, length
_MESSAGE_HEAD = struct.Struct('<HIqq')  # channel, sequence, log time, publish time
_CHUNK_HEAD = struct.Struct('<QQQI')  # first and last time, unpacked size, checksum
_NO_CHUNK = -1


def open_mcap(path: Path, warn: Warn) -> Storage:
    """Open an MCAP file in the quickest way that gives all of its messages."""
    try:
        return _Indexed(path, warn)
    except Exception:  # rosbags raises whatever damaged bytes lead to
        return _Scanned(path, warn)


class _Indexed(Storage):
    def __init__(self, path: Path, warn: Warn) -> None:
        from rosbags.rosbag2.storage_mcap import McapReader

        super().__init__(warn)
        self._path = path
        self._reader = reader = McapReader(path)
        reader.open()
        indexed = sum(sum(chunk.channel_count.values()) for chunk in reader.chunks)
        counted = sum(each.msgcount for each in reader.connections)
        if not 0 < indexed == counted == reader.metadata.message_count:
            reader.close()
            raise ValueError('the index does not cover every message')
        for each in reader.connections:
            self.topics[each.topic] = each.msgtype
            self.counts[each.topic] += each.msgcount
            if each.msgdef.format.name == 'MSG':
                self.definitions[each.msgtype] = each.msgdef.data

    def read(self, topics: Collection[str]) -> Iterator[RawMessage]:
        connections = [each for each in self._reader.connections if each.topic in topics]
        done = 0
        try:
            for connection, log_time, data in self._reader.messages(connections):
                yield RawMessage(connection.topic, log_time, data)
                done += 1
        except Exception:  # a damaged chunk, which the scan can step over
            with closing(_Scanned(self._path, self.warn)) as scanned:
                yield from islice(scanned.read(topics), done, None)

    def close(self) -> None:
        self._reader.close()


class _Scanned(Storage):
    def __init__(self, path: Path, warn: Warn) -> None:
        super().__init__(warn)
        self._file = path.open('rb')
        self._size = path.stat().st_size
        self._types: dict[int, str] = {}
        self._names: dict[int, str] = {}
        self._entries = array('q')  # per message: log time, channel, chunk, offset, length
        self._chunk = functools.lru_cache(CACHED_CHUNKS)(self._unpack_chunk)
        if not self._scan(self._file, len(MAGIC), self._size, _NO_CHUNK):
            warn('is cut short')
        index = np.frombuffer(self._entries, np.int64).reshape(-1, 5)
        self._index = index[np.argsort(index[:, 0], kind='stable')]
        for channel, count in zip(*np.unique(index[:, 1], return_counts=True), strict=True):
            if channel in self._names:
                self.counts[self._names[channel]] += int(count)
            else:
                warn(f'has {count} messages on a topic whose name is lost')

    def read(self, topics: Collection[str]) -> Iterator[RawMessage]:
        wanted = [channel for channel, name in self._names.items() if name in topics]
        for entry in self._index[np.isin(self._index[:, 1], wanted)]:
            log_time, channel, chunk, offset, length = entry.tolist()
            source = self._file if chunk == _NO_CHUNK else io.BytesIO(self._chunk(chunk))
            source.seek(offset)
            yield RawMessage(self._names[channel], log_time, source.read(length))

    def close(self) -> None:
        self._file.close()

    def _scan(self, source: BinaryIO, offset: int, end: int, chunk: int) -> bool:
        """Note every whole record; return whether they came to a proper end."""
        whole = False
        while offset + _RECORD.size <= end:
            source.seek(offset)
            kind, length = _RECORD.unpack(source.read(_RECORD.size))
            body, offset = offset + _RECORD.size, offset + _RECORD.size + length
            is_chunk = kind == _CHUNK and chunk == _NO_CHUNK
            if not kind or (offset > end and not is_chunk):  # zeros follow a power cut
                return whole
            whole = whole or kind in (_DATA_END, _FOOTER)
            try:
                if is_chunk:
                    records = self._chunk(body)
                    if not self._scan(io.BytesIO(records), 0, len(records), body) and offset <= end:
                        raise ValueError('a chunk ends within a record')
                else:
                    self._note(source, kind, length, chunk)
            except (ValueError, struct.error) as error:
                if offset <= end:
                    self.warn(f'is damaged at byte {max(chunk, 0) or body} ({error})')
        return whole if chunk == _NO_CHUNK else offset == end

    def _note(self, source: BinaryIO, kind: int, length: int, chunk: int) -> None:
        if kind == _MESSAGE:
            head = source.read(min(length, _MESSAGE_HEAD.size))
            channel, _, log_time, _ = _MESSAGE_HEAD.unpack(head)
            self._entries.extend((log_time, channel, chunk, source.tell(), length - len(head)))
        elif kind == _SCHEMA:
            record = io.BytesIO(source.read(length))
            (number,) = struct.unpack('<H', record.read(2))
            name, encoding = _text(record), _text(record)
            self._types[number] = name
            if encoding == 'ros2msg':
                self.definitions[name] = _text(record)
        elif kind == _CHANNEL:
            record = io.BytesIO(source.read(length))
            number, schema = struct.unpack('<HH', record.read(4))
            self._names[number] = name = _text(record)
            self.topics[name] = self._types.get(schema, 'unknown')

    def _unpack_chunk(self, body: int) -> bytes:
        """Return a chunk's records, or as much of them as the file still holds."""
        import lz4.frame

        self._file.seek(body)
        _, _, size, checksum = _CHUNK_HEAD.unpack(self._file.read(_CHUNK_HEAD.size))
        (name_length,) = struct.unpack('<I', self._file.read(4))
        compression = self._file.read(min(name_length, 16)).decode()
        (length,) = struct.unpack('<Q', self._file.read(8))
        records = self._file.read(min(length, self._size))
        complete = len(records) == length
        try:
            if compression == 'zstd':
                records = zstd().ZstdDecompressor().decompress(records)
            elif compression == 'lz4':
                records = lz4.frame.LZ4FrameDecompressor().decompress(records)
            elif compression:
                raise ValueError(f'unknown compression {compression!r}')
        except (RuntimeError, zstd().ZstdError) as error:
            raise ValueError(error) from None
        if complete and (len(records) != size or checksum not in (0, zlib.crc32(records))):
            raise ValueError('a chunk fails its checksum')
        return records


def _text(record: BinaryIO) -> str:
    (length,) = struct.unpack('<I', record.read(4))
    return record.read(length).decode()
