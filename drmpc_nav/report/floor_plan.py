"""Laps seen from above, over the obstacles' occupancy, the keep-outs and the walls."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, PowerNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator, PercentFormatter

from drmpc_nav.errors import InputError
from drmpc_nav.files.maps import load_map
from drmpc_nav.geometry import Array, unit
from drmpc_nav.grid import Grid
from drmpc_nav.report import canvas, sensed, walls
from drmpc_nav.report.canvas import GREEN, GREY, INK, RED
from drmpc_nav.report.occupancy import occupancy
from drmpc_nav.report.runs import Run
from drmpc_nav.scenario import Obstacle, Scenario
from drmpc_nav.space.walls import OCCUPIED
from drmpc_nav.world.masks import SpeedMask

PADDING = 0.08  # of the view's longer side
ASPECTS = (0.35, 0.85)  # least and most height per width; the view is widened to fit
MAX_NAMES = 12  # obstacles in view that are still named
MAX_ROUTES = 8  # whose ends and directions are marked

LAP_COLOURS = LinearSegmentedColormap.from_list('laps', ['#9fd0ee', '#3f8fce', '#0b2f5e'])
HEAT = LinearSegmentedColormap.from_list('heat', [(0.85, 0.2, 0.15, 0.0), (0.85, 0.2, 0.15, 0.8)])
HEAT_SCALE = PowerNorm(0.5, 0.0, 1.0)  # the rare places are those that the risk bound is about
_HALO = [withStroke(linewidth=2.5, foreground='white')]


class Floor(NamedTuple):
    """What a picture of some runs shows besides the laps."""

    view: Array  # lower left and upper right corners, (2, 2) m
    grid: Grid | None
    note: str  # why the scenario's map is not drawn
    world: Grid | None = None  # the simulator's true walls, if they are not the map's
    keep_out_mask: Grid | None = None
    speed_mask: Grid | None = None

    @property
    def aspect(self) -> float:
        """Height per width."""
        width, height = self.view[1] - self.view[0]
        return float(height / width)


def floor_of(runs: list[Run]) -> Floor:
    """Return the view that holds the laps of all these runs of one scenario, and its map."""
    scenario, notes = runs[0].scenario, []
    simulated = any(lap.around.contacts for lap in runs[0].laps)

    def load(path: str, what: str) -> Grid | None:
        try:
            return load_map(path) if path else None
        except InputError as error:
            notes.append(f'The {what} are not drawn, as the map cannot be read: {error}')
            return None

    grid, world = load(scenario.map, 'walls'), load(scenario.sim.world * simulated, 'true walls')
    masks = load(scenario.keep_out_mask, 'keep-out zones'), load(scenario.speed_mask, 'slow zones')
    return Floor(_view(runs), grid, ' '.join(notes), world, *masks)


def laps_figure(run: Run, floor: Floor) -> Any:
    """Return the picture of one run."""
    width = canvas.WIDTH - 1.75
    height = width * floor.aspect
    figure = canvas.new_figure(height + 1.25)
    axes = canvas.place(figure, 0.7, 1.1, width, height)
    keys = draw_floor(axes, run, floor)
    keys = {**draw_laps(axes, run, len(run.laps)), **keys, **sensed.draw_sensed(axes, run)}
    add_legend(figure, keys)
    add_scales(figure, (width + 0.88, 1.1, height), len(run.laps), bool(run.positions))
    return figure


def draw_floor(axes: Any, run: Run, floor: Floor) -> dict[str, Any]:
    """Draw everything but the laps, and return the legend's entries."""
    keys = _draw_zones(axes, run.scenario, floor)
    if floor.world is not None:
        walls.draw_walls(axes, floor.world, floor.view, OCCUPIED, sensed.THING, 'none')
        keys['not on the map'] = Patch(color=sensed.THING)
    if floor.grid is not None:
        walls.draw_walls(axes, floor.grid, floor.view, run.scenario.occupied_from)
    elif run.scenario.map:
        note = 'map file unreadable: walls not drawn'
        axes.text(0.01, 0.99, note, va='top', color=RED, transform=axes.transAxes, zorder=9)
    _draw_obstacles(axes, run, floor.view)
    for label, polygons, colour, dashes, width in (
        ('keep-out', run.keep_outs, GREEN, '-', 1.4),
        ('worst case', run.worst_cases, GREY, '--', 1.0),
    ):
        if polygons:
            outlines = [each.corners() for each in polygons.values()]
            look: dict[str, Any] = {'linestyle': dashes, 'linewidth': width}
            axes.add_collection(PolyCollection(outlines, fc='none', ec=colour, zorder=2, **look))
            keys[label] = Line2D([], [], color=colour, **look)
    if run.scenario.workspace:
        low, high = np.reshape(run.scenario.workspace, (2, 2))
        if (low > floor.view[0]).any() or (high < floor.view[1]).any():
            axes.add_patch(Rectangle(low, *(high - low), fill=False, ec=GREY, ls=':'))
            keys['workspace'] = Line2D([], [], color=GREY, ls=':', lw=1)
    if floor.grid is not None:
        keys['wall'] = Patch(color=walls.WALL)
        if (floor.grid.cells < 0).any():
            keys['unknown'] = Patch(color=walls.UNKNOWN)
    axes.set(xlim=floor.view[:, 0], ylim=floor.view[:, 1], xlabel='x, m', ylabel='y, m')
    axes.set_aspect('equal')
    axes.spines[:].set_visible(True)
    return {**_draw_ends(axes, run), **keys}


