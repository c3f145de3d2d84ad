"""The text of a Nav2 parameter file, read as Nav2's launch files read it.

They load it with PyYAML, write it out with sorted keys, and then fill in its substitutions.
"""

import os
import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import yaml

from drmpc_nav.errors import InputError
from drmpc_nav.scenario.reading import MAX_BYTES
from drmpc_nav.scenario.sections import Entry, Warn
from drmpc_nav.text import parse_yaml, read_text

Expand = Callable[[str], str]  # fills in each $(...) of a text, or raises ValueError

MAX_KEYS = 20_000  # Nav2's own files have some 400
MAX_DEPTH = 16
_INNERMOST = re.compile(r'\$\(([^()]*)\)')


def entries_of(path: Path, expand: Expand, warn: Warn) -> list[Entry]:
    """Return every key. Of two that reach one parameter the later holds. Raises InputError."""
    document = _load(read_text(path, MAX_BYTES), path, warn)
    if not isinstance(document, dict):
        raise InputError(f"{path}: not a ROS 2 parameter file; it should begin with a node's name")
    flat = list(islice(_flatten(document, '', path), MAX_KEYS + 1))
    if len(flat) > MAX_KEYS:
        raise InputError(f'{path}: it has more than {MAX_KEYS} keys, with its aliases written out')
    entries: dict[tuple[str, str], Entry] = {}
    for key, value in flat:
        if value == {}:
            continue
        try:
            node, found, name = (expand(key) if '$(' in key else key).partition('.ros__parameters.')
        except ValueError as error:
            raise InputError(f'{path}: {key}: {error}') from None
        if not found:
            raise InputError(f"{path}: '{key}' is not under a node's name and 'ros__parameters:'")
        section = re.sub('[./]+', '/', node)
        if (earlier := entries.get((section, name))) and earlier.value != value:
            warn(f"'{name}' is given twice in {section}; {value!r} holds, as in Nav2")
        entries[section, name] = Entry(path, section, name, value)
    return list(entries.values())


def filled(value: Any, expand: Expand) -> Any:
    """Return a value with its substitutions made, of the type that it then has in YAML."""
    if isinstance(value, list):
        return [filled(each, expand) if isinstance(each, str) else each for each in value]
    if not (isinstance(value, str) and '$(' in value):
        return value
    text = expand(value)
    with suppress(InputError):
        return parse_yaml(text, '') if text.strip() else text
    return text


def expander(arguments: Mapping[str, Any]) -> Expand:
    """Return what fills in $(env ...) and $(var ...) where ROS's launch system is not at hand."""

    def value_of(match: re.Match[str]) -> str:
        command, *words = shlex.split(match[1]) or ['']
        known = {'env': os.environ, 'var': arguments}.get(command)
        if known is None or len(words) not in (1, 2):
            raise ValueError(f'{match[0]} is not $(env NAME [default]) or $(var NAME [default])')
        if words[0] not in known and len(words) == 1:
            raise ValueError(f"{match[0]} has no value, as '{words[0]}' is not set")
        return str(known.get(words[0], words[-1]))

    def expand(text: str) -> str:
        for _ in range(MAX_DEPTH):
            text = _INNERMOST.sub(value_of, text)
        if '$(' in text:
            raise ValueError(f'the substitution in {text!r} cannot be made')
        return text

    return expand


def _load(text: str, path: Path, warn: Warn) -> Any:
    """A scenario may not give a key twice, but a file that Nav2 runs with may."""
    try:
        return parse_yaml(text, str(path))
    except InputError as refusal:
        if 'is given twice' not in str(refusal):
            raise

    class Loader(yaml.SafeLoader):
        def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
            last = {str(key.value): key for key, _ in node.value}
            for key, _ in node.value:
                if (later := last[str(key.value)]) is not key:
                    warn(
                        f"'{key.value}' on line {key.start_mark.line + 1} is dropped for the one "
                        f'on line {later.start_mark.line + 1}, as in Nav2'
                    )
            return super().construct_mapping(node, deep)

    try:
        return yaml.load(text.expandtabs(), Loader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f'{path}: not valid YAML: {error}') from None


def _flatten(tree: dict, prefix: str, path: Path) -> Iterator[tuple[str, Any]]:
    if prefix.count('.') > MAX_DEPTH:
        raise InputError(f'{path}: keys are nested without end')
    for key in sorted(tree, key=str):
        if tree[key] and isinstance(tree[key], dict):
            yield from _flatten(tree[key], f'{prefix}{key}.', path)
        else:
            yield f'{prefix}{key}', tree[key]
