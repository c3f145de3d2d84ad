"""The lidars, depth cameras and range sensors that mark obstacles in Nav2's costmaps."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.nav2_costmaps import RANGES, STVL, Layer, joined, topic_of
from drmpc_nav.scenario.nav2_file import SIGNED, Found, Nav2File, names, quoted, topic
from drmpc_nav.scenario.schema import Safety

_KEYS = {'LaserScan': 'robot.scans', 'PointCloud2': 'robot.clouds', 'Range': 'robot.ranges'}
LAYER_HEIGHT, STVL_HEIGHT = 2.0, 3.0  # m: the defaults of max_obstacle_height
MAX_HEIGHT = 99.0  # m: within the range of robot.height, and as good as no limit


class Source(NamedTuple):
    """One listing of a sensor."""

    key: str  # of the scenario
    topic: Found
    timeout: Found | None  # s of silence after which Nav2 stops; with none it never waits
    height: Found | None = None  # m, above which a cloud's points are dropped


def sensors_of(
    file: Nav2File, layers: list[Layer], overrides: Mapping[str, Any]
) -> dict[str, Found | None]:
    """Return the keys of the sensors. One that is listed under several names counts once."""
    listed = [each for layer in layers for each in _sources(file, layer)]
    found: dict[str, Found | None] = {}
    used: list[str] = []
    for key in _KEYS.values():
        topics: dict[str, Found] = {}
        for each in (each for each in listed if each.key == key):
            topics.setdefault(file.resolved(each.topic.value), each.topic)
        found[key] = joined(list(topics.values()))
        given = overrides.get(key, [each.value for each in topics.values()]) or []
        used += map(str, given if isinstance(given, list | tuple) else [given])
    if not used:
        file.warn('no costmap has a sensor that marks obstacles, so only what is mapped is avoided')
    heights = (each.height for each in listed if each.height)
    found['robot.height'] = max(heights, key=lambda each: each.value, default=None)
    listings = {
        name: [each for each in listed if file.resolved(each.topic.value) == file.resolved(name)]
        for name in used
    }
    timeouts = {
        name: min((each.timeout for each in sources if each.timeout), default=None)
        for name, sources in listings.items()
    }
    optional = [name for name in used if listings[name] and not timeouts[name]]
    if len(used) > 1 and optional:
        found['robot.optional_sensors'] = Found(optional, 'sources with no expected_update_rate')
        if 'robot.optional_sensors' not in overrides:
            file.warn(
                f'as in Nav2, the robot drives without any of {quoted(optional)} that has never '
                'been heard, if another sensor is; set robot.optional_sensors=[] to wait for all'
            )
    if 'safety.sensor_timeout' not in overrides:
        found['safety.sensor_timeout'] = _timeout(file, list(timeouts.values()))
    return found


def _timeout(file: Nav2File, timeouts: list[Found | None]) -> Found | None:
    """One time-out serves all sensors, so it is the longest, but never longer than our own."""
    stated, ours = [*filter(None, timeouts)], Safety().sensor_timeout
    shorter = stated and all(each and each.value < ours for each in timeouts)
    taken = max(stated) if shorter else None
    holds = taken.value if taken else ours
    for each in (each for each in stated if each.value != holds):
        file.warn(
            f'{each.source} is {each.value:g} s, but any sensor stops the robot after {holds:g} s '
            'of silence; set safety.sensor_timeout to change that'
        )
    return taken


def _sources(file: Nav2File, layer: Layer) -> Iterator[Source]:
    node = layer.node
    if layer.kind == RANGES:
        timeout = _positive(file, node, f'{layer.name}.no_readings_timeout')
        stated = file.find(node, f'{layer.name}.topics', lambda v: [*map(topic, names(v))])
        for each in [Found(name, stated.source) for name in stated.value] if stated else ():
            yield Source(_KEYS['Range'], topic_of(file, node, each), timeout)
        return
    for name in file.get(node, f'{layer.name}.observation_sources', kind.text, '').split():
        source, stvl = f'{layer.name}.{name}', layer.kind == STVL
        switches = ('marking', 'enabled') if stvl else ('marking',)
        if not all(file.get(node, f'{source}.{each}', kind.flag, True) for each in switches):
            continue
        heard = topic_of(
            file, node, file.find(node, f'{source}.topic', topic) or Found(name, source)
        )
        usual = 'PointCloud2' if stvl else 'LaserScan'
        message = file.get(node, f'{source}.data_type', kind.text, usual)
        if message not in ('LaserScan', 'PointCloud2'):
            file.warn(f"what only the {message} on '{heard.value}' sees is not avoided")
            continue
        if near := _positive(file, node, f'{source}.obstacle_min_range'):
            file.warn(f"what '{heard.value}' sees nearer than {near.value:g} m is not ignored")
        height = _height(file, layer, source, heard.value) if message == 'PointCloud2' else None
        timeout = _positive(file, node, f'{source}.expected_update_rate')  # which is a period
        yield Source(_KEYS[message], heard, timeout, height)


def _height(file: Nav2File, layer: Layer, source: str, name: str) -> Found | None:
    """Return the lower of a cloud's ceiling and its layer's, and warn of its other bounds."""
    node, key = layer.node, 'max_obstacle_height'
    if file.get(node, f'{source}.min_obstacle_height', SIGNED, 0.0) < 0:
        file.warn(f"what '{name}' sees at or below the floor, as of a drop, is no obstacle")
    if frame := file.get(node, f'{source}.sensor_frame', kind.text, ''):
        file.warn(f"'{name}' is taken to be seen from its own frame, even if that is not '{frame}'")
    if layer.kind == STVL:
        ceilings = [file.find(node, f'{source}.{key}', SIGNED, STVL_HEIGHT)]
    else:
        own = file.find(node, f'{source}.{key}', SIGNED)
        ceilings = [own, file.find(node, f'{layer.name}.{key}', SIGNED, LAYER_HEIGHT)]
    above = (each for each in ceilings if each and each.value > 0)
    lowest = min(above, key=lambda each: each.value, default=None)
    return lowest and lowest._replace(value=min(lowest.value, MAX_HEIGHT))


def _positive(file: Nav2File, node: str, key: str) -> Found | None:
    found = file.find(node, key, SIGNED)
    return found if found and found.value > 0 else None
