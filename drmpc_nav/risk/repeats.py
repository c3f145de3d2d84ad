"""Recognise a message that came before, however long ago, in 8 bytes per message."""

import itertools
import math
import struct
from typing import Any

import numpy as np

from drmpc_nav.geometry import Array

MIN_RECENT = 4096  # keys that wait in a set before they join the sorted array
MOST_WAITING = 256  # messages that are hashed at once
RECENT_SHARE = 64  # or one in this many, so that merging costs O(1) per key

_MASK = 2**64 - 1
_MIX = 0x9E3779B97F4A7C15  # odd, so that multiplying loses nothing
_FLOATS, _WORDS = struct.Struct('3d'), struct.Struct('3Q')


def key_of(stamp: float, x: float, y: float) -> int:
    """Return a 64-bit hash of one message. Adding 0.0 makes −0.0 and 0.0 the same."""
    return int(_hash(_WORDS.unpack(_FLOATS.pack(stamp + 0.0, x + 0.0, y + 0.0)), int))


def keys_of(stamps: Array, points: Array) -> Array:
    """Return `key_of` for each row."""
    return _hash([(column + 0.0).view(np.uint64) for column in (stamps, *points.T)], np.uint64)


def _hash(words: Any, kind: Any) -> Any:
    key, mix, mask, half = kind(0), kind(_MIX), kind(_MASK), kind(32)
    for word in words:
        key = key ^ word
        key = (key ^ (key >> half)) * mix & mask
        key = (key ^ (key >> half)) * mix & mask
    return key


class Seen:
    """A set of keys."""

    def __init__(self) -> None:
        self._sorted = np.empty(0, np.uint64)
        self._recent: set[int] = set()

    def __contains__(self, key: int) -> bool:
        if key in self._recent:
            return True
        place = self._sorted.searchsorted(np.uint64(key))
        return bool(place < len(self._sorted) and self._sorted.item(place) == key)

    def add(self, *keys: int) -> None:
        """Remember a few keys."""
        self._recent.update(keys)
        if len(self._recent) > max(MIN_RECENT, len(self._sorted) // RECENT_SHARE):
            self._settle()

    def admit(self, keys: Array) -> Array:
        """Remember `keys`; return which of them were new, counting the first of any twins."""
        self._settle()
        distinct, first = np.unique(keys, return_index=True)
        places = np.searchsorted(self._sorted, distinct)
        unknown = places == np.searchsorted(self._sorted, distinct, side='right')
        self._sorted = np.insert(self._sorted, places[unknown], distinct[unknown])
        new = np.zeros(len(keys), bool)
        new[first[unknown]] = True
        return new

    def _settle(self) -> None:
        keys = np.sort(np.fromiter(self._recent, np.uint64, len(self._recent)))
        self._sorted = np.insert(self._sorted, np.searchsorted(self._sorted, keys), keys)
        self._recent.clear()


class Messages:
    """A set of stamped positions.

    One that is newer than all others cannot be a repeat. So it waits, to be hashed with many more.
    """

    def __init__(self) -> None:
        self._seen, self._newest = Seen(), -math.inf
        self._waiting: list[tuple[float, float, float]] = []

    def holds(self, stamp: float, x: float, y: float) -> bool:
        """Whether this message has been added."""
        if stamp > self._newest:
            return False
        self._hash_waiting()
        return key_of(stamp, x, y) in self._seen

    def add(self, stamp: float, x: float, y: float) -> None:
        """Remember one message."""
        self._waiting.append((stamp, x, y))
        if stamp > self._newest:
            self._newest = stamp
        if len(self._waiting) >= MOST_WAITING:
            self._hash_waiting()

    def admit(self, stamps: Array, points: Array) -> Array:
        """Remember messages; return which of them were new, counting the first of any twins."""
        self._hash_waiting()
        self._newest = float(stamps.max(initial=self._newest))
        return self._seen.admit(keys_of(stamps, points))

    def _hash_waiting(self) -> None:
        waiting, self._waiting = self._waiting, []
        if len(waiting) < MOST_WAITING:
            self._seen.add(*(key_of(*each) for each in waiting))
        else:
            rows = np.fromiter(itertools.chain(*waiting), float).reshape(-1, 3)
            self._seen.add(*keys_of(rows[:, 0], rows[:, 1:]).tolist())
