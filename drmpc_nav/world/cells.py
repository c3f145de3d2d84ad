"""What stands on the floor: how each scan changes the remembered cells."""

import numpy as np
from scipy.spatial.distance import cdist

from drmpc_nav.geometry import Array, kernels, lengths
from drmpc_nav.world import visits
from drmpc_nav.world.motion import Motion, Sorted
from drmpc_nav.world.sweep import Sweep
from drmpc_nav.world.tiles import (
    BEGAN,
    CELL,
    FOUND,
    KEY,
    LAST,
    LOOKED,
    ROWS,
    SCORE,
    STANDING,
    TAKEN,
    VISITS,
    WALKED,
    WATCHED,
    WEIGHT,
    WIDTH,
    Place,
    Window,
    X,
    Y,
)

MAX_TILES = 2048  # 84,000 m² of floor
MAX_CELLS = 400_000  # 48 MB, and at least 10 km of wall
STANDS = 2  # the score at which a cell stands: two scans, or one whose neighbours agree
FULL = 3  # the highest score, so this many passing scans clear any cell
PASS_MARGIN = 0.04  # m by which beams must clear a point: noise and small errors of pose do not
HEAVIEST = 20.0  # returns in a mean; older ones fade, so it follows a localiser's corrections
SETTLED = 0.3  # s of hits after which a cell is background, and not searched for movers
LASTING = 1.0  # s of hits after which it counts as found taken; a passer-by gives fewer
JUST_NOW = 1.0  # s: a cell that was hit this lately and is now passed may have been a mover
DOUBT = 2.0  # s for which a lone return waits for a second one
LINGER = 3.0  # s for which someone who stood still is thought to be there, out of sight
RARE = 0.08  # share of visits below which a clear cell is dropped
_SIDES = CELL * np.array([[[1, 0]], [[-1, 0]], [[0, 1]], [[0, -1]]])
_NO = np.zeros(1, bool)
_RULES = np.array(
    [HEAVIEST, SETTLED, LASTING, STANDS, FULL, visits.AWAY, visits.LONGEST, visits.MOST_VISITS]
)


class Cells:
    """The remembered cells. `tiles` is replaced and never written to."""

    def __init__(self) -> None:
        self.tiles: dict[Place, Array] = {}
        self.version = 0
        self.floor = visits.OpenFloor()
        self._sizes: dict[Place, int] = {}  # cells in each tile, the longest unseen first
        self._count = 0

    def replace(self, tiles: dict[Place, Array], floor: dict[Place, Array]) -> None:
        """Start again from these cells and probes."""
        self.version += any(
            each[STANDING].any() for each in (*self.tiles.values(), *tiles.values())
        )
        self.floor, self._sizes, self._count = visits.OpenFloor(), {}, 0
        self.tiles, self.floor.tiles = tiles, floor
        self._note_use([*floor, *tiles])

    def take(self, source: str, sweep: Sweep, motion: Motion, time: float) -> Sorted:
        """Take a scan in, with `motion` telling its movers from the rest."""
        window = Window(self.tiles, sweep.origin, sweep.range)
        table, keys = window.table, window.keys(sweep.points)
        stood = table[STANDING] > 0
        passed, met, stretch = _compare(table, sweep)
        index, known = window.find(keys)
        settled = stood & (table[WALKED] == 0) & (table[WATCHED] >= SETTLED)
        left = passed[stood[passed] & (time - table[LAST][passed] <= JUST_NOW)]
        found = motion.sort(
            source,
            sweep,
            _on_background(window, sweep.points, settled, known, index),
            table[[[X], [Y], [WIDTH]], left],
        )

        hit = np.zeros(len(stood), bool)
        hit[index[known & ~found.moving]] = True
        passed = passed[~hit[passed]]
        table[SCORE][passed] -= 1
        visits.look(table, passed, time)
        _pull(window, met, stretch, sweep, time)
        _expire(table, found, time)
        changed = (stood & (table[SCORE] <= 0)).any()
        _tidy(window)
        fringe = _fringe(sweep.points, known & np.concatenate([stood, _NO])[index])
        changed |= self._add(
            window, keys, sweep, found, sweep.agreed & ~found.sudden & ~fringe, time
        )

        self.version += bool(changed)
        tiles = window.split()
        self.tiles = {**self.tiles, **tiles}
        for place in set(window.places) - set(tiles):
            del self.tiles[place]
        self._note_use([*self.floor.probe(source, sweep, time), *{*window.places, *tiles}])
        return found

    def _add(
        self, window: Window, keys: Array, sweep: Sweep, found: Sorted, sure: Array, time: float
    ) -> bool:
        """Count the returns that do not move, the `sure` twice. Return whether more now stands."""
        order = np.flatnonzero(~found.moving)
        if not len(order):
            return False
        order = order[np.argsort(keys[order], kind='stable')]
        window.table, new, more = _counted(window, order, keys, sweep, sure, found.resting, time)
        if len(new):
            window.table[VISITS][new] = self.floor.earlier(
                window.table[X : Y + 1, new].T.copy(), time
            )
        return bool(more)

    def _note_use(self, places: list[Place]) -> None:
        """Keep within the limits, by dropping the tiles that have been out of range longest."""
        for place in places:
            size = self.tiles[place].shape[1] if place in self.tiles else 0
            self._count += size - self._sizes.pop(place, 0)
            self._sizes[place] = size
        while len(self._sizes) > MAX_TILES or self._count > MAX_CELLS:
            oldest = next(iter(self._sizes))
            self._count -= self._sizes.pop(oldest)
            self.floor.tiles.pop(oldest, None)
            if oldest in self.tiles:
                self.version += bool(self.tiles.pop(oldest)[STANDING].any())