def draw_laps(axes: Any, run: Run, most: int) -> dict[str, Any]:
    """Draw the laps, coloured by their number out of `most`; return the legend's entries."""
    laps, keys = [lap for lap in run.laps if len(lap.path)], {}
    lines = LineCollection(
        [lap.path for lap in laps],
        colors=[LAP_COLOURS(lap.number / most) if lap.finished else canvas.ORANGE for lap in laps],
        linewidths=1.1,
        zorder=3,
    )
    axes.add_collection(lines, autolim=False)
    for route in list(run.routes().values())[-MAX_ROUTES:]:
        for lap in [lap for lap in route if lap.finished and len(lap.path) > 1][-1:]:
            marker = 'o' if len(lap.path) <= canvas.MAX_MARKED else ''
            colour = LAP_COLOURS(1.0)
            (line,) = axes.plot(*lap.path.T, color=colour, marker=marker, lw=1.6, zorder=4)
            keys['last lap and its ticks' if marker else 'last lap'] = line
            _draw_direction(axes, lap.path, colour)
    if run.last and len(touches := run.last.touches):
        look: dict[str, Any] = {'ls': '', 'marker': 'x', 'color': RED, 'ms': 10, 'mew': 3}
        keys['contact'] = axes.plot(*touches.T, zorder=8, scalex=False, scaley=False, **look)[0]
    if not all(lap.finished for lap in laps):
        keys['unfinished'] = Line2D([], [], color=canvas.ORANGE)
    return keys


def add_legend(figure: Any, keys: dict[str, Any], columns: int = 0) -> None:
    """Put the legend along the foot of a figure."""
    if keys:
        columns = columns or (len(keys) if len(keys) <= 7 else math.ceil(len(keys) / 2))
        figure.legend(keys.values(), keys, loc='lower center', ncol=columns, borderaxespad=0.1)


def add_scales(figure: Any, where: tuple[float, float, float], laps: int, heat: bool) -> None:
    """Add the colour bars; `where` is their left, bottom and joint height in inches."""
    left, bottom, height = where
    if laps > 1:
        axes = canvas.place(figure, left, bottom + 0.55 * height, 0.12, 0.45 * height)
        ticks = MaxNLocator(4, integer=True, steps=[1, 2, 5, 10])
        scale = ScalarMappable(Normalize(0, laps), LAP_COLOURS)
        figure.colorbar(scale, cax=axes, label='lap', ticks=ticks).outline.set_visible(False)
        axes.set_ylim(1, laps)
    if heat:
        axes = canvas.place(figure, left, bottom, 0.12, 0.45 * height)
        bar = figure.colorbar(
            ScalarMappable(HEAT_SCALE, HEAT),
            cax=axes,
            ticks=[0, 0.05, 0.25, 0.5, 1],
            format=PercentFormatter(1, 0),
        )
        bar.set_label('occupancy', labelpad=0)
        bar.outline.set_visible(False)


