import itertools

import numpy as np
import pytest
from oracles import assert_obeys_and_is_safe, best_by_scip
from rig import Rig, between, scenario_of
from scipy.stats import truncnorm

from benchmark.scenes import floor_scene, small_scene
from drmpc_nav.errors import NoRouteError
from drmpc_nav.geometry import unit
from drmpc_nav.mpc.safe_set import Lap
from drmpc_nav.planning import State
from drmpc_nav.risk import Assessment, KeepOut
from drmpc_nav.route import preparation
from drmpc_nav.scenario import build_scenario
from drmpc_nav.scenario.schema import SAFETY_SETS
from drmpc_nav.sim.headless import run_laps
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model

TRUE = truncnorm(-3, 3, scale=0.15)
SAMPLES = TRUE.rvs((400_000, 2), random_state=0)


def known_distribution(settings):
    """One lap with 400,000 samples and no radius."""
    rig = Rig(scenario_of({'safety.theta': 0, 'laps': 1}, settings))
    samples = SAMPLES + np.array([2.0, 1.2])
    rig.planner.add_samples('box', np.full(len(samples), np.nan), samples)
    rig.drive(1)
    return rig.laps[0]


@pytest.mark.parametrize('options', [True, False])
@pytest.mark.parametrize('name', SAFETY_SETS)
def test_every_set_finishes_twenty_laps(name, options):
    scenario = scenario_of(
        {'safety.set': name, 'mpc.explore': options, 'mpc.between_ticks': options}
    )
    laps = list(run_laps(scenario))
    assert len(laps) == 20
    for lap in laps:
        assert_obeys_and_is_safe(scenario, lap)
        assert lap.fallback_ticks == lap.stops == lap.replans == 0


REFERENCE = [  # the least lap cost for the true distribution, to 0.1, on a fan of 64 directions
    ('wasserstein', True, 175.05, True),
    ('inner', True, 183.49, False),
    ('robust', True, 185.25, False),
    ('wasserstein', False, 163.76, None),
    ('inner', False, 163.76, None),
    ('robust', False, 171.25, None),
]


def on_a_fan(monkeypatch, name, directions, segments):
    """The lap round a keep-out that is built here, from the definition."""
    normals = unit(np.arange(directions) * 2 * np.pi / directions)
    normals = np.array([[1, 0], [0, 1], [-1, 0], [0, -1.0]]) if name == 'inner' else normals
    risks = 0.45 * np.abs(normals).sum(axis=1)
    if name != 'robust':
        risks = [np.partition(SAMPLES @ each, -20_000)[-20_000:].mean() for each in normals]
    keep_out = KeepOut(
        normals, normals @ (2, 1.2) + 0.5 * np.abs(normals).sum(axis=1) + risks + 0.3
    )
    with monkeypatch.context() as patch:
        patch.setattr(preparation, 'assess', lambda *_: Assessment(keep_out, None, 0.0, 15, 0, 15))
        (lap,) = run_laps(scenario_of({'laps': 1, 'mpc.between_ticks': segments}))
    return lap


@pytest.mark.parametrize(('name', 'segments', 'cost', 'above'), REFERENCE)
def test_lap_costs_match_the_reference_values(monkeypatch, name, segments, cost, above):
    assert on_a_fan(monkeypatch, name, 64, segments).cost == pytest.approx(cost, abs=0.1)
    # Our own directions follow the shape, and may do better, but no better than a far finer fan.
    lap = known_distribution({'safety.set': name, 'mpc.between_ticks': segments})
    assert on_a_fan(monkeypatch, name, 256, segments).cost - 0.1 <= lap.cost <= cost + 0.1
    if above is not None:
        x, y = np.array(lap.states)[:, :2].T
        assert (np.interp(2.0, x[:7], y[:7]) > 1.2) == above


