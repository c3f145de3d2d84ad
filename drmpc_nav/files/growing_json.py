"""A JSON file whose lists grow at the cost of what is added, and that is whole at every moment.

There are two copies. The spare one catches up in place, and the two then change names. Every list
but the last is followed by white space to grow into; when that runs out the copy is made anew with
twice the room.
"""

import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

BLOCK = 1 << 16  # bytes copied at a time
MIN_ROOM = 4096  # bytes: a lap's positions of one obstacle, about


@dataclass
class _Copy:
    """An open file, and where each list is in it, in bytes."""

    file: BinaryIO
    starts: list[int]
    rooms: list[int]  # of all but the last
    sizes: list[int]


class GrowingJson:
    """A text of lists, each after its own opening, and an ending that may change.

    Only what is not yet written is held in memory.
    """

    def __init__(self, path: Path, openings: Sequence[str]) -> None:
        self._path, self._openings = path, [each.encode() for each in openings]
        self._spare_path, self._link_path = path.with_suffix('.tmp'), path.with_suffix('.tmp2')
        self._waiting, self._ending = [b''] * len(openings), b''
        self._shown: _Copy | None = None
        self._spare: _Copy | None = None

    @property
    def size(self) -> int:
        """Bytes in the lists, written or not."""
        return sum(self._sizes())

    def add(self, items: Sequence[str], ending: str) -> None:
        """Note each list's new items, already joined by commas, and the text after the last."""
        self._waiting = [
            waiting + b', ' * bool(size and new) + new.encode()
            for waiting, size, new in zip(self._waiting, self._sizes(), items, strict=True)
        ]
        self._ending = ending.encode()

    def write(self) -> None:
        """Bring the file up to date. Raises OSError; the next call then writes it all."""
        draft, self._spare = self._spare, None
        if draft is not None and not self._is_usable(draft):
            draft.file.close()
            draft = None
        draft = self._filled(draft, [2 * size + MIN_ROOM for size in self._sizes()])
        old = self._shown
        keeps_old = old is not None and self._link_shown()
        self._rename(draft, self._path)
        self._shown, self._waiting = draft, [b''] * len(self._waiting)
        if old is not None and keeps_old:
            self._spare = old
            with suppress(OSError):  # it is then found unusable
                self._link_path.replace(self._spare_path)
        elif old is not None:
            old.file.close()

    def export(self, path: Path) -> None:
        """Write everything to a path, atomically and with no room to grow. Raises OSError."""
        self._drop_spare()
        draft = self._filled(None, self._sizes())
        self._rename(draft, path)
        draft.file.close()

    def close(self) -> None:
        """Release the file as it is, and remove the spare copy."""
        self._drop_spare()
        if self._shown is not None:
            self._shown.file.close()

    def _sizes(self) -> list[int]:
        written = self._shown.sizes if self._shown else [0] * len(self._waiting)
        return [size + len(new) for size, new in zip(written, self._waiting, strict=True)]

    def _is_usable(self, spare: _Copy) -> bool:
        """Return whether the spare copy has room, and is ours alone to change."""
        if any(size > room for size, room in zip(self._sizes(), spare.rooms, strict=False)):
            return False
        try:
            stat = os.fstat(spare.file.fileno())
            in_place = stat.st_nlink == 1 and os.path.samestat(stat, self._spare_path.stat())
        except OSError:
            return False
        return in_place and not _is_open_elsewhere(spare.file)

    def _filled(self, draft: _Copy | None, rooms: list[int]) -> _Copy:
        """Return the spare copy, or else a new one with these rooms, with everything in it."""
        if draft is None:
            self._spare_path.unlink(missing_ok=True)  # a reader may still have it open
            draft = _Copy(self._spare_path.open('x+b'), [], rooms[:-1], [0] * len(rooms))
        try:
            if not draft.starts:
                self._lay_out(draft)
            self._catch_up(draft)
        except BaseException:
            with suppress(OSError):
                draft.file.close()
            self._drop_spare()
            raise
        return draft

    def _lay_out(self, draft: _Copy) -> None:
        for opening, room, size in zip(
            self._openings, [*draft.rooms, 0], self._sizes(), strict=True
        ):
            draft.file.write(opening)
            draft.starts.append(draft.file.tell())
            draft.file.seek(size, os.SEEK_CUR)
            for done in range(size, room, BLOCK):
                draft.file.write(b' ' * min(BLOCK, room - done))

    def _catch_up(self, draft: _Copy) -> None:
        shown = self._shown
        for index, waiting in enumerate(self._waiting):
            has = draft.sizes[index]
            draft.file.seek(draft.starts[index] + has)
            if shown is not None:
                shown.file.seek(shown.starts[index] + has)
                for done in range(has, shown.sizes[index], BLOCK):
                    wanted = min(BLOCK, shown.sizes[index] - done)
                    if draft.file.write(shown.file.read(wanted)) < wanted:
                        raise OSError(0, 'another program has cut it short')
            draft.file.write(waiting)
        draft.file.write(self._ending)
        draft.file.truncate()
        draft.file.flush()
        draft.sizes = self._sizes()

    def _link_shown(self) -> bool:
        """Give the file a second name, so that it outlives being replaced."""
        try:
            self._link_path.unlink(missing_ok=True)
            if os.name == 'posix':
                os.link(self._path, self._link_path)
        except OSError:  # it was moved away, or this file system has no hard links
            return False
        return os.name == 'posix'

    def _rename(self, draft: _Copy, path: Path) -> None:
        try:
            if os.name == 'posix':
                self._spare_path.replace(path)
            else:
                self._rename_closed(draft, path)
        except BaseException:
            draft.file.close()
            self._drop_spare()
            raise

    def _rename_closed(self, draft: _Copy, path: Path) -> None:
        """Windows neither renames nor replaces a file that is open."""
        for each in filter(None, (draft, self._shown)):
            each.file.close()
        try:
            self._spare_path.replace(path)
            draft.file = path.open('rb')
        finally:
            if self._shown is not None:
                self._shown.file = self._path.open('rb')

    def _drop_spare(self) -> None:
        spare, self._spare = self._spare, None
        if spare is not None:
            spare.file.close()
        for path in (self._spare_path, self._link_path):
            with suppress(OSError):
                path.unlink(missing_ok=True)


def _is_open_elsewhere(file: BinaryIO) -> bool:
    """Return whether a reader is known to have the file open. Linux then refuses a write lease."""
    if sys.platform != 'linux':
        return False
    import fcntl

    try:
        # Should someone open it during the lease, the default signal would end this process.
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
