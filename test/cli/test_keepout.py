import argparse
import json

import numpy as np
import pytest

from drmpc_nav.cli import keepout
from drmpc_nav.errors import InputError

SCENARIO = """
/**:
  ros__parameters:
    obstacles: [cart, post]
    cart:
      center: [2.0, 1.0]
      shape: [-0.5, -0.5, 0.5, -0.5, 0.5, 0.5, -0.5, 0.5]
      support: [-0.45, -0.45, 0.45, 0.45]
      samples: cart.csv
    post: {center: [5.0, 5.0], radius: 0.1, support: [-0.1, -0.1, 0.1, 0.1]}
"""
POINTS = np.random.default_rng(0).uniform(-0.2, 0.2, (1_000, 2)) + np.array([2.0, 1.0])


@pytest.fixture
def run(tmp_path, capsys):
    (tmp_path / 'scene.yaml').write_text(SCENARIO)

    def command(*words, points=POINTS):
        np.savetxt(tmp_path / 'cart.csv', points, '%.9f', ',', header='x,y', comments='')
        parser = argparse.ArgumentParser()
        parser.add_argument('--set', action='append', default=[])
        keepout.add_arguments(parser)
        assert keepout.main(parser.parse_args([str(tmp_path / 'scene.yaml'), *words])) == 0
        return capsys.readouterr()

    return command


def test_json_gives_faces_at_the_empirical_cvar_plus_the_radius(run):
    printed = run('--json', '--set', 'safety.theta=0.001', '--set', 'safety.set=inner')
    cart, post = json.loads(printed.out)['obstacles']
    assert (cart['name'], cart['samples'], cart['theta']) == ('cart', 1_000, 0.001)
    tails = np.sort(np.array(cart['normals']) @ POINTS.T)[:, -50:].mean(axis=1)
    assert cart['offsets'] == pytest.approx(tails + 0.001 / 0.05 + 0.5 + 0.3)
    assert (post['samples'], post['room_gained']) == (0, 0)
    assert 'post.samples' in printed.err


def test_the_table_shows_counts_radius_and_room(run):
    heading, cart = run().out.splitlines()[:2]
    assert heading.split()[:4] == ['obstacle', 'samples', 'effective', 'theta,']
    assert cart.split()[:3] == ['cart', '1,000', '1,000']
    assert 0.1 < float(cart.split()[-1]) < 0.4


def test_with_no_support_there_is_no_room_to_report(run, tmp_path):
    scene = SCENARIO.replace('      support: [-0.45, -0.45, 0.45, 0.45]\n', '')
    (tmp_path / 'scene.yaml').write_text(scene)
    assert run('--set', 'safety.theta=0.01').out.splitlines()[1].split()[-2:] == ['-', '-']


@pytest.mark.parametrize(('shift', 'holds'), [(0.0, True), (0.24, False)])
def test_fit_reports_whether_the_bound_held_on_the_rest(run, shift, holds):
    points = POINTS + shift * (np.arange(1_000) >= 800)[:, None]
    cart = json.loads(run('--json', '--fit', '0.8', points=points).out)['obstacles'][0]
    assert (cart['samples'], cart['held_out_samples']) == (800, 200)
    assert (cart['held_out_cvar'] <= 0) == holds


@pytest.mark.parametrize('share', ['0', '1', '50', 'nan', '0.99999'])
def test_a_share_that_leaves_a_part_empty_is_refused(run, share):
    with pytest.raises(InputError, match='--fit'):
        run('--fit', share)


def test_displacements_given_in_place_of_positions_get_a_hint(run):
    assert 'absolute' in run(points=POINTS - [2.0, 1.0]).err


def test_out_draws_a_picture(run, tmp_path):
    pytest.importorskip('matplotlib')
    run('--out', str(tmp_path / 'new' / 'folder'), '--fit', '0.5')
    assert (tmp_path / 'new' / 'folder' / 'keep_outs.png').read_bytes().startswith(b'\x89PNG')


def test_a_file_in_the_folders_place_is_refused(run, tmp_path):
    pytest.importorskip('matplotlib')
    with pytest.raises(InputError, match='cannot write'):
        run('--out', str(tmp_path / 'cart.csv'))
