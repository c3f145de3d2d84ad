"""Glass echoes only where it is met square on. Its *glint* slides along it as the robot moves."""

import math

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.world.lidar.fan import TURN
from drmpc_nav.world.obstacles.evidence import FULL
from drmpc_nav.world.obstacles.tiles import BEARING, CELL, GLINT, LAST, MISSED, STANDING, X, Y

PANE = 2.0  # in the row GLINT
SAME_LOOK = math.radians(1.5)  # of bearing, within which glass would echo again
SHOWS = 3.0  # s after a glint's last echo, in which a slanting look through it shows glass,
IN_LINE = 1.0, 0.15  # if more glass is within so many m, and so many rad of its plane
LASTS = 300.0  # s for which slanting looks then leave it alone; it may have been a door
KNOWN = 6, 0.8  # cells of a pane within so many metres of a glint, in line with it
GOES_ON = 0.4  # m beyond the glint, so that a robot which rounds it early can still stop


def spared(table: Array, cells: Array, rays: Array, glints: Array, time: float) -> Array:
    """Return what a scan counts as against each cell that it passed, and mark those of glass.

    `rays` lead to the cells from the sensor, and `glints` are its returns that may be glass.
    """
    weights, some = np.ones(len(cells)), (table[GLINT][cells] > 0.5).nonzero()[0]
    if not len(some):
        return weights
    own, rays = table[:, cells[some]], rays[some]
    turned = np.abs((np.angle(rays) - own[BEARING] + math.pi) % TURN - math.pi)
    slants, panes = turned > np.maximum(SAME_LOOK, CELL / 2 / np.abs(rays)), own[GLINT] == PANE
    age = time - own[LAST]
    known = table[:, table[GLINT] == PANE]
    others = np.concatenate([glints, known[X] + 1j * known[Y]])
    seen = (others - (own[X] + 1j * own[Y])[:, None]) * np.exp(-1j * own[BEARING])[:, None]
    along = np.abs(seen.imag)
    lined = ((along < IN_LINE[0]) & (np.abs(seen.real) < CELL / 2 + IN_LINE[1] * along)).any(axis=1)
    glass = slants & np.where(panes, age < LASTS, lined & (age < SHOWS) & (own[MISSED] == 0))
    table[GLINT][cells[some[glass]]] = PANE
    weights[some] = np.where(glass, 0.0, np.where(panes, FULL, 1.0))  # a square look is soon over
    return weights


def continuation(
    table: Array, glints: Array, surface: Array, origin: complex
) -> tuple[Array, Array]:
    """Return x + iy along where known panes probably go on, and the way to each from square on.

    `glints` are returns as x + iy, and `surface` the number of each one's surface.
    """
    known = (table[GLINT] == PANE) & (table[STANDING] > 0)
    panes, found = table[X, known] + 1j * table[Y, known], [np.zeros((2, 0), complex)]
    for number in set(surface.tolist()) if len(panes) >= KNOWN[0] else ():
        middle = glints[surface == number].mean()
        normal = (middle - origin) / abs(middle - origin)
        own = (panes - middle) / normal
        along = own.imag[(np.abs(own.real) < CELL) & (np.abs(own.imag) < KNOWN[1])]
        for side in (1, -1):
            if np.count_nonzero(side * along < 0) >= KNOWN[0]:
                places = middle + 1j * side * normal * np.arange(CELL, GOES_ON, CELL)
                found.append(np.array([places, np.full(len(places), normal)]))
    places, normals = np.concatenate(found, axis=1)
    return places, normals
