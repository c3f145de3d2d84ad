"""Where a table's values are, judged from its first lines."""

from collections import Counter
from dataclasses import dataclass, replace

from drmpc_nav.errors import InputError
from drmpc_nav.files.tables.cells import is_number, is_value
from drmpc_nav.files.tables.header import HEAD_LINES, Header, find_header, find_separator
from drmpc_nav.files.tables.names import heading
from drmpc_nav.files.tables.notes import stated_in
from drmpc_nav.files.tables.rows import SEPARATORS, SPACES, Row, comment_in, split
from drmpc_nav.files.tables.units import METRES, SECONDS, Statement, unit_in

SAMPLE_LINES = 2 * HEAD_LINES  # the longest preamble, and enough rows to judge the layout by
_NAME_THEM = 'add a header line that names the columns, such as t,x,y'


@dataclass(frozen=True)
class Layout:
    """Where a table's values are. Lines count from 1 and columns from 0."""

    separator: str
    first_line: int
    width: int
    x: int
    y: int
    t: int | None = None
    nanoseconds: int | None = None  # a column to add to t, as in a ROS stamp
    unit_column: int | None = None  # one that gives each row's unit
    least: int = 0  # cells that a row must have; those beyond hold only text
    unused: tuple[int, ...] = ()  # unnamed columns that were taken to be empty
    header: tuple[str, ...] = ()
    units_row: tuple[str, ...] = ()
    units: tuple[Statement, ...] = ()  # what the lines above the first row state
    warnings: tuple[str, ...] = ()

    def stated_in(self, note: str, line: int) -> list[Statement]:
        """Return what a title or a comment says of this table's units."""
        roles = [{self.t: 't', self.x: 'x', self.y: 'y'}.get(i, '') for i in range(self.width)]
        return stated_in(note, line, self.header, roles, named=bool(self.header))


def find_layout(lines: list[str], source: str) -> Layout:
    """Return the layout of a table that begins with these lines. Raises InputError."""
    if len(lines) <= HEAD_LINES and not any(line.strip() for line in lines):
        raise InputError(f'{source}: the file is empty')
    separator = find_separator(lines)
    comments = [comment_in(line, separator) for line in lines]
    rows = [(n, split(line, separator)) for n, line in enumerate(lines, 1)]
    rows = [(n, row) for n, row in rows if comments[n - 1] is None and ''.join(row).strip()]
    notes = {n: comments[n - 1] or line for n, line in enumerate(lines, 1)}
    if header := find_header(lines, separator):
        layout = _named_columns(header, rows, separator, source)
        notes[header.line] = header.remark
        if layout.units_row:
            del notes[layout.first_line - 1]
    else:
        layout = _unnamed_columns(rows, comments, separator, source)
    above = [(n, note) for n, note in notes.items() if n < layout.first_line]
    stated = [each for n, note in above for each in layout.stated_in(note, n)]
    return replace(layout, units=(*layout.units, *stated))


def _named_columns(header: Header, rows: list[Row], separator: str, source: str) -> Layout:
    line, names, _ = header
    headings = [heading(name) for name in names]

    def candidates(role: str) -> list[int]:
        least = min((each.doubt for each in headings if each.role == role), default=0)
        return [i for i, each in enumerate(headings) if (each.role, each.doubt) == (role, least)]

    for role in 'xy':
        if len(candidates(role)) > 1:
            rivals = ' and '.join(repr(names[i].strip()) for i in candidates(role))
            raise InputError(
                f'{source}, line {line}: {rivals} could each be {role}; give only one that name'
            )
    (x,), (y,), times = candidates('x'), candidates('y'), candidates('t')
    stamp = [headings[i].unit for i in times[:2]]
    pair = [SECONDS.get(unit) for unit in stamp] == [1.0, 1e-9] and stamp[0] in ('sec', 'secs')
    used = {x: 'x', y: 'y', **dict.fromkeys(times[:1], 't')}
    units = [Statement(role, headings[i].unit, line, names[i]) for i, role in used.items()]
    stripped = [name.strip() for name in names]
    layout = Layout(
        separator,
        first_line=line + 1,
        width=len(names),
        x=x,
        y=y,
        t=times[0] if times else None,
        nanoseconds=times[1] if pair else None,
        unit_column=next(
            (i for i, a in enumerate(stripped) if a.lower() in ('unit', 'units')), None
        ),
        header=tuple(stripped),
    )
    below = [each for each in rows if each[0] > line]
    if below and _is_row_of_units(below[0][1], x, y):
        n, row = below.pop(0)
        units += [Statement(r, unit_in(row[i]), n, names[i]) for i, r in used.items() if row[i:]]
        layout = replace(layout, first_line=n + 1, units_row=tuple(map(str.strip, row)))
    elif not (headings[x].unit or headings[y].unit):
        units += _units_for_all(header, layout, below)
    layout = replace(layout, units=tuple(each for each in units if each.unit))
    skipped = [n for n, row in rows if n < line and len(row) == len(names) and _is_data(row)]
    if skipped:
        warning = f'{source}, line {skipped[0]}: rows of numbers above the header were left out'
        layout = replace(layout, warnings=(warning,))
    return _with_least_cells(layout, below, source)