def _counted(
    window: Window,
    order: Array,
    keys: Array,
    sweep: Sweep,
    sure: Array,
    resting: Array,
    time: float,
) -> tuple[Array, Array, bool]:
    """Return the table with the returns in `order`, its new cells, and whether more stands."""
    if kernels:
        returns = order, keys, sweep.points, sweep.widths, sure, resting
        return kernels.count_returns(_RULES, window.table, *returns, time)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1.0))
    keys, counts = keys[order[starts]], np.diff(starts, append=len(order))
    means = np.add.reduceat(sweep.points[order], starts) / counts[:, None]
    index, known = window.find(keys)
    if not known.all():
        new = np.zeros((ROWS, np.count_nonzero(~known)))
        new[KEY] = keys[~known]
        new[BEGAN] = new[LOOKED] = time
        window.table = np.insert(window.table, index[~known], new, axis=1)
        index = window.find(keys)[0]
    cells = window.table.take(index, axis=1)

    def most(values: Array) -> Array:
        return np.maximum.reduceat(values[order], starts)

    clear, stood = cells[SCORE] <= 0, cells[STANDING] > 0
    weight = np.where(clear, 0.0, cells[WEIGHT]) + counts
    cells[X : Y + 1] += (means.T - cells[X : Y + 1]) * (counts / weight)
    cells[WEIGHT] = np.minimum(weight, HEAVIEST)
    cells[WIDTH] = np.maximum(np.where(clear, 0.0, cells[WIDTH]), most(sweep.widths))
    cells[SCORE] = np.minimum(cells[SCORE] + 1 + most(sure), FULL)
    cells[WALKED] = most(resting) & (~stood | (cells[WALKED] > 0))
    cells[WATCHED][clear], cells[LAST][clear] = 0.0, time
    cells[STANDING] = stands = stood | (cells[SCORE] >= STANDS)
    window.table[:, index] = cells
    _confirm(window.table, index, time)
    return window.table, index[~known], bool((stands & ~stood).any())


def _compare(table: Array, sweep: Sweep) -> tuple[Array, Array, Array]:
    """Return the cells that are passed, those that a surface meets, and how far beyond it does.

    That last is a share of the cell's distance from the sensor.
    """
    points = table[X : Y + 1].T.copy()
    passed = sweep.passes(points, table[WIDTH], PASS_MARGIN).nonzero()[0]
    met, beyond, distance = sweep.beyond(points, PASS_MARGIN)
    taken = table[SCORE][met] > 0
    return passed, met[taken], (beyond / distance)[taken]


