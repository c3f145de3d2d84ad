"""What stands on the floor: how each scan changes the remembered cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, as_numbers, as_pairs, as_vector
from drmpc_nav.world.depth.glimpse import Glimpse
from drmpc_nav.world.detection.blobs import LEG
from drmpc_nav.world.detection.motion import Motion, Sorted
from drmpc_nav.world.detection.stroke import Source, Stroke
from drmpc_nav.world.lidar.outline import Outline
from drmpc_nav.world.lidar.sweep import ARRIVING, Sweep
from drmpc_nav.world.obstacles import visits
from drmpc_nav.world.obstacles.carrying import CARRIED, carry
from drmpc_nav.world.obstacles.clearing import WAITS, expire, lose, tidy, weaken
from drmpc_nav.world.obstacles.evidence import FULL, STANDS, THIN, for_the_sudden
from drmpc_nav.world.obstacles.glass import PANE
from drmpc_nav.world.obstacles.marking import (
    LASTING,
    SETTLED,
    counted,
    guess_glass,
    note_echoes,
    on_cells,
    on_fringe,
    pull,
    waiting_beside,
)
from drmpc_nav.world.obstacles.tiles import (
    CELL,
    GLINT,
    HEIGHT,
    LAST,
    SCORE,
    SOURCES,
    STANDING,
    VISITS,
    WALKED,
    WATCHED,
    WIDTH,
    Place,
    Window,
    X,
    Y,
)
from drmpc_nav.world.rigid import Rigid

MAX_TILES = 2048  # 84,000 m² of floor
MAX_CELLS = 400_000  # 48 MB, and at least 10 km of wall
PASS_MARGIN = 0.04  # m by which beams must clear a point: noise and small errors of pose do not
JUST_NOW = 1.0  # s: a cell that was hit this lately and is now passed may have been a mover
_NO = np.zeros(1, bool)


class Taken(NamedTuple):
    """What the cells have made of a scan. The masks are over `Sweep.points`."""

    sorted: Sorted
    settled: Array  # on something that has stood for a while
    specks: Array  # borne out by no neighbour, and by no earlier scan
    standing: Array  # (n, 2): this sensor's cells in range, in the scan's frame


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
        stroke = Stroke(source, origin, points, time, self.driven)
        reach = max(sweep.beams.most, np.abs(as_numbers(points) - origin).max(initial=0.0))
        window = Window(self.tiles, as_vector(origin), reach)
        table, keys = window.table, window.keys(points)
        places, stood = self._in_scan(table), table[STANDING] > 0
        passed = sweep.passes(places, table[WIDTH], PASS_MARGIN)
        # Glimpses on several visits do not add up to something that lasts.
        table[WATCHED][(table[WATCHED] < LASTING) & (time - table[LAST] > visits.AWAY)] = -SETTLED
        index, known = window.find(keys)
        lasted = stood & (table[WALKED] == 0) & (table[WATCHED] >= SETTLED)
        settled = on_cells(window, points, lasted, LASTING, known, index)
        glints = sweep.glints
        if (glassy := table[GLINT] == PANE).any():  # from near by, a glint is too small for a shape
            on_glass = np.bincount(
                sweep.surface, on_cells(window, points, glassy, 0.0, known, index)
            )
            glints = glints | (sweep.narrow & (sweep.spans < LEG) & (on_glass > 0))[sweep.surface]
        specks = ~sweep.agreed
        if specks.any():
            specks &= ~on_cells(window, points, table[SCORE] > 0, 0.0, known, index)
        left = (passed.at_all >= 1) & stood & (time - table[LAST] <= JUST_NOW)
        marks = np.column_stack([places[left], table[WIDTH][left]])
        found = motion.sort(
            sweep, earlier, pose or Rigid(), settled | (glints & ~sweep.glints), marks
        )

        hit = np.zeros(len(stood), bool)
        hit[index[known & ~found.moving]] = True
        moved = not earlier or abs(complex(*(sweep.origin - earlier[0].origin))) > CELL / 5
        weaken(table, passed, ~hit, points[glints], stroke, moved)
        met, beyond, distance = sweep.fan.beyond(places, PASS_MARGIN)
        taken = table[SCORE][met] > 0
        pull(window, met[taken], (beyond / distance)[taken], stroke)
        note_echoes(table, met[taken], stroke)
        expire(table, places, found, sweep, time)
        if pose is not None:
            table[SCORE][self._under(pose, places)] = 0.0
        changed = (stood & (table[SCORE] <= 0)).any()
        tidy(window)
        fringe = on_fringe(points, known & np.concatenate([stood, _NO])[index])
        gains = np.where(fringe | specks, 1.0, 1.5 + sweep.agreed / 2)
        if (sudden := found.sudden).any():  # what is too thin for a leg need not wait for a step
            period = sweep.time - earlier[0].time if earlier else 0.0
            gains[sudden & ~sweep.thinner_than(THIN)] = for_the_sudden(period)
        if (again := ~(sweep.agreed | specks | fringe | sudden)).any():
            gains[again] += waiting_beside(window, points[again])
        # What moves into the ring inside range_min must be remembered there.
        arriving = sweep.beams.exposed[sweep.beam] & (
            sweep.reach[sweep.beam] < sweep.beams.least + ARRIVING
        )
        gains = np.where(arriving & sweep.agreed, STANDS, gains * ~found.moving)
        changed |= self._add(window, keys, sweep.widths, gains, found.resting, glints, stroke)

        if glints.any():
            changed |= guess_glass(window, points[glints], sweep.surface[glints], stroke)

        self._keep(window, changed, self.floor.probe(source.number, sweep.fan, self.placing, time))
        return Taken(found, settled, specks, self._standing(window.table, source, True))

    def glimpse(self, source: Source, glimpse: Glimpse, pose: Rigid, time: float) -> Array:
        """Take in a cloud or a range. Return what it has seen stand, in the scans' frame."""
        origin, points = self.placing(glimpse.origin), as_pairs(self.placing(glimpse.places))
        window = Window(self.tiles, as_vector(origin), glimpse.look.fan.range + CELL)
        table, keys = window.table, window.keys(points)
        places, stood, own = self._in_scan(table), table[STANDING] > 0, source.sees(table)
        gains, (index, known) = glimpse.gains, window.find(keys)
        if glimpse.vague and len(points):  # what a keener sensor has seen explains the echo
            keener = as_numbers(places[stood & ~own])
            gains = gains * (np.abs(keener[:, None] - glimpse.places) > 2 * CELL).all()
        own[index[known & (gains > 0)]] = False
        cells = np.flatnonzero(own & (table[SCORE] > 0))
        losses = glimpse.losses(as_numbers(places[cells]), table[HEIGHT][cells])
        visits.look(table, cells[losses > 0], time)
        lose(table, cells, losses, source)
        table[SCORE][(~stood & (time - table[LAST] > WAITS)) | self._under(pose, places)] = 0.0
        changed = (stood & (table[SCORE] <= 0)).any()
        tidy(window)
        stroke, none = Stroke(source, origin, points, time, self.driven), np.zeros(len(keys), bool)
        changed |= self._add(window, keys, np.full(len(keys), 2 * THIN), gains, none, none, stroke)
        lowest_last = np.argsort(-glimpse.heights)
        lowest_last = lowest_last[(gains * glimpse.heights)[lowest_last] > 0]
        window.table[HEIGHT][window.find(keys[lowest_last])[0]] = glimpse.heights[lowest_last]
        self._keep(window, changed, [])
        return as_numbers(self._standing(window.table, source, True))

    def clear(self, centre: complex, radius: float, outside: bool) -> None:
        """Drop the cells in a disc, or those `outside` it. The visits to open floor stay."""
        tiles = {}
        for place, tile in self.tiles.items():
            kept = (np.abs(tile[X] + 1j * tile[Y] - centre) <= radius) == outside
            tiles[place] = tile if kept.all() else tile.compress(kept, axis=1)
        changed = [place for place, tile in tiles.items() if tile is not self.tiles[place]]
        self.tiles = {place: tile for place, tile in tiles.items() if tile.size}
        self.version += bool(changed)
        self._note_use(changed)

    def vacate(self, pose: Rigid) -> None:
        """Drop the cells under the body, which a scan with no pose could not tell from things."""
        window = Window(self.tiles, as_vector(self.placing(pose.shift)), self._outline.radius)
        if (under := self._under(pose, self._in_scan(window.table))).any():
            window.table[SCORE][under] = 0.0
            tidy(window)
            self._store(window)
            self._note_use([*window.places])
            self.version += 1

    def _under(self, pose: Rigid, places: Array) -> Array:
        body = np.array([[pose.shift.real, pose.shift.imag, pose.yaw]])
        return self._outline.holds(places, body, -PASS_MARGIN / 2)

    def _keep(self, window: Window, changed: bool, probed: list[Place]) -> None:
        self.version += bool(changed)
        tiles = self._store(window)
        self._lately.update(dict.fromkeys(tiles, self.driven))
        self._note_use([*probed, *{*window.places, *tiles}])

    def _store(self, window: Window) -> dict[Place, Array]:
        tiles = window.split()
        self.tiles = {**self.tiles, **tiles}
        for place in set(window.places) - set(tiles):
            del self.tiles[place]
        return tiles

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
        stroke: Stroke,
    ) -> bool:
        """Count the returns by their gains. Return whether more now stands."""
        order = gains.nonzero()[0]
        if not len(order):
            return False
        order = order[np.argsort(keys[order], kind='stable')]
        returns = order, keys, stroke.points, widths, gains, resting
        table, new, more = counted(window, *returns, stroke.time)
        window.table = table
        cells, glints = window.find(keys[order])[0], glints[order]
        shares = np.minimum(table[GLINT][cells], 1.0)
        shares += (glints - shares) * np.where(table[SOURCES][cells] == 0, 1.0, 0.3)
        table[GLINT][cells] = np.where(glints & (table[GLINT][cells] == PANE), PANE, shares)
        note_echoes(table, cells, stroke)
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
