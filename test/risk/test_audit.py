import numpy as np
import pytest

from drmpc_nav.risk.audit import Audit
from drmpc_nav.risk.ball import Ball
from drmpc_nav.risk.cloud import Cloud
from drmpc_nav.risk.forecast_errors import FAST, SLOW, WINDOW, ForecastErrors
from drmpc_nav.risk.look_aheads import FACES, FAN, LOOK_AHEADS, reach_at
from drmpc_nav.scenario import Safety


def filled(errors, **settings):
    learned = ForecastErrors(Safety(**settings))
    for step in range(len(LOOK_AHEADS)):
        learned.add(np.full(len(errors), FAST), np.full(len(errors), step), errors * (step + 1))
    for _ in LOOK_AHEADS:
        learned.rebuild(1.0)
    return learned


@pytest.mark.parametrize('delay', [0, 40])
@pytest.mark.parametrize('beta', [0.05, 0.3])
def test_the_bound_holds_for_bursts_that_are_scored_late(beta, delay):
    rng, audit, issued, shortfalls = np.random.default_rng(0), Audit(beta), [], []
    for turn in range(400):
        issued.append(audit.added_reach[1])
        errors = rng.normal(0, 0.3 if turn // 50 % 2 else 0.02, (20, 2)) @ FAN.T
        reach = np.full_like(errors, issued[max(0, turn - delay)])
        audit.score(np.ones(20, int), errors, reach)
        shortfalls.append(errors - reach)
        if turn % 57 == 0:
            ordered = np.sort(shortfalls, axis=None)
            cvar = ordered[-round(beta * len(ordered)) :].mean()
            row = audit.rows('source', audit.added_reach)[1]
            assert cvar <= row.bound and row.cvar == pytest.approx(cvar, abs=0.003)
    assert row.scored == 8000 and max(issued) > 0.2


def test_the_added_reach_alone_brings_the_risk_down():
    rng, audit, shortfalls = np.random.default_rng(0), Audit(0.05), []
    for _ in range(600):
        errors = rng.normal(0, 0.05, (20, 2)) @ FAN.T
        reach = np.full_like(errors, audit.added_reach[1])
        audit.score(np.ones(20, int), errors, reach)
        shortfalls.append(errors - reach)
    late = np.sort(shortfalls[300:], axis=None)
    assert -0.05 < late[-len(late) // 20 :].mean() < 0


@pytest.mark.parametrize('beta', [0.05, 0.2137, 1.0])
def test_the_reach_is_that_of_the_ball_round_the_newest_errors(beta):
    errors = np.random.default_rng(0).normal(0, [0.05, 0.02], (WINDOW, 2))
    learned = filled(errors + 0.1, beta=beta, theta=0.002)
    learned.add(np.full(WINDOW, FAST), np.zeros(WINDOW, int), errors)
    learned.rebuild(1.0)
    expected = Ball(Cloud(errors), None, beta).reach(FAN, 0.002 / beta, 1e-6)[0]
    assert learned.curves[FAST, 1] == pytest.approx(np.maximum(expected, 0), abs=1e-4)
    assert learned.curves[SLOW] == pytest.approx(learned.curves[FAST], abs=1e-3)


def test_with_no_samples_or_the_robust_set_it_is_the_worst_case():
    errors, ahead = np.random.default_rng(0).normal(0, 0.02, (500, 2)), np.linspace(0, 6, 19)
    for learned in (ForecastErrors(Safety()), filled(errors, set='robust')):
        reach = reach_at(learned.curves[[FAST]], ahead[:, None])[:, 0]
        assert reach == pytest.approx(np.outer(2 * ahead, np.ones(FACES)))


def test_the_support_grows_with_the_errors():
    learned = filled(np.tile([3.0, 0.0], (500, 1)))
    assert learned.curves[FAST, 1, 0] >= 3.0
