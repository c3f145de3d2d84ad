import numpy as np
import pytest

from drmpc_nav.geometry import faces, unit
from drmpc_nav.risk.ball import Ball
from drmpc_nav.risk.cloud import INDEX_FROM, Cloud
from drmpc_nav.risk.support import Support

COUNT = INDEX_FROM + 1234
SUPPORT = Support(*faces(np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])))
SHAPES = {
    'uniform': lambda points: points,
    'line': lambda points: points[:, [0, 0]],
    'ties': np.round,
    'outliers': lambda points: points**41,
}


@pytest.mark.parametrize(('mass', 'budget'), [(0.05, 0.01), (0.05, 0.5), (0.9999, 0.5)])
@pytest.mark.parametrize('shape', SHAPES)
def test_the_index_finds_the_same_tails_as_sorting_everything(shape, mass, budget):
    points = SHAPES[shape](np.random.default_rng(0).uniform(-1, 1, (COUNT, 2)))
    indexed, plain = (
        Ball(cloud, SUPPORT, mass).reach(unit(np.arange(7.0)), budget, 1e-6)[0]
        for cloud in (Cloud(points), Cloud(points, np.full(COUNT, 1 / COUNT)))
    )
    assert indexed == pytest.approx(plain, abs=1e-6)
