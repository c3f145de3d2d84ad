"""The auto radius against distributions whose CVaR is known."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import binom

from benchmark.coverage import AUTO, BOX, DISTRIBUTIONS, PAPER, gaussian, measure, true_cvar
from drmpc_nav.risk import Evidence, assess
from drmpc_nav.risk.cloud import Cloud
from drmpc_nav.risk.confidence import cvar_bounds
from drmpc_nav.risk.room import area
from drmpc_nav.risk.support import Support
from drmpc_nav.scenario.schema import Safety

EAST = np.array([[1.0, 0.0]])


@cache
def truth(name):
    return true_cvar(DISTRIBUTIONS[name], 200_000)


@pytest.mark.parametrize(('count', 'sets'), [(15, 20), (300, 40), (4_000, 20)])
@pytest.mark.parametrize('name', DISTRIBUTIONS)
def test_auto_covers_the_true_cvar_in_all_directions(name, count, sets):
    assert measure(DISTRIBUTIONS[name], truth(name), count, AUTO, sets).coverage >= 0.95


def test_the_papers_radius_does_not():
    assert measure(gaussian, truth('truncated Gaussian'), 15, PAPER, 20).coverage < 0.5


@pytest.mark.parametrize(('count', 'most'), [(1_000, 0.47), (10_000, 0.11)])
def test_auto_closes_most_of_the_gap_to_the_true_cvar(count, most):
    assert measure(gaussian, truth('truncated Gaussian'), count, AUTO, 10).gap <= most


@pytest.mark.parametrize('confidence', [0.5, 0.95])
@pytest.mark.parametrize('count', [120, 1_000])
def test_no_mode_on_the_supports_edge_is_missed_more_often_than_stated(count, confidence):
    """With two atoms the chance of failure is a binomial sum, so this is exact."""
    bounds = []
    for seen in range(count // 20 + 2):
        cloud = Cloud(0.45 * EAST * (np.arange(count) < seen)[:, None])
        bounds.append(cvar_bounds(cloud, Support.stated(BOX), EAST, 0.05, confidence, count)[0])
    assert bounds[-1] == pytest.approx(0.45)
    for share in np.linspace(0.0005, 0.05, 100):
        missed = np.flatnonzero(np.array(bounds) < 0.45 * share / 0.05 - 1e-12)
        assert binom.pmf(missed, count, share).sum() <= 1 - confidence


def test_the_keep_out_starts_at_the_worst_case_and_shrinks_with_evidence():
    points = gaussian(np.random.default_rng(0), 5_000)
    results = [assess(Evidence(BOX, points[:count]), AUTO, 0.2) for count in (15, 500, 5_000)]
    areas = [area(result.keep_out) for result in results]
    assert area(results[0].worst_case) == areas[0] > areas[1] > areas[2]


def test_more_confidence_takes_a_larger_radius():
    evidence = Evidence(BOX, gaussian(np.random.default_rng(0), 2_000))
    radii = [assess(evidence, Safety(confidence=level), 0.2).theta for level in (0.5, 0.95, 0.9999)]
    assert radii[0] < radii[1] < radii[2]


def test_sending_each_sample_twenty_times_gains_no_room():
    points = gaussian(np.random.default_rng(0), 600)
    once, often = (assess(Evidence(BOX, np.repeat(points, n, 0)), AUTO, 0.2) for n in (1, 20))
    assert often.theta >= 0.95 * once.theta
