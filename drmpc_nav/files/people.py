"""Tables of people's positions over time: `t,id,x,y`."""

import unicodedata
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.tables import HEAD_LINE_LENGTH, MAX_BYTES, cells, read_table
from drmpc_nav.files.tables.layout import SAMPLE_LINES, Layout, find_layout
from drmpc_nav.files.tables.names import words_of
from drmpc_nav.files.tables.rows import lines_of, rows_of, with_line_comments
from drmpc_nav.geometry import Array
from drmpc_nav.text import read_text

_WHO = frozenset({'person', 'ped', 'pedestrian', 'track', 'agent', 'object', 'walker'})
_NEEDED = 'a table of people needs a header line that names t, id, x and y'


class Walks(NamedTuple):
    """Rows in the order of person, and then of time."""

    times: Array  # (n,) s
    people: Array  # (n,) numbered from 0, in the order in which they appear
    points: Array  # (n, 2) m
    warnings: tuple[str, ...]


def read_people(path: str | Path) -> Walks:
    """Return a table's walks. Raises InputError."""
    file = Path(path).expanduser()
    try:
        seen = read_table(file)
    except InputError as error:
        raise InputError(str(error).replace('such as t,x,y', 'such as t,id,x,y')) from None
    lines, names = _ids(file)
    if not np.isfinite(seen.stamps).any():
        raise InputError('; '.join([f'{file}: no row has a time', *seen.warnings]))
    whole = np.isfinite(seen.stamps) & np.isfinite(seen.points).all(axis=1) & (names != '')
    if not whole.any():
        raise InputError(f'{file}: no row has all of t, id, x and y')
    warnings = seen.warnings
    if not whole.all():
        lacking = f'{np.sum(~whole)} rows that lack t, id, x or y were left out'
        warnings += (f'{file}, line {lines[~whole][0]}: {lacking}',)
    warnings += _look_alikes(file, lines[whole], names[whole])
    rows = np.flatnonzero(whole)
    rows = rows[np.argsort(seen.stamps[rows], kind='stable')]
    _, first, which = np.unique(names[rows], return_index=True, return_inverse=True)
    people = np.argsort(np.argsort(first))[which]
    order = np.argsort(people, kind='stable')
    rows, people = rows[order], people[order]
    times, points = seen.stamps[rows], seen.points[rows]
    again = (np.diff(people) == 0) & (np.diff(times) == 0)
    for row in np.flatnonzero(again & np.diff(points, axis=0).any(axis=1))[:1]:
        raise InputError(
            f"{file}, line {lines[rows[row + 1]]}: '{names[rows[row]]}' is in another place at "
            f'the same time in line {lines[rows[row]]}'
        )
    kept = np.append(True, ~again)
    return Walks(times[kept], people[kept], points[kept], warnings)


def _look_alikes(file: Path, lines: Array, names: Array) -> tuple[str, ...]:
    """Return a warning of ids that differ only in letter case, spacing or Unicode form."""
    spellings: dict[str, str] = {}
    for row in np.sort(np.unique(names, return_index=True)[1]).tolist():
        plain = ''.join(unicodedata.normalize('NFKC', name := str(names[row])).casefold().split())
        if (first := spellings.setdefault(plain, name)) != name:
            text = (
                f'{name!r} and {first!r} are read as two people; if they are one, spell them alike'
            )
            return (f'{file}, line {lines[row]}: {text}',)
    return ()


def _ids(file: Path) -> tuple[Array, Array]:
    """Return the line and the id of each row that `read_table` gives."""
    text = with_line_comments(read_text(file, MAX_BYTES).rstrip('\n'))
    head = [line[:HEAD_LINE_LENGTH] for line in islice(lines_of(text), SAMPLE_LINES)]
    layout = find_layout(head, str(file))
    column, lines, names = _id_column(layout, file), [], []
    for line, row in rows_of(text, layout.first_line, layout.separator, layout.width, str(file)):
        filled = () if isinstance(row, str) else tuple(map(str.strip, row))
        if any(filled) and filled not in (layout.header, layout.units_row):
            lines.append(line)
            names.append(_name(filled[column] if column < len(filled) else ''))
    return np.array(lines), np.array(names)


def _id_column(layout: Layout, file: Path) -> int:
    if not layout.header:
        raise InputError(f'{file}: has no header; {_NEEDED}')
    listed = ', '.join(map(repr, layout.header))
    if layout.t is None:
        raise InputError(f'{file}: none of {listed} is a time; {_NEEDED}')
    words = [set(words_of(name)) for name in layout.header]
    known = {'id', *_WHO, *(f'{each}id' for each in _WHO)}
    found = [i for i, each in enumerate(words) if each and each <= known]
    found = found or [i for i, each in enumerate(words) if 'id' in each and 'frame' not in each]
    if len(found) != 1:
        cause = 'more than one' if found else 'none'
        raise InputError(f'{file}: {cause} of {listed} is an id; {_NEEDED}')
    return found[0]


def _name(cell: str) -> str:
    """Return one spelling for 7, 7.0 and 07, and none for a missing value."""
    if cell.isdecimal():
        return cell.lstrip('0') or '0'
    if not cells.is_number(cell):
        return '' if cells.is_value(cell) and not cells.is_clock(cell) else cell
    value = cells.number(cell.replace(',', '.'), float)
    return '' if np.isnan(value) else f'{value:.17g}'
