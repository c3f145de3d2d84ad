"""What stands on the floor: how each scan changes the remembered cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from drmpc_nav.geometry import Array, as_vector, kernels, lengths
from drmpc_nav.world import visits
from drmpc_nav.world.blobs import LEG
from drmpc_nav.world.carrying import CARRIED, carry
from drmpc_nav.world.evidence import FULL, FULL_THIN, STANDS, THIN, against
from drmpc_nav.world.glass import PANE, continuation, spared
from drmpc_nav.world.motion import Motion, Sorted
from drmpc_nav.world.outline import Outline
from drmpc_nav.world.rigid import Rigid, as_numbers, as_pairs
from drmpc_nav.world.sweep import ARRIVING, Passed, Sweep
from drmpc_nav.world.tiles import (
    BEARING,
    BEGAN,
    CELL,
    DRIVEN,
    FLAKY,
    FOUND,
    GLINT,
    KEY,
    LAST,
    LOOKED,
    MISSED,
    RANGE,
    ROWS,
    SCORE,
    SOURCES,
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
PASS_MARGIN = 0.04  # m by which beams must clear a point: noise and small errors of pose do not
HEAVIEST = 20.0  # returns in a mean; older ones fade, so it follows a localiser's corrections
SETTLED = 0.3  # s of hits after which a cell is background, and not searched for movers
LASTING = 1.0  # s of hits after which it counts as found taken; a passer-by gives fewer
JUST_NOW = 1.0  # s: a cell that was hit this lately and is now passed may have been a mover
WAITS = 2.0  # s for which a lone return waits for a second one
LINGER = 3.0  # s for which someone who stood still is thought to be there, out of sight
RARE = 0.08  # share of visits below which a clear cell is dropped
MOST_FLAKY = 5.0  # so that silence clears any cell in the end
BITS = 16  # sensors that are told apart; any more share the last bit
_SIDES = CELL * np.array([[[1, 0]], [[-1, 0]], [[0, 1]], [[0, -1]]])
_NO = np.zeros(1, bool)
_RULES = np.array(
    [HEAVIEST, SETTLED, LASTING, STANDS, FULL_THIN, visits.AWAY, visits.LONGEST, visits.MOST_VISITS]
)


class Source(NamedTuple):
    """Which of how many sensors a scan is from."""

    number: int
    total: int

    @property
    def bit(self) -> int:
        """Its bit in the row SOURCES."""
        return 1 << min(self.number, BITS - 1)

    def sees(self, table: Array) -> Array:
        """Return which cells it has seen, or no sensor is known to have. It may clear no other."""
        if self.total == 1:
            return np.ones(table.shape[1], bool)
        bits = table[SOURCES].astype(int) & ((1 << min(self.total, BITS)) - 1)
        return (bits == 0) | (bits & self.bit > 0)


class Taken(NamedTuple):
    """What the cells have made of a scan. The masks are over `Sweep.points`."""

    sorted: Sorted
    settled: Array  # on something that has stood for a while
    specks: Array  # borne out by no neighbour, and by no earlier scan
    standing: Array  # (n, 2): this sensor's cells in range, in the scan's frame


class _Stroke(NamedTuple):
    """One scan, in the cells' frame."""

    source: Source
    origin: complex
    points: Array
    time: float
    driven: float


