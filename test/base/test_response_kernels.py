import numpy as np
import pytest
from twins import NEEDS_KERNELS, assert_same

from drmpc_nav.base.response import Response

pytestmark = NEEDS_KERNELS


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
