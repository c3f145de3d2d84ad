"""The remembered cells as plain arrays, to outlast a restart. Times are left behind."""

from collections.abc import Mapping

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array
from drmpc_nav.world.obstacles import tiles as t
from drmpc_nav.world.obstacles.evidence import FULL
from drmpc_nav.world.obstacles.marking import HEAVIEST, LASTING
from drmpc_nav.world.obstacles.tiles import Place, Tiles
from drmpc_nav.world.obstacles.visits import PROBES, unvisited
from drmpc_nav.world.scan import MAX_COORDINATE

# Each array's shape after its first axis. The first four have a row for each tile or cell.
_SHAPES = {
    'tiles': (3,),  # column, row, number of cells
    'cells': (),  # each cell's number in its tile
    'standing': (),
    'values': (5,),  # x and y from the tile's corner, width, visits, visits found taken
    'floor_tiles': (2,),
    'floor_visits': (PROBES**2,),
}


def export(tiles: Tiles, floor: Tiles, landmarks: Array) -> dict[str, Array]:
    """Return the cells that stand or were found taken, and the visits to open floor."""
    table = np.concatenate([t.EMPTY, *tiles.values()], axis=1)
    places = np.array(list(tiles), np.int32).reshape(-1, 2)
    owner = np.repeat(np.arange(len(tiles)), [each.shape[1] for each in tiles.values()])
    stands, taken = (
        (table[t.STANDING] > 0) & (table[t.WALKED] == 0),
        table[t.TAKEN] + table[t.FOUND],
    )
    kept = stands | (taken > 0)
    offsets = table[t.X : t.Y + 1] - places[owner].T * t.TILE
    values = np.array([*offsets, table[t.WIDTH], table[t.VISITS] + 1, taken], np.float32)
    heights = table[t.HEIGHT][kept].astype(np.float32)
    counts = np.bincount(owner[kept], minlength=len(tiles))
    visits = np.array([each[0] for each in floor.values()], np.uint8)
    return {
        'tiles': np.column_stack([places, counts]).astype(np.int32),
        'cells': table[t.KEY][kept].astype(np.uint16),
        'standing': stands[kept],
        'values': values.T[kept],
        'sources': table[t.SOURCES][kept].astype(np.uint16),
        **({'heights': heights} if heights.any() else {}),
        'floor_tiles': np.array(list(floor), np.int32).reshape(-1, 2),
        'floor_visits': visits.reshape(-1, PROBES**2),
        'landmarks': landmarks.copy(),
    }


def restore(arrays: Mapping[str, Array]) -> tuple[dict[Place, Array], dict[Place, Array]]:
    """Return the cells and the probes of `export`'s arrays. Raises InputError."""
    listed, numbers, stands, values, floor_places, floor_visits = _checked(arrays)
    places, counts = listed[:, :2].astype(int), listed[:, 2].astype(int)
    table = np.zeros((t.ROWS, len(numbers)))
    table[t.KEY], table[t.STANDING], table[t.SCORE] = numbers, stands > 0, FULL * (stands > 0)
    table[t.X : t.Y + 1] = (values[:, :2] + np.repeat(places, counts, axis=0) * t.TILE).T
    table[t.WIDTH], table[t.WEIGHT] = values[:, 2], HEAVIEST / 4  # so a fresh look soon prevails
    table[t.FOUND] = np.minimum(values[:, 4], 1.0)  # the last visit is counted as the next begins
    table[t.VISITS], table[t.TAKEN] = values[:, 3] - 1, values[:, 4] - table[t.FOUND]
    table[[t.LAST, t.BEGAN, t.LOOKED]], table[t.WATCHED] = t.NEVER, LASTING
    table[t.RANGE] = np.inf
    for name, kind, row in (('sources', 'u', t.SOURCES), ('heights', 'f', t.HEIGHT)):
        if name in arrays:  # with no sources, any sensor may clear any cell
            own = np.asarray(arrays[name])
            if own.dtype.kind != kind or own.shape != numbers.shape or not np.isfinite(own).all():
                raise _refusal(f"'{name}' does not match 'cells'")
            table[row] = own
    parts = zip(places.tolist(), np.split(table, np.cumsum(counts), axis=1), strict=False)
    tiles = {(i, j): part.copy() for (i, j), part in parts if part.size}
    if any((np.diff(each[t.KEY]) <= 0).any() for each in tiles.values()):
        raise _refusal("'cells' is out of order")
    probes = zip(floor_places.astype(int).tolist(), floor_visits, strict=True)
    return tiles, {(i, j): unvisited(visits) for (i, j), visits in probes}


def landmarks_in(arrays: Mapping[str, Array]) -> Array:
    """Return the (n, 2) places on the walls of the map that a memory was made with, if any."""
    return np.array(arrays.get('landmarks', np.zeros((0, 2))), float)


def _checked(arrays: Mapping[str, Array]) -> list[Array]:
    found = []
    for name, shape in _SHAPES.items():
        if name not in arrays:
            raise _refusal(f"'{name}' is missing")
        array = np.asarray(arrays[name])
        if array.dtype.kind not in 'biuf' or not array.ndim or array.shape[1:] != shape:
            raise _refusal(f"'{name}' holds {array.dtype} in the shape {array.shape}")
        found.append(array.astype(float))
        if not (np.abs(found[-1]) <= MAX_COORDINATE).all():
            raise _refusal(f"'{name}' holds a number that is not finite, or too large")
    marks = np.asarray(arrays.get('landmarks', np.zeros((0, 2))))
    if (
        marks.dtype.kind != 'f'
        or marks.shape[1:] != (2,)
        or not (np.abs(marks) <= MAX_COORDINATE).all()
    ):
        raise _refusal("'landmarks' is not a list of places")
    listed, numbers, stands, values, floor_places, floor_visits = found
    cells = {listed[:, 2].astype(int).sum(), len(numbers), len(stands), len(values)}
    if len(cells) > 1 or (listed[:, 2] < 0).any() or len(floor_places) != len(floor_visits):
        raise _refusal('the lengths of its arrays do not match')
    if ((numbers < 0) | (numbers >= t.SIDE**2)).any() or (values[:, 3] < 1).any():
        raise _refusal("'cells' or 'values' is out of range")
    return found


def _refusal(cause: str) -> InputError:
    return InputError(f'the memory of what was seen cannot be used: {cause}')
