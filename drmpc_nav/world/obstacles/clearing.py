"""What beams that pass, and time, do to the cells."""

import numpy as np
from scipy.spatial.distance import cdist

from drmpc_nav.geometry import Array, as_numbers, lengths
from drmpc_nav.world.detection.motion import Sorted
from drmpc_nav.world.detection.stroke import Source, Stroke
from drmpc_nav.world.lidar.sweep import ARRIVING, Passed, Sweep
from drmpc_nav.world.obstacles import visits
from drmpc_nav.world.obstacles.evidence import FULL, against
from drmpc_nav.world.obstacles.glass import spared
from drmpc_nav.world.obstacles.marking import LASTING
from drmpc_nav.world.obstacles.tiles import (
    FOUND,
    LAST,
    MISSED,
    SCORE,
    SOURCES,
    STANDING,
    TAKEN,
    VISITS,
    WALKED,
    WATCHED,
    Window,
    X,
    Y,
)

WAITS = 2.0  # s for which a lone return waits for a second one
LINGER = 3.0  # s for which someone who stood still is thought to be there, out of sight
RARE = 0.08  # share of visits below which a clear cell is dropped


def weaken(
    table: Array, passed: Passed, missed: Array, glints: Array, stroke: Stroke, moved: bool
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
    lose(table, cells, losses, source)


def lose(table: Array, cells: Array, losses: Array, source: Source) -> None:
    """Take so much off these cells' scores."""
    table[SCORE][cells] -= losses
    table[MISSED][cells] += losses > 0
    if source.total > 1:  # it stays for another sensor that has seen it
        gone = cells[table[SCORE][cells] <= 0]
        others = table[SOURCES][gone].astype(int) & ~source.bit & ((1 << source.total) - 1)
        gone = gone[others > 0]
        table[SOURCES][gone], table[SCORE][gone] = others[others > 0], FULL * table[STANDING][gone]


def expire(table: Array, places: Array, found: Sorted, sweep: Sweep, time: float) -> None:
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


def tidy(window: Window) -> None:
    """Let cells with no score fall, and drop them unless they were often taken."""
    table = window.table
    clear = np.flatnonzero(table[SCORE] <= 0)
    table[SCORE][clear] = table[STANDING][clear] = table[WALKED][clear] = 0.0
    taken = table[TAKEN][clear] + table[FOUND][clear]
    table[SOURCES:, clear] = 0.0
    rare = clear[(table[FOUND][clear] == 0) & (taken < RARE * (table[VISITS][clear] + 1))]
    if len(rare):
        window.table = table.take(np.delete(np.arange(table.shape[1]), rare), axis=1)
