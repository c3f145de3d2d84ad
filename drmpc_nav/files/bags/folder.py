"""Which files make up a bag, what its metadata promises, and how each file is opened."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from drmpc_nav.errors import InputError
from drmpc_nav.files.bags import mcap as bag_mcap
from drmpc_nav.files.bags import sqlite as bag_sqlite
from drmpc_nav.files.bags.storage import Storage, UnreadableError, Warn, zstd
from drmpc_nav.text import parse_yaml, read_text

METADATA = 'metadata.yaml'
MAX_METADATA_BYTES = 20_000_000  # about 1 kB for each publisher of each topic
ZSTD_MAGIC = b'\x28\xb5\x2f\xfd'
ROS1_MAGIC = b'#ROSBAG'
STORAGE_NAME = re.compile(r'.*\.(db3|mcap)(\.zstd)?', re.IGNORECASE)


@dataclass(frozen=True)
class Contents:
    """A bag's files, and the topics and counts that its metadata gives, if it has any."""

    files: list[Path]
    topics: dict[str, str] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)


def list_contents(path: Path, warn: Warn) -> Contents:
    """Return what a folder or a bare file consists of. Raises InputError or OSError."""
    folder = path.parent if path.name == METADATA else path
    if not folder.is_dir():
        path.stat()
        return Contents([path])
    # Playing a compressed bag can leave an unpacked copy beside each file, perhaps a partial one.
    present = {
        file.name.removesuffix('.zstd'): file
        for file in sorted(folder.iterdir(), key=_natural_order)
        if STORAGE_NAME.fullmatch(file.name) and not file.name.startswith('.')
    }
    if not present:
        inner = sorted(each.parent.name for each in folder.glob(f'*/{METADATA}'))
        hint = f'; the bags inside it are {", ".join(inner)}' if inner else ''
        raise InputError(f'{folder}: not a bag, since it has no .mcap or .db3 file{hint}')
    try:
        names, topics, counts = _read_metadata(folder / METADATA)
    except InputError as error:
        warn(f'{error}; reading the files as they are, with no count to check them against')
        return Contents(list(present.values()))
    if not present.keys() & set(names):
        warn(f'{folder}: has none of the files that {METADATA} lists; reading those it has')
        return Contents(list(present.values()), topics, counts)
    for name in sorted(present.keys() ^ set(names)):
        state = (
            f'is not listed in {METADATA}, and was left out' if name in present else 'is missing'
        )
        warn(f'{folder / name}: {state}')
    return Contents([present[name] for name in names if name in present], topics, counts)


def open_storage(path: Path, warn: Warn, scratch: Callable[[], Path]) -> Storage:
    """Open a file as what its first bytes say it is. Raises UnreadableError or OSError.

    `scratch` makes a folder that lasts as long as the storage is open.
    """
    magic = _magic(path)
    if magic.startswith(ZSTD_MAGIC):
        path = _unpack(path, scratch() / path.stem, warn)
        magic = _magic(path)
    if magic.startswith(bag_mcap.MAGIC):
        return bag_mcap.open_mcap(path, warn)
    if magic.startswith(bag_sqlite.MAGIC):
        return bag_sqlite.SqliteStorage(path, warn, scratch)
    if magic.startswith(ROS1_MAGIC):
        raise UnreadableError('is a ROS 1 bag; convert it with rosbags-convert')
    raise UnreadableError('is neither an MCAP nor a sqlite3 file' if magic else 'holds no data')


def _natural_order(file: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r'(\d+)', file.name)]


def _read_metadata(file: Path) -> tuple[list[str], dict[str, str], Counter[str]]:
    document = parse_yaml(read_text(file, MAX_METADATA_BYTES), str(file))
    topics: dict[str, str] = {}
    counts: Counter[str] = Counter()
    try:
        information = document['rosbag2_bagfile_information']
        paths = information['relative_file_paths']
        names = [PureWindowsPath(each).name.removesuffix('.zstd') for each in paths]
        for entry in information['topics_with_message_count'] or []:
            name = str(entry['topic_metadata']['name'])
            topics[name] = str(entry['topic_metadata']['type'])
            counts[name] += int(entry['message_count'])
    except (KeyError, TypeError, ValueError):
        raise InputError(f'{file}: is incomplete') from None
    return list(dict.fromkeys(names)), topics, counts


def _magic(path: Path) -> bytes:
    with path.open('rb') as file:
        return file.read(16)


def _unpack(packed: Path, target: Path, warn: Warn) -> Path:
    with zstd().open(packed) as source, target.open('wb') as file:
        try:
            while block := source.read1():
                file.write(block)
        except (EOFError, zstd().ZstdError) as error:
            warn(f'cannot be unpacked to its end ({error})')
    return target
