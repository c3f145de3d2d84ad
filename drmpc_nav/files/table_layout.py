"""How a table is laid out, judged from its first lines: separator, header, units, decimal mark."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from drmpc_nav.errors import InputError
from drmpc_nav.files import table_cells as cells
from drmpc_nav.files.table_cells import METRES, SECONDS

SPACES = ' '  # as a separator: any run of white space
DATA_RUN = 3  # rows of nothing but numbers, one after another, that no preamble has
_SEPARATORS = ('\t', ';', ',', '|', SPACES)
_DECORATION = re.compile(r'\s*(#(?![A-Z/0]+[!?]|N/A)|%|//|```|[-=|+: ]*(---|===)[-=|+: ]*$)')
_THOUSANDS = re.compile(r'\s*-?[1-9]\d{0,2},\d{3}\s*')
_NAME_THEM = 'add a header line that names the columns, such as t,x,y'

Row = tuple[int, list[str]]  # index of the line, and its cells


@dataclass(frozen=True)
class Layout:
    """Where a table's values are. Lines and columns count from 0."""

    separator: str
    first_line: int
    width: int
    x: int
    y: int
    t: int | None = None
    nanoseconds: int | None = None  # a column to add to t, as in a ROS stamp
    metres: tuple[float, float] = (1.0, 1.0)  # per unit of x and of y
    seconds: float | None = None  # per unit of t, if the header says
    convert: Callable[[str], float] = float
    header: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def holds_no_data(row: list[str]) -> bool:
    """Return whether a row is empty, a comment or a ruled line."""
    text = ' '.join(row)
    return not text.strip() or bool(_DECORATION.match(text))


def find_layout(lines: list[str], source: str) -> Layout:
    """Return the layout of a table that begins with these lines. Raises InputError."""
    if not any(line.strip() for line in lines):
        raise InputError(f'{source}: the file is empty')
    separator = max(_SEPARATORS, key=lambda each: _fit(lines, each))
    rows = [(index, _split(line, separator)) for index, line in enumerate(lines)]
    rows = [(index, row) for index, row in rows if not holds_no_data(row)]
    header = _find_header(lines, separator)
    if header:
        below = [each for each in rows if each[0] > header[0]]
        layout = _named_columns(header, below, separator, source)
    else:
        layout = _unnamed_columns(rows, separator, source)
    rows = [each for each in rows if each[0] >= layout.first_line]
    layout = replace(layout, convert=_decimal_mark(layout, rows, source))
    return _without_unreadable_times(layout, rows, source)


def _split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return line.split()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell of absurd length
        return [line]


def _fit(lines: list[str], separator: str) -> tuple[int, int]:
    """Rate a separator: by the rows of numbers that it gives, then by the fewest other cells."""
    rows = [[cell for cell in _split(line, separator) if cell.strip()] for line in lines]
    counts = [(sum(map(cells.is_number, row)), len(row)) for row in rows]
    numeric = [total - numbers for numbers, total in counts if numbers >= 2]
    if not numeric:  # the table will be refused, and the message should be about the right cells
        return 0, sum(len(row) >= 2 for row in rows)
    return len(numeric), -sum(numeric)


def _find_header(lines: list[str], separator: str) -> Row | None:
    """Return the last line that names x and y before the rows of numbers begin."""
    rows = [_split(line, separator) for line in lines]
    header: Row | None = None
    run = 0
    for index, row in enumerate(rows):
        filled = [cell for cell in row if cell.strip()]
        numbers = sum(map(cells.is_number, filled))
        run = run + 1 if 2 <= numbers == len(filled) else 0
        if run == DATA_RUN or (header and numbers >= 2 and len(filled) <= len(header[1])):
            break
        if names := _names(lines[index], separator, rows[index + 1 :]):
            header = index, names
    return header


def _names(line: str, separator: str, below: list[list[str]]) -> list[str] | None:
    """Return the column names in a line, unless it is no header for the rows below."""
    # numpy.savetxt makes its header a comment, which need not have the separator of the rows.
    bare = re.sub(r'^\s*(#|%|//) *', '', line)
    for each in dict.fromkeys((separator, *_SEPARATORS)):
        names = _split(re.sub(r' +(?=[(\[])', '', bare) if each == SPACES else bare, each)
        if {'x', 'y'} <= {cells.heading(name).role for name in names}:
            widths = {len(row) for row in below if sum(map(cells.is_number, row)) >= 2}
            if (each, bare) == (separator, line) or not widths or len(names) in widths:
                return names
    return None


