"""Decoding of the text files that users save, whatever their editor wrote."""

import codecs
import re
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import yaml

from drmpc_nav.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, 'utf-32'),
    (codecs.BOM_UTF32_BE, 'utf-32'),
    (codecs.BOM_UTF16_LE, 'utf-16'),
    (codecs.BOM_UTF16_BE, 'utf-16'),
    (codecs.BOM_UTF8, 'utf-8-sig'),
)
MOST_REPEATED = 100_000  # values; a few lines of aliases can stand for billions
_TAB_WIDTHS = (2, 4, 8)  # what editors show a tab as


class _Loader(yaml.SafeLoader):
    """Refuses a key given twice, where YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"'{key.value}' is given twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _as_list(loader: Any, node: Any) -> Any:
    return loader.construct_sequence(node)


# launch_ros writes the lists in its parameter files with this tag.
_Loader.add_constructor('tag:yaml.org,2002:python/tuple', _as_list)


def read_text(path: Path, max_bytes: int) -> str:
    """Return a file's text with Unix line ends. Raises InputError."""
    try:
        with path.open('rb') as file:
            too_large = path.stat().st_size > max_bytes
            data = b'' if too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f'{path}: {error.strerror}') from None
    if too_large or len(data) > max_bytes:
        raise InputError(f'{path}: larger than the limit of {max_bytes / 1e6:g} MB')
    try:
        text = _decode(data)
    except UnicodeError as error:
        raise InputError(f'{path}: not readable as text ({error})') from None
    if '\0' in text:
        raise InputError(f'{path}: not a text file')
    return text.replace('\r\n', '\n').replace('\r', '\n').rstrip('\x1a')


def parse_yaml(text: str, source: str) -> Any:
    """Return the value of a YAML document. Raises InputError, naming `source` and the line."""
    # YAML forbids the fences, no-break spaces and tabs that web pages and editors put there.
    text = re.sub(r'(?m)^```\w* *$', '', text.replace('\xa0', ' '))
    indent = re.search(r'(?m)^ *\t[ \t]*[^\s#]', text)
    if not indent:
        return _load(text.expandtabs(), source)
    readings = {}
    for width in _TAB_WIDTHS:
        with suppress(InputError):
            value = _load(text.expandtabs(width), source)
            readings[repr(value)] = value
    if len(readings) == 1:
        return readings.popitem()[1]
    if not readings:
        _load(text.expandtabs(), f'{source} (indented with tabs)')
    line = text.count('\n', 0, indent.start()) + 1
    raise InputError(
        f'{source}, line {line}: the width of this tab decides the meaning; use spaces'
    )


def _load(text: str, source: str) -> Any:
    try:
        loader = _Loader(text)
        if (node := loader.get_single_node()) is None:
            return None
        if _size(node, {}) > len(text) + MOST_REPEATED:
            raise InputError(f'{source}: its aliases repeat more than {MOST_REPEATED:,} values')
        return loader.construct_document(node)
    except yaml.MarkedYAMLError as error:
        line = f', line {error.problem_mark.line + 1}' if error.problem_mark else ''
        raise InputError(f'{source}{line}: {error.problem}') from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f'{source}: not valid YAML: {error}') from None


def _size(node: yaml.Node, known: dict[int, int]) -> int:
    """Return the count of values with every alias written out, without writing any out."""
    if id(node) not in known:
        parts = node.value if isinstance(node, yaml.CollectionNode) else ()
        parts = chain.from_iterable(parts) if isinstance(node, yaml.MappingNode) else parts
        known[id(node)] = 1 + sum(_size(each, known) for each in parts)
    return known[id(node)]


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding).lstrip('\ufeff')
    head = data[:1000]
    if head.count(0) > len(head) // 4:
        little_endian = head[1::2].count(0) > head[::2].count(0)
        return data.decode('utf-16-le' if little_endian else 'utf-16-be')
    try:
        return data.decode('utf-8')
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every legacy code page, so the guess changes no value.
        return data.decode('cp1252', errors='replace')