def test_the_explored_lap_is_the_best_that_scip_can_prove():
    scenario = scenario_of({'safety.set': 'inner', 'laps': 1, 'mpc.horizon': 4})
    (lap,) = run_laps(scenario)
    keep_outs = [lap.assessments['box'].keep_out]
    best = best_by_scip(scenario, (0, 0, 0, 0), 16, [((5, 3, 0, 0), 0.0)], keep_outs)
    assert lap.cost == pytest.approx(best, rel=1e-4)


def test_the_true_risk_is_bounded_between_ticks_only_when_they_are_constrained():
    centres = TRUE.rvs((100_000, 2), random_state=1) + np.array([2.0, 1.2])

    def worst(points):
        gaps = (np.hypot(*np.maximum(np.abs(each - centres) - 0.5, 0).T) - 0.2 for each in points)
        tails = (np.partition(gap, 5000)[:5000] for gap in gaps)
        return max(0.1 - tail.mean() for tail in tails)

    sampling_error = 0.003
    whole, ticks = (known_distribution({'mpc.between_ticks': each}) for each in (True, False))
    robust = known_distribution({'safety.set': 'robust'})
    assert (
        worst(between(robust.states[:8], 20))
        < worst(between(whole.states[:8], 20))
        < sampling_error
    )
    assert worst(between(ticks.states[:8], 1)) < sampling_error
    assert worst(between(ticks.states[:8])) > 0.05


@pytest.mark.parametrize('seed', range(24))
def test_with_a_fixed_keep_out_laps_arrive_and_never_cost_more(seed):
    options = {'mpc.explore': seed % 4 == 0, 'mpc.between_ticks': seed % 3 > 0}
    scenario = build_scenario({**small_scene(seed), **options, 'safety.set': 'robust', 'laps': 5})
    laps = list(run_laps(scenario))
    for lap in laps:
        assert_obeys_and_is_safe(scenario, lap)
        assert lap.fallback_ticks == lap.stops == 0
    unpaid = 1e-5  # a lap ends within goal_tolerance, before the last of its cost
    assert all(b.cost <= a.cost + unpaid for a, b in itertools.pairwise(laps))


@pytest.mark.parametrize('seed', range(24, 40))
def test_ticks_stay_feasible_while_new_data_moves_the_keep_outs(seed):
    options = {'mpc.explore': seed % 4 == 0, 'safety.set': ('inner', 'wasserstein')[seed % 3 > 0]}
    scenario = build_scenario({**small_scene(seed), **options, 'laps': 5})
    for lap in run_laps(scenario):
        assert_obeys_and_is_safe(scenario, lap)
        assert lap.fallback_ticks == lap.stops == 0


def test_learning_alone_lowers_the_cost():
    settings = {'safety.set': 'robust', 'mpc.explore': False, 'mpc.horizon': 6, 'laps': 6}
    costs = [lap.cost for lap in run_laps(scenario_of(settings))]
    assert costs[-1] < costs[0] - 0.5


def test_new_data_drops_the_laps_that_it_makes_unsafe_but_never_the_first():
    rig = Rig(scenario_of({'mpc.explore': False, 'box.sim.sigma': 0.02, 'laps': 0}))
    rig.until(lambda: rig.laps and len(rig.planner.view().safe_set.laps) > 1, 1000)
    before = rig.planner.view().safe_set.laps
    corners = np.array(list(itertools.product((-0.45, 0.45), repeat=2)) * 50) + (2.0, 1.2)
    rig.planner.add_samples('box', np.full(len(corners), np.nan), corners)
    rig.drive(rig.planner.laps + 2)
    (kept,) = rig.planner.view().safe_set.laps
    assert kept.fallback and kept in before


