"""A shadowed drive from above: the whole of it, and single moments."""

import math
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image
from scipy.spatial import cKDTree

from drmpc_nav.geometry import Array, evenly, rotation
from drmpc_nav.report import canvas
from drmpc_nav.report.canvas import BLUE, GREY, INK, RED
from drmpc_nav.report.floor_plan import ASPECTS, add_legend
from drmpc_nav.report.gif import write_gif
from drmpc_nav.report.sensed import MOVER, layer, squares
from drmpc_nav.report.shadows import Look, Shadow
from drmpc_nav.report.surroundings import discs
from drmpc_nav.scenario import Scenario

AROUND = 3.0  # m round the way, of the whole picture
CLOSE = 3.6  # m round the robot, of a moment's
COLUMNS, MAX_MOMENTS = 3, 6
MAX_NUMBERED = 30  # stops
MAX_FRAMES, FRAME_MS = 120, 300

SEEN, MAPPED, PLAN, DRIVEN = '#3e4c59', '#c3cbd4', '#2b8ad6', '#e08a00'
_KEEP_OUT = (0.56, 0.27, 0.68, 0.15)
_WAY: dict[str, Any] = {'color': DRIVEN, 'lw': 3.2, 'alpha': 0.8}
_STOP: dict[str, Any] = {'ls': '', 'marker': 'X', 'ms': 9, 'color': RED, 'mec': 'white', 'mew': 0.6}
_END: dict[str, Any] = {'ls': '', 'mec': INK, 'zorder': 6}


def write_pictures(
    shadow: Shadow, scenario: Scenario, folder: Path, animation: bool
) -> dict[str, Path]:
    """Write the pictures that there is something to show in, and return them by name."""
    robot = scenario.robot
    body = (
        np.reshape(robot.footprint, (-1, 2))
        if robot.footprint
        else discs([[0, 0, robot.radius]])[0]
    )
    pictures = {'drive': canvas.save(_drive_figure(shadow), folder / 'drive.png')}
    if moments := _moments(shadow):
        pictures['moments'] = canvas.save(
            _moments_figure(shadow, moments, body), folder / 'moments.png'
        )
    if moments and animation:
        frames = list(_frames(shadow, body))
        pictures['animation'] = write_gif(frames, [FRAME_MS] * len(frames), folder / 'drive.gif')
    return pictures


