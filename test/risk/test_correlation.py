import numpy as np
import pytest

from benchmark.coverage import correlated, gaussian
from drmpc_nav.risk.correlation import effective_samples


@pytest.mark.parametrize(('correlation', 'count'), [(0.0, 500), (0.5, 4_000), (0.9, 100_000)])
def test_an_ar1_series_counts_as_theory_says(correlation, count):
    series = [correlated(np.random.default_rng(seed), count, correlation) for seed in range(5)]
    expected = count * (1 - correlation) / (1 + correlation)
    assert 0.75 * expected <= np.median([effective_samples(s) for s in series]) <= 1.05 * expected


def test_a_slow_drift_under_white_noise_is_seen():
    random = np.random.default_rng(0)
    points = gaussian(random, 20_000) + 0.3 * correlated(random, 20_000, 0.995)
    assert effective_samples(points) < 1_500  # theory: 590


def test_a_spread_that_comes_in_bursts_is_seen():
    random = np.random.default_rng(0)
    points = gaussian(random, 10_000) * np.repeat(random.random(100) < 0.2, 100)[:, None]
    assert effective_samples(points) < 1_000


@pytest.mark.parametrize('count', range(6))
def test_the_shortest_series_count_for_no_more_than_their_length(count):
    points = np.random.default_rng(0).random((count, 2))
    assert min(count, 1) <= effective_samples(points) <= count


def test_an_obstacle_that_never_moves_counts_in_full():
    assert effective_samples(np.full((500, 2), 0.1)) == 500
