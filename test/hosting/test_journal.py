import resource
import signal
from pathlib import Path

import numpy as np
import pytest
from rig import DATA, Rig, between, room, scenario_of, wall_distance

from benchmark import kills
from benchmark.held_out import RECORDINGS
from benchmark.recordings import recording_scene
from drmpc_nav.errors import InputError
from drmpc_nav.files.memory import Memory
from drmpc_nav.hosting.journal import Journal
from drmpc_nav.scenario import build_scenario
from drmpc_nav.sim.headless import run_laps

LEARNING = {'safety.set': 'robust', 'mpc.explore': False, 'mpc.horizon': 6}


@pytest.fixture
def memory(tmp_path):
    return {'memory': str(tmp_path / 'memory.sqlite')}


def laps_of(*settings):
    return list(run_laps(scenario_of(*settings)))


def test_a_restarted_planner_goes_on_where_it_left_off(memory):
    before = laps_of(LEARNING, memory, {'laps': 4})
    (after,) = laps_of(LEARNING, memory, {'laps': 1, 'seed': 1})
    assert after.cost <= before[-1].cost + 1e-5 < before[0].cost - 1
    assert after.assessments['box'].samples > before[-1].assessments['box'].samples


def test_kills_at_random_moments_lose_no_lap():
    figures = kills.run(kills=4)
    assert figures['kills that lost a lap'] == 0 and figures['worst rise over a restart, %'] < 1e-4


@pytest.mark.parametrize(
    'change', [{'goal': [5, 0]}, {'robot.max_accel': 0.2}, {'robot.radius': 0.3}, {'dt': 0.5}]
)
def test_samples_outlive_a_change_and_laps_are_checked_against_it(memory, change):
    laps_of(LEARNING, memory, {'laps': 3})
    (remembering,), (fresh,) = (
        laps_of(LEARNING, each, change, {'laps': 1, 'seed': 1}) for each in (memory, {})
    )
    assert remembering.assessments['box'].samples > 50
    assert remembering.states == fresh.states


def test_remembered_laps_are_checked_against_a_new_map(memory):
    laps_of(memory, {'laps': 2})
    grid = room((4.5, 3.0, 4.7, 5.0))
    rig = Rig(scenario_of(memory, {'seed': 1}), grid)
    with rig.journal:
        rig.drive(1)
    assert wall_distance(grid, between(rig.laps[0].states)) >= 0.2


def test_a_table_of_samples_is_not_counted_again_through_the_memory(memory, tmp_path):
    table = tmp_path / 'seen.csv'
    np.savetxt(table, np.random.default_rng(0).normal((2, 1.2), 0.1, (500, 2)), delimiter=',')
    for seed in (0, 1):
        (lap,) = laps_of(memory, {'laps': 1, 'seed': seed, 'box.samples': str(table)})
        assert 500 < lap.assessments['box'].samples < 530


def test_a_memory_in_use_is_refused_and_forgetting_empties_it(memory):
    rig = Rig(scenario_of(memory))
    with rig.journal:
        rig.drive(2)
        with pytest.raises(InputError, match='another'):
            laps_of(memory)
        rig.journal.forget()
    with Memory(memory['memory'], 'map') as stored:
        assert stored.lap_count == 0 and not len(stored.samples('box')[0])


def test_on_a_full_disk_it_warns_drives_on_and_catches_up(memory):
    rig, limits = Rig(scenario_of(memory)), resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    with rig.journal:
        resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
        try:
            rig.drive(2)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            signal.signal(signal.SIGXFSZ, handler)
        assert 'memory.sqlite' in rig.warnings[0] and rig.journal.trouble
        rig.drive(3)
    with Memory(memory['memory'], 'map') as stored:
        assert stored.lap_count == 3


@pytest.mark.skipif(not DATA.exists(), reason='the public recordings are not here')
@pytest.mark.parametrize('recording', RECORDINGS)
def test_each_public_recording_gives_finished_laps(recording):
    laps = list(run_laps(build_scenario(recording_scene(DATA, recording))))
    assert [lap.reached_goal for lap in laps] == [True] * 3
    (assessment,) = laps[-1].assessments.values()
    assert (
        assessment.samples > 500
        and assessment.keep_out.clearance(between(laps[-1].states)).min() > -2e-6
    )


def test_a_simulation_goes_on_with_a_copy_of_a_real_robots_memory(memory, tmp_path):
    path, twin = Path(memory['memory']), tmp_path / 'memory.sim.sqlite'
    with Journal(scenario_of(memory), None, print) as real:
        real.planner.observe('box', 10**9, (2.0, 2.0))
    before, warnings = path.read_bytes(), []
    for seed in (0, 1):
        list(run_laps(scenario_of(memory, {'laps': 1, 'seed': seed}), None, warnings.append))
    assert path.read_bytes() == before and sum(str(twin) in each for each in warnings) == 1
    with Memory(twin, 'map') as stored:
        assert stored.lap_count == 2 and stored.samples('box')[1][0].tolist() == [2.0, 2.0]


@pytest.mark.parametrize('forgets', [False, True])
def test_a_real_robot_sets_a_simulations_memory_aside(memory, tmp_path, forgets):
    rig, warnings = Rig(scenario_of(memory)), []
    if forgets:
        rig.journal.forget()
    rig.drive(1)
    rig.journal.close()
    with Journal(scenario_of(memory), None, warnings.append) as real:
        assert not real.planner.feeds['box'].stored and "a simulation's memory" in warnings[0]
    with Memory(tmp_path / 'memory.sim.sqlite', 'map') as stored:
        assert stored.lap_count == 1
