"""Each way of solving the QP, beside DAQP or Clarabel."""

import numpy as np
import pytest

from drmpc_nav.geometry import kernels, unit
from drmpc_nav.mpc.paper.program import Bound, Planes, Program, Solution
from drmpc_nav.mpc.paper.solvers import Clarabel, Daqp, Osqp
from drmpc_nav.space.model import Limits, Model

compiled = pytest.mark.skipif(not kernels, reason='the kernels are not built')
OPEN = np.full(2, -1e9), np.full(2, 1e9)


def problem(seed, ticks, spread=0.0):
    """A model, and arguments that a random drive satisfies unless its planes are `spread`."""
    random = np.random.default_rng(seed)
    dt, limits = random.choice([0.05, 0.1, 1.0]), Limits(*random.uniform(0.3, 2, 2), seed % 2 == 0)
    model = Model(dt, limits, (1.0, 0.01, 0.01) if seed % 5 else (0.0, 0.0, 0.002))
    path, velocity = [random.uniform(-50, 50, 2)], np.zeros(2)
    for angle in np.cumsum(random.normal(0, 0.4, ticks + 1)):
        velocity = velocity + 0.95 * limits.accel * dt * unit(angle)
        velocity *= min(1, 0.95 * limits.speed / np.hypot(*velocity))
        path.append(path[-1] + velocity * dt)
    path, points = np.array(path), random.integers(2, ticks, ticks)
    normals, step = unit(random.uniform(0, 7, ticks)), limits.accel * dt**2
    offsets = (normals * path[points]).sum(axis=1) + step * random.uniform(-1, spread, ticks)
    boxes = OPEN, (path.min(axis=0), path.max(axis=0)), (path[2:-2] - step, path[2:-2] + step)
    goal = path[-1] + random.uniform(-5, 5, 2)
    return model, [path[:2], path[-2:], goal, Planes(points, normals, offsets), boxes[seed % 3]]


@pytest.mark.parametrize(
    ('solver', 'ticks'),
    [(Osqp, 3), (Osqp, 11), (Osqp, 30)]
    + [pytest.param(None, ticks, marks=compiled) for ticks in (3, 11, 26, 27, 60)],
)
def test_the_optimum_is_daqps(solver, ticks):
    for seed in range(15):
        model, arguments = problem(seed, ticks)
        found, best = (Program(model, ticks, each).solve(*arguments) for each in (solver, Daqp))
        points, normals, offsets = arguments[3]
        assert found.cost == pytest.approx(best.cost, rel=1e-6)
        assert model.obeyed_by(found.path)
        assert ((found.path[points] * normals).sum(axis=1) > offsets - 1e-7).all()


@compiled
def test_a_long_path_costs_what_clarabel_finds():
    for seed in range(1, 5):
        model, arguments = problem(seed, 400)
        found, best = (Program(model, 400, each).solve(*arguments) for each in (None, Clarabel))
        assert found.cost == pytest.approx(best.cost, rel=1e-6) and model.obeyed_by(found.path)


@pytest.mark.parametrize('solver', [Osqp, pytest.param(None, marks=compiled)])
@pytest.mark.parametrize('ticks', [10, 40])
def test_the_only_path_there_is_is_found(solver, ticks):
    model = Model(0.1, Limits(10.0, 1.0, True), (1.0, 0.01, 0.01))
    path = np.cumsum(np.arange(ticks + 2.0))[:, None] * [0.01, -0.01]  # full throttle throughout
    planes = Planes(np.zeros(0, int), np.zeros((0, 2)), np.zeros(0))
    found = Program(model, ticks, solver).solve(path[:2], path[-2:], path[0], planes, OPEN)
    assert np.abs(found.path - path).max() < 1e-6 and model.obeyed_by(found.path)


@compiled
@pytest.mark.parametrize('ticks', [8, 40])
def test_no_bound_rules_out_a_terminal_state_that_is_cheaper(ticks):
    kinds = set()
    for seed in range(40):
        model, (head, tail, *rest) = problem(seed, ticks, spread=0.2 * (seed % 4 == 0))
        ours, theirs = Program(model, ticks, None), Program(model, ticks, Daqp)
        moves = np.random.default_rng(seed).normal(0, model.limits.accel * model.dt**2, (4, 2, 2))
        tails = [tail, *(tail + moves)]
        optima = [theirs.solve(head, each, *rest) for each in tails]
        for own, best in zip(tails, optima, strict=True):
            found = ours.solve(head, own, *rest)
            kinds.add(type(found))
            assert isinstance(found, Solution) == (best is not None)
            for other, optimum in zip(tails, optima, strict=True):
                move = (other - own).ravel()
                if found and optimum:
                    bound = found.cost + move @ (found.slope + ours.curvature @ move / 2)
                    assert bound <= optimum.cost * (1 + 1e-6)
    assert {Solution, Bound} <= kinds


@compiled
@pytest.mark.parametrize('ticks', [8, 40])
def test_bad_arguments_give_no_path_and_no_crash(ticks):
    model, (head, tail, goal, planes, box) = problem(0, ticks)
    program = Program(model, ticks, None)
    assert not isinstance(program.solve(head * np.nan, tail, goal, planes, box), Solution)
    for bad in (planes._replace(points=planes.points + ticks), planes._replace(offsets=[0.0])):
        with pytest.raises(ValueError, match='do not fit'):
            program.solve(head, tail, goal, bad, box)