class Cells:
    """The remembered cells. `tiles` is replaced and never written to."""

    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        self.tiles: dict[Place, Array] = {}
        self.version = 0
        self.placing = Rigid()  # from the scans' frame to theirs
        self.driven = 0.0  # m, kept up by the caller
        self.floor = visits.OpenFloor()
        self._sizes: dict[Place, int] = {}  # cells in each tile, the longest unseen first
        self._count = 0
        self._lately: dict[Place, float] = {}  # m driven when each tile was last in range

    def replace(self, tiles: dict[Place, Array], floor: dict[Place, Array]) -> None:
        """Start again from these cells and probes."""
        self.version += any(
            each[STANDING].any() for each in (*self.tiles.values(), *tiles.values())
        )
        self.floor, self._sizes, self._count, self._lately = visits.OpenFloor(), {}, 0, {}
        self.tiles, self.floor.tiles = tiles, floor
        self._note_use([*floor, *tiles])

    def keep_near(self, place: complex, reach: float) -> None:
        """Forget all but what was lately seen within reach of a place in the scans' frame."""
        kept, place = {}, self.placing(place)
        for key in self._lately.keys() & self.tiles.keys():
            tile = self.tiles[key]
            if (near := np.abs(tile[X] + 1j * tile[Y] - place) < reach).any():
                kept[key] = tile.compress(near, axis=1)
        self.replace(kept, {})
        self._lately = dict.fromkeys(kept, self.driven)

    def carried(self, placing: Rigid) -> dict[Place, Array]:
        """Return the tiles as they would be, if what was seen lately were placed otherwise."""
        if (placing.inverse @ self.placing).furthest(0j, 1.0) < 1e-9:
            return self.tiles
        since = self.driven - CARRIED[1]
        places = [a for a, driven in self._lately.items() if driven > since and a in self.tiles]
        changed = carry(self.tiles, places, placing @ self.placing.inverse, self.driven)
        return {place: tile for place, tile in {**self.tiles, **changed}.items() if tile.size}

    def settle(self, placing: Rigid) -> None:
        """Make that so."""
        before, self.tiles, self.placing = self.tiles, self.carried(placing), placing
        changed = [a for a in {*before, *self.tiles} if before.get(a) is not self.tiles.get(a)]
        lately = {a: at for a, at in self._lately.items() if at > self.driven - CARRIED[1]}
        self._lately = dict.fromkeys(changed, self.driven) | lately
        self._note_use(changed)

    def leave(self, placing: Rigid) -> None:
        """Place the scans otherwise from now on, and leave every cell where it is."""
        self.placing, self.driven = placing, self.driven + CARRIED[1]

    def near(self, sweep: Sweep, source: Source, since: float) -> Array:
        """Return the points in range that a sensor has seen stand since a time, but for glass."""
        origin = self.placing.move(sweep.origin)[0]
        table = Window(self.tiles, origin, sweep.beams.most).table
        lasting = (table[WATCHED] >= SETTLED) | (table[LAST] >= sweep.time - JUST_NOW)
        return self._standing(
            table, source, lasting & (table[LAST] >= since) & (table[GLINT] < 0.5)
        )

    def take(
        self,
        source: Source,
        sweep: Sweep,
        earlier: Sequence[Sweep],
        motion: Motion,
        pose: Rigid | None,
        time: float,
    ) -> Taken:
        """Take in a scan from a body with this pose, with `motion` telling its movers apart."""
        origin, points = self.placing(complex(*sweep.origin)), self.placing.move(sweep.points)
        stroke = _Stroke(source, origin, points, time, self.driven)
        reach = max(sweep.beams.most, np.abs(as_numbers(points) - origin).max(initial=0.0))
        window = Window(self.tiles, as_vector(origin), reach)
        table, keys = window.table, window.keys(points)
        places, stood = self._in_scan(table), table[STANDING] > 0
        passed = sweep.passes(places, table[WIDTH], PASS_MARGIN)
        # Glimpses on several visits do not add up to something that lasts.
        table[WATCHED][(table[WATCHED] < LASTING) & (time - table[LAST] > visits.AWAY)] = -SETTLED
        index, known = window.find(keys)
        lasted = stood & (table[WALKED] == 0) & (table[WATCHED] >= SETTLED)
        settled = _on_cells(window, points, lasted, LASTING, known, index)
        glints = sweep.glints
        if (glassy := table[GLINT] == PANE).any():  # from near by, a glint is too small for a shape
            on_glass = np.bincount(
                sweep.surface, _on_cells(window, points, glassy, 0.0, known, index)
            )
            glints = glints | (sweep.narrow & (sweep.spans < LEG) & (on_glass > 0))[sweep.surface]
        specks = ~sweep.agreed
        if specks.any():
            specks &= ~_on_cells(window, points, table[SCORE] > 0, 0.0, known, index)
        left = (passed.at_all >= 1) & stood & (time - table[LAST] <= JUST_NOW)
        marks = np.column_stack([places[left], table[WIDTH][left]])
        found = motion.sort(
            sweep, earlier, pose or Rigid(), settled | (glints & ~sweep.glints), marks
        )

        hit = np.zeros(len(stood), bool)
        hit[index[known & ~found.moving]] = True
        moved = not earlier or abs(complex(*(sweep.origin - earlier[0].origin))) > CELL / 5
        _weaken(table, passed, ~hit, points[glints], stroke, moved)
        met, beyond, distance = sweep.fan.beyond(places, PASS_MARGIN)
        taken = table[SCORE][met] > 0
        _pull(window, met[taken], (beyond / distance)[taken], stroke)
        _note_echoes(table, met[taken], stroke)
        _expire(table, places, found, sweep, time)
        if pose is not None:
            body = np.array([[pose.shift.real, pose.shift.imag, pose.yaw]])
            table[SCORE][self._outline.holds(places, body, -PASS_MARGIN / 2)] = 0.0
        changed = (stood & (table[SCORE] <= 0)).any()
        _tidy(window)
        fringe = _fringe(points, known & np.concatenate([stood, _NO])[index])
        gains = np.where(found.sudden, 0.5, np.where(fringe | specks, 1.0, 1.5 + sweep.agreed / 2))
        # What moves into the ring inside range_min must be remembered there.
        arriving = sweep.beams.exposed[sweep.beam] & (
            sweep.reach[sweep.beam] < sweep.beams.least + ARRIVING
        )
        gains = np.where(arriving & sweep.agreed, STANDS, gains * ~found.moving)
        changed |= self._add(window, keys, sweep.widths, gains, found.resting, glints, stroke)

        if glints.any():
            changed |= _guess_glass(window, points[glints], sweep.surface[glints], stroke)

        self.version += bool(changed)
        tiles = window.split()
        self.tiles = {**self.tiles, **tiles}
        for place in set(window.places) - set(tiles):
            del self.tiles[place]
        self._lately.update(dict.fromkeys(tiles, self.driven))
        probed = self.floor.probe(source.number, sweep.fan, self.placing, time)
        self._note_use([*probed, *{*window.places, *tiles}])
        return Taken(found, settled, specks, self._standing(window.table, source, True))

    def _in_scan(self, table: Array) -> Array:
        return as_pairs(self.placing.inverse(table[X] + 1j * table[Y]))

    def _standing(self, table: Array, source: Source, chosen: Array | bool) -> Array:
        return self._in_scan(table)[(table[STANDING] > 0) & source.sees(table) & chosen]

    def _add(
        self,
        window: Window,
        keys: Array,
        widths: Array,
        gains: Array,
        resting: Array,
        glints: Array,
        stroke: _Stroke,
    ) -> bool:
        """Count the returns by their gains. Return whether more now stands."""
        order = gains.nonzero()[0]
        if not len(order):
            return False
        order = order[np.argsort(keys[order], kind='stable')]
        returns = order, keys, stroke.points, widths, gains, resting
        table, new, more = _counted(window, *returns, stroke.time)
        window.table = table
        cells, glints = window.find(keys[order])[0], glints[order]
        shares = np.minimum(table[GLINT][cells], 1.0)
        shares += (glints - shares) * np.where(table[SOURCES][cells] == 0, 1.0, 0.3)
        table[GLINT][cells] = np.where(glints & (table[GLINT][cells] == PANE), PANE, shares)
        _note_echoes(table, cells, stroke)
        wide = cells[table[WIDTH][cells] >= THIN]
        table[SCORE][wide] = np.minimum(table[SCORE][wide], FULL)
        if len(new):
            table[VISITS][new] = self.floor.earlier(table[X : Y + 1, new].T.copy(), stroke.time)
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
    points: Array,
    widths: Array,
    gains: Array,
    resting: Array,
    time: float,
) -> tuple[Array, Array, bool]:
    """Return the table with the returns in `order`, its new cells, and whether more stands."""
    if kernels:
        returns = order, keys, points, widths, gains, resting
        return kernels.count_returns(_RULES, window.table, *returns, time)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1.0))
    keys, counts = keys[order[starts]], np.diff(starts, append=len(order))
    means = np.add.reduceat(points[order], starts) / counts[:, None]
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
    cells[WIDTH] = np.maximum(np.where(clear, 0.0, cells[WIDTH]), most(widths))
    cells[SCORE] = np.minimum(cells[SCORE] + most(gains), FULL_THIN)
    cells[WALKED] = most(resting) & (~stood | (cells[WALKED] > 0))
    cells[WATCHED][clear], cells[LAST][clear] = 0.0, time
    cells[STANDING] = stands = stood | (cells[SCORE] >= STANDS)
    window.table[:, index] = cells
    _confirm(window.table, index, time)
    return window.table, index[~known], bool((stands & ~stood).any())


