"""What a thing's seeming step is worth as evidence that it moves.

Real scans are full of steps that are none: from one chair's leg to the next as their echoes come
and go, along a dark wall whose echoing part keeps pace with the robot, or of a whole wall as the
base rocks.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, as_numbers
from drmpc_nav.world.blobs import LEG, WIDEST
from drmpc_nav.world.sweep import NOISE, Sweep
from drmpc_nav.world.things import SIGNS, Thing

FORMER = (0.55, 0.8, 1.15, 1.5, 2.0)  # s before which a mover's place must have been empty
SAME_PLACE = 0.06  # m
APART = 0.35  # m from all other returns, at which a thing stands free
ASKEW = 0.25, 20  # share and number of the returns on walls that no walkers explain as sudden
CLEAN = 0.5  # trust above which a lidar's echoes do not come and go
PLAIN = 6.0  # m within which even a lidar that flickers sees a free-standing thing
BY_SILENCE = 0.7  # what a step is worth there, that no echo from beyond bears out
SLIM = 0.7  # and the same for a thing no wider than a leg, of which furniture has many


class Signs(NamedTuple):
    """How many returns bear a step out."""

    gone: float  # of those at its anchor, that beams now pass
    came: float  # of the present ones, on floor that beams had passed
    by_echoes: float  # the more of the two, by beams that had an echo from beyond


class Steps:
    """Judges the steps in one scan."""

    def __init__(
        self, scans: Sequence[Sweep], sudden: Array, trust: float, velocity: complex
    ) -> None:
        """`scans` are newest first. `sudden` marks the returns on floor that was just seen free.

        `velocity` is the robot's: a glint keeps pace with it.
        """
        self._sweep, self._earlier, self._sudden, self._trust = scans[0], scans[1:], sudden, trust
        self._points, self._velocity = as_numbers(self._sweep.points), velocity

    def worth(self, thing: Thing, returns: Array, signs: Signs) -> float:
        """Return 0 to 1 for the step of a thing from its anchor, to where these returns are."""
        sweep, own, trust = self._sweep, self._points[returns], self._trust
        others = np.delete(self._points, returns)
        others = others[np.abs(others - thing.centre) < 2 * WIDEST]
        if self._walls[returns].any() or self._askew or self._slides(thing, returns):
            return 0.0
        if _lie_on(as_numbers(thing.marks[:, :2]), others):
            return 0.0
        # A wide thing that is slow overlaps its former self, but leaves floor as it takes more.
        wide = np.abs(own - own.mean()).max() > LEG / 2
        edges = wide and trust > CLEAN and max(min(signs[:2]), signs.by_echoes) >= SIGNS
        whole = wide and np.ptp(sweep.surface[returns]) == 0
        if whole and not edges and _lie_on(as_numbers(thing.marks[:, :2]), own):
            return 0.0  # more of it has come into view
        if not edges and _lie_on(own, self._former[np.abs(self._former - thing.centre) < WIDEST]):
            return 0.0
        free = not len(others) or np.abs(own[:, None] - others).min() > APART
        near = abs(thing.centre - complex(*sweep.origin)) < PLAIN
        worth = 1.0 if free and near else trust
        worth *= 1.0 if signs.by_echoes >= SIGNS else max(trust, BY_SILENCE)
        return worth * (1.0 if wide else max(trust, SLIM))

    def is_plain(self, thing: Thing, returns: Array) -> bool:
        """Whether a step is of a whole body, that is no part of a wall or of glass."""
        own = self._points[returns]
        wide = np.abs(own - own.mean()).max() > LEG / 2
        return bool(wide) and not (
            self._walls[returns].any() or self._askew or self._slides(thing, returns)
        )

    def _slides(self, thing: Thing, returns: Array) -> bool:
        """Whether it is a flat surface that goes along itself."""
        own, step = self._points[returns], thing.centre - thing.anchor
        chord = own[-1] - own[0]
        if abs((step * chord.conjugate()).real) <= abs((step * chord.conjugate()).imag):
            return False
        flat = abs(chord) > LEG and np.abs(((own - own[0]) / chord).imag).max() * abs(chord) < NOISE
        along = (self._velocity * chord.conjugate()).real / (abs(chord) or 1.0)
        glint = self._sweep.glints[returns].all() and abs(along) > abs(thing.velocity) / 3
        return bool(glint or (flat and len(own) > 3 and self._trust < CLEAN))

    @cached_property
    def _walls(self) -> Array:
        return self._sweep.spans[self._sweep.surface] > 2 * WIDEST

    @cached_property
    def _askew(self) -> bool:
        """Whether walls seem to have moved. Then it is the scan that is out of place."""
        count = np.count_nonzero(self._sudden & self._walls)
        return bool(count > max(ASKEW[0] * np.count_nonzero(self._walls), ASKEW[1]))

    @cached_property
    def _former(self) -> Array:
        time = self._sweep.time
        olds = (next((a for a in self._earlier if time - a.time >= age), None) for age in FORMER)
        return np.concatenate([self._points[:0], *(as_numbers(a.points) for a in olds if a)])


def _lie_on(marks: Array, points: Array) -> bool:
    """Whether most of some marks have one of the points beside them."""
    beside = (np.abs(marks[:, None] - points) < SAME_PLACE).any(axis=1)
    return bool(2 * np.count_nonzero(beside) > len(marks))