def test_a_change_drops_only_the_stretch_of_a_lap_up_to_its_last_cut():
    path = np.array([[0, 0], *([x, 0] for x in np.linspace(0, 5, 51)), [5, 0]])
    lap = Lap.along(path, Model.of(scenario_of()))
    space = Space([KeepOut(unit(np.arange(4) * np.pi / 2), np.array([2.25, 1, -1.75, 1]))])
    rest = lap.kept_in(space, in_part=True)
    assert rest.path[0] == pytest.approx([2.3, 0]) and (rest.path[-1] == path[-1]).all()
    assert rest.cost == pytest.approx(lap.cost_to_go[24])
    assert lap.kept_in(space, in_part=False) is None and lap.kept_in(Space([]), True) is lap


def test_the_safe_set_stays_within_its_limit():
    rig = Rig(scenario_of({'mpc.stored_laps': 3, 'laps': 0}))
    sizes = []
    for lap in range(1, 9):
        rig.drive(lap)
        sizes.append(len(rig.planner.view().safe_set.laps))
    assert max(sizes) == 3


def test_a_floor_of_pallets_is_crossed():
    scenario = build_scenario({**floor_scene(1), 'laps': 2})
    for lap in run_laps(scenario):
        assert_obeys_and_is_safe(scenario, lap)


def test_a_gap_of_two_centimetres_is_found():
    # The worst case reaches y = 2.45, and the workspace ends just above it.
    narrow = {'safety.set': 'robust', 'workspace': [-1, 0, 6, 2.47], 'goal': [5, 1], 'laps': 1}
    (lap,) = run_laps(scenario_of(narrow))
    assert_obeys_and_is_safe(scenario_of(narrow), lap)


CORRIDOR = {'workspace': [-1, 0.5, 6, 2.35], 'start': [0, 1], 'goal': [5, 1], 'laps': 1}


@pytest.mark.parametrize('settings', [{'safety.set': 'robust'}, {'workspace': [-1, 0.6, 6, 1.8]}])
def test_no_route_is_reported_at_once(settings):
    with pytest.raises(NoRouteError, match='no way leads from the start to the goal'):
        list(run_laps(scenario_of(CORRIDOR, settings, {'sim.patience': 20})))


def test_it_waits_until_the_data_opens_a_gap():
    rig = Rig(scenario_of(CORRIDOR, {'safety.theta': 'auto', 'box.sim.sigma': 0.05}))
    rig.wait(30)
    assert rig.planner.status.state == State.WAITING
    assert 'more samples' in rig.planner.status.reason and not rig.commands
    rig.until(lambda: rig.laps, 10_000)
    assert rig.laps[0].reached_goal and rig.laps[0].assessments['box'].samples > 100


def test_it_stays_and_says_so_when_new_data_closes_every_route():
    rig = Rig(scenario_of(CORRIDOR, {'box.sim.sigma': 0.02, 'laps': 0}))
    rig.drive(1)
    high = np.tile((2.0, 1.64), (2000, 1)) + np.random.default_rng(0).uniform(
        -0.01, 0.01, (2000, 2)
    )
    low = high - (0, 0.8)
    rig.planner.add_samples('box', np.full(4000, np.nan), np.stack([high, low], 1).reshape(-1, 2))
    rig.wait(10)
    assert 'no way leads' in rig.planner.status.reason
    assert rig.speed == 0 and rig.planner.laps == 1


def test_a_change_of_habits_stops_the_lap_and_brings_back_the_worst_case():
    rig = Rig(scenario_of({'box.sim.sigma': 0.02, 'laps': 0}))
    rig.drive(10)
    moved = np.random.default_rng(0).normal((2.0, 1.55), 0.02, (1000, 2))
    rig.world.obstacles['box'] = iter(moved)
    rig.until(lambda: rig.planner.feeds.changed())
    rig.until(lambda: rig.planner.status.state != State.DRIVING, 2)
    rig.until(lambda: rig.planner.status.state == State.DRIVING)
    (box,) = rig.planner.view().obstacles
    assert np.array_equal(box.assessment.keep_out.offsets, box.assessment.worst_case.offsets)
    assert any('changed its habits' in line for line in rig.planner.view().warnings)
