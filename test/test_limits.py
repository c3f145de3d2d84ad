"""Input past a stated limit is refused with its cause, before it has cost anything."""

import sqlite3
from contextlib import closing
from types import SimpleNamespace as Message

import numpy as np
import pytest
from PIL import Image

from drmpc_nav.errors import InputError
from drmpc_nav.files import memory_pruning
from drmpc_nav.files.maps import load_map
from drmpc_nav.files.memory import Memory, StoredLap
from drmpc_nav.files.people import read_people
from drmpc_nav.hosting.detections import detections_of
from drmpc_nav.scenario import build_scenario, load_scenario
from drmpc_nav.world.tracking.source import MAX_TRACKS


@pytest.mark.parametrize('level', ['{{a: *{0}, b: *{0}, c: *{0}}}', '[*{0}, *{0}, *{0}]'])
def test_aliases_that_stand_for_billions_of_values_are_refused(tmp_path, level):
    lines = [f'    k{n + 1}: &k{n + 1} {level.format(f"k{n}")}' for n in range(15)]
    head = '/**:\n  ros__parameters:\n    k0: &k0 {x: 1}\n'
    (tmp_path / 'a.yaml').write_text(head + '\n'.join(lines))
    with pytest.raises(InputError, match='aliases repeat more than 100,000 values'):
        load_scenario(tmp_path / 'a.yaml')


def test_a_map_whose_resolution_is_absurd_is_refused(tmp_path):
    Image.new('L', (4, 4), 255).save(tmp_path / 'a.png')
    keys = 'image: a.png\norigin: [0, 0, 0]\nnegate: 0\nfree_thresh: 0.2\noccupied_thresh: 0.6\n'
    (tmp_path / 'a.yaml').write_text(keys + 'resolution: 1e-6')
    with pytest.raises(InputError, match=r'resolution 1e-06 is not from 0\.001 to 100 m'):
        load_map(tmp_path / 'a.yaml')


@pytest.mark.parametrize(
    'keys', [{'robot.radius': 250}, {'robot.footprint': [35, 25, -35, 25, -35, -25, 35, -25]}]
)
def test_a_body_in_the_wrong_unit_is_refused(keys):
    with pytest.raises(InputError, match='is it in mm or cm'):
        build_scenario({'robot.base': 'diff_drive', **keys})


@pytest.mark.parametrize(('count', 'found'), [(MAX_TRACKS, MAX_TRACKS), (5000, MAX_TRACKS + 1)])
def test_of_too_many_markers_just_enough_are_read_to_show_it(count, found):
    def marker(number, kind):
        pose, size = Message(position=Message(x=number, y=0.0)), Message(x=0.5, y=0.5)
        own = {'ns': str(kind), 'id': number, 'type': kind, 'action': 0}
        return Message(**own, header=Message(frame_id='map'), pose=pose, scale=size)

    markers = [marker(number, kind) for kind in (2, 3) for number in range(count)]
    assert len(detections_of(Message(markers=markers))) == found


@pytest.mark.parametrize('other', ['ANNA', 'Ａnna', 'An na'])
def test_two_spellings_of_one_name_are_warned_of(tmp_path, other):
    (tmp_path / 'a.csv').write_text(f't,id,x,y\n0,Anna,1,2\n1,{other},1.3,2\n', encoding='utf-8')
    (warning,) = read_people(tmp_path / 'a.csv').warnings
    assert f"line 3: '{other}' and 'Anna' are read as two people" in warning


def lap_to(x):
    return StoredLap((0.0, 0.0), (float(x), 1.0), 0.1, 1.0, np.zeros((30, 2)))


def test_the_memory_levels_off_and_keeps_the_routes_that_repeat(tmp_path):
    sizes = []
    with Memory(tmp_path / 'memory', 'map') as memory:
        memory.save([lap_to(-1)] * 5, {})
        for first in range(0, 12_000, 500):
            memory.save(map(lap_to, range(first, first + 500)), {})
            sizes.append(memory.path.stat().st_size)
    with Memory(tmp_path / 'memory', 'map') as memory:
        goals = [lap.goal[0] for lap in memory.laps()]
        assert memory.lap_count == 12_005 and max(sizes[12:]) <= 1.05 * max(sizes[:12])
    assert goals[:5] == [-1] * 5 and goals[-1024:] == list(range(10_976, 12_000))


def test_a_file_with_more_laps_opens_whole_and_shrinks_with_the_next_lap(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, Memory(tmp_path / 'memory', 'map') as memory:
        patch.setattr(memory_pruning, 'SLACK', 10**9)
        memory.save(map(lap_to, range(6000)), {})
    with closing(sqlite3.connect(memory.path)) as database:
        database.execute('PRAGMA user_version = 2')
    size = memory.path.stat().st_size
    with Memory(memory.path, 'map') as memory:
        assert len(memory.laps()) == 6000
        memory.save([lap_to(-1)], {})
        assert len(memory.laps()) == 2048 and memory.path.stat().st_size < size / 2
