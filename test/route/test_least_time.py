import numpy as np
import pytest
from rig import BASES, OPEN, Rig, scenario_of

from benchmark import lap_times
from drmpc_nav.grid import Grid
from drmpc_nav.planning import Planner
from drmpc_nav.route import floor_graph
from drmpc_nav.route.laps import program as lap_program
from drmpc_nav.scenario import build_scenario
from drmpc_nav.scenario.schema import SAFETY_SETS
from drmpc_nav.sim.headless import run_laps

LATE = {**OPEN, 'sim.delay': 0.04, 'sim.lag': 0.06}


@pytest.mark.parametrize('name', ['5 m', '14 m past two posts', '14 m, omni'])
def test_a_shuttles_legs_are_near_their_limit_with_no_rest_between(name):
    scenario = build_scenario({**lap_times.BASE, **lap_times.OPEN[name], 'laps': 2})
    (leg,) = lap_times.shuttle(scenario)
    assert leg.seconds <= 1.10 * lap_times.limit_for(scenario, leg)
    assert leg.rest <= 2 * scenario.dt and leg.lap.cost == pytest.approx(leg.seconds, rel=0.03)


@pytest.mark.parametrize('objective', ['time', 'quadratic'])
@pytest.mark.parametrize(
    ('base', 'speed', 'accel', 'distance'),
    [
        ('diff_drive', 2.0, 0.5, 20),
        ('diff_drive', 0.05, 0.5, 0.6),
        ('diff_drive', 3.0, 2.0, 10),
        ('omni', 3.0, 1.0, 12),
        ('double_integrator', 2.0, 1.0, 8),
    ],
)
def test_no_goal_is_passed(objective, base, speed, accel, distance):
    robot = {'robot.base': base, 'robot.max_speed': speed, 'robot.max_accel': accel, 'laps': 1}
    rig = Rig(scenario_of(LATE, robot, {'goal': [distance, 0], 'cost.objective': objective}))
    rig.drive(1)
    rig.wait(2)
    assert abs(rig.track[:, 0].max() - distance) <= 0.05 and rig.laps[0].replans == 0


@pytest.mark.parametrize('name', SAFETY_SETS)
def test_the_papers_robot_drives_quick_safe_laps_with_every_set(name):
    settings = {'safety.set': name, 'laps': 3}
    timed, quadratic = (
        list(run_laps(scenario_of(settings, {'cost.objective': each})))
        for each in ('time', 'quadratic')
    )
    for lap, other in zip(timed, quadratic, strict=True):
        points = np.linspace(np.array(lap.states)[:-1, :2], np.array(lap.states)[1:, :2], 10)
        assert lap.assessments['box'].keep_out.clearance(points).min() > -2e-6
        assert lap.reached_goal and not lap.replans and lap.seconds < other.seconds


def test_with_no_search_between_laps_the_ticks_alone_make_the_laps_quicker():
    calm = {'box.sim.sigma': 0.02, 'box.initial_samples': 100, 'mpc.explore': False, 'laps': 3}
    quick = {'dt': 0.2, 'robot.max_speed': 1, 'robot.max_accel': 1, 'goal': [4.5, 1.5]}
    laps = list(run_laps(scenario_of(calm, quick, {'cost.objective': 'time', 'mpc.horizon': 15})))
    first = Rig(scenario_of(calm, quick, {'cost.objective': 'time'}))
    first.until(lambda: first.planner.view().safe_set)
    assert laps[-1].cost <= laps[0].cost < first.planner.view().safe_set.laps[0].cost - 0.1


@pytest.mark.parametrize(('heading', 'side'), [(1.3, 1), (-1.3, -1)])
def test_the_turn_to_set_off_decides_between_two_equal_ways(heading, side):
    post = {
        'obstacles': ['a'],
        'a.center': [1.2, 0],
        'a.radius': 0.5,
        'a.support': [-0.1, -0.1, 0.1, 0.1],
    }
    slow = {'cost.objective': 'time', 'robot.max_turn_rate': 0.7, 'sim.heading': heading}
    rig = Rig(scenario_of(OPEN, post, slow, {'goal': [3, 0]}))
    rig.drive(1)
    assert (side * rig.track[:, 1]).max() > 0.8


@pytest.mark.parametrize('change', [{'dt': 0.02}, {'robot.max_speed': 0.05}])
@pytest.mark.parametrize('base', BASES[1:])
def test_the_search_does_not_grow_with_the_number_of_ticks(monkeypatch, change, base):
    sizes, solve = [], lap_program.LapProgram.solve

    def counted(program):
        solved = solve(program)
        sizes.append(len(solved.knots.points))
        return solved

    monkeypatch.setattr(lap_program.LapProgram, 'solve', counted)
    rig = Rig(scenario_of(OPEN, change, {'robot.base': base}))
    rig.wait(0.3)
    assert rig.speed > 0 and max(sizes) < 70 and len(sizes) < 20


def test_the_search_covers_no_more_of_a_large_map_than_of_a_small_one(monkeypatch):
    windows, free_cells = [], floor_graph._free_cells
    monkeypatch.setattr(
        floor_graph,
        '_free_cells',
        lambda walls, box: windows[-1].append(box) or free_cells(walls, box),
    )
    for side in (400, 2000):
        cells = np.zeros((side, side), np.int8)
        cells[60:80, 60:120] = 100
        windows.append([])
        rig = Rig(scenario_of(OPEN, {'start': [4, 1.5], 'goal': [5, 6], 'sim.heading': 1.0}))
        rig.journal.planner = rig.planner = Planner(
            rig.world.scenario, Grid(cells, 0.05, (0, 0, 0))
        )
        rig.until(lambda rig=rig: rig.speed > 0.3, within=3)
    assert windows[0] == windows[1] and max(windows[1][-1]) < 400
