"""How a table's text falls into lines, comments and cells."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from drmpc_nav.errors import InputError
from drmpc_nav.files.tables.cells import is_number

SPACES = ' '  # as a separator: any run of white space
SEPARATORS = ('\t', ';', ',', '|', SPACES)
BLOCK = 1 << 20  # characters split into lines at a time, which bounds the memory for them

Row = tuple[int, list[str]]  # number of the line, from 1, and its cells

_MARK = re.compile(r'\s*(#(?![A-Z/0]+[!?]|N/A)#*|%+|//+|<!--|(?:REM|rem)(?!\S)|```)')
# These begin a comment in some program or other, but could also begin a label in the first cell.
_DOUBTFUL_MARK = re.compile(r"\s*(;+|!+|\*+|--+|@|::|>+(?=\s)|'(?=\s|[^\W\d][^']*$))")
_MARK_STARTS = frozenset("#%/<Rr`;!*-@:>|=+_~'")
_RULE = re.compile(r'[-=|+:*_~\s]*(---|===|\*\*\*|___|~~~)[-=|+:*_~\s]*')
_BLOCK_COMMENT = re.compile(r'(?ms)^[ \t]*/\*(.*?)(\*/|\Z)')
_WORD = re.compile(r""""((?:[^"]|"")*)"(?!\S)|'([^']*)'(?!\S)|(\S+)""")


def with_line_comments(text: str) -> str:
    """Return the text with each line of a closed `/* */` block made a comment by itself."""

    def marked(block: re.Match) -> str:
        return '# ' + block[1].replace('\n', '\n# ') if block[2] else block[0]

    return _BLOCK_COMMENT.sub(marked, text) if '/*' in text else text


def lines_of(text: str) -> Iterator[str]:
    """Yield the lines of a text, without holding them all."""
    start = 0
    while start < len(text):
        end = text.find('\n', start + BLOCK)
        end = len(text) if end < 0 else end
        yield from text[start:end].split('\n')
        start = end + 1


def split(line: str, separator: str) -> list[str]:
    """Return the cells of one line."""
    if separator == SPACES:
        if '"' not in line and "'" not in line:
            return line.split()
        return [''.join(groups) for groups in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell of absurd length
        return [line]


def comment_in(line: str, separator: str, width: int | None = None) -> str | None:
    """Return the text of a comment or a ruled line, or None for any other line.

    With `width`, a row of that many cells whose label only looks like a mark is no comment.
    """
    if mark := _MARK.match(line):
        return line[mark.end() :].removesuffix('-->')
    if _RULE.fullmatch(line):
        return ''
    mark = _DOUBTFUL_MARK.match(line)
    if not mark:
        return None
    text, row = line[mark.end() :], split(line, separator)
    if mark[1][0] == separator:  # rather an empty first cell, unless just one text follows
        alone = len(row) == len(mark[1]) + 1 and text.strip() and not is_number(text)
        return text if alone and len(row) != width else None
    is_label = separator != SPACES and row[0].strip() == mark[1] and len(row) > 1
    if len(row) == width and sum(map(is_number, row[1:])) >= 2 and mark[1][0] != ';':
        is_label = not is_number(row[0].strip()[len(mark[1]) :])
    return None if is_label else text


def rows_of(
    text: str, first_line: int, separator: str, width: int, source: str
) -> Iterator[tuple[int, list[str] | str]]:
    """Yield each line's number from `first_line` on, with its cells or its comment's text."""
    lines = enumerate(islice(lines_of(text), first_line - 1, None), first_line)
    quoted: list[str] = []

    def onward() -> Iterator[str]:
        """Yield the line at hand, and then any that a quoted cell goes on in."""
        while (each := quoted.pop() if quoted else next(lines, (0, None))[1]) is not None:
            yield each

    # Strictness keeps a quote that never closes from swallowing the rows after it.
    reader = csv.reader(onward(), delimiter=separator, skipinitialspace=True, strict=True)
    for number, line in lines:
        marked = line.lstrip()[:1] in _MARK_STARTS and not (line[0] == '-' and line[1:2].isdigit())
        if marked and (comment := comment_in(line, separator, width)) is not None:
            yield number, comment
        elif separator == SPACES:
            yield number, split(line, SPACES)
        elif '"' not in line:
            yield number, line.split(separator)
        else:
            quoted.append(line)
            try:
                row = next(reader)
            except csv.Error as error:
                problem = f'{source}, line {number}: a quote is out of place ({error})'
                raise InputError(problem) from None
            yield number, row
