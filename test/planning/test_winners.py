"""Which candidate won each tick, as the laps and the record give it."""

import math

import numpy as np
from hall import rig_of

from drmpc_nav.files.record import read_record
from drmpc_nav.scenario import load_scenario
from drmpc_nav.sim.headless import run_laps


def test_the_paper_learns_by_its_ticks_and_an_explored_lap_is_only_kept(tmp_path):
    ticks_alone = load_scenario('paper.yaml', {'laps': 3, 'mpc.explore': False})
    laps = list(run_laps(ticks_alone, tmp_path))
    assert {'solved', 'stored', 'kept'} <= {each for lap in laps for each in lap.winners}
    for lap, entry in zip(laps, read_record(tmp_path)['laps'], strict=True):
        assert entry['winners'] == lap.winners and len(lap.winners) == len(lap.inputs)
    (lap,) = run_laps(load_scenario('paper.yaml', {'laps': 1}))
    assert lap.winners == ['searched'] + ['kept'] * (len(lap.inputs) - 1)


def test_rollouts_win_only_among_people(tmp_path):
    (table := tmp_path / 'oncoming.csv').write_text('t,id,x,y\n0,a,6,2\n10,a,1,2\n')
    winners = []
    for people in ('', str(table)):
        rig = rig_of({'sim.scan_fov': math.tau, 'sim.people': people})
        rig.drive(1)
        winners.append(set(rig.laps[0].winners))
    assert winners[0] <= {'searched', 'kept', 'solved'} and 'passing' in winners[1]


def test_no_candidate_wins_while_the_robot_is_paused():
    rig = rig_of()
    rig.until(lambda: rig.speed > 0.4)
    rig.planner.pause()
    rig.wait(3)
    rig.planner.resume()
    rig.drive(1)
    lap = rig.laps[0]
    idle = np.flatnonzero(np.array(lap.winners) == 'none')
    assert 28 <= len(idle) <= 32 and (np.diff(idle) == 1).all()
    assert lap.winners[idle[-1] + 1] == 'searched'
