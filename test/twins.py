"""For tests that hold the kernels to the numpy code that does their work with no compiler."""

import sys
from contextlib import contextmanager

import numpy as np
import pytest

from drmpc_nav import geometry
from drmpc_nav.mpc.paper.program import lap_program

NEEDS_KERNELS = pytest.mark.skipif(not geometry.kernels, reason='the kernels are not built')


@contextmanager
def numpy_alone():
    with pytest.MonkeyPatch.context() as patch:
        for name, module in list(sys.modules.items()):
            if name.startswith('drmpc_nav.') and hasattr(module, 'kernels'):
                patch.setattr(module, 'kernels', None)
        lap_program.cache_clear()
        try:
            yield
        finally:
            lap_program.cache_clear()


def assert_same(work):
    ours = work()
    with numpy_alone():
        for one, other in zip(ours, work(), strict=True):
            np.testing.assert_allclose(np.asarray(one, float), np.asarray(other, float), atol=1e-9)
