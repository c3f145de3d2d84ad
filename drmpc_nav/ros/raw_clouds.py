"""Taking in clouds of megabytes, so that none holds up a command."""

import math
import struct
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.callback_groups import CallbackGroup

from drmpc_nav.errors import InputError
from drmpc_nav.ros import convert

PERIOD = 0.095  # s between two clouds that are taken from the middleware
WINDOW = 0.005  # s after a command in which one may be taken,
OVERDUE = 0.25  # and since the last, after which one is taken at any time


class Gate(CallbackGroup):
    """Lets the executor take a subscription's message only just after a command has been sent.

    That is when the next odometry is furthest off. With a depth of 1, the middleware drops the
    messages in between, and they are never copied.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._clock = clock
        self._opened = self._taken = -math.inf

    def open(self) -> None:
        """Note that odometry has just been answered."""
        self._opened = self._clock()

    def can_execute(self, entity: Any) -> bool:
        """Whether a message would be taken now."""
        now = self._clock()
        return now - self._taken >= (PERIOD if now - self._opened < WINDOW else OVERDUE)

    def beginning_execution(self, entity: Any) -> bool:
        """Note that one is taken."""
        self._taken = self._clock()
        return True

    def ending_execution(self, entity: Any) -> None:
        """Do nothing."""


class Field(NamedTuple):
    """A sensor_msgs/PointField."""

    name: str
    offset: int
    datatype: int


class RawCloud(NamedTuple):
    """A sensor_msgs/PointCloud2 whose points still lie in the bytes that were received."""

    header: Any
    height: int
    width: int
    fields: list[Field]
    is_bigendian: bool
    point_step: int
    row_step: int
    data: memoryview

    @staticmethod
    def of(serialised: bytes) -> 'RawCloud':
        """Read all but the points. Raises InputError."""
        try:
            cdr = _Cdr(serialised)
            stamp = cdr.number('i') * 10**9 + cdr.number('I')
            header = convert.header(cdr.text(), stamp)
            height, width, fields = cdr.number('I'), cdr.number('I'), []
            for _ in range(cdr.number('I')):
                fields.append(Field(cdr.text(), cdr.number('I'), cdr.number('B')))
                cdr.number('I')  # its count
            layout = bool(cdr.number('B')), cdr.number('I'), cdr.number('I')
            return RawCloud(header, height, width, fields, *layout, cdr.sequence())
        except struct.error:
            raise InputError('a PointCloud2 is cut short, and is ignored') from None


class _Cdr:
    """Reads the fields of a message in turn."""

    def __init__(self, serialised: bytes) -> None:
        self._order = '<' if struct.unpack_from('xB', serialised)[0] & 1 else '>'
        self._body, self._at = memoryview(serialised)[4:], 0

    def number(self, code: str) -> int:
        size = struct.calcsize(code)
        self._at += -self._at % size + size
        return int(struct.unpack_from(self._order + code, self._body, self._at - size)[0])

    def sequence(self) -> memoryview:
        size = self.number('I')
        self._at += size
        return self._body[self._at - size : self._at]

    def text(self) -> str:
        return bytes(self.sequence()[:-1]).decode(errors='replace')
