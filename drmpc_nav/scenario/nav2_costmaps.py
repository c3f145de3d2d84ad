"""The robot's body, its lidars and its map, from Nav2's two costmaps."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.nav2_file import GLOBAL, LOCAL, NAVIGATOR, PLANNER, Found, Nav2File
from drmpc_nav.scenario.nav2_limits import plugins
from drmpc_nav.scenario.schema import Scenario

PADDING = 0.01  # m, Nav2's default
_THRESHOLD = kind.integer(0, 255)
_LAYERS = ['static_layer', 'obstacle_layer', 'inflation_layer']  # Nav2's default


def topic(value: Any) -> str:
    """Accept one topic's name."""
    return kind.topics(kind.text(value))[0]


def body_of(file: Nav2File) -> dict[str, Found]:
    """Return the padded footprint or radius; where the costmaps differ, that which reaches most."""
    bodies: list[tuple[float, str, Found]] = []
    for node in (LOCAL, GLOBAL):
        padding = file.get(node, 'footprint_padding', kind.number(), PADDING)
        padded = f', padded by {padding:g}'
        outline = file.find(node, 'footprint', lambda value: kind.footprint(value or []))
        if outline and outline.value:
            corners = np.round(outline.value + padding * np.sign(outline.value), 9)
            found = Found(corners.tolist(), outline.source + padded)
            bodies.append((np.hypot(*corners.reshape(-1, 2).T).max(), 'robot.footprint', found))
        elif disc := file.find(node, 'robot_radius', kind.number(strict=True)):
            radius = round(disc.value + padding, 9)
            bodies.append((radius, 'robot.radius', Found(radius, disc.source + padded)))
    if not bodies:
        return {}
    _, key, found = max(bodies, key=lambda each: each[0])
    return {key: found}


def base_frame_of(file: Nav2File, losses: list[str]) -> Found:
    """Return the frame that the body is given in. Nav2's controller drives the local costmap's."""
    stated = (file.find(node, 'robot_base_frame', kind.text) for node in (LOCAL, GLOBAL, NAVIGATOR))
    first, *others = [*filter(None, stated)] or [Found('base_link', "Nav2's default")]
    for other in others:
        if other.value != first.value:
            losses.append(f"{other.source} is '{other.value}', but '{first.value}' is the body")
    return first


def cells_of(file: Nav2File, losses: list[str]) -> dict[str, Found | None]:
    """Return how the map's cells are read. A threshold above our own is not followed."""
    stated = (file.find(node, 'lethal_cost_threshold', _THRESHOLD) for node in (GLOBAL, LOCAL))
    lethal = min(filter(None, stated), key=lambda each: each.value, default=None)
    if lethal and lethal.value > (ours := Scenario().occupied_from):
        losses.append(
            f'{lethal.source} is {lethal.value}, but cells are walls from {ours} on; '
            'set occupied_from to drive over more'
        )
        lethal = None
    return {
        'occupied_from': lethal and lethal._replace(value=max(lethal.value, 1)),
        'unknown_is_wall': _unknown_is_wall(file),
    }


def _unknown_is_wall(file: Nav2File) -> Found | None:
    """A costmap that does not track unknown space has it free, whatever the planner allows."""
    names = file.get(PLANNER, 'planner_plugins', plugins, [])
    name = 'GridBased' if 'GridBased' in names or not names else names[0]
    allowed = file.find(PLANNER, f'{name}.allow_unknown', kind.flag)
    tracked = file.find(GLOBAL, 'track_unknown_space', kind.flag)
    if tracked and not tracked.value:
        return Found(False, tracked.source)
    return allowed and Found(not allowed.value, allowed.source)


def scans_of(file: Nav2File, losses: list[str]) -> Found | None:
    """Return the topics of the lidars that mark obstacles, and add other sensors to `losses`."""
    scans: dict[str, str] = {}
    for node in (LOCAL, GLOBAL):
        for layer in _layers(file, node):
            for name in file.get(node, f'{layer}.observation_sources', kind.text, '').split():
                source = f'{layer}.{name}'
                if not file.get(node, f'{source}.marking', kind.flag, True):
                    continue
                heard = file.find(node, f'{source}.topic', topic) or Found(name, source)
                message = file.get(node, f'{source}.data_type', kind.text, 'LaserScan')
                if message == 'LaserScan':
                    scans.setdefault(heard.value, heard.source)
                else:
                    losses.append(f"what only the {message} on '{heard.value}' sees is not avoided")
    return Found(list(scans), ', '.join(scans.values())) if scans else None


def map_of(file: Nav2File, losses: list[str]) -> Found | None:
    """Return the topic of the static map, if one is used, and add unknown layers to `losses`."""
    found = None if file.has(GLOBAL) else Found('map', "Nav2's default")
    for node in (GLOBAL, LOCAL):
        for layer in _layers(file, node):
            plugin = file.get(node, f'{layer}.plugin', kind.text, layer).lower().replace('_', '')
            if 'staticlayer' in plugin:
                named = file.find(node, f'{layer}.map_topic', topic)
                named = named or file.find(node, 'map_topic', topic)
                if found and named and named.value.lstrip('/') != found.value.lstrip('/'):
                    losses.append(f"the second map, on '{named.value}', is not obeyed")
                found = found or named or Found('map', f'{node.partition("/")[0]} {layer}')
            elif not any(each in plugin for each in ('obstacle', 'voxel', 'inflation', 'denoise')):
                losses.append(f"the costmap layer '{layer}' is not obeyed")
        for name in file.get(node, 'filters', plugins, []):
            losses.append(f"the costmap filter '{name}' is not obeyed")
    return found


def _layers(file: Nav2File, node: str) -> Iterator[str]:
    for layer in file.get(node, 'plugins', plugins, _LAYERS if file.has(node) else []):
        if file.get(node, f'{layer}.enabled', kind.flag, True):
            yield layer
