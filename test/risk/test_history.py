import math

import numpy as np
import pytest

from drmpc_nav.risk import History
from drmpc_nav.risk import history as history_module
from drmpc_nav.risk.repeats import MIN_RECENT
from drmpc_nav.scenario import load_scenario
from drmpc_nav.scenario.schema import Obstacle, Safety

POST = Obstacle('post', (10.0, 0.0), radius=0.1, support=(-1.0, -1.0, 1.0, 1.0))
OPEN, GATED = Safety(), Safety(gate=0.5)


def one_by_one(history, stamps, positions, safety):
    return sum(history.add(*row, safety) for row in zip(stamps, positions, strict=True))


@pytest.fixture(params=[one_by_one, History.extend])
def store(request):
    return request.param


def rows(count, seed=0):
    points = np.random.default_rng(seed).uniform(-1, 1, (count, 2)) + POST.center
    return np.arange(float(count)), points


def test_values_that_are_not_finite_or_absurd_are_refused(store):
    history = History(POST)
    positions = [[math.nan, 0], [10, math.inf], [1e300, 0], [10, 0], [10, 0]]
    assert store(history, [0, 1, 2, math.inf, 4], positions, OPEN) == 1
    assert history.refused == {'invalid': 4, 'repeated': 0, 'gated': 0}
    assert history.warnings() == ['post: 4 positions refused as not finite or out of range']


def test_only_the_same_stamp_with_the_same_position_is_a_repeat(store):
    history = History(POST)
    stamps = [5.0, 5.0, 6.0, 1.0, math.nan, math.nan, 5.0]
    positions = [[10, 0.0], [10, 0.5], *[[10, 0.0]] * 4, [10, -0.0]]
    store(history, stamps, positions, OPEN)
    np.testing.assert_array_equal(history.stamps, stamps[:-1])
    assert history.refused['repeated'] == 1


@pytest.mark.parametrize('again', [one_by_one, History.extend])
def test_a_looped_recording_is_stored_once(store, again):
    history, (stamps, points) = History(POST), rows(2 * MIN_RECENT + 7)
    store(history, stamps, points, OPEN)
    assert again(history, stamps, points, OPEN) == 0
    assert np.array_equal(history.positions, points)
    assert history.refused['repeated'] == len(stamps)


def test_a_position_outside_the_support_is_kept_and_reported(store):
    history = History(POST)
    assert store(history, [0, 1], [[11, 1], [16, 0]], OPEN) == 2
    assert history.outside == 1
    assert 'outside the support' in history.warnings()[0]


def test_the_gate_measures_true_distance_from_the_stated_support(store):
    history = History(POST)
    store(history, [0, 1, 2], [[11.4, 0], [11.8, 0], [11.4, 1.4]], GATED)
    assert (history.count, history.outside, history.refused['gated']) == (1, 1, 2)


def test_a_snapshot_does_not_change(store):
    history, (stamps, points) = History(POST), rows(100)
    store(history, stamps[:10], points[:10], OPEN)
    evidence = history.snapshot()
    store(history, stamps[10:], points[10:], OPEN)
    assert np.array_equal(evidence.positions, points[:10])
    assert not evidence.positions.flags.writeable


def test_nothing_can_be_stored(store):
    history = History(POST)
    assert store(history, [], [], GATED) == 0
    assert history.positions.shape == (0, 2) and not history.warnings()


def test_a_full_history_forgets_its_oldest_and_says_so(store, monkeypatch):
    monkeypatch.setattr(history_module, 'MAX_SAMPLES', 100)
    history, (stamps, points) = History(POST), rows(330)
    store(history, stamps[:90], points[:90], OPEN)
    evidence = history.snapshot()
    store(history, stamps[90:], points[90:], OPEN)
    assert 75 <= history.count <= 100 and history.count + history.forgotten == 330
    assert np.array_equal(history.positions, points[history.forgotten :])
    assert np.array_equal(evidence.positions, points[:90])
    assert 'forgotten' in history.warnings()[0]
    assert not history.add(stamps[-1], points[-1], OPEN)


@pytest.mark.parametrize('count', [3, 256, 700, 9000])
def test_a_repeat_is_known_however_many_newer_messages_came_since(count):
    scenario = load_scenario('paper')
    history, safety = History(scenario.obstacles[0]), scenario.safety
    assert all(history.add(stamp, (2.0, 1.2), safety) for stamp in range(count))
    assert not any(history.add(stamp, (2.0, 1.2), safety) for stamp in (count - 1, 0, count // 2))
    assert history.add(0, (2.0, 1.3), safety) and history.add(count, (2.0, 1.2), safety)
    assert history.extend(np.array([count, count + 5.0]), np.tile((2.0, 1.2), (2, 1)), safety) == 1
    assert not history.add(count + 5, (2.0, 1.2), safety)
