import json

import pytest
from PIL import Image

from drmpc_nav.cli.main import main
from drmpc_nav.scenario import load_scenario
from drmpc_nav.sim.headless import run_laps


def compare(out, options, *settings):
    words = [word for each in ('laps=2', *settings) for word in ('--set', each)]
    return main(['compare', '--out', str(out), *options.split(), *words])


def sets_in(out):
    return json.loads((out / 'compare.json').read_text())['sets']


def test_parallel_runs_give_the_costs_of_single_runs_and_leave_the_memory_alone(tmp_path, capsys):
    memory = tmp_path / 'memory'
    options = '--sets inner robust --seeds 2 --jobs 2'
    assert compare(tmp_path, options, 'seed=7', f'memory={memory}') == 0
    assert not list(tmp_path.glob('memory*'))

    inner = sets_in(tmp_path)['inner']
    alone = load_scenario('paper', {'laps': 2, 'seed': 8, 'safety.set': 'inner'})
    assert [run['seed'] for run in inner['runs']] == [7, 8]
    assert inner['runs'][1]['cost'] == pytest.approx([lap.cost for lap in run_laps(alone)])
    mean = sum(run['cost'][-1] for run in inner['runs']) / 2
    assert inner['summary']['last_cost'] == pytest.approx(mean)
    row = capsys.readouterr().out.splitlines()[1].split()
    assert (row[0], row[1], row[3]) == ('inner', '2/2', f'{mean:.2f}')
    for name in ('trajectories', 'efficiency'):
        with Image.open(tmp_path / f'compare_{name}.png') as picture:
            assert (0x1B, 0x8A, 0x6B) in {colour for _, colour in picture.getcolors(10**6)}


def test_a_set_with_no_route_is_reported_beside_the_others(tmp_path, capsys):
    options = '--sets robust wasserstein --seeds 1 --jobs 1'
    assert compare(tmp_path, options, 'box.support=[-2,-2,2,2]') == 0
    assert 'robust, seed 0: no route' in capsys.readouterr().out
    sets = sets_in(tmp_path)
    assert sets['robust']['summary'] is None
    assert len(sets['wasserstein']['runs'][0]['cost']) == 2
    assert (tmp_path / 'compare_trajectories.png').exists()


def test_with_no_obstacles_there_is_a_cost_and_no_risk(tmp_path):
    scenario = tmp_path / 'empty.yaml'
    scenario.write_text('/**: {ros__parameters: {dt: 1.0, start: [0, 0], goal: [2, 1]}}')
    assert compare(tmp_path, f'{scenario} --sets inner --seeds 1') == 0
    summary = sets_in(tmp_path)['inner']['summary']
    assert summary['last_cost'] >= 10 and summary['risk_at_ticks'] is None


@pytest.mark.parametrize(
    ('setting', 'status', 'cause'),
    [('box.support=[-2,-2,2,2]', 1, 'no route'), ('box.support=', 2, 'box.support')],
)
def test_it_fails_with_the_cause_when_no_run_finishes(tmp_path, capsys, setting, status, cause):
    assert compare(tmp_path, '--sets robust --seeds 2 --jobs 1', setting) == status
    assert f'robust, seeds 0, 1: {cause}' in capsys.readouterr().err


@pytest.mark.parametrize('options', ['--seeds 0', '--jobs -1', '--seeds two', '--sets wass'])
def test_a_bad_option_is_named(tmp_path, capsys, options):
    with pytest.raises(SystemExit, match='2'):
        compare(tmp_path, options)
    assert f'argument {options.split()[0]}' in capsys.readouterr().err
