"""DDS domains that no other test on this machine is using, whichever pytest run it is part of."""

import itertools
import os
import socket
from contextlib import contextmanager

_first, _last = map(int, os.environ.get('DRMPC_TEST_DOMAINS', '20-79').split('-'))
_numbers = range(_first, _last + 1)
# Taking them in turn gives what a test has left behind the longest time to end.
_turns = itertools.count(os.getpid())


@contextmanager
def free_domain():
    """Hold a domain. The lock is a socket's name, which the kernel frees if the holder dies."""
    for turn in itertools.islice(_turns, len(_numbers)):
        number = _numbers[turn % len(_numbers)]
        with socket.socket(socket.AF_UNIX) as lock:
            try:
                lock.bind(f'\0drmpc_nav test domain {number}')
            except OSError:
                continue
            yield number
            return
    raise RuntimeError(f'other tests hold every domain from {_first} to {_last}')
