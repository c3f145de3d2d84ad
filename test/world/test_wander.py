import numpy as np
import pytest

from drmpc_nav.world.odometry import Odometry
from drmpc_nav.world.pose.wander import Wander


def errors(offsets):
    """Drive east at 1 m/s, with a reported pose that is so far to the left at each tenth."""
    wander, found = Wander(), []
    for step, y in enumerate(offsets):
        wander.take(Odometry(step * 10**8, np.array([step / 10, y]), np.array([1.0, 0.0])), None)
        found.append(wander.error)
    return found


def test_a_correction_counts_in_full_and_fades_with_the_metres():
    found = errors([0.0] * 5 + [0.07] * 61)
    assert found[4:6] == pytest.approx([0, 0.07]) and found[-1] < 0.005


def test_a_leap_is_no_error():
    assert max(errors([0.0] * 5 + [2.0] * 5)) == pytest.approx(0)
