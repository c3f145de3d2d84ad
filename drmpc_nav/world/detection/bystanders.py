"""People who have stood since they were first seen, told by a pair of legs in the open.

Shape alone is weak evidence, so a bystander gets the room of a body and no forecast.
"""

from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, as_numbers
from drmpc_nav.world.detection.blobs import LEG
from drmpc_nav.world.detection.things import LOST, REMEMBERED
from drmpc_nav.world.lidar.sweep import MASKED, Sweep

ANKLE = 0.07  # m: the least width of a leg. Those of chairs and tables are thinner.
BEAMS = 3  # that must meet a leg, for its width to be known
STANCE = 0.45  # m between the legs of someone who stands, at most
# From anything else as thick as a leg. A pair that is nearer is more often furniture, and the room
# that it is given might close a way.
OPEN = 1.0  # m
SWAY = 0.3  # m from a pair's middle within which a return is still theirs
BESIDE = 2.0  # m from the lidar, within which the robot may be waiting for them to go


class Bystander(NamedTuple):
    """A pair of legs. Times are in seconds."""

    number: int
    middle: complex
    found: float
    seen: float
    again: bool = False  # it has been a pair in a second scan
    waited: float = 0.0  # for how long the robot has been beside it


class Bystanders:
    """Follows each pair for as long as any return stays in its place."""

    def __init__(self) -> None:
        self._pairs: dict[int, Bystander] = {}
        self._count = 0

    @property
    def believed(self) -> list[Bystander]:
        """Those that two scans have shown. What outstays the robot is only a standing thing."""
        return [each for each in self._pairs.values() if each.again and each.waited < REMEMBERED]

    def see(self, sweep: Sweep, of_movers: Array) -> None:
        """Take in a scan, in which these returns are known to be of movers."""
        time, points = sweep.time, as_numbers(sweep.points)[~of_movers]
        self._pairs = pairs = {a.number: a for a in self._pairs.values() if time - a.seen <= LOST}
        for middle in leg_pairs(sweep, of_movers):
            if known := next((a for a in pairs.values() if abs(a.middle - middle) < SWAY), None):
                pairs[known.number] = known._replace(middle=(known.middle + middle) / 2, again=True)
            else:
                pairs[self._count] = Bystander(self._count, middle, time, time)
                self._count += 1
        for each in pairs.values():
            if time > each.seen and (np.abs(points - each.middle) < SWAY).any():
                beside = abs(each.middle - complex(*sweep.origin)) < BESIDE
                waited = each.waited + beside * (time - each.seen)
                pairs[each.number] = each._replace(seen=time, waited=waited)


def leg_pairs(sweep: Sweep, ignored: Array) -> list[complex]:
    """Return the middle, as x + iy, of each two legs that have nothing else as thick near them."""
    points, counts = as_numbers(sweep.points), np.bincount(sweep.surface)
    if len(counts) < 2:
        return []
    first = counts.cumsum() - counts
    centres = np.add.reduceat(points, first) / counts
    widths = sweep.spans + sweep.step * np.abs(centres - complex(*sweep.origin))
    thick = (widths > ANKLE) & (counts > 1)
    legs = np.flatnonzero(thick & (widths <= LEG) & (counts >= BEAMS) & ~ignored[first])
    if len(legs) < 2:
        return []
    cut = sweep.partly_hidden | (sweep.beams.kinds[sweep.edges[1]] == MASKED).any(axis=0)
    legs = legs[~cut[legs]]
    close = np.abs(centres[legs, None] - centres[legs]) < STANCE
    middles = []
    for pair in legs[np.argwhere(np.triu(close, 1))]:
        middle, others = complex(centres[pair].mean()), thick.copy()
        others[pair] = False
        if not (np.abs(points[others[sweep.surface]] - middle) < OPEN).any():
            middles.append(middle)
    return middles
