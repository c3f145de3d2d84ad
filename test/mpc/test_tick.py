from dataclasses import replace

import numpy as np
import pytest
from oracles import best_by_scip, stage_costs
from rig import scenario_of

from benchmark.scenes import small_scene
from drmpc_nav.errors import InputError
from drmpc_nav.mpc.paper import solvers
from drmpc_nav.mpc.paper.program import Program
from drmpc_nav.mpc.paper.tick import Controller
from drmpc_nav.scenario import build_scenario
from drmpc_nav.sim.headless import run_laps
from drmpc_nav.space.model import Model

PAPER = {'mpc.explore': False, 'mpc.between_ticks': False}


def recorded_ticks(monkeypatch, scenario):
    ticks, improve = [], Controller.improve

    def record(self, path, safe_set, space):
        ticks.append((path, safe_set, space, improve(self, path, safe_set, space)))
        return ticks[-1][-1]

    monkeypatch.setattr(Controller, 'improve', record)
    list(run_laps(scenario))
    return ticks


def states_of(path, dt):
    return np.hstack([path[:-1], np.diff(path, axis=0) / dt])


@pytest.mark.parametrize(
    'settings',
    [
        {**PAPER, 'safety.set': 'inner', 'mpc.horizon': 5},
        {**PAPER, 'safety.set': 'wasserstein', 'mpc.horizon': 4},
        {'safety.set': 'inner', 'mpc.explore': False, 'mpc.horizon': 6},
        {'safety.set': 'inner', 'mpc.explore': False, 'mpc.horizon': 6, 'mpc.solver': 'osqp'},
        {'safety.set': 'inner', 'mpc.horizon': 6},
        {'mpc.explore': False, 'mpc.horizon': 4, 'mpc.exact': True},
    ],
)
def test_ticks_cost_what_scip_proves(monkeypatch, settings):
    scenario = scenario_of(settings, {'laps': 2})
    ticks = recorded_ticks(monkeypatch, scenario)
    second_lap = max(i for i, tick in enumerate(ticks) if not tick[0][:2].any())
    for path, safe_set, space, tick in ticks[0:6:2] + ticks[second_lap : second_lap + 4]:
        ends = []
        for lap in safe_set.laps:
            states = states_of(lap.path, scenario.dt)
            stages = stage_costs(scenario, states, np.diff(states[:, 2:], axis=0) / scenario.dt)
            ends += [(state, stages[k:].sum()) for k, state in enumerate(states)]
        state = states_of(path, scenario.dt)[0]
        best = best_by_scip(scenario, state, scenario.mpc.horizon, ends, space.keep_outs)
        assert tick.cost == pytest.approx(best, rel=1e-4 if scenario.mpc.exact else 1e-3)


def test_the_terminal_state_is_a_stored_state(monkeypatch):
    scenario = scenario_of({'laps': 4, 'mpc.horizon': 4, 'mpc.explore': False})
    for _, safe_set, _, tick in recorded_ticks(monkeypatch, scenario):
        assert (safe_set.states == tick.path[4:6]).all(axis=(1, 2)).any()


def test_osqp_drives_the_same_laps_as_daqp():
    costs = [
        [lap.cost for lap in run_laps(scenario_of({'laps': 3, 'mpc.solver': name}))]
        for name in ('daqp', 'osqp')
    ]
    assert costs[1] == pytest.approx(costs[0], rel=1e-4)


@pytest.mark.parametrize('answer', ['none', 'wrong', 'nan'])
def test_a_failed_or_false_solve_gives_way_to_the_shifted_plan(monkeypatch, answer):
    def broken(self, linear, lower, upper, columns, normals):
        filler = {'wrong': 0.0, 'nan': np.nan}.get(answer)
        return None if filler is None else (np.full(len(linear), filler), np.zeros(len(lower)))

    scenario = scenario_of({'laps': 1, 'mpc.solver': 'osqp'})
    (sound,) = run_laps(scenario)
    monkeypatch.setattr(solvers.Osqp, 'solve', broken)
    (lap,) = run_laps(scenario)
    assert lap.reached_goal and lap.cost == pytest.approx(sound.cost, rel=1e-4)
    # Near the goal, a plan that jumps to it is sound.
    assert lap.fallback_ticks >= (8 if answer == 'wrong' else len(lap.inputs))


def test_the_time_budget_bounds_the_solves_and_keeps_runs_reproducible(monkeypatch):
    counts, solve, improve = [], Program.solve, Controller.improve

    def counted(self, *arguments):
        counts[-1:] = [each + 1 for each in counts[-1:]]
        return solve(self, *arguments)

    def tick(self, *arguments):
        counts.append(0)
        found = improve(self, *arguments)
        solves.append(counts.pop())
        return found

    monkeypatch.setattr(Program, 'solve', counted)
    monkeypatch.setattr(Controller, 'improve', tick)
    scenario, solves = scenario_of(PAPER, {'laps': 3, 'mpc.time_budget': 0.0005}), []
    first, second = ([lap.states for lap in run_laps(scenario)] for _ in range(2))
    assert first == second
    assert 1 < max(solves) <= 4


def test_a_deadline_that_has_passed_returns_the_checked_plan_in_hand(monkeypatch):
    scenario = scenario_of(PAPER, {'laps': 1, 'mpc.time_budget': 1e-9})
    path, safe_set, space, _ = recorded_ticks(monkeypatch, scenario)[0]
    tick = Controller(Model.of(scenario), scenario.mpc, real_time=True).improve(
        path, safe_set, space
    )
    assert tick.fallback and np.array_equal(tick.path, path)


def test_a_missing_solver_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(solvers.importlib.util, 'find_spec', lambda name: name == 'osqp')
    assert solvers.tick_solver('auto') is solvers.Osqp
    with pytest.raises(InputError, match='pip install daqp'):
        solvers.tick_solver('daqp')


@pytest.mark.parametrize('settings', [{}, PAPER])
def test_osqp_never_falls_back(settings):
    scenario = scenario_of(settings, {'mpc.solver': 'osqp', 'laps': 4 if settings else 20})
    assert not any(lap.fallback_ticks for lap in run_laps(scenario))


@pytest.mark.parametrize('seed', range(6))
def test_a_tick_that_builds_on_earlier_ones_costs_what_a_proof_does(monkeypatch, seed):
    settings = {'mpc.horizon': 16, 'laps': 2, 'mpc.explore': seed % 3 == 0}
    scenario = build_scenario({**small_scene(seed), **settings, 'mpc.between_ticks': seed % 2 == 0})
    ticks = recorded_ticks(monkeypatch, scenario)
    monkeypatch.undo()
    exact = Controller(Model.of(scenario), replace(scenario.mpc, exact=True))
    for *arguments, tick in ticks[len(ticks) // 2 :]:
        assert tick.cost == pytest.approx(exact.improve(*arguments).cost, rel=1e-3, abs=1e-9)


def test_a_confirmed_plan_is_solved_again_in_another_space(monkeypatch):
    scenario = scenario_of({'laps': 1})
    ticks = [tick[:3] for tick in recorded_ticks(monkeypatch, scenario)]
    controller = Controller(Model.of(scenario), scenario.mpc)
    for each in ticks[:2]:
        controller.improve(*each)
    path, safe_set, space = ticks[2]
    with monkeypatch.context() as patch:
        patch.setattr(Program, 'solve', None)
        confirmed = controller.improve(path, safe_set, space)
    assert controller.improve(path, safe_set, space.around([])).cost < confirmed.cost - 1
