import pytest

from drmpc_nav.errors import InputError
from drmpc_nav.scenario import build_scenario, flatten_scenario, keys_of
from drmpc_nav.scenario.checks import check_route
from drmpc_nav.scenario.schema import MAX_HORIZON, MAX_OBSTACLES

VALID = {
    'start': [0, 0],
    'goal': [5, 3],
    'workspace': [-1, -1, 6, 4],
    'obstacles': ['box'],
    'box.center': [2, 1],
    'box.shape': [-0.5, -0.5, 0.5, -0.5, 0.5, 0.5, -0.5, 0.5],
    'box.support': [-0.4, -0.4, 0.4, 0.4],
}


def build(changes):
    return build_scenario({**VALID, **changes})


def test_integers_become_floats_and_whole_floats_integers():
    scenario = build({'dt': 1, 'laps': 3.0, 'safety.theta': '1e-3'})
    assert repr((scenario.dt, scenario.laps, scenario.goal)) == '(1.0, 3, (5.0, 3.0))'
    assert scenario.safety.theta == 0.001


def test_flattening_and_building_are_inverse():
    scenario = build({'robot.base': 'omni', 'box.sim.modes': [0, 0, 0.1, 0.2], 'map': '/a.yaml'})
    flat = flatten_scenario(scenario)
    assert build_scenario(flat) == scenario
    assert flat.keys() <= {*keys_of(['box']), 'obstacles'}


def test_parameters_of_the_nodes_may_stand_beside_the_scenario():
    assert build({'use_sim_time': True, 'qos_overrides./odom.subscription.depth': 1}) == build({})


@pytest.mark.parametrize(
    ('changes', 'message'),
    [
        ({'robot.radious': 1}, "unknown key 'robot.radious'; did you mean 'robot.radius'"),
        ({'box.centre': [0, 0]}, "did you mean 'box.center'"),
        ({'cart.center': [0, 0]}, "'cart' is not listed in obstacles"),
        ({'safety.set': 'wass'}, "safety.set: 'wass' is not one of wasserstein, clustered"),
        ({'safety.beta': 0}, 'safety.beta: 0 is out of range'),
        ({'safety.confidence': 95}, 'above 0 and below 1'),
        ({'safety.theta': -1}, "give a radius or 'auto'"),
        ({'robot.max_speed': 0}, 'robot.max_speed: 0 is out of range'),
        ({'dt': float('nan')}, 'dt: nan is not a finite number'),
        ({'dt': '0,1'}, 'write a decimal point'),
        ({'dt': True}, 'dt: True is not a number'),
        ({'dt': None}, 'dt: has no value'),
        ({'laps': 2.5}, 'not a whole number'),
        ({'mpc.explore': 1}, 'not true or false'),
        ({'mpc.horizon': MAX_HORIZON + 1}, f'from 3 to {MAX_HORIZON}'),
        ({'goal': [1, 2, 3]}, 'goal: needs 2 numbers'),
        ({'workspace': [0, 5, 1, 2]}, 'workspace: .* is empty'),
        ({'obstacles': 'box'}, 'not a list of names'),
        ({'obstacles': ['my box']}, 'cannot name a topic'),
        ({'obstacles': ['box', 'box']}, 'already the name'),
        ({'obstacles': ['robot']}, 'already the name'),
        ({'obstacles': [f'o{i}' for i in range(MAX_OBSTACLES + 1)]}, 'past the limit'),
        ({'box.center': None}, 'box.center: is missing'),
        ({'box.radius': 1}, 'either box.shape or box.radius'),
        ({'box.shape': [0, 0, 2, 0, 1, 0.5, 1, 2]}, 'box.shape: .* not convex'),
        ({'box.support': None}, 'give box.support, or a radius'),
        ({'box.support': None, 'safety.set': 'robust'}, 'the robust set needs one'),
        ({'box.sim.distribution': 'replay'}, 'needs box.sim.file'),
        ({'box.sim.modes': [0, 0], 'box.sim.weights': [1, 1]}, 'one for each mode'),
    ],
)
def test_a_fault_is_refused_with_its_key_and_cause(changes, message):
    with pytest.raises(InputError, match=message):
        build(changes)


@pytest.mark.parametrize(
    ('changes', 'message'),
    [
        ({'goal': None}, 'goal: is missing'),
        ({'goal': [2, 1]}, "goal: .* inside the obstacle 'box'"),
        ({'goal': [2.69, 1]}, "goal: .* inside the obstacle 'box'"),
        ({'box.shape': None, 'box.radius': 2.1}, "start: .* inside the obstacle 'box'"),
        ({'start': [-2, 0]}, 'start: .* outside the workspace'),
        ({'goal': [0, 0.01]}, 'no lap to drive'),
    ],
)
def test_an_impossible_route_is_refused_only_when_a_route_is_needed(changes, message):
    scenario = build(changes)
    with pytest.raises(InputError, match=message):
        check_route(scenario)


def test_a_goal_that_just_clears_an_obstacle_is_accepted():
    check_route(build({'goal': [2.71, 1]}))
