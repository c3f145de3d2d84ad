"""The floor that a camera has seen, and now has too near."""

import numpy as np
import pytest

from drmpc_nav.world.depth.near_floor import CELL, HOLDS, NearFloor
from drmpc_nav.world.rigid import Rigid


def nearest_free(floor, x, time, last=3.0):
    """Look along y = 0 from x, with the floor in view from 0.7 m on."""
    beams = np.array([[0.0, 0.7, last, 4.0]])
    floor.extend(complex(x, 0.01), beams, time)
    return beams[0, 1]


@pytest.mark.parametrize(
    ('x', 'time', 'jump', 'nearest'),
    [(0.4, 5, 0, 0.3), (1, 5, 0, 0), (1, HOLDS + 1, 0, 0.7), (1, 5, 2, 0.7), (7.4, 5, 0, 0.7)],
)
def test_only_floor_that_was_lately_seen_from_the_same_drive_is_free(x, time, jump, nearest):
    floor = NearFloor()
    assert nearest_free(floor, 0, 0) == pytest.approx(0.7, abs=1.1 * CELL)
    floor.follow(Rigid(shift=jump), x)
    assert nearest_free(floor, x, time) == pytest.approx(nearest, abs=1.1 * CELL)


def test_floor_that_was_hidden_stays_unknown():
    floor = NearFloor()
    nearest_free(floor, 0, 0, last=1.2)
    assert nearest_free(floor, 1, 1) == pytest.approx(0.7, abs=1.1 * CELL)
