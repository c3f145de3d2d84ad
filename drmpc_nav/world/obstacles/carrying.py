"""What was seen lately lies round the robot, so it moves when the robot's pose is corrected.

What was seen further back stays where the pose of its own time put it.
"""

import numpy as np

from drmpc_nav.geometry import Array, as_pairs
from drmpc_nav.world.obstacles import tiles as t
from drmpc_nav.world.obstacles.tiles import Place, Tiles
from drmpc_nav.world.rigid import Rigid

CARRIED = 2.0, 4.0  # m driven since a cell was seen, up to which it moves wholly, and at all


def carried(table: Array, by: Rigid, driven: float) -> Array:
    """Return the (n, 2) points of a table's cells, after a correction."""
    points = table[t.X] + 1j * table[t.Y]
    return as_pairs(points + _shares(table, driven) * (by(points) - points))


def carry(tiles: Tiles, places: list[Place], by: Rigid, driven: float) -> dict[Place, Array]:
    """Return the tiles that change when a correction moves the cells in those at `places`."""
    changed, leaving = {}, [t.EMPTY]
    for place in places:
        tile = tiles[place]
        if (moves := _shares(tile, driven) > 0).any():
            changed[place] = tile.compress(~moves, axis=1)
            leaving.append(tile.compress(moves, axis=1))
    table = np.concatenate(leaving, axis=1)
    points = carried(table, by, driven)
    table[t.X : t.Y + 1] = points.T
    homes, table[t.KEY] = t.locate(points)
    homes = homes[:, 0] + 1j * homes[:, 1]
    for home in set(homes.tolist()):
        place = int(home.real), int(home.imag)
        own = changed.get(place, tiles.get(place, t.EMPTY))
        changed[place] = _merged(np.concatenate([own, table.compress(homes == home, axis=1)], 1))
    return changed


def _shares(table: Array, driven: float) -> Array:
    whole, most = CARRIED
    shares = ((most - (driven - table[t.DRIVEN])) / (most - whole)).clip(0.0, 1.0)
    return shares * (table[t.LAST] > t.NEVER)


def _merged(table: Array) -> Array:
    """Return a table in order. Of several in one cell, the best is kept, with the most visits."""
    table = table.take(np.lexsort((-table[t.LAST], -table[t.STANDING], table[t.KEY])), axis=1)
    first = np.append(True, table[t.KEY, 1:] != table[t.KEY, :-1])
    twins = (~first).nonzero()[0]
    twins = twins[table[t.VISITS, twins] > table[t.VISITS, twins - 1]]
    table[t.VISITS : t.TAKEN + 1, twins - 1] = table[t.VISITS : t.TAKEN + 1, twins]
    return table.compress(first, axis=1)
