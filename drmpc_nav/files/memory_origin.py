"""Keeps what a simulator made up out of the memory that a real robot reads.

A file that a simulation began is marked. Any other may be a real robot's.
"""

import shutil
from collections.abc import Callable
from itertools import count
from pathlib import Path

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.memory import Memory

MARK = 'simulated'  # the name of the arrays that say so


def open_memory(name: str, frame: str, simulated: bool, warn: Callable[[str], None]) -> Memory:
    """Return the memory that a run may read and write. Raises InputError."""
    path = Path(name).expanduser()
    twin = path.parent / f'{path.stem}.sim{path.suffix}'
    new = not (path.is_file() and path.stat().st_size)
    memory = Memory(twin if simulated and twin.exists() else path, frame)
    if memory.path == path and not new and bool(memory.kept(MARK)) != simulated:
        memory.close()
        try:
            warn(_copy(path, twin) if simulated else _move(path, twin))
        except OSError as error:
            raise InputError(f'{twin}: cannot be written ({error.strerror})') from None
        memory = Memory(twin if simulated else path, frame)
    if simulated and not memory.kept(MARK):
        mark(memory)
    return memory


def mark(memory: Memory) -> str | None:
    """Note in a memory that it is a simulation's. Return a warning if that failed."""
    return memory.keep(MARK, {MARK: np.ones(1, bool)})


def _copy(path: Path, twin: Path) -> str:
    draft = twin.with_name(f'{twin.name}.tmp')
    shutil.copyfile(path, draft)
    draft.replace(twin)
    return f"{path} may be a real robot's memory, so simulations go on with a copy: {twin}"


def _move(path: Path, twin: Path) -> str:
    names = (twin.with_name(f'{twin.name}.{number}') if number else twin for number in count())
    path.rename(free := next(each for each in names if not each.exists()))
    return f"{path} was a simulation's memory; it is now {free}, and this robot begins its own"
