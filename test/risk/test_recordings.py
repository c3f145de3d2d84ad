"""Real recordings, which are not part of the repository."""

from pathlib import Path

import pytest

from benchmark.held_out import RECORDINGS, figures, obstacle_keys
from drmpc_nav.scenario import build_scenario

DATA = Path(__file__).resolve().parents[3] / 'shared' / 'data'


@pytest.mark.skipif(not DATA.is_dir(), reason='the public recordings are not here')
@pytest.mark.parametrize('name', RECORDINGS)
def test_auto_holds_on_the_second_half_of_a_recording(name):
    cells = figures(build_scenario(obstacle_keys(name, DATA)))
    assert float(cells[3]) <= 0
