"""A GIF of the robot driving some of its laps."""

from pathlib import Path

import numpy as np
from matplotlib.patches import Circle

from drmpc_nav.geometry import evenly
from drmpc_nav.report import canvas
from drmpc_nav.report.film import film
from drmpc_nav.report.floor_plan import LAP_COLOURS, Floor, draw_floor
from drmpc_nav.report.gif import write_gif
from drmpc_nav.report.runs import Run

# Together these bound the file: a frame stores only what differs from the one before.
MAX_LAPS = 6
FRAMES_PER_LAP = 24
DPI = 90
FRAME_MS, PAUSE_MS = 70, 600
SMALLEST_ROBOT = 0.006  # radius as a share of the view's width, so that it stays visible


def write_animation(run: Run, floor: Floor, path: Path) -> Path:
    """Write up to MAX_LAPS laps, spread from the first to the last."""
    filmed = [lap for lap in run.laps if lap.around.film and not lap.under_way]
    laps = [filmed[index] for index in evenly(len(filmed), MAX_LAPS)]
    if not (laps := [lap for lap in laps if lap.around.moments]):
        return _write_paths(run, floor, path)
    frames, ends = zip(*film(run, floor, laps), strict=True)
    return write_gif(frames, [PAUSE_MS if end else FRAME_MS for end in ends], path)


def _write_paths(run: Run, floor: Floor, path: Path) -> Path:
    """Show the robot alone, with each lap at its own pace."""
    width = 6.3
    figure = canvas.new_figure(width * floor.aspect + 0.95, width + 0.9, DPI)
    axes = canvas.place(figure, 0.7, 0.55, width, width * floor.aspect)
    draw_floor(axes, run, floor)
    radius = max(run.scenario.robot.radius, SMALLEST_ROBOT * np.ptp(floor.view[:, 0]))
    robot = axes.add_patch(Circle((0, 0), radius, fc=canvas.BLUE, ec='white', animated=True))
    (trail,) = axes.plot([], [], animated=True)
    title = axes.text(0, 1.02, '', size=11, transform=axes.transAxes, animated=True)
    screen = figure.canvas
    screen.draw()
    background = screen.copy_from_bbox(figure.bbox)

    driven = [lap for lap in run.laps if len(lap.path)]
    frames, durations = ([], []) if driven else ([canvas.snapshot(figure)], [PAUSE_MS])
    for lap in (driven[index] for index in evenly(len(driven), MAX_LAPS)):
        figures = [f'cost {lap.cost:,.1f}', f'{lap.seconds:,.1f} s'][:: -1 if run.timed else 1]
        outcome = ', '.join(figures) if lap.finished else 'unfinished'
        title.set_text(f'Lap {lap.number} of {len(run.laps)}, {outcome}')
        trail.set_color(LAP_COLOURS(lap.number / len(run.laps)))
        ticks = np.arange(len(lap.path))
        for tick in np.linspace(0, ticks[-1], FRAMES_PER_LAP):
            robot.set_center([np.interp(tick, ticks, axis) for axis in lap.path.T])
            trail.set_data(*np.vstack([lap.path[: int(tick) + 1], robot.center]).T)
            screen.restore_region(background)
            for artist in (trail, robot, title):
                axes.draw_artist(artist)
            frames.append(canvas.snapshot(figure))
        durations += [FRAME_MS] * (FRAMES_PER_LAP - 1) + [PAUSE_MS]
        screen.restore_region(background)
        axes.draw_artist(trail)
        background = screen.copy_from_bbox(figure.bbox)
    return write_gif(frames, durations, path)
