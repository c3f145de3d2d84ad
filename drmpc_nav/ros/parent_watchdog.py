"""Ties a process's life to its parent's. `python -m` with PARENT and a command runs it so tied.

ROS 2's launch leaves its processes running when it is killed, and after some of its own errors.
"""

import ctypes
import os
import signal
import sys
from contextlib import suppress

_SET_PARENT_DEATH_SIGNAL = 1  # Linux's PR_SET_PDEATHSIG
_NOT_RUN = 127  # the shell's status for that


def end_with(parent: int) -> None:
    """Have this process, and any program that it becomes, get SIGTERM when its parent ends."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGTERM))
    if os.getppid() != parent:  # it has ended already
        os._exit(1)


def prefix() -> list[str]:
    """Return the words that go before a command, to tie it to the present process."""
    return [sys.executable, '-m', 'drmpc_nav.ros.parent_watchdog', str(os.getpid())]


def _run(parent: str, *command: str) -> None:
    end_with(int(parent))
    # Launch stops its processes with SIGINT, which a background job inherits as ignored.
    for number in (signal.SIGINT, signal.SIGPIPE):
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execvp(command[0], command)
    except OSError as error:
        print(f'error: {command[0]}: {error.strerror}', file=sys.stderr)
        sys.exit(_NOT_RUN)


if __name__ == '__main__':
    _run(*sys.argv[1:])
