"""A close view of a place at which the robot was stopped."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from drmpc_nav.geometry import Array, rotation
from drmpc_nav.report import canvas, sensed
from drmpc_nav.report.floor_plan import Floor, add_legend, draw_floor
from drmpc_nav.report.runs import Run
from drmpc_nav.report.sensed import layer, squares
from drmpc_nav.report.stops import Scene, Stop
from drmpc_nav.report.surroundings import discs

MAX_SPOTS = 4  # of earlier stops
AROUND, SHAPE = 2.5, np.array([1.4, 1.0])  # m beyond the robot and the blockage; the view's sides
WIDTH = 6.0  # inches


def worth_a_picture(run: Run) -> list[Stop]:
    """Return the gravest and longest of the stops that are over, each at another place."""
    chosen: list[Stop] = []
    for stop in sorted(run.stops, key=lambda each: (not each.grave, -each.seconds)):
        if stop.scene and len(chosen) < MAX_SPOTS:
            others = (each.scene.moment.pose[:2] for each in chosen if each.scene)
            chosen += [stop] * all(
                np.hypot(*a - stop.scene.moment.pose[:2]) > AROUND for a in others
            )
    return chosen


def spot_figure(
    run: Run, floor: Floor, scene: Scene, stop: Stop | None, things: list[Array]
) -> Any:
    """Return the robot among what it saw, with a cross on what was in its way."""
    moment, place, robot = scene.moment, stop.place if stop else None, run.scenario.robot
    points = np.array([moment.pose[:2], moment.pose[:2] if place is None else place])
    half = SHAPE * ((np.ptp(points, axis=0) / 2 + AROUND + robot.radius) / SHAPE).max()
    view = points.mean(axis=0) + np.array([-half, half])
    figure = canvas.new_figure((WIDTH - 0.9) / SHAPE[0] + 1.3, WIDTH)
    axes = canvas.place(figure, 0.7, 1.15, WIDTH - 0.9, (WIDTH - 0.9) / SHAPE[0])
    keys = draw_floor(axes, run, floor._replace(view=view))
    body = (
        np.reshape(robot.footprint, (-1, 2))
        if robot.footprint
        else discs([[0, 0, max(robot.radius, 0.05)]])[0]
    )
    turn = rotation(moment.pose[2]).T
    kinds: list[tuple[str, Any, str]] = [
        ('not on the map', things, sensed.THING),
        ('seen', squares(scene.cells, scene.pitch), sensed.SEEN),
        ('person', moment.people or moment.movers, sensed.PERSON),
        ('robot', [body @ turn + moment.pose[:2]], canvas.BLUE),
    ]
    for order, (label, polygons, colour) in enumerate(kinds):
        if len(polygons):
            layer(axes, polygons, colour, 1 + order)
            keys[label] = Patch(color=colour)
    nose = np.array([[0.0, 0.0], [body[:, 0].max(), 0.0]]) @ turn + moment.pose[:2]
    axes.plot(*nose.T, color='white', zorder=7, scalex=False, scaley=False)
    if len(moment.way):
        look: dict[str, Any] = {'color': canvas.BLUE, 'ls': '--', 'lw': 1.2}
        axes.plot(*moment.way.T, zorder=3, scalex=False, scaley=False, **look)
        keys['its way'] = Line2D([], [], **look)
    if place is not None:
        look = {'ls': '', 'marker': 'x', 'color': canvas.RED, 'mew': 3}
        axes.plot(*place, ms=20, zorder=8, scalex=False, scaley=False, **look)
        keys['in the way'] = Line2D([], [], ms=10, **look)
    add_legend(figure, keys, 4)
    return figure
