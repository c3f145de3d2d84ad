"""What the releases offered and stored: c0ffe12 on paper.yaml, and 8fe4b0e on lidar.yaml."""

import importlib
import inspect
import json
import shutil
from operator import attrgetter

import numpy as np
import pytest
from rig import ROOT, Rig, scenario_of

from drmpc_nav.files.memory import Memory
from drmpc_nav.files.record import read_record
from drmpc_nav.report import write_report
from drmpc_nav.scenario import load_scenario
from drmpc_nav.sim.headless import run_laps

STORED = ROOT / 'test' / 'data' / 'release_c0ffe12'
RECORD = json.loads((STORED / 'run.json').read_text())
SEEING = STORED.with_name('release_8fe4b0e')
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


@pytest.mark.parametrize('folder', [STORED, SEEING])
def test_the_run_record_opens_whole(folder, tmp_path):
    record = json.loads((folder / 'run.json').read_text())
    shutil.copy(folder / 'run.json', tmp_path)
    assert read_record(tmp_path) == record
    page = write_report(tmp_path).read_text()
    assert all(f'{lap["cost"]:.2f}' in page for lap in record['laps'])


def test_the_memory_opens_whole_and_is_added_to(tmp_path):
    path, seen = shutil.copy(STORED / 'memory.sqlite', tmp_path), RECORD['positions']['box']
    (lap,) = run_laps(scenario_of({'memory': path, 'laps': 1, 'seed': 1}))
    assert lap.assessments['box'].samples > len(seen)
    with Memory(tmp_path / 'memory.sim.sqlite', 'map') as memory:  # where a simulation goes on
        *old, new = memory.laps()
        assert memory.samples('box')[1][: len(seen)].tolist() == seen and new.cost == lap.cost
    for stored, entry in zip(old, RECORD['laps'], strict=True):
        assert [*stored.start, *stored.goal] == entry['start'] + entry['goal']
        assert stored.cost == pytest.approx(entry['cost'])
        driven = np.array(entry['states'])[:, :2]
        assert np.allclose(stored.positions[: len(driven)], driven, atol=1e-6)


def test_what_the_lidar_saw_opens_whole_and_is_driven_on(tmp_path):
    path = shutil.copy(SEEING / 'memory.sqlite', tmp_path)
    with Memory(path, 'map') as memory:
        stored, laps = memory.kept('seen'), len(memory.laps())
    route = {'start': [0, 0], 'goal': [4.5, 0], 'sim.walkers': 0, 'memory': path}
    rig = Rig(load_scenario('lidar.yaml', route))
    with rig.journal:
        again = rig.planner.memories()['seen']
        for name, values in stored.items():
            np.testing.assert_allclose(again[name], values, atol=1e-6, err_msg=name)
        assert len(rig.planner.view().seen.picture().standing) > 50
        rig.drive(1)
    with Memory(tmp_path / 'memory.sim.sqlite', 'map') as memory:
        assert len(memory.laps()) == laps + 1 == 3 and not rig.world.contacts.at_fault
