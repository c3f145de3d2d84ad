"""The one schema that nodes and commands share: keys, units, defaults and checks."""

from drmpc_nav.scenario.building import build_scenario, flatten_scenario, keys_of
from drmpc_nav.scenario.reading import (
    load_scenario,
    parse_settings,
    read_values,
    shipped,
    write_values,
)
from drmpc_nav.scenario.schema import Obstacle, Robot, Safety, Scenario

__all__ = [
    'Obstacle',
    'Robot',
    'Safety',
    'Scenario',
    'build_scenario',
    'flatten_scenario',
    'keys_of',
    'load_scenario',
    'parse_settings',
    'read_values',
    'shipped',
    'write_values',
]
