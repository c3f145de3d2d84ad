import itertools
import json
import os
import resource
import shutil
import signal
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rig import scenario_of

from drmpc_nav.errors import InputError
from drmpc_nav.files import growing_json, record
from drmpc_nav.files.record import RunRecord, lap_entry, read_record, record_version
from drmpc_nav.report.runs import load_run
from drmpc_nav.scenario import flatten_scenario
from drmpc_nav.sim.headless import run_laps

linux = pytest.mark.skipif(sys.platform != 'linux', reason='needs what only Linux has')
CART = {'cart.center': [4, 0], 'cart.radius': 0.1, 'cart.support': [-0.1, -0.1, 0.1, 0.1]}


@pytest.fixture(scope='module')
def lap():
    return next(run_laps(scenario_of({'laps': 1})))


class Run:
    """A record whose lap n costs n, and brings 30 positions of (n, 1) and 5 of (n, 2)."""

    def __init__(self, folder, lap, laps=0):
        self.scenario = scenario_of({'laps': laps, 'obstacles': ['box', 'cart'], **CART})
        self.folder, self.lap, self.count = folder, lap, 0
        self.record = RunRecord(folder, self.scenario)

    def drive(self, laps=1):
        for _ in range(laps):
            self.count += 1
            n = self.count
            points = {'box': np.tile([n, 1.0], (30, 1)), 'cart': np.tile([n, 2.0], (5, 1))}
            problem = self.record.save([replace(self.lap, cost=n)], points)
        return problem

    def loaded(self):
        return json.loads((self.folder / 'run.json').read_text())


@pytest.fixture
def run(tmp_path, lap):
    run = Run(tmp_path, lap)
    yield run
    run.record.close()


def assert_has(content, laps):
    numbers = range(1, laps + 1)
    assert content['format'] == 1
    assert [each['cost'] for each in content['laps']] == list(numbers)
    assert content['positions'] == {
        'box': [[n, 1] for n in numbers for _ in range(30)],
        'cart': [[n, 2] for n in numbers for _ in range(5)],
    }


def test_after_every_lap_plain_json_has_it_all_and_closing_leaves_one_compact_file(run):
    for laps in range(1, 41):
        before = record_version(run.folder)
        assert run.drive() is None
        assert_has(run.loaded(), laps)
        assert record_version(run.folder) != before
    content = run.loaded()
    assert content.keys() == {'format', 'scenario', 'laps', 'positions', 'keep_outs'}
    assert content['scenario'] == json.loads(json.dumps(flatten_scenario(run.scenario)))
    assert content['laps'][6] == {**lap_entry(run.lap), 'cost': 7}
    run.record.close()
    assert run.loaded() == content and os.listdir(run.folder) == ['run.json']
    assert '  ' not in (run.folder / 'run.json').read_text()


def test_a_run_with_no_obstacles_and_no_laps_has_a_record(tmp_path):
    empty = RunRecord(tmp_path, replace(scenario_of(), obstacles=()))
    empty.save([], {})
    empty.close()
    assert [read_record(tmp_path)[key] for key in ('laps', 'positions')] == [[], {}]


@linux
def test_a_lap_costs_about_its_own_size_in_writes_and_nothing_in_memory(run):
    def written():
        return int(Path('/proc/self/io').read_text().split()[3])

    run.drive(100)
    tracemalloc.start()
    costs = []
    for _ in range(200):
        before = written()
        run.drive()
        costs.append(written() - before)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    content = run.loaded()
    size = len(json.dumps(content)) / 300
    assert np.median(costs) < 2.2 * size + len(json.dumps(content['keep_outs']))
    assert np.mean(costs) < 8 * size
    assert held < 50 * size  # of the 200 added; Python's free lists keep some


def test_an_endless_run_is_kept_in_bounded_parts_that_read_as_one(run, monkeypatch):
    monkeypatch.setattr(record, 'PART_BYTES', 15_000)
    for laps in range(1, 61):
        run.drive()
        assert_has(read_record(run.folder), laps)
    files = [each for each in run.folder.rglob('*') if each.is_file()]
    assert len(files) > 6 and max(each.stat().st_size for each in files) < 50_000
    assert run.loaded()['format'] == 2  # so that no reader takes it for the whole
    assert len(load_run(run.folder).laps) == 60
    (run.folder / 'run.parts/000002.json').unlink()
    with pytest.raises(InputError, match=r'000002\.json: cannot be read'):
        read_record(run.folder)


def test_a_run_with_an_end_is_one_file_and_replaces_an_earlier_one_whole(run, lap, monkeypatch):
    monkeypatch.setattr(record, 'PART_BYTES', 10_000)
    run.drive(20)
    later = Run(run.folder, lap, laps=30)
    assert_has(read_record(run.folder), 20)
    later.drive(30)
    later.record.close()
    assert_has(later.loaded(), 30)
    assert os.listdir(run.folder) == ['run.json']


def test_a_kill_between_any_two_steps_leaves_every_saved_lap(run, monkeypatch):
    """Before each line that the writer runs, the folder is read as a kill would leave it."""
    monkeypatch.setattr(record, 'PART_BYTES', 6_000)
    states = set()

    def look(frame, event, _):
        if frame.f_code.co_filename not in (record.__file__, growing_json.__file__):
            return None
        files = (each.stat() for each in sorted(run.folder.rglob('*.json')))
        state = (run.count, *((each.st_ino, each.st_size, each.st_mtime_ns) for each in files))
        if state not in states:
            states.add(state)
            content = read_record(run.folder)
            assert_has(content, max(len(content['laps']), run.count - 1))
        return look

    run.drive()
    earlier = sys.gettrace()
    sys.settrace(look)
    try:
        run.drive(10)
        run.record.close()
    finally:
        sys.settrace(earlier)
    assert len(states) > 20 and run.loaded()['parts'] >= 2


@linux
def test_a_slow_reader_and_a_hard_link_keep_the_record_that_they_took(run):
    run.drive(3)
    with (run.folder / 'run.json').open() as file:
        run.drive(4)
        assert_has(json.load(file), 3)
    os.link(run.folder / 'run.json', run.folder / 'kept.json')
    run.drive(4)
    assert_has(json.loads((run.folder / 'kept.json').read_text()), 7)
    assert_has(run.loaded(), 11)


@pytest.mark.parametrize('name', ['run.json', 'run.tmp'])
def test_a_file_that_is_moved_away_is_left_alone_and_nothing_is_lost(run, name):
    run.drive(3)
    moved = Path(shutil.move(run.folder / name, run.folder / 'moved'))
    before = moved.read_bytes()
    run.drive(3)
    assert_has(run.loaded(), 6)
    assert moved.read_bytes() == before


def test_a_file_system_with_no_hard_links_loses_nothing(run, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, 'link', refuse)
    assert run.drive(5) is None
    assert_has(run.loaded(), 5)


@pytest.mark.parametrize(('room', 'part'), itertools.product([1, 20_000], [10_000, 10**6]))
def test_on_a_full_disk_the_record_stays_whole_and_catches_up(run, monkeypatch, room, part):
    monkeypatch.setattr(record, 'PART_BYTES', part)
    run.drive(3)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        problems = [run.drive() for _ in range(6)]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert 'run.json: could not be written' in ' '.join(filter(None, problems))
    content = read_record(run.folder)
    assert_has(content, max(3, len(content['laps'])))
    assert run.drive() is None
    assert_has(read_record(run.folder), 10)
