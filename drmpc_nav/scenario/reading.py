"""Scenario files, which are ROS 2 parameter files, and `key=value` settings."""

import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from drmpc_nav.errors import InputError
from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.building import build_scenario, keys_of, obstacle_names
from drmpc_nav.scenario.schema import Scenario
from drmpc_nav.scenario.sections import Entry, Reader, Warn, select
from drmpc_nav.text import parse_yaml, read_text

MAX_BYTES = 2_000_000  # some 8 kB for each of the most obstacles allowed


def shipped(name: str) -> Path:
    """Return the path of a file in the package's `config` folder, installed or not."""
    package = Path(__file__).resolve().parents[1]
    prefixes = [*package.parents, Path(sys.prefix)]
    checkout = [package.parent / 'config'] if (package.parent / 'package.xml').exists() else []
    for folder in (*checkout, *(prefix / 'share/drmpc_nav/config' for prefix in prefixes)):
        if (folder / name).exists():
            return folder / name
    raise InputError(f'{name}: no such file, here or among the shipped scenarios')


def load_scenario(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario; `overrides` are dotted keys. Raises InputError."""
    return scenario_from({**read_values(path), **(overrides or {})})


def scenario_from(values: Mapping[str, Any]) -> Scenario:
    """Check dotted keys, whose relative paths begin at the present folder. Raises InputError."""
    return build_scenario(anchor_paths(values, Path.cwd()))


def read_values(path: str | Path) -> dict[str, Any]:
    """Return a file's dotted keys, unchecked, with its paths made absolute.

    A bare name that is no file here, such as `floor.yaml`, means the shipped scenario. A section
    that is passed over though it holds our keys is named on stderr.
    """
    return read_files([path], Reader(), lambda line: print(f'warning: {line}', file=sys.stderr))


def read_files(
    paths: Iterable[str | Path], reader: Reader, warn: Warn, adopt: bool = True
) -> dict[str, Any]:
    """Return the dotted keys that files give to one reader; see `sections.select`."""
    chosen = select([entry for path in paths for entry in read_entries(path)], reader, warn, adopt)
    values = {key: entry.value for key, entry in chosen.items()}
    files = {entry.file for entry in chosen.values()}
    anchored = {file: anchor_paths(values, file.resolve().parent) for file in files}
    return {key: anchored[entry.file][key] for key, entry in chosen.items()}


def write_values(path: Path, values: Mapping[str, Any]) -> None:
    """Write dotted keys as a parameter file that every node accepts."""
    kept = {key: value for key, value in values.items() if value != []}  # rcl cannot type these
    path.write_text(yaml.safe_dump({'/**': {'ros__parameters': kept}}), encoding='utf-8')


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """Return the dotted keys of `key=value` strings, whose values are YAML."""
    values = {}
    for setting in settings:
        key, equals, value = setting.partition('=')
        if not equals:
            raise InputError(f"'{setting}' is not of the form key=value")
        values[key.strip().rstrip(':')] = parse_yaml(value, key)
    return values


def anchor_paths(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return the values with each relative path taken from `folder`."""
    anchored = dict(values)
    for key, field in keys_of(obstacle_names(values)).items():
        value = values.get(key)
        if field.metadata['parse'] is kind.path and value and isinstance(value, str):
            anchored[key] = str(folder / Path(value.replace('\\', '/')).expanduser())
    return anchored


def read_entries(path: str | Path) -> list[Entry]:
    """Return every key of a ROS 2 parameter file, whichever node it is for. Raises InputError."""
    file = Path(path).expanduser()
    if not file.exists() and file.name == str(path):
        file = shipped(file.with_suffix(file.suffix or '.yaml').name)
    document = parse_yaml(read_text(file, MAX_BYTES), str(file))
    if not isinstance(document, dict):
        raise InputError(f'{file}: not a ROS 2 parameter file; it should begin with /**:')
    if {'image', 'resolution'} <= document.keys():
        raise InputError(f'{file}: is a map, not a scenario; name it in the key map of one')
    entries: dict[tuple[str, str], Entry] = {}
    for key, value in _flatten(document, '', file):
        node, found, name = key.partition('.ros__parameters.')
        if not found:
            raise InputError(f"{file}: '{key}' is not under '/**:' and then 'ros__parameters:'")
        entry = Entry(file, re.sub('[./]+', '/', node), name, value)
        first = entries.setdefault((entry.section, name), entry)
        if first is not entry and first.value != value:
            raise InputError(f"{file}: '{name}' is given twice, with different values")
    return list(entries.values())


def _flatten(tree: dict, prefix: str, file: Path) -> Iterable[tuple[str, Any]]:
    if prefix.count('.') > 16:
        raise InputError(f'{file}: keys are nested without end')
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _flatten(value, f'{prefix}{key}.', file)
        else:
            yield f'{prefix}{key}', value