def _pull(window: Window, cells: Array, stretch: Array, sweep: Sweep, time: float) -> None:
    """Draw points along their beams to the returns, whichever cell those fall in.

    A cell at the fringe of a wall gets only the returns that noise threw furthest. Their mean
    alone would stand out from the wall.
    """
    table = window.table
    if kernels:
        return kernels.pull(window.layout, _RULES, table, cells, stretch, sweep.origin, time)
    weight = np.minimum(table[WEIGHT][cells] + 1, HEAVIEST)
    for row, origin in zip((X, Y), sweep.origin, strict=True):
        table[row][cells] += (table[row][cells] - origin) * stretch / weight
    table[WEIGHT][cells] = weight
    _confirm(table, cells, time)
    away = np.abs(table[X : Y + 1, cells].T - window.centres(table[KEY][cells])) > CELL
    strayed = cells[away[:, 0] | away[:, 1]]  # the next cell has taken over
    table[SCORE][strayed] = table[FOUND][strayed] = table[TAKEN][strayed] = 0.0


def _confirm(table: Array, cells: Array, time: float) -> None:
    """Note that these cells are seen taken now."""
    visits.look(table, cells, time)
    table[WATCHED][cells] += np.minimum(time - table[LAST][cells], SETTLED)
    table[LAST][cells] = time
    lasting = (table[WATCHED][cells] >= LASTING) & (table[STANDING][cells] > table[WALKED][cells])
    table[FOUND][cells[lasting]] = 1.0


def _on_background(
    window: Window, points: Array, settled: Array, known: Array, index: Array
) -> Array:
    """Return which returns are on a settled cell, or beside one that has lasted.

    An error of pose moves a wall's returns into the next cells, where they would seem new.
    """
    if kernels:
        return kernels.on_background(window.layout, window.table, points, settled, LASTING)
    on = known & np.append(settled, False)[index]
    rest = np.flatnonzero(~on)
    index, known = window.find(window.keys((points[rest] + _SIDES).reshape(-1, 2)))
    lasting = np.append(settled & (window.table[WATCHED] >= LASTING), False)
    on[rest] = (known & lasting[index]).reshape(len(_SIDES), -1).any(axis=0)
    return on


def _fringe(points: Array, on_standing: Array) -> Array:
    """Return which returns lie right beside one that is on a standing cell."""
    if kernels:
        return kernels.fringe(points, on_standing, CELL)
    beside = np.zeros(len(points), bool)
    for step in (1, 2):
        close = lengths(points[step:] - points[:-step]) < CELL
        beside[step:] |= close & on_standing[:-step]
        beside[:-step] |= close & on_standing[step:]
    return beside


def _expire(table: Array, found: Sorted, time: float) -> None:
    """Give up lone returns, and what movers have left."""
    unseen, walked = time - table[LAST], table[WALKED] > 0
    table[SCORE][((table[STANDING] == 0) & (unseen > DOUBT)) | (walked & (unseen > LINGER))] = 0.0
    if len(found.under_way):
        brief = (table[WATCHED] < LASTING) & (unseen < DOUBT)
        young = np.flatnonzero((table[SCORE] > 0) & (walked | brief))
        apart = cdist(table[X : Y + 1, young].T, found.under_way[:, :2])
        table[SCORE][young[(apart <= found.under_way[:, 2]).any(axis=1)]] = 0.0


def _tidy(window: Window) -> None:
    """Let cells with no score fall, and drop them unless they were often taken."""
    table = window.table
    clear = np.flatnonzero(table[SCORE] <= 0)
    table[SCORE][clear] = table[STANDING][clear] = table[WALKED][clear] = 0.0
    taken = table[TAKEN][clear] + table[FOUND][clear]
    rare = clear[(table[FOUND][clear] == 0) & (taken < RARE * (table[VISITS][clear] + 1))]
    if len(rare):
        window.table = table.take(np.delete(np.arange(table.shape[1]), rare), axis=1)
