import numpy as np
import pytest
from rig import REAL, room, scenario_of

from drmpc_nav.geometry import unit
from drmpc_nav.mpc.paper.stops import safe_stop, straight_stop, swerving_stop
from drmpc_nav.risk import KeepOut
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model
from drmpc_nav.space.walls import Walls


def test_where_straight_ahead_is_a_wall_it_brakes_along_its_path():
    model = Model.of(scenario_of(REAL, {'robot.tracking_margin': 0}))
    angles = np.minimum(np.arange(60) * 0.08, 3.0)
    bend = np.column_stack([np.sin(angles), 1 - np.cos(angles)])
    space = Space([], (-1.0, -0.01, 1.0, 3.0))
    stop = safe_stop(bend[15:], model, space)
    assert np.array_equal(stop[:2], bend[15:17]) and np.array_equal(stop[-1], stop[-2])
    assert stop[:, 0].max() <= 1.0 and len(stop) < 25
    assert np.abs(np.diff(stop, 2, axis=0)).max() <= 1.0 * 0.1**2 + 1e-9
    assert np.hypot(*(stop[2] - stop[1])) < np.hypot(*(stop[1] - stop[0]))


def test_off_its_plan_it_swerves_where_a_straight_stop_would_cross_a_boundary():
    model = Model.of(scenario_of(REAL, {'robot.tracking_margin': 0}))
    head, space = model.state(np.zeros(2), np.array([0.85, 0.45])), Space([], (-1, -1, 3, 0.13))
    stop = swerving_stop(head, model, space)
    assert straight_stop(head, model)[-1, 1] > 0.2 and stop[:, 1].max() <= 0.13
    assert np.abs(np.diff(stop, 2, axis=0)).max() <= 1.0 * 0.1**2 + 1e-9
    assert np.array_equal(stop[:2], head) and np.array_equal(stop[-1], stop[-2])


@pytest.mark.parametrize('seed', range(12))
def test_there_is_a_finite_stop_within_the_limits_from_any_state_in_any_space(seed):
    random = np.random.default_rng(seed)
    robot = {
        'robot.max_speed': random.uniform(0.1, 3),
        'robot.max_accel': random.uniform(0.2, 3),
        'dt': random.choice([0.05, 0.1, 0.5]),
    }
    scenario = scenario_of(robot)
    model, most = Model.of(scenario), scenario.robot.max_accel
    boxes = [(x, y, x + 0.3, y + 0.5) for x, y in random.uniform(0, 4.5, (6, 2))]
    normals = unit(np.arange(5) * np.pi * 0.4)
    shapes = [KeepOut(normals, normals @ at + 0.4) for at in random.uniform(0, 4, (3, 2))]
    space = Space(shapes, (-0.5, -0.5, 5, 3), Walls(room(*boxes), 0.2) if seed % 2 else None)
    for share in [0.0, 1.0, *10 ** random.uniform(-6, 0, 12), *random.random(16)]:
        direction = unit(random.uniform(0, 7))
        velocity = direction * (share * model.limits.speed / model.limits.size(direction))
        head = model.state(random.uniform(-1, 5, 2), velocity)
        onward = head[0] + np.outer(range(5), head[1] - head[0])
        onward = np.concatenate([onward, straight_stop(onward[-2:], model)[2:]])
        for stop in swerving_stop(head, model, space), safe_stop(onward, model, space):
            steps = np.diff(stop, axis=0) / model.dt
            assert np.isfinite(stop).all() and np.allclose(stop[:2], head, rtol=0, atol=1e-12)
            assert not steps[-1].any() and len(stop) * model.dt < 60
            assert np.abs(steps).max() <= scenario.robot.max_speed + 1e-6
            assert np.abs(np.diff(steps, axis=0)).max() <= most * model.dt + 1e-6
