"""Beams and distances, against sampling by brute force."""

import numpy as np
import pytest

from drmpc_nav.errors import InputError
from drmpc_nav.grid import Grid
from drmpc_nav.sim.building import Building
from drmpc_nav.sim.hull import Hull
from drmpc_nav.sim.rays import Rays
from drmpc_nav.sim.shapes import Shapes

FOOTPRINT = [-0.3, -0.2, 0.5, -0.2, 0.5, 0.2, -0.3, 0.2]


def in_frame(points, x, y, yaw):
    turned = ((points[..., 0] - x) + 1j * (points[..., 1] - y)) * np.exp(-1j * yaw)
    return turned.real, turned.imag


def clutter(random):
    discs = random.uniform((-3, -3, 0.05), (3, 3, 0.3), (12, 3))
    boxes = random.uniform((-3, -3, 0.1, 0.1, -3), (3, 3, 1.5, 0.6, 3), (6, 5))

    def holds(points):
        inside = [np.hypot(*in_frame(points, x, y, 0)) <= radius for x, y, radius in discs]
        for x, y, length, width, yaw in boxes:
            along, across = in_frame(points, x, y, yaw)
            inside.append((abs(along) <= length / 2) & (abs(across) <= width / 2))
        return np.any(inside, axis=0)

    return Shapes(discs, boxes), holds


def rooms(random):
    cells = random.choice([0, -1, 100], (16, 20), p=[0.8, 0.1, 0.1]).astype(np.int8)

    def holds(points):
        column, row = np.floor(np.divide(in_frame(points, -2, -3.5, 0.4), 0.3)).astype(int)
        return np.pad(cells, 1)[np.clip(row + 1, 0, 17), np.clip(column + 1, 0, 21)] == 100

    return Building(Grid(cells, 0.3, (-2, -3.5, 0.4))), holds


@pytest.mark.parametrize('make', [clutter, rooms])
def test_a_beam_ends_where_it_first_enters_a_solid(make):
    random, steps, hits = np.random.default_rng(1), np.arange(0, 3, 0.005), 0
    solid, holds = make(random)
    for origin in random.uniform(-2, 2, (10, 2)):
        angles = random.uniform(-9, 9, 60)
        solid.stop(rays := Rays(origin, angles, 3.0))
        ways = np.column_stack([np.cos(angles), np.sin(angles)])
        before = steps[:, None] < rays.ranges - 1e-9
        assert not (holds(origin + steps[:, None, None] * ways) & before).any()
        hit = rays.ranges < 3
        assert holds(origin + (rays.ranges[hit, None] + 1e-7) * ways[hit]).all()
        hits += hit.sum()
    assert 200 < hits < 590


def test_no_beam_slips_between_two_cells_that_meet_at_a_corner():
    Building(Grid(100 * np.eye(4, dtype=np.int8), 1.0, (0, 0, 0))).stop(
        rays := Rays(np.array([3.0, 1.0]), np.array([0.75 * np.pi]))
    )
    assert rays.ranges == pytest.approx([np.sqrt(2)])


@pytest.mark.parametrize('make', [clutter, rooms])
@pytest.mark.parametrize('footprint', [None, FOOTPRINT])
def test_the_distance_from_a_body_is_that_of_the_nearest_solid_point(make, footprint):
    random, touched = np.random.default_rng(2), 0
    solid, holds = make(random)
    points = np.mgrid[-4:4:0.02, -4:4:0.02].reshape(2, -1).T
    points = points[holds(points)]
    for x, y, yaw in random.uniform(-2.5, 2.5, (40, 3)):
        along, across = in_frame(points, x, y, yaw)
        box = np.hypot(np.maximum(abs(along - 0.1) - 0.4, 0), np.maximum(abs(across) - 0.2, 0))
        truth = max((box if footprint else np.hypot(along, across) - 0.25).min(), 0)
        hull = Hull((x, y), yaw, 0.25, footprint)
        assert max(solid.distances(hull).min(), 0) == pytest.approx(truth, abs=0.025)
        assert (solid.distances(hull, 0.1).min() <= 0.1) == (solid.distances(hull).min() <= 0.1)
        touched += truth == 0
    assert 3 < touched < 37


@pytest.mark.parametrize('box', [(0, 0, 0.01, 5, 0), (0, 0, 9, 9, 0), (0.1, 0, 0.05, 0.05, 1)])
def test_a_box_across_round_or_within_the_body_touches_it(box):
    assert Shapes(boxes=[box]).distances(Hull((0, 0), footprint=FOOTPRINT)) <= 0


def test_moved_shapes_are_where_they_were_moved_to():
    shapes = Shapes([[0, 0, 1]], [[0, 0, 2, 2, 0]]).moved(np.array([[5.0, 0], [0, 3]]))
    assert shapes.distances(Hull((0, 0), radius=0.5)) == pytest.approx([3.5, 1.5])
    assert shapes.room_at(np.array([[0.0, 3], [3, 0]])) == pytest.approx([0, 1])


@pytest.mark.parametrize('discs', [np.zeros((3, 2)), [0, 0, np.nan], [0, 0, -1]])
def test_malformed_discs_are_refused(discs):
    with pytest.raises(InputError, match='radius'):
        Shapes(discs)
