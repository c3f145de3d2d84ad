"""Frames of the laps whose surroundings were recorded. All go at one pace, so quick ones show."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image

from drmpc_nav.geometry import rotation
from drmpc_nav.report import canvas, sensed
from drmpc_nav.report.floor_plan import Floor, draw_floor
from drmpc_nav.report.runs import Lap, Run
from drmpc_nav.report.sensed import layer, squares
from drmpc_nav.report.surroundings import discs

MAX_FRAMES = 200  # and one more for each lap; all are held in memory
DPI = 90
WIDTH, PANEL = 7.0, 1.7  # inches: the floor's, and the lap times'
FOOT, HEAD = 0.6, 0.35
_KEEP_OUT = (0.88, 0.54, 0.0, 0.18)


def film(run: Run, floor: Floor, laps: list[Lap]) -> Iterator[tuple[Image.Image, bool]]:
    """Yield each frame, and whether it is the last of a lap."""
    height = WIDTH * floor.aspect
    figure = canvas.new_figure(height + FOOT + HEAD, WIDTH + PANEL + 0.3, DPI)
    axes = canvas.place(figure, 0.1, FOOT, WIDTH, height)
    keys = draw_floor(axes, run, floor)
    axes.set_axis_off()
    bars, labels = _lap_times(canvas.place(figure, WIDTH + 0.7, FOOT, PANEL - 0.5, height), laps)
    _legend(figure, laps, keys)
    figure.canvas.draw()
    background = figure.canvas.copy_from_bbox(figure.bbox)

    layers = [
        layer(axes, [], sensed.THING, 1),
        layer(axes, [], sensed.REMEMBERED, 1, antialiased=False),
        layer(axes, [], sensed.SEEN, 1, antialiased=False),
        layer(axes, [], 'none', 1, **sensed.LOW),
        layer(axes, [], 'none', 1, **sensed.HIGH),
        layer(axes, [], _KEEP_OUT, 1, ec=canvas.ORANGE, lw=0.8),
        layer(axes, [], sensed.PERSON, 1),
        layer(axes, [], 'none', 1, ec=sensed.MOVER, lw=1.2),
        layer(axes, [], canvas.BLUE, 1, ec='white', lw=0.6),
    ]
    (trail,) = axes.plot([], [], color=canvas.BLUE, lw=1.2)
    title = axes.text(0.0, 1.02, '', size=11, transform=axes.transAxes)
    robot = run.scenario.robot
    body = discs([[0, 0, max(robot.radius, 0.006 * np.ptp(floor.view[:, 0]))]])[0]
    body = np.reshape(robot.footprint, (-1, 2)) if robot.footprint else body
    stride = math.ceil(sum(len(lap.around.moments) for lap in laps) / MAX_FRAMES)
    for lap, bar, label in zip(laps, bars, labels, strict=True):
        around, last = lap.around, len(lap.around.moments) - 1
        for number in (*range(0, last, stride), last):
            moment = around.moments[number]
            time = lap.seconds if number == last else moment.time
            cells = (squares(around.cells(number, fresh), around.pitch) for fresh in (False, True))
            hull = body @ rotation(moment.pose[2]).T + moment.pose[:2]
            standing = around.things, *cells, around.low, around.high
            shapes = *standing, moment.keep_outs, moment.people, moment.movers, [hull]
            for artist, polygons in zip(layers, shapes, strict=True):
                artist.set_verts(polygons)
            trail.set_data(*lap.path[: round(moment.time / run.scenario.dt) + 1].T)
            title.set_text(
                f'Lap {lap.number} of {len(run.laps)}' + ', unfinished' * (not lap.finished)
            )
            bar.set_width(time)
            label.set_text(f'{time:.1f} s' if number == last else f'{time:.0f} s')
            figure.canvas.restore_region(background)
            for artist in (*layers[:-1], trail, layers[-1], title, bar, label):
                figure.draw_artist(artist)
            yield canvas.snapshot(figure), number == last
        figure.canvas.restore_region(background)
        for artist in (bar, label):
            figure.draw_artist(artist)
        background = figure.canvas.copy_from_bbox(figure.bbox)


def _lap_times(axes: Any, laps: list[Lap]) -> tuple[Any, list[Any]]:
    """Return an empty bar and an empty label for each lap."""
    rows = range(len(laps))
    bars = axes.barh(rows, 0.0, 0.35, color=canvas.BLUE)
    longest = max(lap.seconds for lap in laps)
    axes.set(xlim=(0, longest or 1), ylim=(max(len(laps), 5) - 0.5, -0.9), xticks=[], yticks=rows)
    axes.set_yticklabels([str(lap.number) for lap in laps])
    axes.set_title('Lap times')
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return bars, [axes.text(0, row - 0.2, '', va='bottom') for row in rows]


def _legend(figure: Any, laps: list[Lap], keys: dict[str, Any]) -> None:
    moments = [moment for lap in laps for moment in lap.around.moments]
    if any(lap.around.things for lap in laps):
        keys['not on the map'] = Patch(color=sensed.THING)
    keys |= sensed.height_keys(laps)
    if any(len(lap.around.standing) for lap in laps):
        keys |= {'seen now': Patch(color=sensed.SEEN), 'remembered': Patch(color=sensed.REMEMBERED)}
    dot: dict[str, Any] = {'ls': '', 'marker': 'o', 'ms': 8}
    if any(moment.people for moment in moments):
        keys['person'] = Line2D([], [], color=sensed.PERSON, **dot)
    if any(moment.movers for moment in moments):
        keys['tracked'] = Line2D([], [], mfc='none', mec=sensed.MOVER, **dot)
        keys['keep-out in 1 s'] = Patch(fc=_KEEP_OUT, ec=canvas.ORANGE)
    columns = math.ceil(len(keys) / 2) or 1
    figure.legend(keys.values(), keys, loc='lower center', ncol=columns, borderaxespad=0.1)
