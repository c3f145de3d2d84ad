"""The paper's problem in its own variables, states and inputs, with none of the planner's code."""

import itertools

import numpy as np
import pytest


def best_by_scip(scenario, state, ticks, ends, keep_outs):
    """Return the least cost from a state to one of `ends`, pairs of a state and its cost-to-go."""
    scip = pytest.importorskip('pyscipopt')
    model, robot, dt = scip.Model(), scenario.robot, scenario.dt
    model.hideOutput()
    model.setParam('numerics/feastol', 1e-8)
    model.setParam('limits/gap', 1e-6)
    low = [*scenario.workspace[:2], -robot.max_speed, -robot.max_speed]
    high = [*scenario.workspace[2:], robot.max_speed, robot.max_speed]
    x = [list(state)] + [
        list(map(lambda a, b: model.addVar(lb=a, ub=b), low, high)) for _ in range(ticks)
    ]
    picks, costs = [model.addVar(vtype='B') for _ in ends], []
    model.addCons(scip.quicksum(picks) == 1)
    for i in range(4):
        model.addCons(
            x[-1][i] == scip.quicksum(p * end[i] for p, (end, _) in zip(picks, ends, strict=True))
        )
    for k, axis in itertools.product(range(ticks), range(2)):
        u, weights = model.addVar(lb=-robot.max_accel, ub=robot.max_accel), scenario.cost
        model.addCons(x[k + 1][axis] == x[k][axis] + dt * x[k][axis + 2])
        model.addCons(x[k + 1][axis + 2] == x[k][axis + 2] + dt * u)
        costs.append(model.addVar())
        error, speed = x[k][axis] - scenario.goal[axis], x[k][axis + 2]
        stage = weights.position * error**2 + weights.velocity * speed**2 + weights.accel * u**2
        model.addCons(stage <= costs[-1])
    for k, keep_out in itertools.product(range(1, ticks), keep_outs):
        sides = [model.addVar(vtype='B') for _ in keep_out.offsets]
        model.addCons(scip.quicksum(sides) >= 1)
        for side, (nx, ny), offset in zip(sides, keep_out.normals, keep_out.offsets, strict=True):
            big = offset - min(nx * low[0], nx * high[0]) - min(ny * low[1], ny * high[1])
            for point in x[k : k + 2] if scenario.mpc.between_ticks else x[k + 1 : k + 2]:
                model.addCons(nx * point[0] + ny * point[1] >= offset - 1e-8 - big * (1 - side))
    onward = scip.quicksum(pick * cost for pick, (_, cost) in zip(picks, ends, strict=True))
    model.setObjective(scip.quicksum(costs) + onward)
    model.optimize()
    assert model.getStatus() in ('optimal', 'gaplimit')
    return model.getObjVal()


def stage_costs(scenario, states, inputs):
    states, inputs, weights = np.asarray(states)[:-1], np.asarray(inputs), scenario.cost
    return (
        weights.position * ((states[:, :2] - scenario.goal) ** 2).sum(axis=1)
        + weights.velocity * (states[:, 2:] ** 2).sum(axis=1)
        + weights.accel * (inputs**2).sum(axis=1)
    )


def assert_obeys_and_is_safe(scenario, lap):
    states, inputs, dt = np.array(lap.states), np.array(lap.inputs), scenario.dt
    assert np.allclose(states[1:, :2], states[:-1, :2] + dt * states[:-1, 2:], rtol=0, atol=1e-6)
    assert np.allclose(states[1:, 2:], states[:-1, 2:] + dt * inputs, rtol=0, atol=1e-6)
    assert np.abs(inputs).max() <= scenario.robot.max_accel
    assert np.abs(states[:, 2:]).max() <= scenario.robot.max_speed + 1e-6
    assert (states[:, :2] >= np.array(scenario.workspace[:2]) - 1e-6).all()
    assert (states[:, :2] <= np.array(scenario.workspace[2:]) + 1e-6).all()
    assert lap.reached_goal
    assert np.abs(states[-1] - (*scenario.goal, 0, 0)).max() <= scenario.goal_tolerance
    assert lap.cost == pytest.approx(stage_costs(scenario, states, inputs).sum())
    points = np.linspace(states[:-1, :2], states[1:, :2], 20 if scenario.mpc.between_ticks else 1)
    for each in lap.assessments.values():
        assert (points @ each.keep_out.normals.T - each.keep_out.offsets).max(axis=-1).min() > -2e-6
