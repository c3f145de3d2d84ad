"""The sensors, and what was found out about each lidar, for the terminal and the pages."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from drmpc_nav.report.markup import bullets, tag
from drmpc_nav.scenario import Robot


class Lidar(NamedTuple):
    """One entry of a record's `lidars`."""

    source: str
    lines: list[str]
    useless: bool  # it has shown nothing


def lidars_of(record: Mapping[str, Any]) -> list[Lidar]:
    """Return the lidars of a run record. An older one lists none."""
    return [
        Lidar(source, [*map(str, entry['lines'])], not entry['reach'])
        for source, entry in record.get('lidars', {}).items()
    ]


def blind_warnings(lidars: list[Lidar]) -> list[str]:
    """Return a warning for each lidar of a real robot that has shown nothing."""
    return [
        f'the lidar on {each.source} shows nothing. {" ".join(each.lines)} '
        'Do not let the planner drive on it.'
        for each in lidars
        if each.useless
    ]


def sensors_text(robot: Robot) -> str:
    """Return a sentence that names the sensors, to follow another, or nothing."""
    kinds = {'lidar': robot.scans, 'depth camera': robot.clouds, 'range sensor': robot.ranges}
    named = [f'{kind} on {source}' for kind, sources in kinds.items() for source in sources or ()]
    return f' Sensors: {", ".join(named)}.' if named else ''


def lidar_section(lidars: list[Lidar]) -> list[str]:
    """Return the parts of a page that list them."""
    parts = [tag('h2', f'What was found out about the lidar{"s" * (len(lidars) > 1)}')]
    for lidar in lidars:
        parts += [tag('p', f'On {lidar.source}:'), bullets(lidar.lines)]
    return parts if lidars else []
