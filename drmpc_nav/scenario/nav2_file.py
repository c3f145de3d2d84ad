"""A Nav2 parameter file, node by node. It remembers what was taken, to tell what was not."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from drmpc_nav.errors import InputError
from drmpc_nav.scenario.reading import read_entries
from drmpc_nav.scenario.sections import matches
from drmpc_nav.scenario.values import Parser

CONTROLLER, SMOOTHER, NAVIGATOR = 'controller_server', 'velocity_smoother', 'bt_navigator'
MONITOR, FOLLOWER, PLANNER = 'collision_monitor', 'waypoint_follower', 'planner_server'
LOCAL, GLOBAL = 'local_costmap/local_costmap', 'global_costmap/global_costmap'
_NODES = (CONTROLLER, SMOOTHER, NAVIGATOR, MONITOR, FOLLOWER, PLANNER, LOCAL, GLOBAL)
_PLACEHOLDER = '<robot_namespace>'  # which Nav2's launch files fill in


class Found(NamedTuple):
    """A value, and where it comes from."""

    value: Any
    source: str


class Nav2File:
    """Nav2's launch files put a file under their namespace, so a section may name it or not."""

    def __init__(self, path: str | Path, namespace: str) -> None:
        """Raises InputError."""
        self.path, self._entries = path, read_entries(path)
        self._prefix = f'/{namespace.strip("/")}'.rstrip('/')
        self._keys = {
            node: {
                each.key: each
                for each in self._entries
                if any(matches(each.section, f'{root}/{node}') for root in ('', self._prefix))
            }
            for node in _NODES
        }
        self._read: set[tuple[str, str]] = set()
        if not any(self._keys[node] for node in (CONTROLLER, LOCAL, GLOBAL)):
            raise InputError(
                f"{path}: no section is for Nav2's {CONTROLLER} or costmaps in the namespace "
                f"'{self._prefix or '/'}'"
            )

    def has(self, node: str) -> bool:
        """Whether any key is given to a node."""
        return bool(self._keys[node])

    def find(self, node: str, key: str, parse: Parser) -> Found | None:
        """Return a node's parameter, if it is given. Raises InputError."""
        if (entry := self._keys[node].get(key)) is None:
            return None
        self._read.add((entry.section, key))
        source, value = f'{node.partition("/")[0]} {key}', entry.value
        if isinstance(value, str):
            value = value.replace(_PLACEHOLDER, self._prefix)
        try:
            return Found(parse(value), source)
        except ValueError as error:
            raise InputError(f'{self.path}: {source}: {error}') from None

    def get(self, node: str, key: str, parse: Parser, default: Any) -> Any:
        """Return its value, or else Nav2's default."""
        found = self.find(node, key, parse)
        return found.value if found else default

    def unread(self) -> Iterator[str]:
        """Yield a line for each section of which a part was read, and one for all the others."""
        touched, left = {section for section, _ in self._read}, dict[str, dict[str, None]]()
        groups = {(section, key.partition('.')[0]) for section, key in self._read}
        for each in self._entries:
            if (each.section, each.key) not in self._read:
                group, dot, _ = each.key.partition('.')
                name = f'the rest of {group}' if dot and (each.section, group) in groups else group
                left.setdefault(each.section, {})[name] = None
        for section, names in left.items():
            if section in touched:
                yield f'in {section}: {", ".join(names)}'
        if others := [section for section in left if section not in touched]:
            yield f'all of {", ".join(others)}'
