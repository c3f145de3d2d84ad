import numpy as np
import pytest
from rig import room
from twins import NEEDS_KERNELS, assert_same

from drmpc_nav.space.footprint import Footprint
from drmpc_nav.space.regions import regions_round
from drmpc_nav.space.turns import headings
from drmpc_nav.space.walls import Walls

pytestmark = NEEDS_KERNELS

BODY = Footprint([0.35, 0.2, -0.2, 0.15, -0.2, -0.15, 0.35, -0.2])
GRIDS = {
    'no map': None,
    'a map': room((2, 1, 3, 2.5), (5, 3, 5.1, 5)),
    'a turned map': room((2, 1, 3, 2.5), origin=(-1.0, -2.0, 0.4)),
}


def paths_in(random, count):
    steps = random.normal(0, 0.03, (count, 25, 2)).cumsum(axis=1)
    steps[:, 10:13] = 0.0
    return random.uniform(-0.5, 4, (count, 1, 2)) + steps.cumsum(axis=1)


@pytest.mark.parametrize('seen', [0, 40])
@pytest.mark.parametrize('body', [None, BODY])
@pytest.mark.parametrize('grid', GRIDS)
def test_walls_answer_the_same(grid, body, seen):
    random = np.random.default_rng(seen)
    walls = Walls(GRIDS[grid], 0.1, body=body).with_seen(random.uniform(-1, 5, (seen, 2)))
    for path in paths_in(random, 20):
        assert_same(
            lambda path=path: [
                *headings(path),
                walls.clearance(path, 0.3),
                walls.clear(path[:12], path[13:], 0.0),
                *(walls.passed_by(path, slack) for slack in (0.0, 0.04, walls.radius - 0.01)),
            ]
        )


@pytest.mark.parametrize('keep_room', [True, False])
@pytest.mark.parametrize('body', [None, BODY])
def test_regions_have_the_same_planes(body, keep_room):
    random = np.random.default_rng(0)
    walls = Walls(None, 0.1, body=body).with_seen(random.uniform(-1, 5, (150, 2)))

    def planes(path):
        found = regions_round(path, walls, keep_room)[:3]
        assert len(found[0])
        return [each[np.argsort(found[0], kind='stable')] for each in found]

    for path in paths_in(random, 10):
        assert_same(lambda path=path: planes(path))


def test_a_path_that_is_not_finite_is_refused():
    walls = Walls(GRIDS['a map'], 0.1, body=BODY)
    for value in (np.nan, np.inf):
        with pytest.raises(ValueError, match='do not fit'):
            walls.passed_by(np.array([[0.0, 0.0], [value, 1.0]]), 0.0)
