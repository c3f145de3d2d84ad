"""Glass echoes only where it is met square on, so its ends do not show until they are passed."""

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.world.evidence import PANE
from drmpc_nav.world.tiles import CELL, GLINT, STANDING, X, Y

KNOWN = 6, 0.8  # cells of a pane within so many metres of a glint, in line with it
GOES_ON = 0.4  # m beyond the glint, so that a robot which rounds it early can still stop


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
