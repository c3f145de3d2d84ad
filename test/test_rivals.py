"""The public planners that the benchmarks compare us with."""

import numpy as np
import pytest

from drmpc_nav.scenario import build_scenario


def test_each_rival_goes_round_what_is_in_its_way(tmp_path):
    for package in ('tau_ctrl', 'pyrvo', 'joblib'):
        pytest.importorskip(package)
    from benchmark import crowd_rivals, crowds
    from benchmark.rivals.barn_mppi import mppi_trial

    assert mppi_trial(np.array([[-2.25, 6.0], [-2.1, 6.0]]), 10.0).score == 0.5

    people = tmp_path / 'people.csv'
    rows = (f'{0.4 * row:.1f},1,{6 - 0.3 * row:.1f},0.1\n' for row in range(50))
    people.write_text('t,id,x,y\n' + ''.join(rows))
    route = {'start': [0.0, 0.0], 'goal': [4.0, 0.0], 'sim.people': str(people)}
    scenario = build_scenario({**crowds.ROBOT, **crowds.SENSES['tracks'], **route})
    for rival, _ in crowd_rivals.RIVALS.values():
        leg = crowds.drive(scenario, rival(scenario, 0.2))
        assert leg.ours + leg.theirs == 0 and leg.seconds < 1.5 * leg.limit

    for every in range(1, 9):
        assert {number % 4 for number in crowd_rivals.chosen(every)[:4]} == {0, 1, 2, 3}
