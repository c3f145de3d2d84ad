import numpy as np
from twins import NEEDS_KERNELS, assert_same

from drmpc_nav.route.floor_graph import distinct
from drmpc_nav.route.shortest import shortest

pytestmark = NEEDS_KERNELS


def test_the_search_finds_what_scipy_finds():
    random = np.random.default_rng(0)
    edges = distinct(random.integers(300, size=(500, 2)))
    weights = random.uniform(0.1, 1, (2, len(edges)))

    def search():
        costs, trees = shortest(edges, *weights, 300)
        assert 250 < np.isfinite(costs[0]).sum() < 300
        return costs, trees.clip(-1)

    assert_same(search)
