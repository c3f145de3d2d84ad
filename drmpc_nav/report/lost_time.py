"""The time that laps lost against their first plans: by cause, by place and by lap."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from drmpc_nav.geometry import Array
from drmpc_nav.report import canvas
from drmpc_nav.report.floor_plan import Floor, add_legend, draw_floor
from drmpc_nav.report.markup import counted, table, tag
from drmpc_nav.report.runs import Lap, Run
from drmpc_nav.report.verdict import duration, place
from drmpc_nav.route.lost_time import SQUARE, Why

CAUSES = {
    Why.PEOPLE: ('People and other movers', '#8e44ad'),
    Why.HIDDEN: ('Care at blind corners', '#d98cc4'),
    Why.BLOCKED: ('A blocked way', canvas.RED),
    Why.DETOUR: ('Another way than planned', canvas.ORANGE),
    Why.LIMIT: ('Speed limits', '#e3c800'),
    Why.UNSEEN: ('Floor that no sensor sees', '#8a5a2b'),
    Why.SENSOR: ('A silent or faulty sensor', canvas.GREEN),
    Why.POSE: ('Odometry or the localiser', '#00b8b0'),
    Why.PAUSE: ('Pauses and new orders', canvas.BLUE),
    Why.COMPUTER: ('Too little processor time', '#7cb342'),
    Why.FAULT: ('A fault of the base or the planner', canvas.INK),
    Why.TURNING: ('Turning on the spot', '#9fb3c8'),
    Why.TRACKING: ('Following the way', canvas.GREY),
}
MAX_BARS, MAX_PLACES = 60, 400
LEAST = 0.05  # s that are worth drawing

_METHOD = (
    "A lap's plan is the time of the first way that it set off on. Each tick loses the time that "
    'passes, less what it takes off the way. A negative time was gained, as by a shorter way. '
    'An unfinished lap is compared with the part of its plan that it drove.'
)


def measured(run: Run) -> list[Lap]:
    """Return the laps whose lost time was recorded."""
    return [lap for lap in run.laps if lap.planned is not None]


def by_place(laps: list[Lap]) -> dict[Why, Array]:
    """Return rows of x, y and seconds for each cause that there was, the dearest first."""
    listed = defaultdict(list)
    for lap in laps:
        for why, rows in lap.losses.items():
            listed[why].append(rows)
    found = {}
    for why in filter(listed.__contains__, CAUSES):
        rows = np.concatenate(listed[why])
        square = np.unique(np.floor(rows[:, :2] / SQUARE) @ [1, 1j], return_inverse=True)[1]
        weights = np.abs(rows[:, 2]) + 1e-9
        sums = np.array(
            [np.bincount(square, a) for a in (*rows.T[:2] * weights, weights, rows[:, 2])]
        )
        found[why] = np.array([*sums[:2] / sums[2], sums[3]]).T[np.argsort(-sums[3])]
    return dict(sorted(found.items(), key=lambda each: -each[1][:, 2].sum()))


def summary(run: Run) -> str:
    """Return a sentence on what cost the most time, or nothing if little was lost."""
    laps = measured(run)
    causes, total = by_place(laps), sum(lap.seconds for lap in laps)
    why, rows = next(iter(causes.items()), (Why.TRACKING, np.zeros((1, 3))))
    if not rows[:, 2].sum() > max(0.03 * total, 1.0):
        return ''
    lost = f'{duration(rows[:, 2].sum())} of {duration(total)}, worst about {place(rows[0, :2])}'
    return f'Most time was lost to {CAUSES[why][0].lower()}: {lost}.'


def section(run: Run, picture: str) -> list[str]:
    """Return the parts of the page."""
    if not (laps := measured(run)):
        return []
    causes = by_place(laps)
    rows = [
        (
            CAUSES[why][0],
            f'{own[:, 2].sum():,.2f}',
            place(own[0, :2] if own[0, 2] > LEAST else None),
        )
        for why, own in causes.items()
    ]
    rows.append(('All', f'{sum(own[:, 2].sum() for own in causes.values()):,.2f}', ''))
    done, text = [lap for lap in laps if lap.finished], ''
    if done:
        took, planned = sum(a.seconds for a in done), sum(a.planned or 0.0 for a in done)
        text = f'{counted(len(done), "finished lap")} took {took:,.2f} s, '
        text += f'against a plan of {planned:,.2f} s. '
    listed = table(('Cause', 'Lost, s', 'Worst about'), rows, 'text')
    return [tag('h2', 'Lost time'), tag('p', text + _METHOD), listed, picture]


def lost_time_figure(run: Run, floor: Floor) -> Any:
    """Return the floor with a disc for each loss, above a bar for each lap."""
    laps, width = measured(run), canvas.WIDTH - 1.0
    height, causes = width * floor.aspect, by_place(laps)
    figure = canvas.new_figure(height + 3.5)
    axes = canvas.place(figure, 0.7, 3.4, width, height)
    draw_floor(axes, run, floor)
    for lap in laps[-MAX_BARS:]:
        axes.plot(*lap.path.T, color='#c5d3e0', lw=0.6, zorder=2, scalex=False, scaley=False)
    most, keys = max((own[0, 2] for own in causes.values()), default=0.0), {}
    for why, own in causes.items():
        (label, colour), own = CAUSES[why], own[own[:, 2] > LEAST][:MAX_PLACES]
        sizes = 8 + 900 * own[:, 2] / max(most, 1.0)
        axes.scatter(*own.T[:2], sizes, colour, alpha=0.65, edgecolors='white', lw=0.5, zorder=7)
        keys[label] = Line2D([], [], ls='', marker='o', ms=8, color=colour)
    axes.set(xlim=floor.view[:, 0], ylim=floor.view[:, 1])
    _bars(canvas.place(figure, 0.7, 1.3, width, 1.5), laps, list(causes))
    add_legend(figure, keys, 3)
    return figure


def _bars(axes: Any, laps: list[Lap], causes: list[Why]) -> None:
    """Stack each lap's losses; in a long run, the means of neighbouring laps."""
    groups = np.array_split(np.arange(len(laps)), min(len(laps), MAX_BARS))
    numbers, stacks = np.array([lap.number for lap in laps]), np.zeros((2, len(groups)))
    for why in causes:
        own = np.array([lap.losses[why][:, 2].sum() if why in lap.losses else 0.0 for lap in laps])
        means = np.array([own[each].mean() for each in groups])
        side = (means < 0).astype(int), np.arange(len(groups))
        middles, widths = [numbers[a].mean() for a in groups], [0.8 * len(a) for a in groups]
        axes.bar(middles, means, widths, stacks[side], color=CAUSES[why][1])
        stacks[side] += means
    axes.axhline(0.0, color=canvas.GREY, lw=0.8)
    axes.set(xlabel='lap', ylabel='lost, s')
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
