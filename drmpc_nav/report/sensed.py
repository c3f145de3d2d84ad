"""What the sensors have seen, who moved, and what was truly there, in a picture of the floor."""

from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from drmpc_nav.files.surroundings import chevrons
from drmpc_nav.geometry import Array
from drmpc_nav.report.runs import Lap, Run

SEEN, REMEMBERED, OFTEN = '#00b8b0', '#9fb3c8', '#f2c14e'
THING, PERSON, MOVER = '#c9a27e', '#c8352a', '#8e44ad'
SLOW = '#e4572e'
MAX_MOVERS, MAX_LAPS = 3000, 64  # places in one picture, and the newest laps that they come from
# What a lidar misses is only outlined, so that the cells which a camera saw of it still show.
LOW: dict[str, Any] = {'ec': '#8c5a2b', 'lw': 0.8, 'hatch': '////'}
HIGH: dict[str, Any] = {'ec': '#8c5a2b', 'lw': 1.0, 'linestyle': '--'}

_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])


def squares(centres: Array, pitch: float) -> Array:
    """Return the (n, 4, 2) corners of cells."""
    return centres[:, None] + pitch * _SQUARE


def layer(axes: Any, polygons: Any, fill: Any, order: float, **look: Any) -> Any:
    """Add polygons to a picture, and return their artist."""
    look = {'ec': 'none', 'lw': 0.0, **look}
    return axes.add_collection(PolyCollection(polygons, fc=fill, zorder=order, **look), False)


@lru_cache(maxsize=1)
def held_at_end(run: Run) -> tuple[Array, Array]:
    """Return the squares that stood, and those often blocked. Each place has its newest lap's."""
    newest = {(lap.route, lap.under_way): lap for lap in run.laps if lap.around.film}
    kinds = [np.empty((0, 4, 2))] * 2
    for lap in sorted(newest.values(), key=lambda each: each.number)[-MAX_LAPS:]:
        if lap.around.remembered is None:
            continue
        (low, high), pitch, *found = lap.around.remembered
        for index, (older, centres) in enumerate(zip(kinds, found, strict=True)):
            outside = ((older[:, 0] < low) | (older[:, 0] > high)).any(axis=1)
            kinds[index] = np.concatenate([older[outside], squares(centres, pitch)])
    return kinds[0], kinds[1]


@lru_cache(maxsize=1)
def movers_of(run: Run) -> list[Array]:
    """Return the bodies that were tracked in the last laps."""
    moments = (each for lap in run.laps[-MAX_LAPS:] for each in lap.around.moments)
    return [body for each in moments for body in each.movers]


def height_keys(laps: list[Lap]) -> dict[str, Any]:
    """Return the legend's entries for the low and the high things of these laps."""
    keys = {'low thing': Patch(fc='none', **LOW)} if any(a.around.low for a in laps) else {}
    return keys | (
        {'raised thing': Patch(fc='none', **HIGH)} if any(a.around.high for a in laps) else {}
    )


def draw_sensed(axes: Any, run: Run) -> dict[str, Any]:
    """Draw the state at the end of a run, and the movers of all of it; return legend entries."""
    if not run.laps:
        return {}
    keys: dict[str, Any] = {}
    last, (standing, often) = run.laps[-1].around, held_at_end(run)
    fresh = squares(last.cells(len(last.moments) - 1, fresh=True), last.pitch)
    kinds: list[tuple[str, Any, str]] = [
        ('not on the map', last.things, THING),
        ('often blocked', often, OFTEN),
        ('remembered', standing, REMEMBERED),
        ('seen at the end', fresh, SEEN),
    ]
    for order, (label, polygons, colour) in enumerate(kinds):
        if len(polygons):
            layer(axes, polygons, colour, 1 + order / 10, antialiased=not order)
            keys[label] = Patch(color=colour)
    layer(axes, last.low, 'none', 1.5, **LOW)
    layer(axes, last.high, 'none', 1.5, **HIGH)
    keys |= height_keys(run.laps[-1:])
    if len(last.slow):
        layer(axes, chevrons(last.slow), SLOW, 2.5, alpha=0.75)
        keys['time is lost'] = Line2D([], [], ls='', marker='>', color=SLOW)
    if bodies := movers_of(run):
        look: dict[str, Any] = {'ls': '', 'marker': '.', 'mew': 0, 'color': MOVER}
        places = np.mean(bodies[-MAX_MOVERS:], axis=1)
        axes.plot(*places.T, ms=4, alpha=0.4, zorder=2, scalex=False, scaley=False, **look)
        keys['movers'] = Line2D([], [], ms=8, **look)
    return keys
