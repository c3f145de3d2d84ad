import math

import pytest
from rig import OPEN, Rig, scenario_of

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import wrap
from drmpc_nav.planning import State

STATIONS = [(0, 0, 0.0), (2, 0, -1.0), (2, 2, 3.0), (0, 2, 0.5)]
LOOP = {
    **{**OPEN, 'start': None, 'goal': None, 'route': 'loop', 'stations': STATIONS},
    **{'cost.objective': 'time', 'robot.max_speed': 1.0, 'robot.max_accel': 1.0},
}


def test_a_loop_stops_at_each_station_in_turn_and_each_leg_learns():
    rig = Rig(scenario_of(LOOP, {'station_waits': [0, 1.5, 0, 0]}))
    for lap in range(1, 7):
        rig.drive(lap)
        *place, yaw = STATIONS[lap % 4]
        assert math.dist(rig.truths[-1].position, place) <= 0.05
        assert abs(wrap(rig.truths[-1].yaw - yaw)) <= 0.1
    waits = [
        (b.stamps[0] - a.stamps[-1]) / 1e9 for a, b in zip(rig.laps, rig.laps[1:], strict=False)
    ]
    assert waits == pytest.approx([1.5, 0, 0, 0, 1.5], abs=0.1)
    assert (State.WAITING, 'at station 2') in rig.statuses
    assert {tuple(lap.path[-1]) for lap in rig.planner.view().safe_set.laps} == {(0, 2)}


@pytest.mark.parametrize(('wakes', 'first'), [((2.2, 1.0), 2), ((1.0, 1.8), 3), ((2.0, 2.0), 2)])
def test_a_restart_goes_on_from_the_nearest_leg(wakes, first):
    rig = Rig(scenario_of(LOOP, {'sim.start': wakes}))
    rig.drive(1)
    assert tuple(rig.laps[0].start) == STATIONS[first][:2]
    assert tuple(rig.laps[0].goal) == STATIONS[(first + 1) % 4][:2]


@pytest.mark.parametrize(
    ('change', 'cause'),
    [
        ({'stations': [0, 0, 0]}, 'at least two'),
        ({'stations': [0, 0, 0, 1]}, 'x, y and yaw'),
        ({'stations': [0, 0, 0, 0, 0, 1]}, 'number 2: is within goal_tolerance of number 1'),
        ({'station_waits': [1, 2]}, 'one for each of the 4'),
        ({'goal': [1, 1]}, 'in place of start and goal'),
        ({'route': 'shuttle'}, 'only with route: loop'),
        ({'goal_yaw': 1, 'robot.base': 'double_integrator'}, 'no heading'),
    ],
)
def test_a_loop_that_cannot_be_driven_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        Rig(scenario_of(LOOP, change))


def test_an_obstacle_may_still_bear_the_name_of_a_newer_key():
    post = {'stations.center': [1, 1], 'stations.radius': 0.1, 'stations.support': [0, 0, 0.1, 0.1]}
    assert scenario_of(OPEN, post, {'obstacles': ['stations']}).obstacles[0].radius == 0.1
