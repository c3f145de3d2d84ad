"""What every listed base's model must do. A new base is tested here by being listed."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rig import Rig
from twins import NEEDS_KERNELS, assert_same

from drmpc_nav.base import base_of
from drmpc_nav.base.motion import Aim, Motion
from drmpc_nav.errors import InputError
from drmpc_nav.mpc.safe_set import Lap
from drmpc_nav.mpc.sampled.candidates import candidates
from drmpc_nav.mpc.sampled.line import lines_of
from drmpc_nav.mpc.sampled.rollouts import Choice, Law
from drmpc_nav.scenario import build_scenario
from drmpc_nav.scenario.bases import BASES
from drmpc_nav.space.model import Model
from drmpc_nav.space.timing import paced
from drmpc_nav.world.pose.odometry_monitor import OdometryMonitor

bases = pytest.mark.parametrize('name', BASES)


def scenario_of(name, **more):
    robot = {'robot.base': name, 'robot.tracking_margin': 0.08, 'robot.max_turn_accel': 3.0}
    steering = {'robot.wheelbase': 0.35, 'robot.min_turn_radius': 0.65}
    return build_scenario({**robot, **steering, 'cost.objective': 'time', **more})


def base_named(name):
    scenario = scenario_of(name)
    model = Model.of(scenario)
    return base_of(scenario, model, OdometryMonitor(scenario, model))


def random_cases(count):
    random = np.random.default_rng(0)
    place, speed = random.normal(0, 1, (count, 2)) @ [1, 1j], random.uniform(0, 1, count) + 0j
    turn, steer = random.uniform(-0.4, 0.4, (2, count))
    aim = Aim(random.uniform(0, 3, count), random.uniform(-3, 3, count), random.normal(0, 1, count))
    return Motion(place, np.zeros(count), speed, turn, steer), aim


@bases
def test_many_states_step_as_each_does_alone(name):
    base, (motion, aim) = base_named(name), random_cases(50)
    together = np.array(np.broadcast_arrays(*base.step(motion, aim, 0.1)))
    for index in range(50):
        own = Motion(*(each[index].item() for each in motion))
        alone = base.step(own, Aim(*(each[index].item() for each in aim[:3])), 0.1)
        np.testing.assert_allclose(alone, together[:, index], atol=1e-12)


@bases
def test_a_step_keeps_the_limits(name):
    base, (motion, aim) = base_named(name), random_cases(500)
    robot, new = base.robot, base.step(motion, aim, 0.1)
    velocity = new.velocity * (1.0 if base.model.gears else np.exp(1j * new.yaw))
    for vector, limit in ((velocity, robot.max_speed), (velocity - motion.velocity, 0.1)):
        sizes = np.abs([vector.real, vector.imag] if robot.takes_accel else vector)
        assert sizes.max() <= limit + 1e-9
    assert np.max(np.abs(new.turn)) <= robot.max_turn_rate


@bases
def test_it_drives_to_a_goal_beside_it_and_keeps_to_its_plan(name):
    route = {'start': [0, 0], 'goal': [2, 2], 'goal_tolerance': 0.05, 'laps': 1}
    rig = Rig(scenario_of(name, **route, **{'sim.delay': 0.04, 'sim.lag': 0.06}))
    rig.drive(1)
    assert math.dist(rig.position, (2, 2)) < 0.06 and not rig.laps[0].replans and not rig.troubles


def test_a_listed_base_with_no_model_names_the_file_and_the_class(monkeypatch):
    scenario = scenario_of('diff_drive')
    monkeypatch.setitem(BASES, 'skid_steer', BASES['diff_drive'])
    scenario = replace(scenario, robot=replace(scenario.robot, base='skid_steer'))
    with pytest.raises(InputError, match=r'SkidSteer in drmpc_nav/base/skid_steer\.py'):
        base_of(scenario, Model.of(scenario), OdometryMonitor(scenario, Model.of(scenario)))


@NEEDS_KERNELS
@bases
def test_rollouts_from_the_tape_are_those_of_the_model_itself(name):
    base, motion = base_named(name), Motion(0.1 + 0.2j, 0.3, 0.4 + 0j, 0.1, 0.05)
    path = paced(np.array([[0, 0], [1.5, 0], [2, 1.0]]), base.model, 0.9)
    law = Law(base, lines_of(Lap.along(path, base.model), 1.0, base.model)[0], near=0.04)
    choices = candidates(law, motion, 0.1, Choice(), 0.2).choices
    for each in (Choice(), choices):
        assert_same(lambda: law.roll_out(motion, 0.1, each, base.model))  # noqa: B023


def test_a_model_that_calls_numpy_itself_is_still_rolled_out(monkeypatch):
    base = base_named('diff_drive')
    path, step = paced(np.array([[0, 0], [9.0, 0]]), base.model, 1.0), base.step
    monkeypatch.setattr(
        base, 'step', lambda a, aim, dt: step(a, aim._replace(speed=np.tanh(aim.speed) / 2), dt)
    )
    law = Law(base, lines_of(Lap.along(path, base.model), None, base.model)[0])
    plan = law.roll_out(Motion(), 0.0, Choice(), base.model)
    assert plan.velocities[-1, 0, 0] == pytest.approx(math.tanh(1.0) / 2, abs=0.02)
