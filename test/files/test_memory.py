import math
import os
import resource
import shutil
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from drmpc_nav.errors import InputError
from drmpc_nav.files.memory import Memory, StoredLap

FORMAT_1 = Path(__file__).parent / 'data/memory_format_1.sqlite'
RELEASED = Path(__file__).parents[1] / 'data/release_c0ffe12/memory.sqlite'
KILLS = int(os.environ.get('DRMPC_TEST_KILLS', '5'))
SAVE_FOREVER = """
import sys
import numpy as np
from drmpc_nav.files.memory import Memory, StoredLap
print(0, flush=True)
memory = Memory(sys.argv[1], 'map')
while True:
    n = memory.lap_count
    lap = StoredLap((0, 0), (1, 1), 0.1, n, np.full((500, 2), n))
    assert memory.save([lap], {'box': (np.array([n]), np.full((1, 2), n))}) is None
    assert memory.keep('seen', {'a': np.full(2000, n + 1), 'b': np.array(n + 1)}) is None
    print(n + 1, flush=True)
"""
DIE_WHILE_CREATING = """
import resource, signal, sys
from drmpc_nav.files.memory import Memory
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[2]),) * 2)
Memory(sys.argv[1], 'map')
"""
DIE_WHILE_MIGRATING = DIE_WHILE_CREATING.rstrip() + ".keep('seen', {'a': range(5000)})"
ARRAYS = {
    'cells': np.arange(6, dtype=np.uint16).reshape(2, 3).T,
    'values': np.array([1 / 3, np.nan], np.float32),
    'none': np.empty((0, 2)),
    'flag': np.array(True),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / 'memory.sqlite'


def lap(cost, goal=(1.0, 1.0), ticks=3):
    return StoredLap((0.0, -0.0), goal, 0.1, cost, np.random.default_rng(0).normal(size=(ticks, 2)))


def seen(*stamps):
    return {'box': (np.array(stamps, float), np.outer(stamps, [1.0, 2.0]))}


def costs(memory, newest=None):
    return [each.cost for each in memory.laps(newest)]


def format_of(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute('PRAGMA user_version').fetchone()[0]


def contents(path):
    with Memory(path, 'map') as memory:
        return [vars(each) for each in memory.laps()], memory.samples('box'), memory.samples('cart')


def start(script, *arguments):
    command = [sys.executable, '-B', '-c', script, *map(str, arguments)]
    return subprocess.Popen(command, cwd=Path(__file__).parents[2], stdout=subprocess.PIPE)


def assert_refused_untouched(path, message, frame='map'):
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    with pytest.raises(InputError, match=message):
        Memory(path, frame)
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


@contextmanager
def files_limited_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_laps_and_samples_come_back_bit_for_bit_from_one_file(path):
    with Memory(path, 'map') as memory:
        assert memory.save([lap(1 / 3)], seen(1, math.nan)) is None
        assert memory.save([StoredLap((0, 0), (1, 1), 1, math.nan, None)], seen(3)) is None
    assert list(path.parent.iterdir()) == [path]
    with Memory(path, 'map') as memory:
        first, second = memory.laps()
        np.testing.assert_equal(memory.samples('box'), seen(1, math.nan, 3)['box'])
        assert [each.shape for each in memory.samples('cart')] == [(0,), (0, 2)]
        assert memory.lap_count == 2
    assert (first.start, first.goal, first.dt, first.cost) == ((0, 0), (1, 1), 0.1, 1 / 3)
    assert first.positions.tobytes() == lap(0).positions.tobytes()
    assert second.positions is None
    assert math.isnan(second.cost)


def test_each_route_keeps_its_own_newest_laps(path):
    with Memory(path, 'map') as memory:
        memory.save([lap(0, goal=(5, 5)), lap(1), lap(2), lap(3)], {})
        assert costs(memory, 2) == [0, 2, 3]


def test_forgetting_lasts(path):
    with Memory(path, 'map') as memory:
        memory.save([lap(1)], seen(1))
        assert memory.forget() is None
    with Memory(path, 'map') as memory:
        assert (memory.lap_count, len(memory.samples('box')[0])) == (0, 0)


def test_another_thread_can_save(path):
    with Memory(path, 'map') as memory, ThreadPoolExecutor(1) as pool:
        assert pool.submit(memory.save, [lap(1)], {}).result() is None
        assert costs(memory) == [1]


def test_a_file_of_the_first_format_opens_whole(path):
    shutil.copyfile(FORMAT_1, path)
    with Memory(path, 'map') as memory:
        out, back = memory.laps()
        np.testing.assert_equal(memory.samples('box'), ([1, 2, np.nan], [[2, 1], [2.1, 1], [2, 0]]))
        np.testing.assert_equal(memory.samples('cart'), ([0.5], [[-4, 0.25]]))
    assert (out.start, out.goal, out.dt, out.cost) == ((0, 0), (5, 3), 0.1, 177.3)
    assert out.positions.tolist() == [[0, 0], [1 / 3, 0.1], [5, 3]]
    assert (back.start, back.goal, back.cost, back.positions) == ((5, 3), (0, 0), 201.5, None)


def test_arrays_come_back_as_they_were_and_each_name_is_replaced_alone(path):
    with Memory(path, 'map') as memory:
        assert memory.keep('seen', {'old': np.ones(3)}) is None
        memory.keep('movers', {'old': np.ones(2)})
        memory.keep('seen', ARRAYS)
    with Memory(path, 'map') as memory:
        kept = memory.kept('seen')
        np.testing.assert_equal(kept, ARRAYS)
        assert all((kept[k].dtype, kept[k].shape) == (v.dtype, v.shape) for k, v in ARRAYS.items())
        assert memory.kept('movers')['old'].tolist() == [1, 1] and memory.kept('other') == {}
        memory.forget()
    with Memory(path, 'map') as memory:
        assert memory.kept('seen') == memory.kept('movers') == {}


def test_replacing_arrays_does_not_grow_the_file(path):
    with Memory(path, 'map') as memory:
        for index in range(10):
            memory.keep('seen', {'a': np.full(20_000, index, float)})
    assert path.stat().st_size < 2 * 160_000


def test_a_flipped_bit_in_an_array_is_refused(path):
    with Memory(path, 'map') as memory:
        memory.keep('seen', {'a': np.frombuffer(b'a wall', np.uint8)})
    path.write_bytes(path.read_bytes().replace(b'a wall', b'a walm'))
    assert_refused_untouched(path, 'of arrays fails its checksum')


@pytest.mark.parametrize('source', [FORMAT_1, RELEASED])
def test_the_first_format_is_migrated_whole_when_arrays_are_first_kept(path, source):
    shutil.copyfile(source, path)
    with Memory(path, 'map') as memory:
        assert memory.save([lap(1)], seen(4)) is None and memory.keep('seen', {}) is None
        assert memory.kept('seen') == {}
    before = contents(path)
    assert format_of(path) == 1
    with Memory(path, 'map') as memory:
        assert memory.keep('seen', ARRAYS) is None
    assert format_of(path) == 3
    np.testing.assert_equal(contents(path), before)
    with Memory(path, 'map') as memory:
        np.testing.assert_equal(memory.kept('seen'), ARRAYS)


@pytest.mark.parametrize('release', ['c0ffe12', '8fe4b0e'])
def test_an_older_format_is_migrated_whole_when_headings_are_first_stored(path, release):
    shutil.copyfile(RELEASED.parents[1] / f'release_{release}' / 'memory.sqlite', path)
    old, (laps, *samples) = format_of(path), contents(path)
    poses = np.arange(12.0).reshape(4, 3)
    with Memory(path, 'map') as memory:
        seen_before = memory.kept('seen')
        assert memory.save([lap(1)], {}) is None
    assert format_of(path) == old < 3
    with Memory(path, 'map') as memory:
        assert memory.save([StoredLap((0, 1), (9, 10), 0.1, 2.0, poses)], {}) is None
        np.testing.assert_equal(memory.kept('seen'), seen_before)
    now, *same = contents(path)
    assert format_of(path) == 3 and np.array_equal(now[-1]['positions'], poses)
    np.testing.assert_equal((now[:-2], same), (laps, samples))


@pytest.mark.parametrize('size', [600, 20_000, 40_000])
def test_a_kill_within_the_migration_leaves_the_first_format_whole(path, size):
    shutil.copyfile(FORMAT_1, path)
    before = contents(path)
    with start(DIE_WHILE_MIGRATING, path, size) as child:
        assert child.wait() < 0
    np.testing.assert_equal(contents(path), before)
    assert format_of(path) == 1


def test_arrays_wait_out_a_full_disk_and_so_does_the_migration(path):
    shutil.copyfile(FORMAT_1, path)
    with Memory(path, 'map') as memory:
        with files_limited_to(20_000):
            warning = memory.keep('seen', {'a': np.arange(5000)})
            meanwhile = len(memory.kept('seen')['a']), memory.kept('movers')
        assert 'could not be written' in warning and meanwhile == (5000, {})
        assert memory.save([lap(1)], {}) is None
    with Memory(path, 'map') as memory:
        assert (memory.lap_count, len(memory.kept('seen')['a'])) == (3, 5000)


def test_another_frame_is_refused(path):
    Memory(path, 'map').close()
    assert_refused_untouched(path, "frame 'map', but the planning frame is 'odom'", 'odom')


def test_a_newer_format_is_refused(path):
    Memory(path, 'map').close()
    with closing(sqlite3.connect(path)) as database:
        database.execute('PRAGMA user_version = 4')
    assert_refused_untouched(path, 'format 4, newer')


@pytest.mark.parametrize('content', [b'\n', b'my notes\n' * 100])
def test_a_file_of_another_kind_is_refused(path, content):
    path.write_bytes(content)
    assert_refused_untouched(path, 'not a memory file')


def test_a_foreign_database_is_refused_and_its_log_left_alone(tmp_path):
    (tmp_path / 'live').mkdir()
    with closing(sqlite3.connect(tmp_path / 'live/a.db')) as database:
        database.executescript('PRAGMA journal_mode = WAL; CREATE TABLE laps (a)')
        shutil.copytree(tmp_path / 'live', tmp_path / 'left')
    assert_refused_untouched(tmp_path / 'left/a.db', 'not a memory file')


@pytest.mark.parametrize('size', [20, 100, 4096, 8000, -4096, -1])
def test_a_truncated_file_is_refused(path, size):
    path.write_bytes(FORMAT_1.read_bytes()[:size])
    assert_refused_untouched(path, 'damaged')


@pytest.mark.parametrize('value', [np.array(1 / 3, '<f8'), np.array(177.3, '>f8'), b'cart'])
def test_one_flipped_bit_in_a_value_is_refused(path, value):
    data = bytearray(FORMAT_1.read_bytes())
    data[data.index(value if isinstance(value, bytes) else value.tobytes()) + 2] ^= 1
    path.write_bytes(data)
    assert_refused_untouched(path, 'fails its checksum')


def test_a_garbled_table_definition_is_refused(path):
    path.write_bytes(FORMAT_1.read_bytes().replace(b'PRIMARY', b'PRIMARX'))
    assert_refused_untouched(path, 'missing or altered')


def test_a_held_file_is_refused_here_and_in_other_processes(path, capfd):
    Memory(path, 'map').close()
    with Memory(path, 'map') as memory:
        with pytest.raises(InputError, match='held by another planner'):
            Memory(path, 'map')
        with start(DIE_WHILE_CREATING, path, 10**9):
            pass
        assert 'held by another planner' in capfd.readouterr().err
        assert memory.save([lap(1)], {}) is None


def test_kills_at_random_moments_lose_no_finished_lap(path):
    for delay in np.random.default_rng(0).uniform(0, 0.05, KILLS):
        with start(SAVE_FOREVER, path) as child:
            child.stdout.readline()
            time.sleep(delay)
            assert child.poll() is None
            child.kill()
            finished = max(map(int, child.stdout.read().split()), default=0)
        with Memory(path, 'map') as memory:
            assert memory.lap_count >= finished
            assert costs(memory) == memory.samples('box')[0].tolist()
            assert costs(memory) == list(range(memory.lap_count))
            kept = memory.kept('seen') or {'a': 0, 'b': 0}
            assert np.all(kept['a'] == kept['b']) and kept['b'] >= finished


@pytest.mark.parametrize('size', [0, 600, 4096, 10_000])
def test_a_kill_within_the_first_write_leaves_a_file_that_opens(path, size):
    with start(DIE_WHILE_CREATING, path, size) as child:
        assert child.wait() < 0
    with Memory(path, 'map') as memory:
        assert memory.save([lap(1)], {}) is None
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize('room', [0, 5000, 30_000, 60_000])
def test_a_full_disk_warns_and_the_next_save_catches_up(path, room):
    with Memory(path, 'map') as memory:
        memory.save([lap(1, ticks=2000)], seen(1))
        with files_limited_to(room):
            warning = memory.save([lap(2, ticks=2000)], seen(2))
            meanwhile = costs(memory), memory.samples('box')[0].tolist(), memory.lap_count
        assert 'could not be written' in warning
        assert meanwhile == ([1, 2], [1, 2], 2)
        assert memory.save([lap(3)], seen(3)) is None
    with Memory(path, 'map') as memory:
        assert costs(memory) == memory.samples('box')[0].tolist() == [1, 2, 3]


@pytest.mark.parametrize('room', [0, 5000])
def test_a_disk_that_is_full_from_the_start_only_warns(path, room):
    with files_limited_to(room):
        memory = Memory(path, 'map')
        warning = memory.save([lap(1)], {})
    assert 'could not be written' in warning
    assert memory.close() is None
    with Memory(path, 'map') as memory:
        assert costs(memory) == [1]


def test_forgetting_on_a_full_disk_is_done_with_the_next_save(path):
    with Memory(path, 'map') as memory:
        memory.save([lap(1)], {})
        with files_limited_to(0):
            warning = memory.forget()
        assert warning
        assert costs(memory) == []
        memory.save([lap(2)], {})
    with Memory(path, 'map') as memory:
        assert costs(memory) == [2]


def test_closing_on_a_full_disk_says_what_is_lost_and_keeps_the_rest(path):
    memory = Memory(path, 'map')
    memory.save([lap(1, ticks=2000)], {})
    with files_limited_to(30_000):
        memory.save([lap(2, ticks=2000)], {})
        warning = memory.close()
    assert 'are lost' in warning
    with Memory(path, 'map') as memory:
        assert costs(memory) == [1]
