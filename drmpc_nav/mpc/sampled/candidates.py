"""The choices that a tick rolls out: a fixed fan, and changes to the last winner.

Each is made as a row: the angle by which it veers from the line's bearing, its share of top speed,
the s for which it keeps to those, and the m further along the line that it then aims.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.base.motion import Motion
from drmpc_nav.geometry import Array, wrap
from drmpc_nav.mpc.sampled.rollouts import TICK, Choice, Law

PACES = [(0.0, share, 1.2, 0.0) for share in (math.inf, 0.7, 0.4, 0.0)]
PACES += [(0.0, share, math.inf, 0.0) for share in (0.7, 0.45, 0.2, 0.0)]  # following someone
VEERS = [
    (side * veer, share, *phase)
    for veer, side in itertools.product((0.2, 0.45, 0.8, 1.3, 2.0), (1, -1))
    for share, phase in itertools.product((1.0, 0.7, 0.4, 0.0), ((0.8, 0), (0.8, 2.5), (2, 1)))
    if veer < 1.5 or (share == 0.7 and phase[0] > 1)
] + [(0.0, 1.0, 0.0, 2.5)]
# Backing away: these angles are from the nose, and the shares are of the speed in reverse.
BACKS = np.array([*itertools.product((1e-6, 0.7, -0.7, 1.5, -1.5), [-1], (0.9, 2.0), [0])])
# Changes to the last tick's choice, so that each tick refines it.
NUDGES = np.array([*itertools.product((0, 0.1, -0.1), (0, 0.15, -0.15), (0, 0.4, -0.4), [0])])


class Candidates(NamedTuple):
    """Many choices at once."""

    choices: Choice  # of arrays
    veers: Array  # rad from the line's bearing


def candidates(
    law: Law, motion: Motion, along: float, last: Choice, back: float | None
) -> Candidates:
    """Return the choices for a base that may `back` at so many m/s. The first is the line.

    With None it keeps to the line.
    """
    bearing = law.pursue(motion, along, Choice(lead=1.0), 0.0, TICK).aim.heading
    if back is None or law.line.gear:
        back, parts = 0.0, [np.array(PACES)]
    else:
        straight = wrap(motion.yaw - bearing) or 1e-6, 0.0, 2.0, 0.0  # a stop with no turn
        parts = [np.array([*PACES, *VEERS, straight])]
    top = min(law.base.model.limits.speed, law.top)
    if back:
        parts.append(BACKS * [1, back / top, 1, 1] + [wrap(motion.yaw - bearing), 0, 0, 0])
    if last.veers and last.until > 0:
        own = np.array([wrap(last.heading - bearing), last.speed / top, last.until, last.lead])
        parts.append((own + NUDGES).clip([-4, -back / top, 0.1, 0], [4, 1, 9, 9]))
    veers, shares, untils, leads = np.concatenate(parts).T
    return Candidates(Choice(shares * top, untils, veers != 0, bearing + veers, leads), veers)
