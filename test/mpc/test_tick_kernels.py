"""The kernels beside the numpy code that does their work where there is no compiler."""

import numpy as np
import pytest
from oracles import assert_obeys_and_is_safe
from rig import ROOT, scenario_of
from twins import NEEDS_KERNELS, assert_same, numpy_alone

from benchmark.scenes import floor_scene, small_scene
from drmpc_nav import geometry
from drmpc_nav.base import base_of
from drmpc_nav.base.motion import Motion
from drmpc_nav.mpc.safe_set import Lap
from drmpc_nav.mpc.sampled.encounters import Encounters
from drmpc_nav.mpc.sampled.line import Line
from drmpc_nav.mpc.sampled.rollouts import Choice, Law
from drmpc_nav.risk import Evidence, assess
from drmpc_nav.risk.correlation import effective_samples
from drmpc_nav.scenario import build_scenario
from drmpc_nav.sim.headless import run_laps
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Limits, Model
from drmpc_nav.space.timing import paced
from drmpc_nav.world.pose.odometry_monitor import OdometryMonitor
from drmpc_nav.world.tracking.movers import Movers
from drmpc_nav.world.tracks import Tracks

pytestmark = NEEDS_KERNELS


def keep_outs(scenario, count):
    random = np.random.default_rng(count)
    return [
        assess(
            Evidence(each, random.normal(each.center, 0.05, (count, 2))), scenario.safety, 0.2
        ).keep_out
        for each in scenario.obstacles
    ]


@pytest.mark.parametrize('count', [1, 15, 700])
@pytest.mark.parametrize(
    'settings', [{}, {'safety.theta': 0.01}, {'safety.theta': 'auto'}, {'safety.set': 'inner'}]
)
def test_keep_outs_are_the_same(settings, count):
    scenario = build_scenario({**small_scene(count), **settings})
    assert_same(lambda: [each.corners() for each in keep_outs(scenario, count)])


@pytest.mark.parametrize('memory', [0.0, 0.5, 0.9, 0.999])
def test_a_series_is_worth_the_same(memory):
    points = np.random.default_rng(0).normal(size=(600, 2))
    for k in range(1, len(points)):
        points[k] += memory * points[k - 1]
    assert_same(lambda: [effective_samples(points[:n], 1.0) for n in (2, 3, 4, 50, 600)])


@pytest.mark.parametrize('between_ticks', [True, False])
@pytest.mark.parametrize('count', [0, 10])
def test_the_space_answers_the_same(between_ticks, count):
    scenario, random = build_scenario(floor_scene(0)), np.random.default_rng(0)
    space = Space(keep_outs(scenario, 15)[:count], scenario.workspace, None, between_ticks)
    paths = random.uniform(0, 10, (30, 1, 2)) + random.normal(0, 0.3, (30, 20, 2)).cumsum(axis=1)
    for path in [*paths, paths[0, ::2], paths[1].astype(int), paths[2] * np.nan]:

        def answers(path=path):
            near = space.near(*space.ends(path), 0.5)
            crossing = space.crosses_keep_out(path[:5], path[-5:])
            return (
                near,
                *space.choose(path, near),
                *space.collisions(path),
                space.holds(path),
                crossing,
            )

        assert_same(answers)


@pytest.mark.parametrize('per_axis', [True, False])
def test_the_model_answers_the_same(per_axis):
    model = Model(0.5, Limits(1.0, 0.6, per_axis), (1.0, 0.2, 0.3))
    random, normals = np.random.default_rng(0), geometry.unit(np.arange(7.0))
    paths = random.normal(0, 0.07, (60, 9, 2)).cumsum(axis=1).cumsum(axis=1)
    paths[-1, 4, 1] = np.nan
    for path in paths:
        assert_same(
            lambda path=path: [
                model.obeyed_by(path),
                model.stage_costs(path, path[-1]),
                model.reaches(path[:2], paths[:, -2:], 7),
                *(model.furthest(path[:2], tick, normals) for tick in (0, 1, 2, 8)),
            ]
        )


@pytest.mark.parametrize(
    'values',
    [
        {**small_scene(1), 'laps': 3},
        {**small_scene(2), 'laps': 3, 'mpc.explore': False},
        {**small_scene(3), 'laps': 2, 'mpc.explore': False, 'mpc.between_ticks': False},
        {**small_scene(4), 'laps': 1, 'mpc.explore': False, 'mpc.exact': True},
        {**floor_scene(2), 'laps': 2},
    ],
)
def test_laps_cost_the_same(values):
    scenario = build_scenario(values)
    with numpy_alone():
        laps = list(run_laps(scenario))
    for lap, compiled in zip(laps, run_laps(scenario), strict=True):
        assert_obeys_and_is_safe(scenario, lap)
        assert lap.fallback_ticks == 0 and lap.cost == pytest.approx(compiled.cost, rel=1e-3)


@pytest.mark.parametrize('movers', [0, 25])
@pytest.mark.parametrize(
    'robot',
    [
        {'robot.base': 'omni'},
        {'robot.base': 'diff_drive'},
        {'robot.base': 'diff_drive', 'robot.max_turn_accel': 1.5, 'robot.max_accel': 0.3},
    ],
)
def test_what_rollouts_meet_is_the_same(robot, movers):
    scenario = build_scenario({**robot, 'robot.tracks': ['people'], 'safety.mover_speed': 0.3})
    model, seen, random = Model.of(scenario), Movers(scenario), np.random.default_rng(0)
    places, velocities = random.uniform(-4, 6, (movers, 2)), random.normal(0, 0.5, (movers, 2))
    for step in range(1, 9):
        seen.observe('people', Tracks(step * 10**8, places + velocities * step / 10), step / 10)
    line = Line(
        Lap.along(paced(np.array([[0, 0], [2, 0.3], [3, 2.0]]), model, 1.0), model),
        0,
        999,
        None,
        model,
    )
    law = Law(base_of(scenario, model, OdometryMonitor(scenario, model)), line)
    choices = Choice(*random.uniform([0, 0, 0, -2, 0], [1, 2, 1, 2, 1], (60, 5)).T)
    plans = law.roll_out(
        Motion(0.4 - 0.23j, 0.3, 0.53, 0.2), 0.4, choices._replace(veers=choices.veers < 0.8), model
    )

    def answers():
        encounters = Encounters(seen.snapshot(8 * 10**8), 0.1, plans, np.array([3, 2.0]), model)
        prices = encounters.price(plans)
        assert prices.any() == bool(movers)
        return [prices, *encounters.stops(plans)]

    assert_same(answers)


def test_a_tracked_base_drives_the_same_lap():
    scenario = scenario_of({'robot.base': 'omni', 'dt': 0.2, 'laps': 1, 'goal_tolerance': 0.05})
    with numpy_alone():
        (lap,) = run_laps(scenario)
    (compiled,) = run_laps(scenario)
    assert lap.reached_goal and lap.cost == pytest.approx(compiled.cost, rel=1e-3)


def test_a_build_of_another_edition_is_not_used(monkeypatch):
    assert f'\nEDITION = {geometry.KERNEL_EDITION}\n' in (ROOT / 'setup.py').read_text()
    monkeypatch.setattr(geometry, 'KERNEL_EDITION', 0)
    assert geometry._compiled() is None
