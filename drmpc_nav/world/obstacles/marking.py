"""What a scan's returns do to the cells that they fall in."""

import numpy as np

from drmpc_nav.geometry import Array, as_numbers, as_pairs, kernels, lengths
from drmpc_nav.world.detection.stroke import Stroke
from drmpc_nav.world.obstacles import visits
from drmpc_nav.world.obstacles.evidence import FULL_THIN, STANDS, THIN
from drmpc_nav.world.obstacles.glass import PANE, continuation
from drmpc_nav.world.obstacles.tiles import (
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
    WALKED,
    WATCHED,
    WEIGHT,
    WIDTH,
    Window,
    X,
    Y,
)

HEAVIEST = 20.0  # returns in a mean; older ones fade, so it follows a localiser's corrections
SETTLED = 0.3  # s of hits after which a cell is background, and not searched for movers
LASTING = 1.0  # s of hits after which it counts as found taken; a passer-by gives fewer
MOST_FLAKY = 5.0  # so that silence clears any cell in the end
_SIDES = CELL * np.array([[[1, 0]], [[-1, 0]], [[0, 1]], [[0, -1]]])
_RULES = np.array(
    [HEAVIEST, SETTLED, LASTING, STANDS, FULL_THIN, visits.AWAY, visits.LONGEST, visits.MOST_VISITS]
)


def counted(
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


def guess_glass(window: Window, glints: Array, surface: Array, stroke: Stroke) -> bool:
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


def note_echoes(table: Array, cells: Array, stroke: Stroke) -> None:
    """Note from where, and by which sensor, these cells are seen taken now."""
    rays = table[X][cells] + 1j * table[Y][cells] - stroke.origin
    table[RANGE][cells], table[BEARING][cells] = np.abs(rays), np.angle(rays)
    table[SOURCES][cells] = table[SOURCES][cells].astype(int) | stroke.source.bit
    table[FLAKY][cells] = np.minimum(table[FLAKY][cells] + (table[MISSED][cells] > 0), MOST_FLAKY)
    table[MISSED][cells], table[DRIVEN][cells] = 0.0, stroke.driven


def pull(window: Window, cells: Array, stretch: Array, stroke: Stroke) -> None:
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


def on_cells(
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


def waiting_beside(window: Window, points: Array) -> Array:
    """Return the highest score in the cells beside each return, or 0 if one of them stands.

    A thin thing on the border of two cells would otherwise have half of its hits in each.
    """
    index, known = window.find(window.keys((points + _SIDES).reshape(-1, 2)))
    scores, stands = (
        (known * np.append(window.table[row], 0.0)[index]).reshape(len(_SIDES), -1).max(axis=0)
        for row in (SCORE, STANDING)
    )
    return scores * (stands == 0)


def on_fringe(points: Array, on_standing: Array) -> Array:
    """Return which returns lie right beside one that is on a standing cell."""
    if kernels:
        return kernels.fringe(points, on_standing, CELL)
    beside = np.zeros(len(points), bool)
    for step in (1, 2):
        close = lengths(points[step:] - points[:-step]) < CELL
        beside[step:] |= close & on_standing[:-step]
        beside[:-step] |= close & on_standing[step:]
    return beside
