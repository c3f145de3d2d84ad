import math
from dataclasses import replace

import numpy as np
import pytest

from benchmark.coverage import BOX, PAPER, correlated, gaussian, rare_mode, samples_to_alarm
from drmpc_nav.risk import History, assess
from drmpc_nav.scenario.schema import Safety

SHIFT = np.array([0.3, 0.0])


def watched(obstacle, safety, points):
    history = History(obstacle)
    history.extend(np.full(len(points), np.nan), points, safety)
    history.watch(assess(history.snapshot(), safety, 0.2))
    return history


def feed(history, safety, points):
    for point in points:
        history.add(math.nan, point, safety)


def narrow(seed, count):
    return gaussian(np.random.default_rng(seed), count) / 3


@pytest.mark.parametrize('correlation', [0.0, 0.9, 0.99])
@pytest.mark.parametrize(('first', 'lap', 'runs'), [(15, 1_000, 40), (15, 50, 3), (300, 1_000, 10)])
def test_a_stationary_obstacle_raises_no_alarm(first, lap, runs, correlation):
    for seed in range(runs):
        points = correlated(np.random.default_rng(seed), first + 1_000, correlation)
        assert samples_to_alarm(points, first, lap) is None


def test_a_rare_mode_is_not_a_change():
    for seed in range(10):
        assert samples_to_alarm(rare_mode(np.random.default_rng(seed), 2_000), 15, 2_000) is None


@pytest.mark.parametrize(
    ('safety', 'first', 'most'), [(PAPER, 400, 20), (PAPER, 100, 40), (Safety(), 2_000, 20)]
)
def test_a_shift_raises_the_alarm_soon_although_rebuilds_go_on(safety, first, most):
    for seed in range(5):
        points = np.vstack([narrow(seed, first), narrow(seed + 9, most) + SHIFT])
        assert samples_to_alarm(points, first, 7, safety) is not None


def test_the_alarm_gives_the_worst_case_until_the_samples_account_for_the_new_habit():
    safety = replace(PAPER, window=400)
    history = watched(BOX, safety, narrow(0, 400))
    feed(history, safety, narrow(1, 20) + SHIFT)
    result = assess(history.snapshot(), safety, 0.2)
    assert history.changed and 'changed its habits' in history.warnings()[0]
    assert np.array_equal(result.keep_out.offsets, result.worst_case.offsets)
    history.watch(result)
    assert history.changed

    feed(history, safety, narrow(2, 300) + SHIFT)
    history.watch(assess(history.snapshot(), safety, 0.2))
    assert not history.changed and not history.warnings()
    assert assess(history.snapshot(), safety, 0.2).theta == PAPER.theta


def test_an_assessment_from_before_the_alarm_does_not_clear_it():
    history = watched(BOX, PAPER, narrow(0, 400))
    before = assess(history.snapshot(), PAPER, 0.2)
    feed(history, PAPER, narrow(1, 20) + SHIFT)
    history.watch(before)
    assert history.changed


def test_with_no_support_the_alarm_keeps_clear_of_every_position_seen():
    history = watched(replace(BOX, support=None), PAPER, narrow(0, 2_000))
    feed(history, PAPER, narrow(1, 20) + 10 * SHIFT)
    result = assess(history.snapshot(), PAPER, 0.2)
    assert history.changed and result.worst_case is None
    bodies = history.positions[:, None] + BOX.corners
    assert result.keep_out.clearance(bodies).max() <= -0.3


def test_straying_that_is_too_correlated_to_prove_a_change_still_warns():
    history = watched(BOX, PAPER, correlated(np.random.default_rng(0), 100, 0.99) / 3)
    feed(history, PAPER, np.tile([0.4, 0.0], (50, 1)))
    assert not history.changed
    assert history.warnings() == [
        'box: most recent positions were beyond what the keep-out allows for'
    ]
