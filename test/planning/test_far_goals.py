"""Goals that are driven in stages, and the limits on distance and on the number of routes."""

import math
from itertools import pairwise

import numpy as np
import pytest
from rig import OPEN, Rig, room, scenario_of, wall_distance

from benchmark.flats import CAR
from benchmark.scaling import hall
from drmpc_nav.errors import InputError
from drmpc_nav.planning import Ending, State
from drmpc_nav.route import far_graph, preparation
from drmpc_nav.route.itinerary import Itinerary
from drmpc_nav.route.laps import optimisation
from drmpc_nav.scenario import build_scenario
from drmpc_nav.space.model import Model

QUICK = {**OPEN, 'robot.max_speed': 2.0, 'robot.max_accel': 2.0, 'cost.objective': 'time'}
LIDAR = {'robot.scans': ['scan'], 'sim.scan_beams': 180, 'sim.boxes': [3.0, 2.0, 1.0, 1.0, 0.0]}


@pytest.fixture
def work(monkeypatch):
    """The pieces of each lap that is optimised, the cells of each graph, and each far search."""
    found = {'pieces': [], 'cells': [], 'guides': []}

    def note(module, name, key, size):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a: (found[key].append(size(*a)), function(*a))[1])

    note(optimisation, 'LapProgram', 'pieces', lambda knots, *_: len(knots.widths))
    note(far_graph, 'wall_graph', 'cells', lambda _, a, *__: (a[2] - a[0]) * (a[3] - a[1]))
    note(preparation, 'guide_for', 'guides', lambda *_: 1)
    return found


def test_a_long_hall_is_searched_once_and_driven_with_no_stop(work):
    rig = Rig(hall(60)[0])
    rig.drive(1)
    (lap,), speeds = rig.laps, np.hypot(*np.array(rig.laps[0].states)[:, 2:].T)
    assert lap.seconds < 1.02 * (56 / 1.5 + 1.5) and speeds[30:-30].min() > 1.2
    assert len(work['guides']) == 1 and max(work['pieces']) < 60
    assert math.dist(lap.path[0], (2, 6)) < 0.01 and not rig.world.contacts.at_fault


def test_a_goal_far_off_costs_no_more_to_set_off_for(work):
    sizes = []
    for away in (10, 400):
        rig = Rig(scenario_of(QUICK, LIDAR))
        rig.planner.cancel()
        rig.wait(0.5)
        rig.planner.drive_to([0.8 * away, 0.6 * away])
        rig.until(lambda: rig.speed > 0.5, 5)  # noqa: B023
        assert rig.planner.errand.distance == pytest.approx(away, rel=0.06)
        sizes.append([sum(work[key]) for key in ('pieces', 'cells')])
    assert (np.diff(sizes, axis=0) < 2 * np.array(sizes[0])).all()


@pytest.mark.parametrize('body', [{}, CAR], ids=['disc', 'car'])
def test_stages_lead_through_a_far_door_and_each_place(body):
    walls = [(19.0, 0.0, 19.5, 9.0), (19.0, 10.2, 19.5, 12.0), (30.0, 3.0, 30.5, 12.0)]
    grid = room(*walls, size=(45.0, 12.0))
    rig, places = Rig(scenario_of(QUICK, body), grid), [(8.0, 6.0), (24.0, 4.0), (36.0, 1.0)]
    rig.wait(0.1)
    path = rig.planner.plan([42.0, 5.0], through=places).result()
    assert np.hypot(*np.diff(path[:, :2], axis=0).T).max() < 0.3 and path[-1, 0] == 42
    rig.planner.drive_to([42.0, 5.0], through=places)
    rig.until(lambda: rig.planner.errand.ending, 70)
    assert rig.planner.errand.ending == Ending.REACHED and wall_distance(grid, rig.track) > 0.17
    assert all(np.hypot(*(rig.track - place).T).min() < 0.4 for place in places)


def test_a_wall_across_the_guide_is_gone_round():
    wall = {'sim.boxes': [14.0, 0.0, 0.2, 16.0, 0.0], 'sim.scan_range': 5.0, 'goal': [32.0, 0.0]}
    rig = Rig(scenario_of(QUICK, LIDAR, wall))
    rig.until(lambda: rig.planner.laps, 45)
    assert not rig.world.contacts.at_fault


def test_a_goal_beyond_the_limit_fails_at_once():
    rig = Rig(scenario_of(QUICK, LIDAR))
    rig.wait(0.2)
    with pytest.raises(InputError, match='5,831 m away, and the limit is 2,000 m'):
        rig.planner.drive_to([5000, 3000])
    rig = Rig(scenario_of(QUICK, LIDAR, {'goal': [5000.0, 3000.0]}))
    rig.wait(0.5)
    assert rig.planner.status.state == State.NO_ROUTE and 'limit' in rig.planner.status.reason


def test_a_round_keeps_its_routes_however_long_and_whatever_goals_come_between():
    stations = [[float(x), 0.0, 0.0] for x in range(100)]
    scenario = build_scenario({'route': 'loop', 'stations': stations})
    routes, places = Itinerary(scenario, Model.of(scenario)).routes, np.array(stations)[:, :2]

    def drive(start, goal):
        routes.remember(start, goal, np.array([start, start, goal, goal]))
        return routes.between(start, goal)

    for _ in range(2):
        known = [drive(a, b) for a, b in pairwise(places)]
    for goal in np.random.default_rng(0).uniform(200, 300, (300, 2)):
        drive(places[0], goal)
    assert all(routes.between(each.start, each.goal) is each for each in known)
