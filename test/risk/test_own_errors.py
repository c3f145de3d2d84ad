import numpy as np
import pytest

from drmpc_nav.errors import InputError
from drmpc_nav.risk.own_errors import FIRST, STRETCH, OwnErrors
from drmpc_nav.scenario import Safety


def fed(errors, own=None):
    own = own or OwnErrors(Safety(), 0.05, False)
    for each in errors:
        own.note(each / 2, each / 2, STRETCH, own.margins.usual, False)
    return own


def test_it_starts_wide_narrows_and_widens_before_the_stretch_is_over():
    assert fed([]).margins.usual == FIRST
    own = fed([0.02] * 100)
    assert own.margins.usual == 0.05
    own.note(0.1, 0.08, 0.05, 0.05, False)
    assert own.margins.usual > 0.18


@pytest.mark.parametrize('seed', range(3))
def test_the_shortfall_of_errors_that_come_in_spells_is_within_the_audit_s_bound(seed):
    random = np.random.default_rng(seed)
    errors = np.abs(random.normal(size=1500)) * np.repeat(random.uniform(0.01, 0.08, 10), 150)
    own, shortfalls = fed([]), []
    for each in errors:
        shortfalls.append(each - own.margins.usual)
        fed([each], own)
    cvar = np.sort(shortfalls)[-75:].mean()
    (row,) = own.rows()
    assert row.scored == 1500 and cvar <= row.bound < 0.01
    assert row.cvar == pytest.approx(cvar, abs=0.003)


def test_the_samples_are_taken_up_again_and_damaged_ones_change_nothing():
    stored, own = fed([0.09] * 100).export(), fed([])
    own.restore(stored)
    assert own.margins.usual == 0.1
    for damage in ({'errors': -stored['errors']}, {'errors': np.zeros(3)}, {'debt': [np.inf]}):
        with pytest.raises(InputError, match='damaged'):
            own.restore({**stored, **damage})
    assert own.margins.usual == 0.1
