"""The rows of a table as numbers, and what the lines between them state."""

import math
import re
from array import array
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.tables import cells
from drmpc_nav.files.tables.header import HEAD_LINES
from drmpc_nav.files.tables.layout import Layout
from drmpc_nav.files.tables.names import heading
from drmpc_nav.files.tables.rows import Row, rows_of
from drmpc_nav.files.tables.units import KNOWN, SECONDS, Statement, unit_in
from drmpc_nav.geometry import Array

EVIDENCE = 300  # cells from which the decimal mark and the form of the times are judged
_THOUSANDS = re.compile(r'\s*-?[1-9]\d{0,2}[,.]\d{3}\s*')


class Body:
    """The lines of a table from its first row on."""

    def __init__(self, text: str, layout: Layout, source: str) -> None:
        """Raises InputError."""
        self._text, self._layout, self._source = text, layout, source
        self.warnings: list[str] = []
        self.has_clock_times = False
        self._stated: dict[tuple[str, str, bool], Statement] = {}
        self._t, self._nanoseconds = layout.t, layout.nanoseconds
        self._convert = self._decimal_mark()
        self._judge_times()

    @property
    def units(self) -> list[Statement]:
        """What the comments and any column of units have stated, once `read` is done."""
        return list(self._stated.values())

    def read(self) -> Array:
        """Return (n, 3) values of t, x and y, in the table's own units. Raises InputError."""
        layout, convert, t = self._layout, self._convert, self._t
        x, y, width = layout.x, layout.y, layout.width
        simple = self._nanoseconds is None and layout.unit_column is None and not layout.unused
        values = array('d')
        for line, row in self._lines():
            if isinstance(row, str):
                self._note(layout.stated_in(row, line))
                continue
            if simple and len(row) == width:
                try:  # nearly every row is plain, and this is several times faster
                    stamp = math.nan if t is None else convert(row[t])
                    values.extend((stamp, convert(row[x]), convert(row[y])))
                    continue
                except ValueError:
                    pass
            stripped = tuple(map(str.strip, row))
            if any(stripped) and stripped not in (layout.header, layout.units_row):  # joined logs
                values.extend(self._careful_values(stripped, line))
        return np.frombuffer(values).reshape(-1, 3)

    def _lines(self) -> Iterator[tuple[int, list[str] | str]]:
        layout = self._layout
        return rows_of(self._text, layout.first_line, layout.separator, layout.width, self._source)

    def _rows(self) -> Iterator[Row]:
        return ((line, row) for line, row in self._lines() if not isinstance(row, str))

    def _note(self, statements: list[Statement]) -> None:
        for each in statements:
            self._stated.setdefault((each.role, each.unit, each.sure), each)

    def _decimal_mark(self) -> Callable[[str], float]:
        """Judge by the first numbers that have a mark, however far down they are."""
        layout, text = self._layout, self._text
        if (',' not in text and '.' not in text) or (layout.separator == ',' and '"' not in text):
            return float
        columns = [column for column in (layout.t, layout.x, layout.y) if column is not None]
        found = ((line, row[i]) for line, row in self._rows() for i in columns if i < len(row))
        marked = (a for a in found if (',' in a[1] or '.' in a[1]) and cells.is_number(a[1]))
        numbers = list(islice(marked, EVIDENCE))
        commas = [(line, cell) for line, cell in numbers if ',' in cell]
        if 2 * len(commas) <= len(numbers):
            grouped = numbers and all(_THOUSANDS.fullmatch(cell) for _, cell in numbers)
            if grouped and layout.separator in ';\t':  # as a German spreadsheet would save them
                line, cell = numbers[0]
                self.warnings.append(
                    f"{self._source}, line {line}: the point in '{cell.strip()}' was taken to mark "
                    'decimals; if it marks thousands, save the table without such marks'
                )
            return float
        # Spreadsheets separate by semicolons just where the comma is the decimal mark.
        if layout.separator != ';' and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
            line, cell = commas[0]
            raise InputError(
                f"{self._source}, line {line}: the comma in '{cell.strip()}' could mark decimals "
                'or thousands; write decimal points, or separate the columns by semicolons'
            )
        return cells.comma_float

    def _judge_times(self) -> None:
        """Leave out a named column of times that are all in a form that is not known."""
        if self._t is None:
            return
        column = (row[self._t].strip() for _, row in self._rows() if self._t < len(row))
        times = list(islice(filter(None, column), EVIDENCE))
        self.has_clock_times = any(map(cells.is_clock, times))
        unknown = [cell for cell in times if not cells.is_value(cell)]
        readable = self.has_clock_times or any(map(cells.is_number, times))
        if self._layout.header and unknown and not readable:
            self._t = self._nanoseconds = None
            self.warnings.append(
                f"{self._source}: times such as '{unknown[0]}' were left out; "
                'write seconds, h:mm:ss or 2024-01-31T12:00:00'
            )

    def _careful_values(self, row: tuple[str, ...], line: int) -> tuple[float, float, float]:
        layout, where = self._layout, f'{self._source}, line {line}'
        try:
            self._check_shape(row, where)
            stamp = math.nan if self._t is None else self._value(row[self._t], 't', where)
            if self._nanoseconds is not None:
                stamp += 1e-9 * self._value(row[self._nanoseconds], 't', where)
            x, y = self._value(row[layout.x], 'x', where), self._value(row[layout.y], 'y', where)
        except InputError:
            if not {'x', 'y'} <= {heading(cell).role for cell in row}:
                raise
            cause = (
                'differs from the first; make one file of each table'
                if layout.header
                else f'is past the limit of {HEAD_LINES} lines for a preamble; shorten that'
            )
            raise InputError(f'{where}: this header {cause}') from None
        if layout.unit_column is not None and layout.unit_column < len(row):
            self._note_unit(row[layout.unit_column], line)
        return stamp, x, y

    def _note_unit(self, cell: str, line: int) -> None:
        unit = unit_in(cell)
        if unit in KNOWN:  # the column could as well name a vehicle
            roles = 't' if unit in SECONDS else 'xy'
            self._note([Statement(role, unit, line, cell) for role in roles])

    def _check_shape(self, row: tuple[str, ...], where: str) -> None:
        layout = self._layout
        last = layout.least - 1
        # A lost cell moves text or nothing into the last column of numbers.
        unread = last not in (layout.t, layout.x, layout.y)
        if len(row) <= last or (
            len(row) < layout.width and unread and not cells.is_number(row[last])
        ):
            raise InputError(f'{where}: has only {len(row)} of the {layout.width} columns')
        if any(row[layout.width :]):
            hint = '; with decimal commas, separate the columns by semicolons'
            raise InputError(
                f'{where}: has {len(row)} columns, not {layout.width}'
                + (hint if layout.separator == ',' else '')
            )
        if any(row[column] for column in layout.unused):
            raise InputError(f'{where}: fills a column that was empty so far; add a header line')

    def _value(self, cell: str, role: str, where: str) -> float:
        try:
            return (cells.seconds if role == 't' else cells.number)(cell, self._convert)
        except ValueError:
            if cells.is_number(cell):
                cause = 'has another decimal mark than the rest of the table'
            elif cells.is_number(cell.replace(',', '').replace('.', '').replace(' ', '')):
                cause = 'is not a number; leave out the marks between thousands'
            else:
                cause = 'is not a number'
            raise InputError(f'{where}: {role} = {cell[:40]!r} {cause}') from None
