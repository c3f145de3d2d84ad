"""From the errors of one source's forecasts to the reach of its keep-outs.

    ρ(d) = min(CVaR_β[d·error] + θ/β, R)

bounds the worst CVaR over the Wasserstein ball, on a disc of radius R that grows with the errors.
"""

import math

import numpy as np

from drmpc_nav.geometry import Array, lengths
from drmpc_nav.risk.audit import ALLOWANCES, Audit, AuditRow
from drmpc_nav.risk.look_aheads import FACES, FAN, LOOK_AHEADS, curves_of
from drmpc_nav.scenario.schema import Safety

# The groups of movers. MOVING pools SLOW and FAST, and stands in for a group with few samples.
NEW, STANDING, SLOW, FAST, MOVING = range(5)
SHAPE = (MOVING + 1, len(LOOK_AHEADS))  # a window of samples for each group and look-ahead
WINDOW = 1000  # samples: 50 in a 5% tail, and about 20 s of a dense crowd
RENEWAL = 0.05  # s of messages that earn one window's rebuild: all of them in 2 s
MOST_REBUILDS = 4  # for one message
STALE = 0.05  # the share of new samples that makes a window worth rebuilding
TRUST_POWER = 3  # n samples leave (βn)⁻³ of the fallback: an eighth with two in the tail


def tail_means(samples: Array, tail_mass: float) -> Array:
    """Return the CVaR of each row, whose order is lost."""
    tail = tail_mass * samples.shape[1]
    rank = samples.shape[1] - math.ceil(tail)
    samples.partition(rank)  # far quicker than a Ball, which also finds the tail's points
    return samples[:, rank] + (samples[:, rank:] - samples[:, rank, None]).sum(axis=1) / tail


def doubt_of(counts: Array, tail_mass: float) -> Array:
    """Return the share of a fallback that so many samples leave."""
    return np.maximum(tail_mass * counts, 1.0) ** -TRUST_POWER


class ForecastErrors:
    """The newest errors, each in its mover's frame, and the `curves` of reach that they give."""

    def __init__(self, safety: Safety) -> None:
        self._safety, self.audit = safety, Audit(safety.beta)
        self._errors = np.zeros((*SHAPE, WINDOW, 2))
        self._taken, self._fresh, self._used = np.zeros((3, *SHAPE), int)
        self._cvar, self._largest = np.zeros((*SHAPE, FACES)), np.zeros(SHAPE)
        self._compose()

    @property
    def stale(self) -> bool:
        """Whether `rebuild` has a window to renew."""
        return bool(self._staleness().max() > STALE)

    def add(self, groups: Array, steps: Array, errors: Array) -> None:
        """Take in errors (n, 2) of these groups' forecasts for LOOK_AHEADS[steps]."""
        moving = groups >= SLOW
        cells = np.append(groups * SHAPE[1] + steps, MOVING * SHAPE[1] + steps[moving])
        order = np.argsort(cells, kind='stable')
        cells, errors = cells[order], np.concatenate([errors, errors[moving]])[order]
        places = self._taken.take(cells) + np.arange(len(cells)) - np.searchsorted(cells, cells)
        self._errors.reshape(-1, WINDOW, 2)[cells, places % WINDOW] = errors
        added = np.bincount(cells, minlength=self._taken.size).reshape(SHAPE)
        self._taken += added
        self._fresh += added

    def rebuild(self, period: float) -> None:
        """Renew the stalest windows' CVaR, for a message that came `period` s after the last."""
        most = min(max(round(period / RENEWAL), 1), MOST_REBUILDS)
        staleness = self._staleness()
        for cell in np.argsort(-staleness, kind='stable')[:most].tolist():
            if staleness[cell] > STALE:
                self._measure(*divmod(cell, SHAPE[1]))
        self._compose()

    def set_safety(self, safety: Safety) -> None:
        """Use other settings. Another tail mass is another bound, so its audit starts anew."""
        earlier, self._safety = self._safety, safety
        if safety.beta != earlier.beta:
            self.audit = Audit(safety.beta)
            self._measure_all()
        self._compose()

    def rows(self, source: str) -> list[AuditRow]:
        """Return the audit's figures."""
        return self.audit.rows(source, self.audit.widening(self._safety))

    def export(self) -> dict[str, Array]:
        """Return rows of group, look-ahead's index, x and y, oldest first; and the debt."""
        rows = []
        for group, step in np.ndindex(SHAPE):
            taken = int(self._taken[group, step])
            errors = self._errors[group, step, np.arange(max(0, taken - WINDOW), taken) % WINDOW]
            rows.append(np.column_stack([np.tile([group, step], (len(errors), 1)), errors]))
        return {'errors': np.concatenate(rows), 'debt': self.audit.debt.copy()}

    def restore(self, errors: Array, debt: Array) -> None:
        """Take up what `export` gave. Raises ValueError for anything else."""
        if errors.shape[1:] != (4,) or debt.shape != LOOK_AHEADS.shape or (debt < 0).any():
            raise ValueError('the errors or the debt have the wrong shape or sign')
        if ((errors[:, :2] < 0) | (errors[:, :2] >= SHAPE)).any():
            raise ValueError('an error has an unknown group or look-ahead')
        for group, step in np.ndindex(SHAPE):
            kept = errors[(errors[:, 0] == group) & (errors[:, 1] == step), 2:][-WINDOW:]
            self._errors[group, step, : len(kept)], self._taken[group, step] = kept, len(kept)
        self.audit = Audit(self._safety.beta, debt)
        self._measure_all()
        self._compose()

    def _staleness(self) -> Array:
        return (self._fresh / (self._used + 1 / self._safety.beta)).ravel()

    def _measure_all(self) -> None:
        for group, step in np.argwhere(self._taken).tolist():
            self._measure(group, step)

    def _measure(self, group: int, step: int) -> None:
        errors = self._errors[group, step, : self._taken[group, step]]
        cvar = tail_means(FAN @ errors.T, self._safety.beta)
        self._cvar[group, step] = cvar.max() if group == NEW else cvar  # it may go any way
        self._largest[group, step] = lengths(errors).max()
        self._used[group, step], self._fresh[group, step] = len(errors), 0

    def _compose(self) -> None:
        """Set `curves` (groups, points, FACES), and `learned` (groups,): whether samples count."""
        safety = self._safety
        grown = np.where(self._used > 0, self._largest + ALLOWANCES, 0.0).max(axis=0)
        worst = np.maximum(safety.mover_speed * LOOK_AHEADS, grown)[:, None]
        doubt = doubt_of(self._used, safety.beta)[..., None]
        if safety.set == 'robust':
            doubt[:] = 1.0
        own = np.minimum(self._cvar + self.audit.widening(self._safety)[:, None], worst)
        own[self._used == 0] = 0.0
        reach = own + doubt * (worst - own)
        pooled = slice(STANDING, MOVING)
        reach[pooled] = own[pooled] + doubt[pooled] * np.maximum(reach[MOVING] - own[pooled], 0.0)
        trust = 1 - doubt[:MOVING, 0, 0]
        trust[pooled] = np.maximum(trust[pooled], 1 - doubt[MOVING, 0, 0])
        self.curves, self.learned = curves_of(reach[:MOVING], trust), trust > 0
