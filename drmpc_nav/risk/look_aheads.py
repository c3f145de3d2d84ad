"""The look-aheads and directions at which forecast errors are kept, and the reach between them."""

import math

import numpy as np

from drmpc_nav.geometry import Array, unit

STEP = 0.4  # s between look-aheads: one period of the slowest tracker that is provided for
LOOK_AHEADS = STEP * np.arange(1, 9)  # s
FACES = 16  # a polygon overshoots a circle by 2% of its radius
ANGLES = np.arange(FACES) * math.tau / FACES  # rad, from the mover's heading
FAN = unit(ANGLES)
LEAST_AT_ONCE = 0.5  # of the first reach: allows for noise at look-ahead 0, where none is scored


def curves_of(reach: Array, learned: Array) -> Array:
    """Return reaches (g, look-aheads, FACES) as curves (g, look-aheads + 2, FACES).

    A curve never falls. It gains a point at look-ahead 0, and one that gives the slope beyond the
    last. `learned` (g,) is the share of each group's first reach that comes from samples.
    """
    reach = np.maximum.accumulate(np.maximum(reach, 0.0), axis=1)
    first, last = reach[:, :1], reach[:, -1:]
    start = np.maximum(2 * first - reach[:, 1:2], LEAST_AT_ONCE * learned[:, None, None] * first)
    rise = np.maximum(last - reach[:, -2:-1], last / len(LOOK_AHEADS))
    return np.concatenate([start, reach, last + rise], axis=1)


def reach_at(curves: Array, ahead: Array) -> Array:
    """Return the reach (..., n, FACES) of n curves at look-aheads (..., n), which are not negative.

    It is the chord between two points of a curve, which lies above errors that grow ever faster.
    """
    count, points, _ = curves.shape
    steps = ahead / STEP
    below = np.minimum(steps.astype(int), points - 2)
    rows, flat = below + points * np.arange(count), curves.reshape(-1, FACES)
    reach = (flat[1:] - flat[:-1]).take(rows, axis=0)
    reach *= (steps - below)[..., None]
    reach += flat.take(rows, axis=0)
    return reach
