import base64
import html
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image

import drmpc_nav
from drmpc_nav.errors import InputError
from drmpc_nav.report import animation, write_report


def page_of(folder, **options):
    return write_report(folder, **options).read_text(encoding='utf-8')


def lap_rows(page):
    body = (
        page.partition('<table class="laps">')[2].partition('<tbody>')[2].partition('</tbody>')[0]
    )
    return [re.findall('<td>(.*?)</td>', row) for row in body.splitlines()]


def test_the_page_holds_its_pictures_and_every_lap(records):
    through = records.lap([(0, 0), (4, 0)], reached_goal=False)
    folder = records.write([records.lap(), through, records.lap([])], {'box': [(2, 0)] * 20})
    page = page_of(folder)
    sources = re.findall(r'(?:src|href)="(.*?)"', page.replace('href="data:,"', ''))
    assert [base64.b64decode(each.removeprefix('data:image/png;base64,')) for each in sources] == [
        (folder / f'{name}.png').read_bytes()
        for name in ('floor', 'laps', 'cost', 'lap_times', 'time', 'risk')
    ]
    assert "default-src 'none'" in page and 'url(' not in page
    first, second, third = lap_rows(page)
    assert ' '.join(first) == '1 12.50 0.3 3 15 0.001 2.00 3.00 7.0 0 0 −0.560 −0.400'
    assert (second[1], second[-1], third[-1]) == ('unfinished', '+0.800', '–')
    assert '20 per obstacle' in page
    assert 'Of 2 laps, 0 exceeded the bound at a tick and 1 at or between ticks' in page


def test_time_comes_first_when_it_is_the_objective(records):
    laps = [records.lap(seconds=9.0), records.lap(seconds=6.5)]
    page = page_of(records.write(laps, scenario={'cost.objective': 'time'}))
    assert [row[:3] for row in lap_rows(page)] == [['1', '9.0', '12.50'], ['2', '6.5', '12.50']]
    assert page.index('<h2>Lap times') < page.index('<h2>Cost') and '9.0 → 6.5 s' in page


def test_names_stay_text_and_a_missing_map_is_named(records):
    frame, path = r'<script>$\broken{$&', r'/gone/<b>"$x^$".yaml'
    with matplotlib.rc_context({'text.usetex': True}):
        page = page_of(records.write(scenario={'frame': frame, 'map': path}))
    assert page.count('<script') == 2 and '<b>' not in page  # the laps, and their player
    assert html.escape(frame) in page
    assert re.search(f'The walls are not drawn.*{re.escape(html.escape(path))}', page)


def test_a_record_with_no_laps_obstacles_or_route_still_gets_a_page(records):
    page = page_of(records.write([], {}, {'start': None, 'goal': None}), animation=True)
    assert '0 of 20' in page and 'Not measured' in page


def test_a_hundred_round_obstacles_are_all_measured(records):
    places = {f'post{i}': (i % 10 * 0.4, 2.0 + i // 10) for i in range(100)}
    keys = {f'{name}.center': place for name, place in places.items()}
    keys |= {f'{name}.radius': 0.1 for name in places}
    page = page_of(records.write(None, {name: [place] for name, place in places.items()}, keys))
    assert lap_rows(page)[0][-1] == '−0.400'
    assert 'post99.radius' in page


def test_a_thousand_laps_are_all_listed_and_their_animation_is_bounded(records):
    paths = np.random.default_rng(0).normal(records.detour, 0.01, (1000, 4, 2))
    folder = records.write([records.lap(path) for path in paths])
    page = page_of(folder, animation=True)
    assert [row[0] for row in lap_rows(page)] == [str(lap) for lap in range(1, 1001)]
    assert 'data:image/gif;base64,' in page
    with Image.open(folder / 'laps.gif') as gif:
        assert gif.n_frames == animation.MAX_LAPS * animation.FRAMES_PER_LAP
    assert (folder / 'laps.gif').stat().st_size < 1_000_000


def test_a_damaged_record_is_bad_input(records):
    with pytest.raises(InputError, match=r"run\.json: is damaged: 'obstacles' is missing"):
        write_report(records.write([{'states': []}]))


def test_matplotlib_is_loaded_only_to_draw_and_pyplot_never(records):
    code = (
        'import sys, pathlib, drmpc_nav.report, drmpc_nav.cli.compare\n'
        "assert 'matplotlib' not in sys.modules\n"
        'drmpc_nav.report.write_report(pathlib.Path(sys.argv[1]))\n'
        "assert 'matplotlib.pyplot' not in sys.modules\n"
    )
    root = Path(drmpc_nav.__file__).parents[1]
    subprocess.run([sys.executable, '-c', code, records.write()], check=True, cwd=root)
