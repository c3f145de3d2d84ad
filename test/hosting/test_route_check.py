"""Slips in a round's stations are told before the robot sets off."""

import numpy as np
import pytest

from drmpc_nav.grid import Grid
from drmpc_nav.hosting.route_check import doubts_about_route
from drmpc_nav.scenario import build_scenario


@pytest.mark.parametrize(
    ('station', 'words'),
    [
        ([1.0, 0.0, 3.14], None),
        ([1.0, 0.0, 90], 'a yaw is over 2π'),
        ([1.0, 0.8, 0], 'number 2, at (1, 0.8), is 0.10 m from a wall, and the body needs 0.2 m'),
        ([-1.5, 0.0, 0], 'is off the map, which spans 4 by 2 m from its origin (-1, -1)'),
    ],
)
def test_a_doubtful_station_is_named(station, words):
    cells = np.zeros((20, 40), np.int8)
    cells[-1] = 100
    body = {
        'robot.base': 'diff_drive',
        'robot.footprint': [0.3, 0.2, -0.3, 0.2, -0.3, -0.2, 0.3, -0.2],
    }
    scenario = build_scenario({**body, 'route': 'loop', 'stations': [0, 0, 0, *station]})
    doubts = list(doubts_about_route(scenario, Grid(cells, 0.1, (-1.0, -1.0, 0.0))))
    assert [words in each for each in doubts] == [True] * bool(words)
