"""What the two kinds of storage file in a bag have in common."""

import sys
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from types import ModuleType
from typing import NamedTuple

Warn = Callable[[str], None]


class RawMessage(NamedTuple):
    """A message as it was recorded."""

    topic: str
    log_time_ns: int
    data: bytes  # CDR


class UnreadableError(Exception):
    """A storage file of which nothing can be read."""


class Storage(ABC):
    """One open storage file. It reports whatever it cannot read through `warn`."""

    def __init__(self, warn: Warn) -> None:
        self.warn = warn
        self.topics: dict[str, str] = {}  # the type of each
        self.counts: Counter[str] = Counter()  # messages on each topic
        self.definitions: dict[str, str] = {}  # .msg text of the types that the file describes

    @abstractmethod
    def read(self, topics: Collection[str]) -> Iterator[RawMessage]:
        """Yield the messages on these topics in order of log time."""

    @abstractmethod
    def close(self) -> None:
        """Release the file."""


def zstd() -> ModuleType:
    """Return the Zstandard module, which rosbags brings where Python has none."""
    if sys.version_info >= (3, 14):
        from compression import zstd as module
    else:
        from backports import zstd as module
    return module
