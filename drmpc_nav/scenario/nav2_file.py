"""A Nav2 parameter file, node by node. It remembers what was taken, to tell what was not."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from drmpc_nav.errors import InputError
from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.nav2_yaml import Expand, entries_of, expander, filled
from drmpc_nav.scenario.sections import matches

CONTROLLER, SMOOTHER, NAVIGATOR = 'controller_server', 'velocity_smoother', 'bt_navigator'
MONITOR, FOLLOWER, PLANNER = 'collision_monitor', 'waypoint_follower', 'planner_server'
LOCAL, GLOBAL = 'local_costmap/local_costmap', 'global_costmap/global_costmap'
BEHAVIORS = 'behavior_server'
_NODES = (CONTROLLER, SMOOTHER, NAVIGATOR, MONITOR, FOLLOWER, PLANNER, LOCAL, GLOBAL, BEHAVIORS)

DEFAULT = "Nav2's default"
BEFORE_JAZZY = ('humble', 'iron')
BEFORE_KILTED = (*BEFORE_JAZZY, 'jazzy', '')  # with no distribution a file is read as on Jazzy
SIGNED = kind.number(-1e6, 1e6)

# What Nav2's launch files fill in: the namespace, and the value of each of these arguments.
_NAMESPACE = '<robot_namespace>'
SWITCHES = {'KEEPOUT_ZONE_ENABLED': 'use_keepout_zones', 'SPEED_ZONE_ENABLED': 'use_speed_zones'}


class Found(NamedTuple):
    """A value, and where it comes from."""

    value: Any
    source: str


def topic(value: Any) -> str:
    """Accept one topic's name."""
    return kind.topics(kind.text(value))[0]


def names(value: Any) -> list[str]:
    """Accept a list of names, as of plugins."""
    if not isinstance(value, list):
        raise ValueError(f'{value!r} is not a list of names')
    return [kind.text(each) for each in value]


def class_of(plugin: str) -> str:
    """Return a plugin's class in lower case. Humble writes package/Class, and the others ::."""
    return re.split('::|/', plugin)[-1].lower().replace('_', '')


class Nav2File:
    """Nav2's launch files put a file under their namespace, so a section may name it or not."""

    def __init__(
        self,
        path: str | Path,
        namespace: str,
        distribution: str = '',
        arguments: Mapping[str, Any] | None = None,
        expand: Expand | None = None,
    ) -> None:
        """`arguments` are those of the launch. Raises InputError."""
        self.path, self.distribution, self.arguments = path, distribution, arguments or {}
        self.warnings: list[str] = []
        self.warn, self._expand = self.warnings.append, expand or expander(self.arguments)
        self._entries = entries_of(Path(path).expanduser(), self._expand, self.warn)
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
        """Whether a section names a node. One for every node does not show that this one runs."""
        return any(node.partition('/')[0] in each.section for each in self._keys[node].values())

    def states(self, node: str, key: str) -> bool:
        """Whether a key is given and not empty. Its substitutions need not be possible."""
        return key in self._keys[node] and bool(self._keys[node][key].value)

    def find(self, node: str, key: str, parse: kind.Parser, default: Any = None) -> Found | None:
        """Return a node's parameter, or else Nav2's `default`, if any. Raises InputError."""
        source = f'{node.partition("/")[0]} {key}'
        if (entry := self._keys[node].get(key)) is None:
            return None if default is None else Found(parse(default), f'{DEFAULT} for {source}')
        self._read.add((entry.section, key))
        try:
            return Found(parse(self._substituted(entry.value)), source)
        except ValueError as error:
            raise InputError(f'{self.path}: {source}: {error}') from None

    def get(self, node: str, key: str, parse: kind.Parser, default: Any) -> Any:
        """Return its value, or else Nav2's default."""
        found = self.find(node, key, parse)
        return found.value if found else default

    def first(self, key: str, parse: kind.Parser, *nodes: str) -> Found | None:
        """Return the parameter of the first of these nodes that states it."""
        return next(filter(None, (self.find(node, key, parse) for node in nodes)), None)

    def chosen(self, node: str, key: str, usual: str) -> str:
        """Return the plugin of a list that is followed: the usual one, or else the first."""
        listed = self.get(node, key, names, []) or [usual]
        name = usual if usual in listed else listed[0]
        if others := [each for each in listed if each != name]:
            self.warn(f"of {node} {key} '{name}' always holds, and never {quoted(others)}")
        return name

    def resolved(self, name: str) -> str:
        """Return a topic's full name in the robot's namespace."""
        return name if name.startswith('/') else f'{self._prefix}/{name}'

    def left(self, node: str, group: str) -> list[str]:
        """Return the keys of a group that have not been read."""
        entries = (each for key, each in self._keys[node].items() if key.startswith(f'{group}.'))
        return [each.key for each in entries if (each.section, each.key) not in self._read]

    def unread(self) -> Iterator[str]:
        """Yield a line for each section of which a part was read, and one for all the others."""
        touched, left = {section for section, _ in self._read}, dict[str, dict[str, None]]()
        groups = {(section, key.partition('.')[0]) for section, key in self._read}
        for each in self._entries:
            if (each.section, each.key) not in self._read:
                group, dot, _ = each.key.partition('.')
                name = f'the rest of {group}' if dot and (each.section, group) in groups else group
                left.setdefault(each.section, {})[name] = None
        for section, keys in left.items():
            if section in touched:
                yield f'in {section}: {", ".join(keys)}'
        if others := [section for section in left if section not in touched]:
            yield f'all of {", ".join(others)}'

    def _substituted(self, value: Any) -> Any:
        if isinstance(value, str) and value in SWITCHES:
            return str(self.arguments.get(SWITCHES[value], True)).lower() == 'true'
        listed = [
            each.replace(_NAMESPACE, self._prefix) if isinstance(each, str) else each
            for each in (value if isinstance(value, list) else [value])
        ]
        return filled(listed if isinstance(value, list) else listed[0], self._expand)


def quoted(words: list[str]) -> str:
    """Return names as the account lists them."""
    return ', '.join(f"'{each}'" for each in words)
