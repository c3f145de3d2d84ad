"""Tables of observed positions, as people and spreadsheets save them."""

from itertools import islice
from pathlib import Path

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.positions import Positions
from drmpc_nav.files.tables.layout import SAMPLE_LINES, find_layout
from drmpc_nav.files.tables.rows import lines_of, with_line_comments
from drmpc_nav.files.tables.units import metres_per_unit, seconds_per_unit
from drmpc_nav.files.tables.values import Body
from drmpc_nav.geometry import Array
from drmpc_nav.scenario.schema import MAX_SAMPLES
from drmpc_nav.text import read_text

MAX_BYTES = 400_000_000  # the most rows allowed, as three numbers at full precision each
MAX_ROWS = MAX_SAMPLES
HEAD_LINE_LENGTH = 20_000  # characters: some hundred columns
# Seconds since 1970 stay below 1e11 until the year 5138, so a larger stamp is in a finer unit.
_EPOCH_UNITS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))
_WORKBOOKS = ('.xlsx', '.xlsm', '.xls', '.ods', '.numbers')


def read_table(path: str | Path) -> Positions:
    """Return a table's positions in metres and seconds. Raises InputError, naming the line."""
    file = Path(path).expanduser()
    if file.suffix.lower() in _WORKBOOKS:
        raise InputError(f'{file}: a workbook cannot be read; save the sheet as CSV')
    text, source = with_line_comments(read_text(file, MAX_BYTES).rstrip('\n')), str(file)
    head = [line[:HEAD_LINE_LENGTH] for line in islice(lines_of(text), SAMPLE_LINES)]
    layout = find_layout(head, source)
    rows = text.count('\n') + 2 - layout.first_line
    if rows > MAX_ROWS:
        raise InputError(
            f'{file}: {rows:,} rows are past the limit of {MAX_ROWS:,}; keep fewer of them'
        )
    body = Body(text, layout, source)
    values = body.read()
    units = [*layout.units, *body.units]
    metres = metres_per_unit(units, source)
    if not len(values):
        raise InputError(f'{file}: has a header but no rows')
    if not np.isfinite(values[:, 1:]).all(axis=1).any():
        raise InputError(f'{file}: no row has a number for both x and y')
    warnings = (*layout.warnings, *body.warnings)
    if not layout.header and layout.t is not None:
        _check_time_comes_first(values, f'{file}, line {layout.first_line}')
        warnings += (f'{file}: has no header; its columns were taken as t, x, y',)
    in_seconds = body.has_clock_times or layout.nanoseconds is not None or layout.t is None
    seconds = 1.0 if in_seconds else seconds_per_unit(units, source)
    return Positions(_stamps(values[:, 0], seconds), values[:, 1:] * metres, warnings)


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


def _stamps(times: Array, scale: float | None) -> Array:
    known = np.isfinite(times)
    if scale is None:
        typical = np.median(times[known]) if known.any() else 0.0
        scale = next((unit for least, unit in _EPOCH_UNITS if typical >= least), 1.0)
    return np.where(known, times * scale, np.nan)
