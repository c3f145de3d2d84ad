"""What commit c0ffe12 offered and stored. Both of its files are of three legs of paper.yaml."""

import importlib
import inspect
import json
import shutil
from operator import attrgetter

import numpy as np
import pytest
from rig import ROOT, scenario_of

from drmpc_nav.files.memory import Memory
from drmpc_nav.files.record import read_record
from drmpc_nav.report import write_report
from drmpc_nav.sim.headless import run_laps

STORED = ROOT / 'test' / 'data' / 'release_c0ffe12'
RECORD = json.loads((STORED / 'run.json').read_text())
# Each line is a name, and then its parameters in order.
SURFACE = (ROOT / 'test' / 'data' / 'public_surface.txt').read_text().splitlines()


def test_every_public_name_imports_from_where_it_did_and_takes_the_same_arguments():
    for name, *before in map(str.split, SURFACE):
        module, attribute = name.split(':')
        found = attrgetter(attribute)(importlib.import_module(module))
        if before:
            now = inspect.signature(found).parameters
            added = list(now.values())[len(before) :]
            assert list(now)[: len(before)] == before, name
            assert all(each.default is not each.empty for each in added), name


def test_the_run_record_opens_whole(tmp_path):
    shutil.copy(STORED / 'run.json', tmp_path)
    assert read_record(tmp_path) == RECORD
    page = write_report(tmp_path).read_text()
    assert all(f'{lap["cost"]:.2f}' in page for lap in RECORD['laps'])


def test_the_memory_opens_whole_and_is_added_to(tmp_path):
    path, seen = shutil.copy(STORED / 'memory.sqlite', tmp_path), RECORD['positions']['box']
    (lap,) = run_laps(scenario_of({'memory': path, 'laps': 1, 'seed': 1}))
    assert lap.assessments['box'].samples > len(seen)
    with Memory(path, 'map') as memory:
        *old, new = memory.laps()
        assert memory.samples('box')[1][: len(seen)].tolist() == seen and new.cost == lap.cost
    for stored, entry in zip(old, RECORD['laps'], strict=True):
        assert [*stored.start, *stored.goal] == entry['start'] + entry['goal']
        assert stored.cost == pytest.approx(entry['cost'])
        driven = np.array(entry['states'])[:, :2]
        assert np.allclose(stored.positions[: len(driven)], driven, atol=1e-6)