def _guess_glass(window: Window, glints: Array, surface: Array, stroke: _Stroke) -> bool:
    """Let panes stand where they probably go on. Return whether there were any new ones."""
    places, normals = continuation(window.table, as_numbers(glints), surface, stroke.origin)
    keys, first = np.unique(window.keys(as_pairs(places)), return_index=True)
    index, known = window.find(keys)
    if known.all():
        return False
    new, first = np.zeros((ROWS, np.count_nonzero(~known))), first[~known]
    new[[KEY, X, Y]] = keys[~known], places[first].real, places[first].imag
    new[[BEGAN, LOOKED, LAST]], new[[WEIGHT, STANDING]] = stroke.time, 1.0
    new[SCORE], new[WIDTH], new[GLINT], new[RANGE] = STANDS, 2 * THIN, PANE, np.inf
    new[SOURCES], new[DRIVEN], new[BEARING] = (
        stroke.source.bit,
        stroke.driven,
        np.angle(normals[first]),
    )
    window.table = np.insert(window.table, index[~known], new, axis=1)
    return True


def _weaken(
    table: Array, passed: Passed, missed: Array, glints: Array, stroke: _Stroke, moved: bool
) -> None:
    """Count a scan against the cells that it passed."""
    source = stroke.source
    cells = ((passed.at_all > 0) & missed & source.sees(table)).nonzero()[0]
    if not len(cells):
        return
    rays = table[X][cells] + 1j * table[Y][cells] - stroke.origin
    passed = Passed(*(each[cells] for each in passed))
    losses = against(table, cells, passed, rays, moved)
    losses *= spared(table, cells, rays, as_numbers(glints), stroke.time)
    visits.look(
        table,
        cells[(passed.at_all >= 1) & ((losses > 0) | (table[SCORE][cells] <= 0))],
        stroke.time,
    )
    table[SCORE][cells] -= losses
    table[MISSED][cells] += losses > 0
    if source.total > 1:  # it stays for another sensor that has seen it
        gone = cells[table[SCORE][cells] <= 0]
        others = table[SOURCES][gone].astype(int) & ~source.bit & ((1 << source.total) - 1)
        gone = gone[others > 0]
        table[SOURCES][gone], table[SCORE][gone] = others[others > 0], FULL * table[STANDING][gone]


