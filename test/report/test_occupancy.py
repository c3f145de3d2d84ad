import numpy as np
import pytest

from drmpc_nav.report.occupancy import MAX_CELLS, occupancy
from drmpc_nav.scenario import Obstacle

VIEW = np.array([[-3.0, -3.0], [3.0, 3.0]])
DISC = Obstacle('disc', (0, 0), radius=0.5)


def share_at(heat, x, y):
    left, right, bottom, top = heat.extent
    rows, columns = heat.shares.shape
    row, column = (y - bottom) / (top - bottom) * rows, (x - left) / (right - left) * columns
    return heat.shares[int(row), int(column)]


def test_a_cell_holds_the_share_of_positions_at_which_the_body_covers_it():
    wedge = Obstacle('wedge', (0, 0), shape=(0, 0, 2, 0, 0, 1))
    heat = occupancy(wedge, np.array([[0, 0], [0, 0], [0, 0], [-1, 0.0]]), VIEW)
    places = [(0.2, 0.2), (1.5, 0.1), (-0.97, 0.9), (1.5, 0.3), (0.03, 0.9), (-0.03, 0.9)]
    assert [share_at(heat, *place) for place in places] == [1, 0.75, 0.25, 0, 0.75, 0]


def test_a_round_obstacle_covers_its_own_area():
    heat = occupancy(DISC, np.random.default_rng(0).normal(0, 0.2, (1_000_000, 2)), VIEW)
    left, right, bottom, top = heat.extent
    area = heat.shares.mean() * (right - left) * (top - bottom)
    assert area == pytest.approx(np.pi / 4, rel=0.01)


def test_a_far_outlier_counts_but_does_not_coarsen_the_raster():
    heat = occupancy(DISC, np.array([[0, 0], [1e9, 0]]), VIEW)
    assert share_at(heat, 0, 0) == 0.5
    assert heat.extent[1] < 0.6


def test_a_huge_body_gets_a_bounded_raster_and_a_point_gets_a_cell():
    huge = occupancy(Obstacle('a', (0, 0), radius=500.0), np.zeros((1, 2)), VIEW)
    point = occupancy(Obstacle('a', (0, 0), radius=0.0), np.zeros((1, 2)), VIEW)
    assert max(huge.shares.shape) < MAX_CELLS + 10
    assert point.shares.sum() == 1


def test_an_obstacle_out_of_view_has_no_raster():
    assert occupancy(DISC, np.array([[9.0, 0.0]]), VIEW) is None
