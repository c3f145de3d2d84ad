"""Scores the keep-outs that were issued against what then happened, and steers their radius.

With ℓ a keep-out's shortfall along a direction and κ a fixed allowance, each scored forecast costs

    g = −κ + mean over directions of (ℓ + κ)₊ / β,    and the debt is    Q ← max(0, Q + g).

So CVaR_β[ℓ] ≤ mean g ≤ (Q_T − Q_0) / T over T forecasts, whatever the data and the delays.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.risk.look_aheads import LOOK_AHEADS
from drmpc_nav.scenario.schema import Safety

ALLOWANCES = 0.1 * LOOK_AHEADS  # m, κ: about how far a walker's CVaR lies beyond its quantile
# Shortfalls are counted in bins that widen away from 0, so that memory does not grow with them.
FINEST_BIN = 0.002  # m
BIN_GROWTH = 0.04  # far from 0, a bin's width over its distance
BINS_A_SIDE = 160  # reaches 15 m


class Terms(NamedTuple):
    """What an audit is held to."""

    look_aheads: Array = LOOK_AHEADS  # s
    allowances: Array = ALLOWANCES  # m, κ
    gain: float = 0.005  # η: metres of reach for a metre of debt, while the debt is small


FORECASTS = Terms()


@dataclass(frozen=True)
class AuditRow:
    """How one source's keep-outs for one look-ahead have fared. With none scored, NaN."""

    source: str
    look_ahead: float  # s
    scored: int  # forecasts
    cvar: float  # m: of the shortfall, over those forecasts and all directions
    bound: float  # m: proved to be no less than `cvar`
    added_reach: float  # m: θ/β now
    mean_reach: float  # m: of the scored keep-outs
    lost: int  # forecasts that were never scored, because their track was lost


class Audit:
    """One source's scores. Every array has a row for each look-ahead."""

    def __init__(
        self, tail_mass: float, debt: Array | None = None, terms: Terms = FORECASTS
    ) -> None:
        count = len(terms.look_aheads)
        self._tail_mass, self._terms = tail_mass, terms
        self.debt = np.zeros(count) if debt is None else debt.copy()  # m
        self._first_debt = self.debt.copy()
        self._scored, self._lost = np.zeros((2, count), int)
        self._reach = np.zeros(count)
        self._counts, self._sums = np.zeros((2, count, 2 * BINS_A_SIDE + 1))

    @property
    def added_reach(self) -> Array:
        """θ/β = κ·ln(1 + η·Q/κ), m.

        Many forecasts fail at once when a crowd is startled. A reach in proportion to that debt
        would close the floor, and repay it no sooner: a forecast repays κ at most.
        """
        _, allowances, gain = self._terms
        return allowances * np.log1p(gain * self.debt / allowances)

    def widening(self, safety: Safety) -> Array:
        """Return the added reach, or that of a stated θ if it is more."""
        stated = 0.0 if isinstance(safety.theta, str) else safety.theta / safety.beta
        return np.maximum(self.added_reach, stated)

    def score(self, steps: Array, errors: Array, reach: Array) -> None:
        """Take in errors and issued reaches (n, directions), for the look-aheads at `steps`."""
        count, shortfall = len(self.debt), errors - reach
        allowance = self._terms.allowances[steps]
        excess = np.maximum(shortfall + allowance[:, None], 0.0).mean(axis=1)
        costs = np.bincount(steps, excess / self._tail_mass - allowance, count)
        self.debt = np.maximum(self.debt + costs, 0.0)
        self._scored += np.bincount(steps, minlength=count)
        self._reach += np.bincount(steps, reach.mean(axis=1), count)
        bins = np.rint(np.arcsinh(shortfall * (BIN_GROWTH / FINEST_BIN)) / BIN_GROWTH)
        bins = np.clip(bins, -BINS_A_SIDE, BINS_A_SIDE).astype(int) + BINS_A_SIDE
        cells = (bins + self._counts.shape[1] * steps[:, None]).ravel()
        self._counts += np.bincount(cells, None, self._counts.size).reshape(count, -1)
        self._sums += np.bincount(cells, shortfall.ravel(), self._sums.size).reshape(count, -1)

    def lose(self, steps: Array) -> None:
        """Count forecasts for the look-aheads at `steps` that can no longer be scored."""
        self._lost += np.bincount(steps, minlength=len(self.debt))

    def rows(self, source: str, added_reach: Array) -> list[AuditRow]:
        """Return the figures. The CVaR is low by less than the width of its quantile's bin."""
        counts, sums = self._counts[:, ::-1], self._sums[:, ::-1]
        scored = np.where(self._scored > 0, self._scored, np.nan)
        tail = self._tail_mass * counts.sum(axis=1, keepdims=True)
        taken = np.diff(np.minimum(counts.cumsum(axis=1), tail), prepend=0.0)
        cvar = (taken * sums / np.maximum(counts, 1)).sum(axis=1)
        cvar /= np.where(self._scored > 0, tail[:, 0], np.nan)
        bound = (self.debt - self._first_debt) / scored
        reach, aheads = self._reach / scored, self._terms.look_aheads.round(6)
        columns = aheads, self._scored, cvar, bound, added_reach, reach, self._lost
        return [AuditRow(source, *row) for row in zip(*(c.tolist() for c in columns), strict=True)]