def _named_columns(header: Row, below: list[Row], separator: str, source: str) -> Layout:
    index, names = header
    where = f'{source}, line {index + 1}'
    headings = [cells.heading(name) for name in names]
    units = [heading.unit for heading in headings]

    def candidates(role: str) -> list[int]:
        least = min((each.doubt for each in headings if each.role == role), default=0)
        return [i for i, each in enumerate(headings) if (each.role, each.doubt) == (role, least)]

    for role in 'xy':
        if len(candidates(role)) > 1:
            rivals = ' and '.join(repr(names[i].strip()) for i in candidates(role))
            raise InputError(f'{where}: {rivals} could each be {role}; give only one that name')
    (x,), (y,), times = candidates('x'), candidates('y'), candidates('t')
    if below and _is_row_of_units(below[0][1], x, y):
        index, row = below[0]
        where = f'{source}, line {index + 1}'
        units = [cells.unit_in(new) or old for new, old in zip(row + units, units, strict=False)]
    for column in (x, y):
        if units[column] and units[column] not in METRES:
            raise InputError(
                f"{where}: the unit '{units[column]}' of '{names[column].strip()}' "
                'is not one of m, dm, cm, mm, km, in, ft'
            )
    if METRES.get(units[x], 1.0) != METRES.get(units[y], 1.0) and not (units[x] and units[y]):
        raise InputError(f'{where}: only one of x and y has a unit; give it for both')
    t = times[0] if times else None
    pair = [SECONDS.get(units[i]) for i in times[:2]] == [1.0, 1e-9]
    return Layout(
        separator,
        first_line=index + 1,
        width=len(names),
        x=x,
        y=y,
        t=t,
        nanoseconds=times[1] if pair and units[times[0]] in ('sec', 'secs') else None,
        metres=(METRES.get(units[x], 1.0), METRES.get(units[y], 1.0)),
        seconds=None if t is None else SECONDS.get(units[t]),
        header=tuple(names),
    )


def _is_row_of_units(row: list[str], x: int, y: int) -> bool:
    if len(row) <= max(x, y) or any(map(cells.is_number, row)):
        return False
    if row[x].strip() == row[y].strip() == '-':  # the usual sign for no unit
        return True
    return not all(_parses(cells.number, row[column], float) for column in (x, y))


def _unnamed_columns(rows: list[Row], separator: str, source: str) -> Layout:
    above: Row | None = None
    for index, row in rows:
        filled = [column for column, cell in enumerate(row) if cell.strip()]
        if sum(cells.is_number(row[column]) for column in filled) >= 2:
            break
        above = index, [row[column] for column in filled]
    else:
        raise InputError(
            f'{source}, line {rows[0][0] + 1 if rows else 1}: found neither a header that names '
            'x and y nor a row with two numbers'
        )
    if above and len(above[1]) == len(filled):
        names = ', '.join(repr(name.strip()) for name in above[1])
        raise InputError(f'{source}, line {above[0] + 1}: needs columns x and y, and has {names}')
    if len(filled) > 3:
        raise InputError(
            f'{source}, line {index + 1}: {len(filled)} columns and no header; {_NAME_THEM}'
        )
    *time, x, y = filled
    return Layout(separator, index, y + 1, x, y, time[0] if time else None)


def _decimal_mark(layout: Layout, rows: list[Row], source: str) -> Callable[[str], float]:
    columns = [column for column in (layout.t, layout.x, layout.y) if column is not None]
    numbers = [
        (index, row[column])
        for index, row in rows
        for column in columns
        if column < len(row) and cells.is_number(row[column])
    ]
    commas = [(index, cell) for index, cell in numbers if ',' in cell]
    if len(commas) <= sum('.' in cell for _, cell in numbers):
        return float
    # Spreadsheets separate by semicolons just where the comma is the decimal mark.
    if layout.separator != ';' and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        index, cell = commas[0]
        raise InputError(
            f"{source}, line {index + 1}: the comma in '{cell.strip()}' could mark decimals or "
            'thousands; write decimal points, or separate the columns by semicolons'
        )
    return cells.comma_float


def _without_unreadable_times(layout: Layout, rows: list[Row], source: str) -> Layout:
    if layout.t is None or not layout.header:
        return layout
    times = [row[layout.t] for _, row in rows if layout.t < len(row) and row[layout.t].strip()]
    if not times or any(_parses(cells.seconds, cell, layout.convert) for cell in times):
        return layout
    warning = (
        f"{source}: times such as '{times[0].strip()}' were left out; "
        'write seconds, h:mm:ss or 2024-01-31T12:00:00'
    )
    return replace(layout, t=None, nanoseconds=None, warnings=(warning,))


def _parses(parse: Callable[..., float], cell: str, convert: Callable[[str], float]) -> bool:
    try:
        parse(cell, convert)
    except ValueError:
        return False
    return True
