"""What was seen, who moved and what was truly there, from a run to its record and report."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from rig import OPEN, scenario_of

from drmpc_nav.files.memory import Memory
from drmpc_nav.files.record import read_record
from drmpc_nav.files.surroundings import coarse
from drmpc_nav.hosting import logbook
from drmpc_nav.report import outcomes, write_report
from drmpc_nav.report.canvas import snapshot
from drmpc_nav.report.floor_plan import floor_of, laps_figure
from drmpc_nav.report.gif import write_gif
from drmpc_nav.report.runs import load_run
from drmpc_nav.report.sensed import held_at_end
from drmpc_nav.report.verdict import verdict_of
from drmpc_nav.scenario import load_scenario
from drmpc_nav.sim.headless import run_laps
from drmpc_nav.sim.scene import Scene

POST = (-1.5, 0.0)  # behind the first station, and out of range of the second
LOOP = {
    **{'route': 'loop', 'start': None, 'goal': None, 'stations': [0, 0, 0, 5, 0, 0], 'laps': 1},
    **{'robot.max_speed': 0.8, 'robot.max_accel': 1.0, 'cost.objective': 'time'},
    **{'robot.scans': ['scan'], 'robot.tracks': ['people'], 'sim.scan_range': 2.0},
    **{'sim.discs': [*POST, 0.2], 'sim.walkers': 2, 'sim.walker_area': [0, 6, 5, 9]},
}


@pytest.fixture(scope='module')
def folder(tmp_path_factory):
    """A loop with no map and no named obstacle."""
    out = tmp_path_factory.mktemp('loop')
    list(run_laps(scenario_of(OPEN, LOOP), out))
    return out


def test_a_post_is_seen_and_then_only_remembered(folder):
    run = load_run(folder)
    around = run.laps[0].around
    last = len(around.moments) - 1
    for cells in (around.cells(1, True), around.cells(last, False), held_at_end(run)[0].mean(1)):
        assert len(cells) and np.abs(np.hypot(*(cells - POST).T) - 0.2).max() < 0.08
    assert not len(around.cells(last, fresh=True))


def test_the_movers_are_where_the_people_truly_are(folder):
    (lap,) = read_record(folder)['laps']
    assert lap['seconds'] == pytest.approx(0.1 * len(lap['inputs']))
    assert np.diff([each['time'] for each in lap['moments']][1:]) == pytest.approx(0.5, abs=0.04)
    for moment in lap['moments'][2:]:
        movers, people = (np.array(moment[key])[:, :2] for key in ('movers', 'people'))
        assert np.hypot(*(movers - people).T).max() < 0.25  # filtered, but within the body
        assert len(moment['keep_outs']) == 2
    assert lap['audit'] and all(row['cvar'] <= row['bound'] for row in lap['audit'])
    json.dumps(lap, allow_nan=False)


def test_the_report_of_a_loop_has_the_contacts_the_audit_and_a_film(folder):
    page = write_report(folder, animation=True).read_text(encoding='utf-8')
    assert '<td>Things that are not on the map</td><td>0</td><td>1.100</td>' in page
    assert '<td>people</td><td>0.4</td>' in page and 'Risk at ticks' not in page
    run = load_run(folder)
    assert outcomes.audit_verdict(run) in page.partition('</section>')[0]
    for cvar, words in ((-0.1, 'the risk bound held'), (0.2, 'is 0.200 m too high')):
        run.audit[:] = [replace(run.audit[0], cvar=cvar)]
        assert words in outcomes.audit_verdict(run)
    with Image.open(folder / 'laps.gif') as gif:
        assert gif.n_frames == len(load_run(folder).laps[0].around.moments)


def test_a_blind_robot_s_contacts_are_counted_lap_by_lap(tmp_path):
    keys = {'laps': 2, 'goal': [2.0, 0.0], 'sim.discs': [1.0, 0.0, 0.1], 'cost.objective': 'time'}
    list(run_laps(scenario_of(OPEN, keys), tmp_path))
    run = load_run(tmp_path)
    assert outcomes.contacts_by_lap(run) == [1, 1] and run.laps[1].around.clearances['things'] < 0
    verdict = verdict_of(run, running=False)
    assert verdict.title == 'Finished: 2 of 2 laps, with 2 contacts of its making'
    assert np.abs(run.last.touches - (1, 0)).max() < 0.45 and len(run.last.touches) == 2
    assert verdict.style == 'bad' and 'in lap 1, with the robot at (0.' in verdict.lines[-1]
    assert ['things' in lap for lap in read_record(tmp_path)['laps']] == [True, False]
    assert len(run.laps[1].around.things) == 1
    assert not any(each.movers for each in run.laps[1].around.moments)


def test_a_long_lap_keeps_few_moments_from_end_to_end(tmp_path, monkeypatch):
    monkeypatch.setattr(logbook, 'MAX_MOMENTS', 6)
    keys = {'laps': 1, 'sim.walkers': 1, 'sim.walker_area': [0, 6, 5, 9]}
    (lap,) = run_laps(scenario_of(OPEN, keys), tmp_path)
    times = [each.time for each in load_run(tmp_path).laps[0].around.moments]
    assert 3 <= len(times) <= 6 and np.diff([0, *times, lap.seconds]).max() < lap.seconds / 3


def test_many_cells_become_few_that_hold_every_point():
    points = np.random.default_rng(0).uniform(-20, 20, (5000, 2))
    centres, pitch = coarse(points, 300)
    assert len(centres) <= 300
    assert np.abs(points[:, None] - centres).max(axis=2).min(axis=1).max() <= pitch / 2


def test_a_gif_of_changes_plays_back_as_its_frames(tmp_path):
    frames = np.full((5, 20, 20, 3), 255, np.uint8)
    for index, frame in enumerate(frames):
        frame[3 * index : 3 * index + 5, 4:9] = 0
    write_gif([*map(Image.fromarray, frames)], [70] * 5, tmp_path / 'a.gif')
    with Image.open(tmp_path / 'a.gif') as gif:
        for index, frame in enumerate(frames):
            gif.seek(index)
            assert (np.asarray(gif.convert('RGB')) == frame).all()


def test_the_warehouse_names_nothing_and_its_map_is_out_of_date():
    told, true = (load_scenario('warehouse.yaml', each) for each in ({'sim.world': ''}, {}))
    aisle = np.linspace(true.start, true.goal, 100)
    assert Scene(told).walls.room_at(aisle).min() > 0.5 > Scene(true).walls.room_at(aisle).min()
    assert not true.obstacles


def test_lost_time_goes_from_the_memory_to_the_report(tmp_path):
    keys = {'laps': 1, 'cost.objective': 'time', 'memory': str(tmp_path / 'memory.sqlite')}
    scenario = scenario_of(OPEN, keys)
    memory = Memory(scenario.memory, scenario.frame)
    memory.keep('delays', {'rows': np.array([[2.5, 3, 0, 1, 2, leg, 0] for leg in (1, 2)], float)})
    memory.close()
    list(run_laps(scenario, tmp_path))
    assert load_run(tmp_path).laps[0].around.slow.tolist() == [[2.5, 3, 0, 2]]
    assert 'stand for 2.0 s a metre' in write_report(tmp_path).read_text(encoding='utf-8')


def test_low_and_raised_things_and_zones_are_drawn_apart_and_the_sensors_named(tmp_path):
    for name, columns, shade in (('keep_out', slice(0, 30), 0), ('speed', slice(30, 60), 128)):
        image = np.full((40, 60), 255, np.uint8)
        image[:14, columns] = shade
        Image.fromarray(image).save(tmp_path / f'{name}.png')
        (tmp_path / f'{name}.yaml').write_text(
            f'{{image: {name}.png, mode: scale, resolution: 0.05, origin: [-1, -1, 0], negate: 0, '
            'free_thresh: 0, occupied_thresh: 1}'
        )
    masks = {f'{name}_mask': str(tmp_path / f'{name}.yaml') for name in ('keep_out', 'speed')}
    blocks = [[0.5, -0.6, 0.4, 0.2, 0, 0, 0.1], [0.5, 0, 0.2, 1, 0, 1, 1.2]]
    keys = {'goal': [1.0, -0.1], 'laps': 1, 'sim.blocks': blocks, 'cost.objective': 'time'}
    seeing = {'robot.scans': ['scan'], 'robot.ranges': ['sonar'], 'robot.height': 0.5}
    list(run_laps(scenario_of(OPEN, keys, seeing, masks), tmp_path))
    run = load_run(tmp_path)
    around = run.laps[0].around
    assert not around.things and np.mean([*around.low, *around.high], axis=1) == pytest.approx(
        np.array(blocks)[:, :2]
    )
    figure = laps_figure(run, floor_of([run])._replace(view=np.array([[-1, -1], [2, 1]])))
    labels = {each.get_text() for each in figure.legends[0].get_texts()}
    assert {'low thing', 'raised thing', 'keep-out zone', 'slow zone'} <= labels
    figure.canvas.draw()
    picture = np.array(snapshot(figure).convert('RGB'), int)[::-1]
    free, barred, slow = (
        picture[tuple(figure.axes[0].transData.transform(at)[::-1].astype(int))]
        for at in ((0.2, 0.15), (0.2, 0.35), (0.8, 0.35))
    )
    assert free.min() == 255 and barred.argmin() == 1 and slow.argmin() == 2
    page = write_report(tmp_path).read_text(encoding='utf-8')
    assert 'Sensors: lidar on scan, range sensor on sonar.' in page
