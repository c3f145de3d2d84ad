"""An upper confidence bound on the true CVaR in several directions at once.

In one direction, let t be the (k + 1)-th largest of n projections, Y_i the excess of the k above
it, and h the support's bound. The true CVaR is at most t + μ/β, where μ = E[(d·w − t)₊]. For a
stake s ≤ 1/(h − t), the quantity (1 − sμ)⁻ⁿ ∏(1 − sY_i) is rarely above a level e^L, whatever the
distribution. Solving for μ gives the bound. docs/risk.md has the proof.
"""

import math

import numpy as np
from scipy.special import betainc, xlogy

from drmpc_nav.geometry import Array
from drmpc_nav.risk.cloud import Cloud, projection
from drmpc_nav.risk.support import Support

TOP_STAKE = 0.95  # of the largest allowed; at 1, one sample on the support's edge voids the bound
STAKE_RATIO = 2.5  # between stakes; the nearest one is then at most 11% wider than the best
STAKE_PRIOR = 0.3  # each stake gets this share of the weight of the one above it
WIDTH_POWER = 6  # the support's widest directions set the radius, so they get most of the chance
LEAST_SHARE = 0.1  # of the chance that the widest direction gets
CELLS = 256  # of the upper sum that bounds the chance of failure
LEVEL_STEP = 0.02  # the level is rounded up to this


def fan_angles(count: int) -> Array:
    """Return the directions to bound with `count` samples: more as the bound gets tighter."""
    size = 8 * max(2, math.ceil(count**0.25 / 2))
    return np.arange(size) * math.tau / size


def cvar_bounds(
    cloud: Cloud,
    support: Support,
    directions: Array,
    tail_mass: float,
    confidence: float,
    effective: float,
) -> Array:
    """Return (m,) bounds that, with chance `confidence`, all hold the true CVaR of d·w.

    This is proved for independent samples. Fewer `effective` samples raise L in proportion.
    """
    count, worst = cloud.count, support.farthest(directions)[0]
    above = math.floor(tail_mass * count + math.log((1 - confidence) / len(directions)))
    if above < 1:
        return worst
    widths = worst + support.farthest(-directions)[0]
    shares = np.maximum((widths / widths.max()) ** WIDTH_POWER, LEAST_SHARE)
    level = _level(count, above, (1 - confidence) * shares.min() / shares.sum())
    # The chance of failure is exp(−L) times a factor that grows with L, so lower levels may use it.
    relief = np.log(shares / shares.min())
    # The best stake is at least sqrt(2L/k), which a tail at the support's edge calls for.
    rungs = np.arange(1 + max(0, int(math.log(above / (2 * level), STAKE_RATIO) / 2)))
    stakes, prior = TOP_STAKE / STAKE_RATIO**rungs, STAKE_PRIOR**rungs
    levels = (level - relief - np.log(prior / prior.sum())[:, None]) * count / effective
    bounds, score = worst.copy(), projection(directions)
    for rows, x, y, _ in cloud.tails(score, np.ones(len(worst)), (above + 0.5) / count):
        top = score(rows, x, y)
        threshold = top[:, -1]
        room = np.maximum(worst[rows] - threshold, np.finfo(float).eps)
        excess = np.clip((top[:, :-1] - threshold[:, None]) / room[:, None], 0.0, 1.0)
        for stake, needed in zip(stakes, levels, strict=True):
            evidence = np.log(1 - stake * excess).sum(axis=1)
            mean = -np.expm1((evidence - needed[rows]) / count) * room / stake
            bounds[rows] = np.minimum(bounds[rows], threshold + mean / tail_mass)
    return bounds


def _level(count: int, above: int, chance: float) -> float:
    """Return L with E[min(1, exp(G − L))] ≤ chance.

    The mass π beyond the threshold is Beta(k + 1, n − k), and G = n·KL(k/n ‖ π) where π > k/n, else
    0. G grows with π, so its value at each cell's upper end gives an upper sum.
    """
    share, least = above / count, -math.log(chance)
    most = 2 * least + 3  # P(G > g) ≤ exp(−g), so the mean is at most (1 + L)·exp(−L)
    top = min(1.0, (above + 2 * most + math.sqrt(2 * most * above)) / count)
    ends = np.append(np.linspace(share, top, CELLS), 1.0)
    beyond = betainc(count - above, above + 1, 1 - ends)
    masses = -np.diff(beyond, prepend=1.0)
    rest = np.maximum(1 - ends, np.finfo(float).tiny)
    growth = xlogy(above, share / ends) + xlogy(count - above, (1 - share) / rest)
    while most - least > LEVEL_STEP:
        level = (least + most) / 2
        if masses @ np.exp(np.minimum(growth - level, 0.0)) <= chance:
            most = level
        else:
            least = level
    return most
