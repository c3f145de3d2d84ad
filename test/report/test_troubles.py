"""The report alone, and the diagnostics alone, tell each trouble's cause and place."""

import base64
import html
import json
import math
import re
import shutil
import zlib

import numpy as np
import pytest
from rig import ROOT
from troubles import TROUBLES, rooms

from drmpc_nav.cli.main import main
from drmpc_nav.files.record import read_record
from drmpc_nav.hosting import logbook
from drmpc_nav.report import playback, write_report
from drmpc_nav.report.runs import load_run
from drmpc_nav.report.verdict import verdict_of


def opening(folder):
    page = write_report(folder).read_text(encoding='utf-8')
    first = page.partition('<section')[2].partition('<dl>')[0]
    return html.unescape(re.sub('<[^>]*>', ' ', f'<{first}')), 'Where the run ended' in first


def names(text, place):
    places = re.findall(r'\((-?[\d.]+), (-?[\d.]+)\)', text)
    return any(math.dist(map(float, each), place) < 1.0 for each in places)


def played(folder):
    page = write_report(folder).read_text(encoding='utf-8')
    laps = json.loads(re.findall('<script id="laps"[^>]*>(.*?)</script>', page)[0])['laps']
    return [json.loads(zlib.decompress(base64.b64decode(each[3]))) for each in laps]


@pytest.mark.parametrize('trouble', TROUBLES)
def test_each_trouble_is_told(tmp_path, trouble):
    rig, words, place, level = trouble(tmp_path)
    view = rig.planner.view()
    rig.journal.close()
    verdict = verdict_of(load_run(tmp_path), running=False)
    text = ' '.join(verdict.lines)
    assert verdict.title.startswith('Failed') and words in text and names(text, place)

    diagnostics = pytest.importorskip('drmpc_nav.ros.display.diagnostics')
    own = diagnostics.diagnostics_of('planner', view, None, []).status[0]
    assert words in own.message and names(own.message, place)
    assert own.level == {'warn': own.WARN, 'error': own.ERROR}[level]
    if blockage := {each.key: each.value for each in own.values}.get('blockage'):
        from drmpc_nav.ros.display.markers import Scene

        markers = Scene(rig.world.scenario).markers(view).markers
        cross = next(each.points for each in markers if each.ns == 'blockage')
        middle = np.mean([(each.x, each.y) for each in cross], axis=0)
        assert names(f'({blockage})', place) and math.dist(middle, place) < 1.0


def test_a_run_is_reported_while_it_goes_on_and_once_it_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(logbook, 'NEWS', 0.0)
    rig = rooms(tmp_path / 'live', 4, 2, 0.05, 1.2, 0)
    rig.wait(8)
    shutil.copytree(tmp_path / 'live', tmp_path / 'killed')  # all that a kill leaves
    for name, title in (('live', 'Still running: 0 of 2 laps'), ('killed', 'Killed after 0 of 2')):
        text, pictured = opening(tmp_path / name)
        assert title in text and 'blocks the way' in text and names(text, (4, 2)) and pictured
    (lap,) = played(tmp_path / 'killed')
    assert lap['cells']['standing'] and math.dist(lap['path'][-1], rig.position) < 0.3
    rig.journal.close()


def test_a_crash_is_reported_with_its_traceback(tmp_path):
    rig = rooms(tmp_path)
    with pytest.raises(ZeroDivisionError), rig.journal:
        rig.wait(1)
        raise ZeroDivisionError('<b>')
    text, _ = opening(tmp_path)
    assert 'Failed' in text and 'ZeroDivisionError: <b>' in text and 'test_troubles.py' in text


@pytest.fixture(scope='module')
def hindered(tmp_path_factory):
    """Two laps. The first is paused for 3 s, and the second is held to half its speed."""
    rig = rooms(folder := tmp_path_factory.mktemp('hindered'))
    rig.until(lambda: rig.position[0] > 2)
    rig.planner.pause()
    rig.wait(3)
    rig.planner.resume()
    rig.drive(1)
    rig.planner.set_speed_limit(0.5)
    rig.drive(2)
    rig.journal.close()
    return folder


def test_lost_time_goes_to_its_cause_and_adds_up(hindered):
    first, second = load_run(hindered).laps
    lost = [{why: rows[:, 2].sum() for why, rows in a.losses.items()} for a in (first, second)]
    assert lost[0]['pause'] == pytest.approx(3.0, abs=0.3) and first.losses['pause'][0, 0] < 3
    assert lost[1]['limit'] > 0.8 * (second.seconds - second.planned) > 4
    assert first.planned == pytest.approx(math.dist((1, 1), (7, 3)) + 1.0, abs=0.4)
    page = write_report(hindered).read_text(encoding='utf-8')
    listed = re.findall(r'<td>(-?[\d.]+)</td><td>[(–]', page.partition('<h2>Lost time')[2][:2000])
    laps = read_record(hindered)['laps']
    assert sum(map(float, listed)) == pytest.approx(
        sum(0.1 * len(each['inputs']) - each['planned'] for each in laps), rel=0.02
    )
    assert 'Finished: 2 of 2 laps' in page and '<td>stopped: paused</td>' in page


def test_laps_that_do_not_fit_the_page_are_kept_in_brief(hindered, tmp_path, monkeypatch):
    whole = played(hindered)
    assert all(lap['cells'] and len(lap['moments'][1]['way']) > 2 for lap in whole)
    assert not whole[0]['moments'][5]['way']  # it is paused
    record = read_record(hindered)
    (tmp_path / 'run.json').write_text(json.dumps({**record, 'laps': record['laps'] * 20}))
    monkeypatch.setattr(playback, 'ROOM', 100_000)
    laps = played(tmp_path)
    assert len(laps) == 40 and 2 < sum(not lap['brief'] for lap in laps) < 30
    assert not (laps[0]['brief'] or laps[-1]['brief']) and all(lap['moments'] for lap in laps)


def test_the_command_opens_a_released_record_and_names_a_folder_with_none(tmp_path, capsys):
    assert main(['report', str(tmp_path)]) == 2 and 'holds no run.json' in capsys.readouterr().err
    shutil.copy(ROOT / 'test/data/release_c0ffe12/run.json', tmp_path)
    assert main(['report', str(tmp_path)]) == 0 and 'Finished' in capsys.readouterr().out
    assert all(len(lap['path']) > 5 for lap in played(tmp_path))