def _view(runs: list[Run]) -> Array:
    """Return the box around the routes, grown to hold the keep-outs that reach into it.

    It also holds what the sensors have seen near them.
    """
    parts = [lap.path for run in runs for lap in run.laps]
    parts += [np.array(route) for run in runs for route in run.routes()]
    scenes = (run.outcome.scene for run in runs if run.outcome)
    parts += [each.moment.pose[None, :2] for each in scenes if each]
    if not any(map(len, parts)):
        parts = [_body(each) for each in runs[0].scenario.obstacles] or [np.zeros((1, 2))]
    points = np.vstack(parts)
    low, high = points.min(axis=0), points.max(axis=0)
    reach = max((high - low).max(), 1.0) / 2
    for run in runs:
        for keep_out in (*run.keep_outs.values(), *run.worst_cases.values()):
            corners = keep_out.corners()
            if (corners.max(axis=0) >= low).all() and (corners.min(axis=0) <= high).all():
                parts.append(np.clip(corners, low - reach, high + reach))
    points = np.vstack(parts)
    low, high = points.min(axis=0), points.max(axis=0)
    padding = PADDING * max((high - low).max(), 2.0)
    seen = np.vstack([sensed.held_at_end(run)[0][:, 0] for run in runs])
    seen = seen[((low - reach / 2 < seen) & (seen < high + reach / 2)).all(axis=1)]
    points = np.vstack([low - padding, high + padding, seen - padding / 4, seen + padding / 4])
    low, high = points.min(axis=0), points.max(axis=0)
    width, height = high - low
    size = np.array([max(width, height / ASPECTS[1]), max(height, width * ASPECTS[0])])
    return np.array([low + high - size, low + high + size]) / 2


def _body(obstacle: Obstacle) -> Array:
    if obstacle.radius is None:
        return obstacle.corners + obstacle.center
    return obstacle.radius * unit(np.linspace(0, math.tau, 48)) + obstacle.center


def _draw_zones(axes: Any, scenario: Scenario, floor: Floor) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if floor.speed_mask is not None:
        base, multiplier = scenario.speed_mask_scale
        slow = SpeedMask.of(floor.speed_mask, base, multiplier, 0.01).speeds < 1
        walls.draw_zones(axes, floor.speed_mask, floor.view, slow, walls.SLOW_ZONE)
        keys['slow zone'] = Patch(color=walls.SLOW_ZONE)
    if floor.keep_out_mask is not None:
        barred = np.arange(256).astype(np.int8) >= scenario.occupied_from
        walls.draw_zones(axes, floor.keep_out_mask, floor.view, barred, walls.KEEP_OUT_ZONE)
        keys['keep-out zone'] = Patch(color=walls.KEEP_OUT_ZONE)
    return keys


def _draw_obstacles(axes: Any, run: Run, view: Array) -> None:
    obstacles = run.scenario.obstacles
    for each in obstacles:
        if heat := occupancy(each, run.positions[each.name], view):
            colours = HEAT(HEAT_SCALE(heat.shares.clip(0.0, 1.0)), bytes=True)
            axes.imshow(
                colours, origin='lower', extent=heat.extent, interpolation='bilinear', zorder=1
            )
    bodies = PolyCollection(
        [_body(a) for a in obstacles], fc='none', ec='#7a1710', lw=0.6, zorder=2
    )
    axes.add_collection(bodies, autolim=False)
    in_view = [a for a in obstacles if ((view[0] < a.center) & (a.center < view[1])).all()]
    for each in in_view if len(in_view) <= MAX_NAMES else ():
        # The schema allows only letters, digits and underscores, so a name is never mathtext.
        axes.text(
            *each.center, each.name, ha='center', va='center', size=8, clip_on=True, zorder=5
        ).set_path_effects(_HALO)


def _draw_ends(axes: Any, run: Run) -> dict[str, Any]:
    """Mark the first start, and every other place that a route leads to."""
    routes = list(run.routes())
    if not routes:
        return {}
    start = routes[0][0]
    goals = np.reshape([goal for _, goal in routes if goal != start], (-1, 2))
    look = {'ls': '', 'mec': INK, 'zorder': 6}
    return {
        'start': axes.plot(*start, marker='o', ms=9, mfc='white', mew=1.5, **look)[0],
        'goal': axes.plot(*goals.T, marker='*', ms=15, mfc='#ffd23f', mew=0.9, **look)[0],
    }


def _draw_direction(axes: Any, path: Array, colour: Any) -> None:
    """Put an arrowhead a third of the way along, where the two ways of a shuttle do not meet."""
    along = np.cumsum(np.hypot(*np.diff(path, axis=0).T))
    if along[-1] > 0:
        step = int(np.searchsorted(along, along[-1] / 3))
        tail, ahead = path[step], path[step + 1] - path[step]
        arrow = {'arrowstyle': '-|>', 'color': colour, 'lw': 0, 'mutation_scale': 18}
        arrow |= {'shrinkA': 0, 'shrinkB': 0}
        axes.annotate('', tail + 0.6 * ahead, tail, arrowprops=arrow, zorder=4)
