"""Tables of observed positions, as people and spreadsheets save them."""

import csv
import math
from array import array
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files import table_cells as cells
from drmpc_nav.files.positions import Positions
from drmpc_nav.files.table_layout import SPACES, Layout, find_layout, holds_no_data
from drmpc_nav.geometry import Array
from drmpc_nav.scenario.schema import MAX_SAMPLES
from drmpc_nav.text import read_text

MAX_BYTES = 400_000_000  # the most rows allowed, as three numbers at full precision each
MAX_ROWS = MAX_SAMPLES
HEAD_LINES = 300  # room for an instrument's preamble and enough rows to judge the layout by
HEAD_LINE_LENGTH = 20_000  # characters: some hundred columns
BLOCK = 1 << 20  # characters split into lines at a time, which bounds the memory for them
# Seconds since 1970 stay below 1e11 until the year 5138, so a larger stamp is in a finer unit.
_EPOCH_UNITS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))
_WORKBOOKS = ('.xlsx', '.xlsm', '.xls', '.ods', '.numbers')


def read_table(path: str | Path) -> Positions:
    """Return a table's positions in metres and seconds. Raises InputError, naming the line."""
    file = Path(path).expanduser()
    if file.suffix.lower() in _WORKBOOKS:
        raise InputError(f'{file}: a workbook cannot be read; save the sheet as CSV')
    text = read_text(file, MAX_BYTES).rstrip('\n')
    head = [line[:HEAD_LINE_LENGTH] for line in islice(_lines(text), HEAD_LINES)]
    layout = find_layout(head, str(file))
    rows = text.count('\n') + 1 - layout.first_line
    if rows > MAX_ROWS:
        raise InputError(
            f'{file}: {rows:,} rows are past the limit of {MAX_ROWS:,}; keep fewer of them'
        )
    values = _values(text, layout, str(file))
    if not len(values):
        raise InputError(f'{file}: has a header but no rows')
    if not np.isfinite(values[:, 1:]).all(axis=1).any():
        raise InputError(f'{file}: no row has a number for both x and y')
    warnings = layout.warnings
    if not layout.header and layout.t is not None:
        _check_time_comes_first(values, f'{file}, line {layout.first_line + 1}')
        warnings += (f'{file}: has no header; its columns were taken as t, x, y',)
    return Positions(_stamps(values[:, 0], layout), values[:, 1:] * layout.metres, warnings)


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find('\n', start + BLOCK)
        end = len(text) if end < 0 else end
        yield from text[start:end].split('\n')
        start = end + 1


def _rows(text: str, layout: Layout, source: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line number and cells."""
    lines = islice(_lines(text), layout.first_line, None)
    line = layout.first_line + 1
    if layout.separator == SPACES:
        yield from enumerate(map(str.split, lines), line)
        return
    # Strictness keeps a quote that never closes from swallowing the rows after it.
    reader = csv.reader(lines, delimiter=layout.separator, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            yield line, row
            line = layout.first_line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f'{source}, line {line}: a quote is out of place ({error})') from None


def _values(text: str, layout: Layout, source: str) -> Array:
    """Return (n, 3) values of t, x and y, in the table's own units."""
    t, x, y, width, convert = layout.t, layout.x, layout.y, layout.width, layout.convert
    values = array('d')
    for line, row in _rows(text, layout, source):
        if len(row) == width and layout.nanoseconds is None and '#' not in row[0]:
            try:  # nearly every row is plain, and this is several times faster
                stamp = math.nan if t is None else convert(row[t])
                values.extend((stamp, convert(row[x]), convert(row[y])))
                continue
            except ValueError:
                pass
        if not holds_no_data(row) and tuple(row) != layout.header:  # joined logs repeat it
            values.extend(_careful_values(row, layout, f'{source}, line {line}'))
    return np.frombuffer(values).reshape(-1, 3)


def _careful_values(row: list[str], layout: Layout, where: str) -> tuple[float, float, float]:
    needed = 1 + max(layout.x, layout.y, layout.t or 0, layout.nanoseconds or 0)
    # Between spaces an empty cell leaves no trace, so a short row may have shifted.
    if len(row) < (layout.width if layout.separator == SPACES else needed):
        raise InputError(f'{where}: has only {len(row)} of the {layout.width} columns')
    if any(cell.strip() for cell in row[layout.width :]):
        hint = '; with decimal commas, separate the columns by semicolons'
        raise InputError(
            f'{where}: has {len(row)} columns, not {layout.width}'
            + (hint if layout.separator == ',' else '')
        )

    def value(column: int, role: str) -> float:
        cell = row[column].strip()
        try:
            return (cells.seconds if role == 't' else cells.number)(cell, layout.convert)
        except ValueError:
            if cells.is_number(cell):
                cause = 'has another decimal mark than the rest of the table'
            elif cells.is_number(cell.replace(',', '').replace('.', '').replace(' ', '')):
                cause = 'is not a number; leave out the marks between thousands'
            else:
                cause = 'is not a number'
            raise InputError(f'{where}: {role} = {cell[:40]!r} {cause}') from None

    stamp = math.nan if layout.t is None else value(layout.t, 't')
    if layout.nanoseconds is not None:
        stamp += 1e-9 * value(layout.nanoseconds, 't')
    return stamp, value(layout.x, 'x'), value(layout.y, 'y')


def _check_time_comes_first(values: Array, where: str) -> None:
    """Refuse three unnamed columns that could as well be x, y, t or x, y, z."""
    known = values[np.isfinite(values).all(axis=1)]
    steps = np.diff(known, axis=0)
    rises = (steps >= 0).all(axis=0) & (steps > 0).any(axis=0)
    if not rises[0] or rises[2] or not steps[:, 2].any():
        raise InputError(
            f'{where}: three columns with no header could be t, x, y or x, y, t or x, y, z; '
            'add a header line that names them'
        )


def _stamps(times: Array, layout: Layout) -> Array:
    known = np.isfinite(times)
    scale = layout.seconds
    if scale is None:
        typical = np.median(times[known]) if known.any() else 0.0
        scale = next((unit for least, unit in _EPOCH_UNITS if typical >= least), 1.0)
    return np.where(known, times * scale, np.nan)
