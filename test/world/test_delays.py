import numpy as np
import pytest

from drmpc_nav.errors import InputError
from drmpc_nav.world.delays import OLDEST, Delays

EAST = np.column_stack([np.arange(0.0, 10.1, 0.1), np.zeros(101)])


def leg(lost, y=0.0):
    """Ten metres to the east, which lose so many seconds in the middle two."""
    return np.array([(x + 0.5, y, 0, 1, lost / 2 * (x in (4, 5))) for x in range(10)])


def after(*legs, reach=15.0):
    delays = Delays()
    for each in legs:
        delays = delays.with_leg(each, reach)
    return delays


def test_one_hold_up_teaches_nothing_and_two_teach_their_mean():
    assert after(leg(6), leg(0), leg(0)).judge(None) is None
    assert after(leg(6), leg(4)).judge(None).along(EAST, None) == pytest.approx(5, rel=0.15)


def test_one_long_hold_up_counts_only_as_far_as_another_bears_it_out():
    assert after(leg(1), leg(100)).judge(None).along(EAST, None) < 2.5


def test_a_loss_holds_for_its_direction_and_its_place():
    slowness = after(leg(6), leg(6)).judge(None)
    assert slowness.along(EAST[::-1], None) == 0 and slowness.along(EAST + (0, 4), None) == 0
    x, y, heading, _ = slowness.arrows(1)[0]
    assert 3 < x < 7 and y == 0 and heading == pytest.approx(0, abs=0.01)


def test_rows_age_only_by_legs_that_could_have_passed_them():
    assert after(leg(6), leg(6), *[leg(0, 50)] * 40).judge(None) is not None
    assert after(leg(6), leg(6), *[leg(0, 4)] * (OLDEST - 2)).judge(None) is not None
    assert after(leg(6), leg(6), *[leg(0, 4)] * OLDEST).judge(None) is None


@pytest.mark.parametrize('rows', [np.zeros((3, 6)), np.full((1, 7), np.nan), -np.ones((1, 7)), 'x'])
def test_damaged_rows_are_refused(rows):
    with pytest.raises(InputError, match='delays are damaged'):
        Delays.restored({'rows': rows})
