import numpy as np
from rig import OPEN, scenario_of

from drmpc_nav.base.reference import Curve
from drmpc_nav.geometry import unit
from drmpc_nav.space.model import Model
from drmpc_nav.space.turns import headings


def test_the_path_ahead_has_no_kink_at_any_time_in_a_tick():
    """One would look like a swing of the tail, and could slow a creeping robot to a stand."""
    model, turn = Model.of(scenario_of(OPEN)), 0.12
    reference = Curve(model, unit(turn * np.arange(20)) / 3, 0.0)
    for time in np.linspace(0, model.dt, 200, endpoint=False):
        path = reference.ahead(time, 8)
        kink = np.abs(np.diff(headings(path)[1])).max()
        assert kink < 1.25 * turn  # rounding a corner adds an eighth
        assert abs(complex(*path[0]) - reference.motion(time)[0]) < 1e-3
