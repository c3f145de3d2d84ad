"""What a thing's seeming step is worth as evidence that it moves.

Real scans are full of steps that are none: from one chair's leg to the next as their echoes come
and go, along glass or a dark wall whose echoing part keeps pace with the robot, or of a whole wall
as the base rocks.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, as_numbers
from drmpc_nav.world.detection.blobs import LEG, WIDEST
from drmpc_nav.world.detection.things import SIGNS, SMOOTHING, Thing
from drmpc_nav.world.lidar.sweep import NOISE, Sweep

FORMER = 0.55  # s before which nothing must have stood in a mover's place
SAME_PLACE = 0.06  # m
PATCHY = 0.12  # m more, between the parts of one thing that echo in turn to a lidar that flickers
APART = 0.35  # m from all other returns, at which a thing stands free
ASKEW = 0.25, 20  # share and number of the returns on walls that no walkers explain as sudden
CLEAN = 0.5  # trust above which a lidar's echoes do not come and go
PLAIN = 6.0  # m within which even a lidar that flickers sees a free-standing thing
BY_SILENCE = 0.7  # what a step is worth there, that no echo from beyond bears out
PACE = 3.0  # times the robot's speed along a surface, at which its echoes may seem to slide
SIDE_ON = 0.4  # sine of the least angle at which a surface is met, if it is to echo in patches


class Signs(NamedTuple):
    """How many returns bear a step out."""

    gone: float  # of those at its anchor, that beams now pass
    came: float  # of the present ones, on floor that beams had passed
    by_echoes: float  # the more of the two, by beams that had an echo from beyond


class Steps:
    """Judges the steps in one scan."""

    def __init__(
        self, sweep: Sweep, former: Sequence[Array], sudden: Array, trust: float, velocity: complex
    ) -> None:
        """`former` are the returns of each scan that is FORMER old or more, less those of movers.

        `sudden` marks the returns on floor that was just seen free. `velocity` is the robot's.
        """
        self._sweep, self._olds, self._sudden, self._trust = sweep, former, sudden, trust
        self._points, self._velocity = as_numbers(sweep.points), velocity

    def worth(self, thing: Thing, returns: Array, signs: Signs) -> float:
        """Return 0 to 1 for the step of a thing from its anchor, to where these returns are."""
        sweep, own, trust = self._sweep, self._points[returns], self._trust
        others, marks = np.delete(self._points, returns), as_numbers(thing.marks[:, :2])
        others = others[np.abs(others - thing.centre) < 2 * WIDEST]
        wide, echoed = _is_wide(own), signs.by_echoes >= SIGNS
        hidden = sweep.partly_hidden[sweep.surface[returns]].any()
        body = (wide and echoed) or (trust > CLEAN and (hidden or (wide and not _is_flat(own))))
        if self._is_scenery(thing, returns, body):
            return 0.0
        if _lie_on(marks, others, SAME_PLACE):
            return 0.0
        # A wide thing that is slow overlaps its former self, but leaves floor as it takes more.
        if not (wide and trust > CLEAN and (echoed or min(signs.gone, signs.came) >= SIGNS)):
            if wide and np.ptp(sweep.surface[returns]) == 0 and _lie_on(marks, own, SAME_PLACE):
                return 0.0  # more of it has come into view
            former = self._former[np.abs(self._former - thing.centre) < WIDEST]
            if _lie_on(own, former, SAME_PLACE + (0.0 if echoed else PATCHY * (1 - trust))):
                return 0.0
        free = not len(others) or np.abs(own[:, None] - others).min() > APART
        near = abs(thing.centre - complex(*sweep.origin)) < PLAIN
        return (1.0 if free and near else trust) * (1.0 if echoed else max(trust, BY_SILENCE))

    def is_plain(self, thing: Thing, returns: Array) -> bool:
        """Whether a step is of a whole body, that is no part of a wall or of glass."""
        return _is_wide(self._points[returns]) and not self._is_scenery(thing, returns, True)

    def _is_scenery(self, thing: Thing, returns: Array, body: bool) -> bool:
        """Whether it is part of a wall, or could be the part of one that echoes from here.

        A `body` is too wide for that, or may be behind what hides it. A glint is never one.
        """
        if self._walls[returns].any() or self._askew:
            return True
        return (not body or bool(self._sweep.glints[returns].all())) and self._keeps_pace(thing)

    def _keeps_pace(self, thing: Thing) -> bool:
        """Whether it goes the robot's way, side on, and no faster than the view could take it.

        What echoes of a surface slides by the part of the robot's velocity that is along it.
        """
        step, ray = thing.centre - thing.anchor, thing.centre - complex(*self._sweep.origin)
        drift = (thing.centre - thing.birthplace) / (thing.watched + SMOOTHING)
        along = abs((self._velocity * step.conjugate()).real / step)
        side_on = abs((ray * step.conjugate()).imag) > SIDE_ON * abs(ray * step)
        forwards = (drift * self._velocity.conjugate()).real > 0
        return forwards and side_on and abs(drift) < PACE * along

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
        return np.concatenate([self._points[:0], *self._olds])


def _is_wide(points: Array) -> bool:
    return bool(np.abs(points - points.mean()).max() > LEG / 2)


def _is_flat(points: Array) -> bool:
    chord = points[-1] - points[0]
    return bool(np.abs(((points - points[0]) * chord.conjugate()).imag).max() < NOISE * abs(chord))


def _lie_on(marks: Array, points: Array, within: float) -> bool:
    """Whether most of some marks have one of the points beside them."""
    beside = (np.abs(marks[:, None] - points) < within).any(axis=1)
    return bool(2 * np.count_nonzero(beside) > len(marks))
