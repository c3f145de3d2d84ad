import math

import numpy as np
import pytest
from twins import NEEDS_KERNELS, assert_same

from drmpc_nav.base.course import Course
from drmpc_nav.base.reference import Reference
from drmpc_nav.base.response import Response
from drmpc_nav.scenario import build_scenario
from drmpc_nav.space.model import Model

pytestmark = NEEDS_KERNELS


@pytest.mark.parametrize('turn_accel', [math.inf, 1.0])
def test_a_course_is_the_same(turn_accel):
    model, random = Model.of(build_scenario({'robot.base': 'diff_drive'})), np.random.default_rng(0)
    for rows in (3, 4, 9, 40, 40, 40):
        steps = random.normal(0, 0.02, (rows, 2)).cumsum(axis=0) + 0.03
        steps[6:9] = 0.0
        reference = Reference(model, steps.cumsum(axis=0), 0.0)
        reference.roll(model.dt * (rows // 9))
        assert_same(lambda own=reference: Course.of(own, model, 0.9, turn_accel).rows)


@pytest.mark.parametrize('width', [1, 2])
def test_a_response_is_estimated_the_same(width):
    def estimates():
        response, total, sent, found = Response(0.0, 1.0, (0, 0.1), width, (1.0,)), 0.0, [], []
        for step in range(300):
            sent.append(np.sin(step / 20 + np.arange(width)))
            response.send(step / 30, sent[-1])
            total = total + sent[max(step - 9, 0)] * (step >= 9) / 30
            response.observe(step / 30, total)
            found.append((response.delay, response.lag, response.band))
        assert 0.24 < response.dead_time < 0.32
        return found

    assert_same(estimates)