def _units_for_all(header: Header, layout: Layout, rows: list[Row]) -> list[Statement]:
    """Return a unit that ends a header: in a cell with no column, or as in `x, y, z (mm)`."""
    last, filled = len(header.names) - 1, max((len(_trimmed(row)) for _, row in rows), default=0)
    name = header.names[last]
    if last >= filled and last not in (layout.t, layout.x, layout.y):
        return layout.stated_in(name, header.line)
    unit = unit_in(name.strip()[1:]) if name.strip()[:1] in ('z', 'Z') else ''
    return [Statement(role, unit, header.line, name, False) for role in 'xy' if unit in METRES]


def _with_least_cells(layout: Layout, rows: list[Row], source: str) -> Layout:
    """Let a row lack only its last cells of text: any other loss could have shifted its values."""
    if layout.separator == SPACES:  # where an empty cell leaves no trace
        return replace(layout, least=layout.width)
    named = _trimmed(list(layout.header))
    columns = [i for _, row in rows for i, cell in enumerate(row[: len(named)]) if is_number(cell)]
    least = 1 + max(layout.x, layout.y, layout.t or 0, layout.nanoseconds or 0, *columns)
    warnings = layout.warnings
    if least <= max((len(row) for _, row in rows), default=len(named)) < len(named):
        warnings += (f"{source}: the rows are shorter than the header; '{named[-1]}' was left out",)
    return replace(layout, least=least, warnings=warnings)


def _is_row_of_units(row: list[str], x: int, y: int) -> bool:
    if len(row) <= max(x, y) or any(map(is_number, row)) or row[x].strip()[:1].isdigit():
        return False
    if row[x].strip() == row[y].strip() == '-':  # the usual sign for no unit
        return True
    return not (is_value(row[x]) and is_value(row[y]))


def _unnamed_columns(
    rows: list[Row], comments: list[str | None], separator: str, source: str
) -> Layout:
    numeric = [(n, row) for n, row in rows if sum(map(is_number, row)) >= 2]
    if len(comments) > HEAD_LINES and (not numeric or numeric[0][0] > HEAD_LINES):
        raise InputError(
            f'{source}: found neither a header that names x and y nor a row with two numbers in '
            f'the first {HEAD_LINES} lines, which is the limit for a preamble; shorten it'
        )
    if not numeric:
        raise InputError(
            f'{source}, line {rows[0][0] if rows else 1}: found neither a header that names '
            'x and y nor a row with two numbers'
        )
    # Of shapes that are as frequent, the later is the table's and the earlier a preamble's.
    ((size, _),) = Counter(len(row) for _, row in reversed(numeric)).most_common(1)
    fitting = [(n, row) for n, row in numeric if len(row) == size]
    first = next((n for n, row in fitting if _is_data(row)), fitting[0][0])
    by_line = dict(rows)
    while _goes_with(by_line.get(first - 1, []), size):
        first -= 1
    body = [row for n, row in rows if n >= first and len(row) == size]
    filled = sorted({i for row in body for i, cell in enumerate(row) if cell.strip()})
    warnings = _check_line_above(first, by_line, comments, len(filled), separator, source)
    if len(filled) > 3:
        raise InputError(
            f'{source}, line {first}: {len(filled)} columns and no header; {_NAME_THEM}'
        )
    *time, x, y = filled
    unused = tuple(i for i in range(y) if i not in filled)
    gaps = [i + 1 for i in range(filled[0], size) if i not in filled]
    if gaps and not time:  # with it, the three would be t, x and y
        warnings += (f'{source}: has no header, and its empty column {gaps[0]} was left out',)
    layout = Layout(separator, first, y + 1, x, y, time[0] if time else None)
    return replace(layout, least=y + 1, unused=unused, warnings=warnings)


def _goes_with(row: list[str], size: int) -> bool:
    """Return whether a line just above the rows is one of them, even if a faulty one."""
    if len(row) == size:
        return all(map(is_value, row)) or any(map(is_number, row[0].split()))
    return sum(map(is_number, row)) >= 2 and all(map(is_value, row))


def _check_line_above(
    first: int,
    rows: dict[int, list[str]],
    comments: list[str | None],
    columns: int,
    separator: str,
    source: str,
) -> tuple[str, ...]:
    """Refuse a header that names no x and y. Return warnings about a line that may be one."""
    line = next((n for n in range(first - 1, 0, -1) if n in rows or comments[n - 1]), None)
    if line is None:
        return ()
    comment = comments[line - 1]
    readings = [split(comment, each) for each in SEPARATORS] if comment else [rows[line]]
    for reading, each in zip(readings, SEPARATORS if comment else [separator], strict=True):
        names = [name.strip() for name in reading if name.strip()]
        if len(names) != columns or all(unit_in(a) in {*METRES, *SECONDS} for a in names):
            continue
        listed = ', '.join(map(repr, names))
        if any(map(is_number, names)):
            return () if comment else (f'{source}, line {line}: {listed} was taken as a title',)
        if not comment or columns > 3:
            raise InputError(f'{source}, line {line}: needs columns x and y, and has {listed}')
        if each != SPACES:
            return (f'{source}, line {line}: {listed} names no x and y, and was left out',)
    return ()


def _is_data(row: list[str]) -> bool:
    return all(map(is_value, row)) and any(map(is_number, row))


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0)]
