"""Reading of rosbag2 recordings, with no ROS. Whatever cannot be read leaves a warning."""

import functools
import heapq
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from drmpc_nav.errors import InputError
from drmpc_nav.files.bags import folder as bag_folder
from drmpc_nav.files.bags.storage import RawMessage, Storage, UnreadableError, zstd

if TYPE_CHECKING:
    from rosbags.typesys.store import Typestore


class BagMessage(NamedTuple):
    """A message as rosbags decodes it: with ROS's field names, and arrays from numpy."""

    topic: str
    log_time_ns: int
    message: Any


def is_bag(path: Path) -> bool:
    """Return whether a path is meant as a bag, readable or not."""
    named = path.name == bag_folder.METADATA or path.suffix.lower() == '.bag'
    return named or bool(bag_folder.STORAGE_NAME.fullmatch(path.name)) or path.is_dir()


@functools.cache
def standard_types() -> 'Typestore':
    """Return Jazzy's message types. But for Range, ours are the same from Humble to Kilted."""
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS2_JAZZY)


class Bag:
    """An open bag: a folder, or one bare `.mcap` or `.db3` file.

    `warnings` can grow while messages are read, so look at it afterwards.
    """

    def __init__(self, path: str | Path) -> None:
        """Open the bag. Raises InputError if nothing in it can be read."""
        self.path = Path(path).expanduser()
        self.topics: dict[str, str] = {}  # the type of each, such as nav_msgs/msg/Odometry
        self.counts: Counter[str] = Counter()  # messages found on each topic
        self.warnings: list[str] = []
        self._storages: list[Storage] = []
        self._resources = ExitStack()
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> 'Bag':
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the files, and remove any unpacked copies."""
        self._resources.close()

    def find(self, wanted: str, types: Collection[str]) -> str:
        """Return the one topic of these types that is named `wanted` or ends in it.

        An absolute name must match in full, and an empty one matches any topic with messages.
        Types may be given without their package. Raises InputError, listing the topics present.
        """
        types = [types] if isinstance(types, str) else types
        typed = [
            name
            for name, kind in self.topics.items()
            if kind in types or kind.rpartition('/')[2] in types
        ]
        exact = [name for name in typed if name.lstrip('/') == wanted.lstrip('/')]
        ending = [name for name in typed if not wanted or name.endswith(f'/{wanted}')]
        for matches in (self._in_use(exact), self._in_use(ending), exact, ending):
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise InputError(
                    f'{self.path}: several topics fit{f" {wanted!r}" if wanted else ""}; '
                    f'name one of {self._listing(matches)}'
                )
        kinds = ' or '.join(kind.rpartition('/')[2] for kind in types)
        raise self._missing(f"'{wanted}' of type {kinds}" if wanted else f'of type {kinds}')

    def raw(self, topics: Iterable[str] | None = None) -> Iterator[RawMessage]:
        """Yield the CDR bytes on these topics, or on all, in order of log time.

        Raises InputError for a topic that the bag does not have.
        """
        return self._read(self._checked(topics))

    def messages(self, topics: Iterable[str] | None = None) -> Iterator[BagMessage]:
        """Yield the decoded messages on these topics, or on all, in order of log time.

        Raises InputError for a topic that the bag does not have, or whose type is unknown.
        """
        return self._decode({name: self._decoder(name) for name in self._checked(topics)})

    def _open(self) -> None:
        try:
            contents = bag_folder.list_contents(self.path, self._warn)
        except OSError as error:
            raise InputError(f'{self.path}: {error.strerror}') from None
        for file in contents.files:
            warn = functools.partial(self._warn, source=file)
            try:
                storage = bag_folder.open_storage(file, warn, self._scratch)
            except (UnreadableError, OSError) as error:
                warn(getattr(error, 'strerror', None) or str(error))
                continue
            self._resources.callback(storage.close)
            self._storages.append(storage)
            self.topics.update(storage.topics)
            self.counts.update(storage.counts)
        if not self._storages or (self.warnings and not self.topics and not contents.topics):
            raise InputError('; '.join(self.warnings))
        self.topics = dict(sorted({**contents.topics, **self.topics}.items()))
        for name in contents.counts - self.counts:
            self._warn(
                f'{name} has {self.counts[name]} of the {contents.counts[name]} messages '
                f'that {bag_folder.METADATA} counts',
                self.path,
            )

    def _scratch(self) -> Path:
        return Path(self._resources.enter_context(tempfile.TemporaryDirectory(prefix='drmpc_bag')))

    def _warn(self, text: str, source: Path | None = None) -> None:
        warning = f'{source}: {text}' if source else text
        if warning not in self.warnings:
            self.warnings.append(warning)

    def _in_use(self, topics: list[str]) -> list[str]:
        return [name for name in topics if self.counts[name]]

    def _listing(self, topics: Iterable[str]) -> str:
        return ', '.join(f'{name} ({self.topics[name]}, {self.counts[name]})' for name in topics)

    def _missing(self, what: str) -> InputError:
        present = self._listing(self.topics) or 'none'
        problem = f'{self.path}: has no topic {what}; its topics and message counts: {present}'
        return InputError('; '.join([problem, *self.warnings]))

    def _checked(self, topics: Iterable[str] | None) -> set[str]:
        names = set(self.topics if topics is None else topics)
        if absent := names - self.topics.keys():
            raise self._missing(repr(min(absent)))
        return names

    def _read(self, topics: Collection[str]) -> Iterator[RawMessage]:
        read: Counter[str] = Counter()
        streams = [storage.read(topics) for storage in self._storages]
        for message in heapq.merge(*streams, key=lambda each: each.log_time_ns):
            # CDR begins with a zero byte, so this needs no metadata to say that it is compressed.
            if message.data.startswith(bag_folder.ZSTD_MAGIC):
                try:
                    message = message._replace(data=zstd().decompress(message.data))
                except zstd().ZstdError:
                    continue
            read[message.topic] += 1
            yield message
        for name in sorted(topics):
            if read[name] < self.counts[name]:
                count = f'{read[name]} of the {self.counts[name]} messages'
                self._warn(f'only {count} on {name} could be read', self.path)

    def _decode(self, decoders: dict[str, Callable[[bytes], Any]]) -> Iterator[BagMessage]:
        failed: Counter[str] = Counter()
        for topic, log_time, data in self._read(decoders):
            try:
                message = decoders[topic](data)
            except Exception:  # rosbags raises whatever damaged bytes lead to
                failed[topic] += 1
            else:
                yield BagMessage(topic, log_time, message)
        for name, count in failed.items():
            kind = self.topics[name]
            self._warn(f'{count} messages on {name} are no valid {kind}; left out', self.path)

    def _decoder(self, topic: str) -> Callable[[bytes], Any]:
        from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore

        kind = self.topics[topic]
        types = standard_types()
        if kind not in types.types and self.counts[topic]:
            texts = [each.definitions[kind] for each in self._storages if kind in each.definitions]
            problem = f'{self.path}: {topic} has the type {kind}, which is not a standard one'
            if not any(texts):
                raise InputError(f'{problem} and has no .msg definition in the bag')
            types = get_typestore(Stores.EMPTY)
            try:
                types.register(get_types_from_msg(max(texts, key=len), kind))
            except TypesysError:
                raise InputError(f'{problem} and has a faulty definition in the bag') from None
        decode = functools.partial(types.deserialize_cdr, typename=kind)
        return functools.partial(_any_range, decode) if kind == 'sensor_msgs/msg/Range' else decode


def _any_range(decode: Callable[[bytes], Any], data: bytes) -> Any:
    """Humble's ends before the variance, for which 0 stands for unknown."""
    try:
        return decode(data)
    except Exception:  # rosbags raises whatever missing bytes lead to
        return decode(bytes(data) + bytes(4))
