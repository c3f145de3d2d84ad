"""Which sections of parameter files apply to a node, by the rules of ROS 2's rcl."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from drmpc_nav.errors import InputError
from drmpc_nav.scenario.building import keys_of

Warn = Callable[[str], None]

_ROLES = ('planner', 'simulator')
_GROUP_KEYS = {*keys_of([]), 'obstacles', 'scenario'}
_OBSTACLE_KEYS = {key.partition('.')[2] for key in keys_of(['_']).keys() - _GROUP_KEYS}


class Entry(NamedTuple):
    """One key of a parameter file."""

    file: Path
    section: str  # the node's name as it is written, wildcards included
    key: str
    value: Any


class Reader(NamedTuple):
    """Who reads a file. With no `role` it is a command, which plays both nodes."""

    role: str = ''  # planner or simulator
    namespace: str = ''  # none for a command that has no ROS, and so no namespace
    name: str = ''  # where the node has been renamed

    def node(self, role: str) -> str:
        """Return the full name of this node, or of the one beside it."""
        name = self.name if role == self.role and self.name else role
        return '/' + f'{self.namespace}/{name}'.strip('/').replace('//', '/')


def matches(section: str, node: str) -> bool:
    """Whether a section names a node: `*` stands for one part of its name, `**` for any number."""
    wildcards = {'*': r'/\w+', '**': r'(/\w+)*'}
    parts = (wildcards.get(part, '/' + re.escape(part)) for part in section.split('/') if part)
    return re.fullmatch(''.join(parts), node) is not None


def select(entries: list[Entry], reader: Reader, warn: Warn, adopt: bool) -> dict[str, Entry]:
    """Return the entry that holds for each key, and warn of sections that are passed over.

    With `adopt`, files that would give the reader no scenario at all are read as its own.
    Raises InputError.
    """
    planner, simulator = (_matching(entries, reader.node(role)) for role in _ROLES)
    if reader.role == 'planner':
        chosen, expected = planner, {key for key in simulator if _simulated(key)}
    elif reader.role == 'simulator':  # its robot is the planner's, unless it is told otherwise
        chosen = {**{key: each for key, each in planner.items() if _ours(key)}, **simulator}
        expected = set(planner)
    else:
        own = {key: each for key, each in simulator.items() if _simulated(key) and key != 'laps'}
        chosen, expected = {**simulator, **planner, **own}, set()
        for key, each in simulator.items():
            if _ours(key) and each.value != chosen[key].value and each.section.strip('/*'):
                warn(f"{each.file}: the planner's '{key}' is used, and not that of the simulator")
    nodes = [reader.node(role) for role in _ROLES if reader.role in ('', role)]
    beside = [reader.node(role) for role in _ROLES]
    strays = [
        each
        for each in entries
        if not any(matches(each.section, node) for node in nodes)
        and not (each.key in expected and any(matches(each.section, node) for node in beside))
    ]
    if adopt and not any(map(_ours, chosen)) and (adopted := _adopted(strays, reader)):
        chosen = {**chosen, **{each.key: each for each in adopted}}
        strays = [each for each in strays if each not in adopted]
        for file, section in _by_section(adopted) if reader.role else ():
            warn(f"{file}: no section names the node {nodes[0]}, so '{section}' is read instead")
    for (file, section), keys in _by_section(strays).items():
        listed = ', '.join(keys[:3]) + ' and more' * (len(keys) > 3)
        warn(
            f"{file}: the section '{section}' sets {listed}, but is ignored, as it does not "
            f"match {' or '.join(nodes)}; '/**' matches every node"
        )
    return chosen


def _matching(entries: list[Entry], node: str) -> dict[str, Entry]:
    """Sections rank by where their name first appears; how specific it is counts for nothing."""
    ranks = {name: rank for rank, name in enumerate(dict.fromkeys(e.section for e in entries))}
    named = {name for name in ranks if matches(name, node)}
    found = sorted((e for e in entries if e.section in named), key=lambda e: ranks[e.section])
    return {each.key: each for each in found}


def _adopted(strays: list[Entry], reader: Reader) -> list[Entry]:
    """Return the sections that can only be meant for the reader. Another robot's never are."""
    spaces = {section: section.rpartition('/')[0].strip('/') for _, section in _by_section(strays)}
    if reader.namespace:
        allowed = ('', '*', '**', reader.namespace.strip('/'))
        spaces = {section: space for section, space in spaces.items() if space in allowed}
    named = {name: space for name, space in spaces.items() if _last(name) in (*_ROLES, '*', '**')}
    found = [each for each in strays if each.section in (named or spaces)]
    seen: dict[tuple[Path, str], Entry] = {}
    for each in found:
        first = seen.setdefault((each.file, each.key), each)
        if first is not each and first.value != each.value:
            raise InputError(
                f"{each.file}: '{each.key}' is given twice, under '{first.section}' and "
                f"'{each.section}', and neither matches {reader.node(reader.role or 'planner')}"
            )
    return found


def _by_section(entries: Iterable[Entry]) -> Mapping[tuple[Path, str], list[str]]:
    """Return our keys in each section that has any."""
    keys: dict[tuple[Path, str], list[str]] = {}
    for each in (each for each in entries if _ours(each.key)):
        keys.setdefault((each.file, each.section), []).append(each.key)
    return keys


def _last(section: str) -> str:
    return section.rpartition('/')[2]


def _ours(key: str) -> bool:
    return key in _GROUP_KEYS or key.partition('.')[2] in _OBSTACLE_KEYS


def _simulated(key: str) -> bool:
    return key in ('seed', 'laps') or 'sim' in key.split('.')[:2]