def seen_from_nearest(shadow: Shadow) -> Array:
    """Return the cells of each place as they stood when the robot was nearest to it.

    Odometry drifts, so all the scenes on top of each other would show every wall many times.
    """
    # Of a robot that stands, the last look has seen most.
    last = {(*(a.pose[:2] // 0.25).tolist(),): a for a in shadow.looks if a.standing is not None}
    cells = [np.empty((0, 2))]
    tree = cKDTree([each.pose[:2] for each in last.values()]) if last else None
    for number, look in enumerate(last.values()):
        if tree is not None and look.standing is not None and len(look.standing):
            cells.append(look.standing[tree.query(look.standing)[1] == number])
    return np.concatenate(cells)


def _drive_figure(shadow: Shadow) -> Any:
    way, width = shadow.way[:, 1:], canvas.WIDTH - 0.9
    low, high = way.min(axis=0) - AROUND, way.max(axis=0) + AROUND
    across, up = high - low
    size = np.array([max(across, up / ASPECTS[1]), max(up, across * ASPECTS[0])])
    view, height = np.array([low + high - size, low + high + size]) / 2, width * size[1] / size[0]
    figure = canvas.new_figure(height + 1.1)
    axes = canvas.place(figure, 0.7, 0.95, width, height)
    axes.set(xlim=view[:, 0], ylim=view[:, 1], xlabel='x, m', ylabel='y, m')
    axes.spines[:].set_visible(True)
    keys = {
        'start': axes.plot(*way[0], marker='o', ms=9, mfc='white', mew=1.5, **_END)[0],
        'really driven': axes.plot(*way.T, zorder=3, **_WAY)[0],
    }
    keys |= _draw_map(axes, shadow)
    if shadow.plans:
        axes.add_collection(LineCollection(shadow.plans, colors=PLAN, lw=0.9, zorder=4), False)
        keys['our plans'] = Line2D([], [], color=PLAN)
    if len(seen := seen_from_nearest(shadow)):
        pitch = max(shadow.pitch, 1.5 * size[0] / (width * canvas.DPI))  # or a cell would vanish
        layer(axes, squares(seen, pitch), SEEN, 1)
        keys['seen to stand'] = Patch(color=SEEN)
    if shadow.movers:
        tracks = [each[:, 1:] for each in shadow.movers]
        axes.add_collection(LineCollection(tracks, colors=MOVER, lw=1.2, zorder=2), False)
        axes.plot(*np.transpose([each[-1] for each in tracks]), '.', color=MOVER, ms=6, zorder=2)
        keys['movers'] = Line2D([], [], color=MOVER, marker='.', ms=6)
    for number, stop in enumerate(shadow.stops, 1):
        places = np.array([each.pose[:2] for each in stop.looks])
        (keys['we would stop'],) = axes.plot(*places.T, zorder=7, **_STOP)
        if number <= MAX_NUMBERED:
            beside: dict[str, Any] = {'xytext': (7, 5), 'textcoords': 'offset points'}
            axes.annotate(str(number), places[0], color=RED, weight='bold', zorder=8, **beside)
    add_legend(figure, keys)
    return figure


def _draw_map(axes: Any, shadow: Shadow) -> dict[str, Any]:
    if not len(shadow.walls):
        return {}
    layer(axes, squares(shadow.walls, shadow.wall_pitch), MAPPED, 0)
    return {"the map's walls": Patch(color=MAPPED)}


def _moments(shadow: Shadow) -> list[tuple[str, Look]]:
    """Return some looks with their titles: the longest stops, and others spread over the drive."""
    chosen: list[tuple[str, Look]] = []
    for number, stop in sorted(enumerate(shadow.stops, 1), key=lambda pair: -pair[1].seconds):
        kept = [each for each in stop.looks if each.standing is not None]
        chosen += [(f'Stop {number}, at {each.time:.0f} s', each) for each in kept[:1]]
    others = [each for each in shadow.looks if each.standing is not None and not each.stop]
    others = [each for each in others if each.plan is not None] or others
    # One for each place, or a long wait would fill the picture.
    others = list({(*(each.pose[:2] // 0.25).tolist(),): each for each in others}.values())
    chosen = chosen[: MAX_MOMENTS - min(len(others), 2)]
    spread = (others[index] for index in evenly(len(others), MAX_MOMENTS - len(chosen)))
    chosen += [(f'At {each.time:.0f} s', each) for each in spread]
    return sorted(chosen, key=lambda pair: pair[1].time)


def _moments_figure(shadow: Shadow, moments: list[tuple[str, Look]], body: Array) -> Any:
    pitch, foot = canvas.WIDTH / COLUMNS, 0.4
    rows, side = math.ceil(len(moments) / COLUMNS), pitch - 0.15
    figure, keys = canvas.new_figure(rows * (side + 0.35) + foot), dict[str, Any]()
    for index, (title, look) in enumerate(moments):
        row, column = divmod(index, COLUMNS)
        corner = 0.08 + column * pitch, foot + (rows - 1 - row) * (side + 0.35)
        keys |= _draw_moment(canvas.place(figure, *corner, side, side), shadow, look, body, title)
    add_legend(figure, keys)
    return figure


def _frames(shadow: Shadow, body: Array) -> Iterator[Image.Image]:
    looks = [each for each in shadow.looks if each.standing is not None]
    figure = canvas.new_figure(5.3, 5.0, 90)
    axes = canvas.place(figure, 0.1, 0.1, 4.8, 4.8)
    for look in (looks[index] for index in evenly(len(looks), MAX_FRAMES)):
        axes.clear()
        _draw_moment(axes, shadow, look, body, f'{look.time:.0f} s')
        figure.canvas.draw()
        yield canvas.snapshot(figure)


def _draw_moment(axes: Any, shadow: Shadow, look: Look, body: Array, title: str) -> dict[str, Any]:
    """Draw what the planner knew and meant to do at a look, and return the legend's entries."""
    assert look.standing is not None
    at, turn = look.pose[:2], rotation(look.pose[2])
    axes.set(xlim=at[0] + (-CLOSE, CLOSE) * np.ones(2), ylim=at[1] + (-CLOSE, CLOSE) * np.ones(2))
    axes.set(xticks=[], yticks=[])
    axes.set_title(title, color=RED if look.stop else INK)
    axes.spines[:].set(visible=True, color=RED if look.stop else GREY)
    ahead = shadow.way[shadow.way[:, 0] >= look.time, 1:]
    ahead = ahead[np.logical_and.accumulate(np.abs(ahead - at).max(axis=1) < CLOSE)]
    layer(axes, squares(look.standing, shadow.pitch), SEEN, 1)
    layer(axes, [body @ turn.T + at], BLUE, 5)
    axes.plot(*np.transpose([at, at + body[:, 0].max() * turn[:, 0]]), 'w', lw=1, zorder=5)
    keys = {'robot': Patch(color=BLUE), 'driven next': axes.plot(*ahead.T, zorder=3, **_WAY)[0]}
    keys |= _draw_map(axes, shadow)
    if look.plan is not None:
        (keys['our plan'],) = axes.plot(*look.plan.T, color=PLAN, zorder=4)
    if look.goal is not None:
        (keys['goal'],) = axes.plot(*look.goal, marker='*', ms=11, mfc='#ffd23f', mew=0.7, **_END)
    if look.movers:
        layer(axes, look.keep_outs, _KEEP_OUT, 2, ec=MOVER, lw=0.5)
        layer(axes, look.movers, MOVER, 2)
        keys |= {'mover': Patch(color=MOVER), 'its keep-out in 1 s': Patch(fc=_KEEP_OUT, ec=MOVER)}
    if look.stop:
        text = textwrap.fill(look.stop.replace('$', r'\$'), 46, max_lines=3, placeholder=' …')
        box = {'fc': 'white', 'ec': 'none', 'alpha': 0.85, 'pad': 1.5}
        axes.text(0.02, 0.02, text, size=8, color=RED, bbox=box, transform=axes.transAxes, zorder=9)
    return keys
