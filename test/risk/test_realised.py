import numpy as np
import pytest

from benchmark.coverage import BOX, gaussian
from drmpc_nav.risk import Evidence, assess, held_out_risk, realised_risk
from drmpc_nav.scenario.schema import Obstacle, Safety


@pytest.mark.parametrize('count', [200, 10_000])
def test_risk_matches_sorting_the_distances_to_a_disc(count):
    positions = gaussian(np.random.default_rng(0), count)
    points = np.column_stack([np.linspace(0, 1.5, 12), np.full(12, 0.1)])
    risk = realised_risk(Obstacle('o', (0.0, 0.0), radius=0.3), Safety(), 0.2, points, positions)
    clearances = np.sort(np.linalg.norm(points[:, None] - positions, axis=2)) - 0.5
    assert risk.cvar == pytest.approx(0.1 - clearances[:, : count // 20].mean(axis=1))
    assert risk.touches == pytest.approx((clearances < 0).mean(axis=1))


def test_clearance_from_a_polygon_is_euclidean_and_negative_inside():
    risk = realised_risk(BOX, Safety(), 0.2, [[0.8, 0.9], [0.4, 0.0]], np.zeros((1, 2)))
    assert risk.cvar == pytest.approx([0.3 - 0.5, 0.3 + 0.1])
    assert risk.touches.tolist() == [0, 1]


def test_no_positions_give_no_figure():
    assert np.isnan(realised_risk(BOX, Safety(), 0.2, [[0.0, 0.0]], np.empty((0, 2)))).all()


def test_fresh_samples_pass_an_auto_keep_out_and_fail_one_fitted_to_fifteen():
    points = gaussian(np.random.default_rng(0), 22_000)

    def risk(count, safety):
        keep_out = assess(Evidence(BOX, points[:count]), safety, 0.2).keep_out
        return held_out_risk(BOX, safety, 0.2, keep_out, points[2_000:])

    assert -0.1 < risk(2_000, Safety()).cvar <= 0 < risk(15, Safety(theta=0.001)).cvar
