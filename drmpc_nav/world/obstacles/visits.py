"""How often a place was looked at, and how often it was then found taken."""

import math
from itertools import compress

import numpy as np

from drmpc_nav.geometry import Array, as_pairs
from drmpc_nav.world.lidar.fan import Fan
from drmpc_nav.world.obstacles.tiles import (
    BEGAN,
    FOUND,
    LOOKED,
    NEVER,
    TAKEN,
    TILE,
    VISITS,
    Place,
)
from drmpc_nav.world.rigid import Rigid

AWAY = 5.0  # s out of sight that end a visit; someone who walks by hides a place for less
LONGEST = 60.0  # s: a place that is always in view is visited anew this often
MOST_VISITS = 20  # beyond this, older visits fade, so that a change of habits shows
PROBES = 16  # along a tile's side, so 0.4 m apart
PROBE_EVERY = 0.5  # s: a visit lasts longer than this
_AXIS = (np.arange(PROBES) + 0.5) * TILE / PROBES
_LATTICE = np.repeat(_AXIS, PROBES) + 1j * np.tile(_AXIS, PROBES)


def look(table: Array, cells: Array, time: float) -> None:
    """Note a look at these cells, which may begin a new visit."""
    anew = cells[_is_over(table[BEGAN][cells], table[LOOKED][cells], time)]
    if len(anew):
        visits, taken = table[VISITS][anew] + 1, table[TAKEN][anew] + table[FOUND][anew]
        fade = np.minimum(1.0, MOST_VISITS / visits)
        table[VISITS][anew], table[TAKEN][anew] = visits * fade, taken * fade
        table[BEGAN][anew], table[FOUND][anew] = time, 0.0
    table[LOOKED][cells] = time


def shares(table: Array, time: float) -> Array:
    """Return on what share of its finished visits each cell was found taken."""
    over = time - table[LOOKED] > AWAY
    return (table[TAKEN] + over * table[FOUND]) / np.maximum(table[VISITS] + over, 1.0)


def _is_over(began: Array, looked: Array, time: float) -> Array:
    return (time - looked > AWAY) | (time - began > LONGEST)


class OpenFloor:
    """Counts the visits to floor that has no cells, at a coarse lattice of probes.

    Without it, a place that was clear nine times and then taken once would seem always taken.
    """

    def __init__(self) -> None:
        self.tiles: dict[Place, Array] = {}  # (3, PROBES²): visits, and the last one's two times
        self._probed: dict[int, float] = {}

    def probe(self, source: int, fan: Fan, placing: Rigid, time: float) -> list[Place]:
        """Count what a scan saw free, if that is due. Return the tiles that it saw."""
        if time - self._probed.get(source, NEVER) < PROBE_EVERY:
            return []
        self._probed[source] = time
        reach = fan.free_to.max()
        columns, rows = (
            range(math.floor((value - reach) / TILE), math.floor((value + reach) / TILE) + 1)
            for value in placing.move(fan.origin)[0]
        )
        places = [(i, j) for i in columns for j in rows]
        corners = np.array(places, float).view(complex) * TILE
        free = fan.frees(as_pairs(placing.inverse(corners + _LATTICE))).reshape(len(places), -1)
        some = free.any(axis=1)
        places, free = list(compress(places, np.ravel(some))), free[some]
        if places:
            stack = np.array([self.tiles.get(place, _UNSEEN) for place in places])
            visits, began, looked = stack.transpose(1, 0, 2)
            anew = free & _is_over(began, looked, time)
            np.copyto(visits, np.minimum(visits + 1, MOST_VISITS), where=anew)
            np.copyto(began, time, where=anew)
            np.copyto(looked, time, where=free)
            self.tiles.update((place, stack[index].copy()) for index, place in enumerate(places))
        return places

    def earlier(self, points: Array, time: float) -> Array:
        """Return on how many finished visits the floor at each point was seen free."""
        probes = np.floor(points * (PROBES / TILE)).view(complex).ravel().tolist()
        counts = {each: self._earlier(int(each.real), int(each.imag), time) for each in set(probes)}
        return np.array([counts[each] for each in probes])

    def _earlier(self, x: int, y: int, time: float) -> float:
        tile = self.tiles.get((x // PROBES, y // PROBES), _UNSEEN)
        visits, began, looked = tile[:, x % PROBES * PROBES + y % PROBES].tolist()
        return visits - (not _is_over(began, looked, time))


def unvisited(visits: Array) -> Array:
    """Return a tile of probes with these counts, and no visit under way."""
    tile = np.full((3, PROBES**2), NEVER)
    tile[0] = visits
    return tile


_UNSEEN = unvisited(np.zeros(PROBES**2))
