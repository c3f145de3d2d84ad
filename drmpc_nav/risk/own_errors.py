"""From the robot's own errors to its margin: the paper's random displacement, from the other side.

    margin = κ + max(CVaR_β[error] + θ/β, the largest error of the last 1/β stretches)

One moment's error is much like the next one's, so a sample is the largest error of a whole stretch.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array
from drmpc_nav.risk.audit import Audit, AuditRow, Terms
from drmpc_nav.risk.forecast_errors import doubt_of, tail_means
from drmpc_nav.scenario import Safety

SOURCE = 'robot.tracking_margin'
FIRST = 0.15  # m with no samples: a common localiser's error, and a slow base's
STRETCH = 1.5  # s of driving, in which feedback has closed an error
WINDOW = 400  # stretches: ten minutes
# There are few samples, so a debt must widen the margin sooner than a forecast's.
TERMS = Terms(look_aheads=np.zeros(1), allowances=np.array([0.01]), gain=0.05)


class Margins(NamedTuple):
    """In m, to the centimetre."""

    usual: float
    least: float  # where that leaves no way: for what has been measured, and no lidar makes up for


class OwnErrors:
    """Samples of two errors, in m: of tracking alone, and with that of the pose."""

    def __init__(self, safety: Safety, floor: float, sees: bool) -> None:
        """No margin is below `floor`. A robot that `sees` is placed by the things themselves."""
        self._safety, self._floor, self._narrow = safety, floor, int(not sees)
        self.forget()

    def forget(self) -> None:
        """Begin wide again."""
        self._audit, self._errors = Audit(self._safety.beta, terms=TERMS), np.zeros((0, 2))
        self._largest, self._driven = [0.0, 0.0], 0.0  # of this stretch, and its s so far
        self._worst = -math.inf, 0.0  # its greatest shortfall, and the margin that was kept then
        self._compose()

    def note(self, tracking: float, pose: float, seconds: float, kept: float, least: bool) -> None:
        """Take in the errors of some `seconds` of driving, on a way that `kept` a margin.

        It says whether that was the `least`, and is audited against the errors that this is for.
        """
        errors, before = (tracking, tracking + pose), self._largest
        self._largest = [*map(max, before, errors)]
        self._worst = max(self._worst, (errors[self._narrow if least else 1] - kept, kept))
        self._driven += seconds
        if self._driven >= STRETCH:
            shortfall, kept = self._worst
            self._audit.score(np.zeros(1, int), np.array([[shortfall + kept]]), np.array([[kept]]))
            self._errors = np.vstack([self._errors, self._largest])[-WINDOW:]
            self._largest, self._driven, self._worst = [0.0, 0.0], 0.0, (-math.inf, 0.0)
            self._compose()
        elif self._largest != before:
            self._round()

    def set_safety(self, safety: Safety) -> None:
        """Use other settings. Another tail mass is another bound, so its audit starts anew."""
        if safety.beta != self._safety.beta:
            self._audit = Audit(safety.beta, terms=TERMS)
        self._safety = safety
        self._compose()

    def rows(self) -> list[AuditRow]:
        """Return the audit's figures."""
        return self._audit.rows(SOURCE, self._audit.widening(self._safety))

    def export(self) -> dict[str, Array]:
        """Return the samples, oldest first, and the debt."""
        return {'errors': self._errors.copy(), 'debt': self._audit.debt.copy()}

    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Take up what `export` gave. InputError leaves all as it was."""
        errors, debt = (np.asarray(arrays.get(part, ())) for part in ('errors', 'debt'))
        valid = all(
            a.dtype.kind in 'fi' and ((a >= 0) & (a < np.inf)).all() for a in (errors, debt)
        )
        if not valid or errors.shape[1:] != (2,) or debt.shape != (1,):
            raise InputError("the robot's stored errors are damaged: they are not lengths in pairs")
        self._errors = errors[-WINDOW:].astype(float)
        self._audit = Audit(self._safety.beta, debt.astype(float), TERMS)
        self._compose()

    def _compose(self) -> None:
        safety, errors, self._risks = self._safety, self._errors, [0.0, 0.0]
        if len(errors):
            bound = tail_means(errors.T.copy(), safety.beta) + self._audit.widening(safety)
            recent = errors[-(WINDOW if safety.set == 'robust' else math.ceil(1 / safety.beta)) :]
            self._risks = np.maximum(bound, recent.max(axis=0)).tolist()
        self._doubt = float(doubt_of(np.array(len(errors)), safety.beta))
        self._round()

    def _round(self) -> None:
        allowance = float(TERMS.allowances[0])
        risks = [max(*each) + allowance for each in zip(self._risks, self._largest, strict=True)]
        usual = risks[1] + self._doubt * max(FIRST - risks[1], 0.0)
        self.margins = Margins(
            *(max(round(a, 2), self._floor) for a in (usual, risks[self._narrow]))
        )
