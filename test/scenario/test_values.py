import numpy as np
import pytest
from scipy.spatial import ConvexHull

from drmpc_nav.geometry import unit
from drmpc_nav.scenario.values import MAX_CORNERS, box_or_polygon, polygon


@pytest.mark.parametrize('step', [1, -1])
def test_either_winding_comes_out_counter_clockwise(step):
    points = np.random.default_rng(0).normal(size=(30, 2))
    corners = points[ConvexHull(points).vertices]
    assert polygon(corners[::step].ravel().tolist()) == tuple(corners.ravel())


def test_a_repeated_corner_and_one_on_an_edge_are_dropped():
    assert polygon([0, 0, 1, 0, 2, 0, 0, 2, 0, 0]) == (0, 0, 2, 0, 0, 2)


@pytest.mark.parametrize(
    ('corners', 'message'),
    [
        ([0, 0, 4, 0, 1, 1, 0, 4], r'not convex at the corner \(1, 1\)'),
        ([0, 0, 1, 1, 1, 0, 0, 1], 'not convex'),
        (unit(np.arange(5) * 0.8 * np.pi).ravel().tolist(), 'edges cross'),
        ([0, 0, 1, 1, 2, 2], 'no area'),
        ([0, 0, 1, 1, 0, 0], 'at least 3'),
        ([], 'at least 3'),
        ([0, 0, 1, 0, 1], 'an x and a y'),
        ([[0, 0], [1, 0], [0, 1]], 'not a number'),
        (unit(np.linspace(0, 6, MAX_CORNERS + 1)).ravel().tolist(), 'past the limit'),
    ],
)
def test_what_is_no_convex_polygon_is_refused(corners, message):
    with pytest.raises(ValueError, match=message):
        polygon(corners)


def test_four_numbers_are_a_box_and_six_a_triangle():
    assert box_or_polygon([-1, -2, 1, 2]) == (-1, -2, 1, 2)
    assert box_or_polygon([0, 1, 1, 0, 0, 0]) == (0, 0, 1, 0, 0, 1)
