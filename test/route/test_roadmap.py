"""The graph's window on a floor with no walls."""

import numpy as np
import pytest
from rig import scenario_of

from drmpc_nav.geometry import distances_along, unit
from drmpc_nav.risk import KeepOut
from drmpc_nav.route.roadmap import Roadmap
from drmpc_nav.route.trip import Trip
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model, at_rest

NORMALS = unit(np.arange(4) * np.pi / 2)


def box(left, low, right, high):
    return KeepOut(NORMALS, np.array([right, high, -left, -low], float))


def roadmap(*keep_outs):
    model = Model.of(scenario_of({'robot.base': 'omni', 'cost.objective': 'time'}))
    return Roadmap(Space(keep_outs), Trip(at_rest(np.zeros(2)), np.array([6.0, 0.0])), model)


def test_keep_outs_far_away_add_nothing_to_the_graph():
    near = box(2, -1, 4, 1), box(-30, -30, -29, -29), box(40, 40, 41, 41)
    far = [box(x, 20, x + 1, 21) for x in range(-20, 30, 2)]
    assert len(roadmap(*near, *far).nodes) == len(roadmap(*near).nodes)


@pytest.mark.parametrize('pieces', [1, 40])
def test_the_window_grows_until_it_holds_the_shorter_way_round(pieces):
    cuts = np.linspace(-25, 15, pieces + 1)
    line = roadmap(*(box(2, a - 0.1, 4, a + 40 / pieces + 0.1) for a in cuts[:-1])).cheapest()
    assert line[:, 1].max() > 15 and distances_along(line)[-1] < 34


def test_a_goal_that_is_fenced_in_has_no_way():
    fence = box(4, -2, 5, 2), box(7, -2, 8, 2), box(4, 1, 8, 2), box(4, -2, 8, -1)
    assert not roadmap(*fence, box(40, 40, 41, 41)).connected
