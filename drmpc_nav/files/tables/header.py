"""Which separator a table has, and which of its first lines names the columns."""

import re
from itertools import product
from typing import NamedTuple

from drmpc_nav.files.tables.cells import is_number, is_value
from drmpc_nav.files.tables.names import heading
from drmpc_nav.files.tables.rows import SEPARATORS, SPACES, comment_in, split

HEAD_LINES = 300  # room for an instrument's preamble

_LABEL = re.compile(r'\s*[^\W\d][\w ]*: +(?=\S)|\s*(?i:columns?|fields|format) *[:=]')
_REMARK = re.compile(r'\s(?:#|//)\s.*|,\s*\(?(?:all )?in \w+\)?\s*$')
_PROSE = {'and', 'the', 'of', 'in', 'is', 'are', 'vs', 'for'}


class Header(NamedTuple):
    """A line that names x and y."""

    line: int  # from 1
    names: list[str]
    remark: str  # whatever else the line holds


def find_separator(lines: list[str]) -> str:
    """Return the separator that gives the most rows of numbers below any preamble."""
    headers = [
        index
        for index, line in enumerate(lines[:HEAD_LINES])
        if any(_names_both(split(line, each)) for each in SEPARATORS)
    ]
    for first, each in product(headers[-1:], '\t;'):  # no title or number has these in it
        below = [line for line in lines[first + 1 :] if line.strip()]
        if _names_both(split(lines[first], each)) and below and all(each in a for a in below):
            return each
    for first in [*headers[-1:], 0]:
        fit, separator = max(
            ((_fit(lines[first:], each), each) for each in SEPARATORS), key=lambda pair: pair[0]
        )
        if fit[0]:
            break
    return separator


def find_header(lines: list[str], separator: str) -> Header | None:
    """Return the last line that names x and y before its rows of numbers begin."""
    comments = [comment_in(line, separator) for line in lines]
    rows = [split(a, separator) if b is None else [] for a, b in zip(lines, comments, strict=True)]
    numeric = [sum(map(is_number, row)) >= 2 for row in rows]
    widths = [len(row) for row, is_data in zip(rows, numeric, strict=True) if is_data]
    found: Header | None = None
    was_comment = False
    for index, (line, comment) in enumerate(zip(lines[:HEAD_LINES], comments, strict=False)):
        filled = [cell for cell in rows[index] if cell.strip()]
        values = numeric[index] and 2 * sum(map(is_value, filled)) > len(filled)
        if found and values and len(filled) <= len(found.names):
            break
        if comment is not None and found and not was_comment and len(found.names) in widths:
            continue  # a remark on the header above it
        above = sum(numeric[:index])
        header = _header(index + 1, line, comment, separator, {*widths[above:]})
        if header and comment is not None and len(header.names) in widths[:above][-1:]:
            continue  # a remark between the rows
        if header:
            found, was_comment = header, comment is not None
    return found


def _header(
    number: int, line: str, comment: str | None, separator: str, widths: set[int]
) -> Header | None:
    """Return a line as a header, unless it is none for rows of these widths."""
    whole = line if comment is None else comment.lstrip(' ')
    label = _LABEL.match(whole)
    labelled = label and not heading(label[0]).role and (comment or separator == SPACES)
    text = whole[label.end() :] if label and labelled else whole
    # numpy.savetxt makes its header a comment, which need not have the separator of the rows.
    for each in dict.fromkeys((separator, *SEPARATORS)):
        remark = _REMARK.search(text) or (each == SPACES and re.search(r'\sin \w+\s*$', text))
        bare = text[: remark.start()] if remark else text
        names = split(re.sub(r' +(?=[(\[{])', '', bare) if each == SPACES else bare, each)
        if not _names_both(names) or (each == SPACES and _PROSE & {*names}):
            continue
        if (each == separator and comment is None) or not widths or len(names) in widths:
            rest = whole[: len(whole) - len(text)] + (remark[0] if remark else '')
            return Header(number, names, rest)
    return None


def _names_both(names: list[str]) -> bool:
    roles = [heading(name).role if re.search('[a-zA-Z]', name) else '' for name in names]
    if not {'x', 'y'} <= {*roles}:
        return False
    # "origin x,1.0,origin y,2.0" gives values, and names no columns.
    after = [names[roles.index(role) + 1 :][:1] for role in 'xy']
    return not all(cell and is_number(cell[0]) for cell in after)


def _fit(lines: list[str], separator: str) -> tuple[int, int]:
    """Rate a separator: by the rows of numbers that it gives, then by the fewest other cells."""
    kept = [line for line in lines if comment_in(line, separator) is None]
    rows = [[cell for cell in split(line, separator) if cell.strip()] for line in kept]
    counts = [(sum(map(is_number, row)), len(row)) for row in rows]
    numeric = [total - numbers for numbers, total in counts if numbers >= 2]
    if not numeric:  # what follows should at least be about the right cells
        return 0, sum(len(split(line, separator)) >= 2 for line in kept)
    return len(numeric), -sum(numeric)