def _note_echoes(table: Array, cells: Array, stroke: _Stroke) -> None:
    """Note from where, and by which sensor, these cells are seen taken now."""
    rays = table[X][cells] + 1j * table[Y][cells] - stroke.origin
    table[RANGE][cells], table[BEARING][cells] = np.abs(rays), np.angle(rays)
    table[SOURCES][cells] = table[SOURCES][cells].astype(int) | stroke.source.bit
    table[FLAKY][cells] = np.minimum(table[FLAKY][cells] + (table[MISSED][cells] > 0), MOST_FLAKY)
    table[MISSED][cells], table[DRIVEN][cells] = 0.0, stroke.driven


def _pull(window: Window, cells: Array, stretch: Array, stroke: _Stroke) -> None:
    """Draw points along their beams to the returns, whichever cell those fall in.

    A cell at the fringe of a wall gets only the returns that noise threw furthest. Their mean
    alone would stand out from the wall.
    """
    table, time, sensor = window.table, stroke.time, (stroke.origin.real, stroke.origin.imag)
    if kernels:
        return kernels.pull(window.layout, _RULES, table, cells, stretch, sensor, time)
    weight = np.minimum(table[WEIGHT][cells] + 1, HEAVIEST)
    for row, origin in zip((X, Y), sensor, strict=True):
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


def _on_cells(
    window: Window, points: Array, chosen: Array, lasted: float, known: Array, index: Array
) -> Array:
    """Return which returns are on a chosen cell, or beside one that has lasted for so long.

    An error of pose moves a wall's returns into the next cells, where they would seem new.
    """
    if kernels:
        return kernels.on_background(window.layout, window.table, points, chosen, lasted)
    on = known & np.append(chosen, False)[index]
    rest = np.flatnonzero(~on)
    index, known = window.find(window.keys((points[rest] + _SIDES).reshape(-1, 2)))
    lasting = np.append(chosen & (window.table[WATCHED] >= lasted), False)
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


def _expire(table: Array, places: Array, found: Sorted, sweep: Sweep, time: float) -> None:
    """Give up lone returns, and what movers have left, but for where they may be too near."""
    unseen, walked = time - table[LAST], table[WALKED] > 0
    gone = ((table[STANDING] == 0) & (unseen > WAITS)) | (walked & (unseen > LINGER))
    if len(found.under_way):
        brief = (table[WATCHED] < LASTING) & (unseen < WAITS)
        young = np.flatnonzero((table[SCORE] > 0) & (walked | brief))
        apart = cdist(places[young], found.under_way[:, :2])
        gone[young[(apart <= found.under_way[:, 2]).any(axis=1)]] = True
    cells = gone.nonzero()[0]
    if sweep.beams.exposed.any():
        cells = cells[lengths(places[cells] - sweep.origin) > sweep.beams.least + ARRIVING]
    table[SCORE][cells] = 0.0


def _tidy(window: Window) -> None:
    """Let cells with no score fall, and drop them unless they were often taken."""
    table = window.table
    clear = np.flatnonzero(table[SCORE] <= 0)
    table[SCORE][clear] = table[STANDING][clear] = table[WALKED][clear] = 0.0
    taken = table[TAKEN][clear] + table[FOUND][clear]
    table[SOURCES:, clear] = 0.0
    rare = clear[(table[FOUND][clear] == 0) & (taken < RARE * (table[VISITS][clear] + 1))]
    if len(rare):
        window.table = table.take(np.delete(np.arange(table.shape[1]), rare), axis=1)
