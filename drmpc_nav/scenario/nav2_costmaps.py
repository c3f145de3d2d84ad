"""The layers of Nav2's two costmaps, and what they say of the map and of its masks."""

from collections.abc import Iterator
from typing import NamedTuple

from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.nav2_file import (
    BEFORE_KILTED,
    DEFAULT,
    GLOBAL,
    LOCAL,
    PLANNER,
    SIGNED,
    Found,
    Nav2File,
    class_of,
    names,
    topic,
)
from drmpc_nav.scenario.schema import Scenario

STVL, RANGES = 'spatiotemporalvoxellayer', 'rangesensorlayer'
_STATIC, _INFLATION, _CONTAINER = 'staticlayer', 'inflationlayer', 'plugincontainerlayer'
_MASKS = ('keepoutfilter', 'speedfilter')
_SENSING = ('obstaclelayer', 'voxellayer', 'nonpersistentvoxellayer', STVL, RANGES)
_KNOWN = (_STATIC, _INFLATION, _CONTAINER, 'denoiselayer', *_MASKS, *_SENSING)
_LAYERS = ['static_layer', 'obstacle_layer', 'inflation_layer']  # Nav2's default
_SIDE = 5  # m: the default width and height of a costmap


class Layer(NamedTuple):
    """An enabled layer or filter of a costmap."""

    node: str
    name: str
    kind: str  # see class_of


def layers_of(file: Nav2File) -> list[Layer]:
    """Return the local costmap's and then the global one's, and warn of those not obeyed."""
    layers = list[Layer]()
    for node in (LOCAL, GLOBAL):
        for key, default in (('plugins', _LAYERS if file.has(node) else []), ('filters', [])):
            for layer in _enabled(file, node, file.get(node, key, names, default)):
                layers.append(layer)
                if layer.kind not in _KNOWN:
                    noun = 'filter' if key == 'filters' else 'layer'
                    file.warn(f"the costmap {noun} '{layer.name}' is not obeyed")
    for node, name, _ in (each for each in layers if each.kind == _INFLATION):
        if file.get(node, f'{name}.inflation_radius', SIGNED, 0.0) > 0:
            file.warn(
                'inflation_radius is not obeyed: the robot passes as near to things as '
                'safety.min_distance and robot.tracking_margin allow'
            )
    return layers


def topic_of(file: Nav2File, node: str, stated: Found) -> Found:
    """Return a costmap's topic as the planner is to name it, in the robot's namespace."""
    if stated.value.startswith('~/'):
        return stated._replace(value=f'{node}{stated.value[1:]}')
    if file.distribution and file.distribution in BEFORE_KILTED and stated.value[0] != '/':
        file.warn(
            f"'{stated.value}' is taken as '{file.resolved(stated.value)}'; unless it is remapped, "
            f"Nav2 on {file.distribution} looks for it in the costmap's own namespace"
        )
    return stated


def map_of(file: Nav2File, layers: list[Layer]) -> Found | None:
    """Return the topic of the static map, if one is used."""
    described = file.has(GLOBAL) or file.find(GLOBAL, 'plugins', names)
    found = None if described else Found('map', DEFAULT)
    static = [each for each in layers if each.kind == _STATIC]
    for node, name, _ in sorted(static, key=lambda each: each.node != GLOBAL):
        keys = [f'{name}.map_topic', *['map_topic'] * (file.distribution in BEFORE_KILTED)]
        stated = (file.find(node, key, lambda value: value and topic(value)) for key in keys)
        named = next((topic_of(file, node, each) for each in stated if each and each.value), None)
        named = named or Found('map', f'{node.partition("/")[0]} {name}')
        found = found or named
        if file.resolved(named.value) != file.resolved(found.value):
            file.warn(f"the second map, on '{named.value}', is not obeyed")
        if file.get(node, f'{name}.subscribe_to_updates', kind.flag, False):
            file.warn(f"only whole maps are heard, and not the parts on '{named.value}_updates'")
    return found


def masks_of(file: Nav2File, layers: list[Layer]) -> Found | None:
    """Return the info topics of the keep-out and speed filters."""
    topics: dict[str, Found] = {}
    for node, name, _ in (each for each in layers if each.kind in _MASKS):
        if stated := file.find(node, f'{name}.filter_info_topic', topic):
            named = topic_of(file, node, stated)
            topics.setdefault(file.resolved(named.value), named)
        else:
            file.warn(f"the costmap filter '{name}' has no filter_info_topic, and is not obeyed")
    return joined(list(topics.values()))


def joined(found: list[Found]) -> Found | None:
    """Return several values as one list, or None if there are none."""
    sources = ', '.join(dict.fromkeys(each.source for each in found))
    return Found([each.value for each in found], sources) if found else None


def cells_of(file: Nav2File, planner: str) -> dict[str, Found | None]:
    """Return how the map's cells are read. A threshold above our own is not followed."""
    threshold = kind.integer(0, 255)
    stated = (file.find(node, 'lethal_cost_threshold', threshold) for node in (GLOBAL, LOCAL))
    lethal = min(filter(None, stated), key=lambda each: each.value, default=None)
    if lethal and lethal.value > (ours := Scenario().occupied_from):
        file.warn(
            f'{lethal.source} is {lethal.value}, but cells are walls from {ours} on; '
            'set occupied_from to drive over more'
        )
        lethal = None
    unknown = file.find(GLOBAL, 'unknown_cost_value', SIGNED)
    if unknown and unknown.value not in (-1, 255):
        file.warn(f'{unknown.source} is {unknown.value:g}, but only cells of -1 count as unknown')
    return {
        'occupied_from': lethal and lethal._replace(value=max(lethal.value, 1)),
        'unknown_is_wall': _unknown_is_wall(file, planner),
    }


def bounds_of(file: Nav2File) -> Found | None:
    """Return the edges of a global costmap that has no map to size it, and does not roll."""
    sides = [file.find(GLOBAL, key, kind.number(strict=True)) for key in ('width', 'height')]
    if file.get(GLOBAL, 'rolling_window', kind.flag, False) or not any(sides):
        return None
    x, y = (file.get(GLOBAL, f'origin_{axis}', SIGNED, 0.0) for axis in 'xy')
    width, height = (each.value if each else _SIDE for each in sides)
    return Found([x, y, x + width, y + height], 'global_costmap origin, width and height')


def _unknown_is_wall(file: Nav2File, planner: str) -> Found:
    """A costmap that does not track unknown space has it free, whatever the planner allows."""
    allowed = file.find(PLANNER, f'{planner}.allow_unknown', kind.flag)
    tracked = file.find(GLOBAL, 'track_unknown_space', kind.flag)
    if tracked and not tracked.value:
        return Found(False, tracked.source)
    if allowed:
        return Found(not allowed.value, allowed.source)
    return Found(True, 'caution: Nav2 drives over unknown cells unless the file bars it')


def _enabled(file: Nav2File, node: str, listed: list[str]) -> Iterator[Layer]:
    for name in listed:
        if file.get(node, f'{name}.enabled', kind.flag, True):
            layer = Layer(node, name, class_of(file.get(node, f'{name}.plugin', kind.text, name)))
            yield layer
            if layer.kind == _CONTAINER:
                inner = file.get(node, f'{name}.plugins', names, [])
                yield from _enabled(file, node, [f'{name}.{each}' for each in inner])
