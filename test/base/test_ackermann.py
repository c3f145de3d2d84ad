"""A car with a slow steering servo, of which the planner is not told."""

import math

import numpy as np
import pytest
from rig import Rig

from benchmark import cars
from drmpc_nav.base.servo import Servo
from drmpc_nav.errors import InputError
from drmpc_nav.scenario import build_scenario
from drmpc_nav.space.model import Model


@pytest.mark.parametrize('task', cars.tasks())
def test_it_does_each_task_with_no_contact(task):
    outcome = cars.trial(task, servo=0.6)
    assert outcome.reached and not outcome.contacts


def test_no_command_asks_for_more_than_the_lock_or_for_a_turn_on_the_spot():
    scenario = cars.scenario_of('turning round', 2.0)
    rig = Rig(scenario)
    rig.planner.drive_to([2, 0.6], math.pi)
    rig.until(lambda: rig.planner.errand.ending, 60)
    forward, sideways, turn = np.array([command.twist for _, command in rig.commands]).T
    assert forward.min() < -0.05 and forward.max() > 0.05 and not sideways.any()
    assert (np.abs(turn) <= np.abs(forward) / scenario.robot.min_turn_radius + 1e-9).all()


@pytest.mark.parametrize('key', ['robot.wheelbase', 'robot.min_turn_radius'])
def test_a_car_must_state_its_steering(key):
    with pytest.raises(InputError, match=f'{key}: an ackermann base needs it'):
        build_scenario({**cars.OURS, 'start': [0, 0], key: 0})


@pytest.mark.parametrize('rate', [0.3, 2.0])
def test_the_rate_of_the_servo_is_found_from_how_the_car_turns(rate):
    model = Model.of(cars.scenario_of('parking', rate))
    servo, angle, yaw = Servo(model), 0.0, 0.0
    for time in np.arange(0, 12, 0.02):
        wanted = 0.45 * np.sign(math.sin(time))
        servo.send(time, wanted)
        servo.observe(time, 0.5 * time, yaw)
        angle += np.clip(wanted - angle, -0.02 * rate, 0.02 * rate)
        yaw += 0.02 * 0.5 * math.tan(angle) / model.wheelbase
    assert servo.rate == rate and servo.angle == pytest.approx(angle, abs=0.05)
