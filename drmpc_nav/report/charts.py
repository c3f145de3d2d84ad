"""One run's cost, time and risk, lap by lap."""

from typing import Any

import numpy as np

from drmpc_nav.report import canvas
from drmpc_nav.report.canvas import BLUE, GREEN, GREY, ORANGE, RED
from drmpc_nav.report.lap_risk import LapRisk
from drmpc_nav.report.runs import Lap, Run

_ROUTE_COLOURS = (BLUE, GREEN, GREY, RED, '#8e44ad', '#00b8b0', '#8a5a2b', canvas.INK)


def cost_figure(run: Run) -> Any:
    """Return the cost of each finished lap, with one line to a route."""
    return _by_route(run, 'Cost of each lap', 'cost')


def lap_time_figure(run: Run) -> Any:
    """Return the time of each finished lap, with one line to a route."""
    figure = _by_route(run, 'Time of each lap, s', 'seconds')
    figure.axes[0].set_ylim(0, 1.1 * max([1.0, *(lap.seconds for lap in run.laps if lap.finished)]))
    return figure


def audit_figure(run: Run) -> Any:
    """Return each source's shortfall beside its bound, and its keep-outs' reach, by look-ahead."""
    titles = ['CVaR of the shortfall, m', 'Mean reach of the keep-outs, m']
    figure, (risk, reach) = canvas.chart_row(titles, 1)
    sources = list(dict.fromkeys(row.source for row in run.audit))
    for source, colour in zip(sources, _ROUTE_COLOURS, strict=False):
        rows = [
            (a.look_ahead, a.cvar, a.bound, a.mean_reach) for a in run.audit if a.source == source
        ]
        ahead, cvar, bound, mean = np.transpose(rows)
        first = source == sources[0]
        risk.plot(ahead, cvar, 'o-', color=colour, label='what happened' if first else None)
        risk.plot(ahead, bound, '--', color=colour, label='bound' if first else None)
        reach.plot(ahead, mean, 'o-', color=colour, label=source)
    risk.axhline(0.0, color=GREY, lw=0.8)
    reach.set_ylim(bottom=0)
    for axes in (risk, reach):
        axes.set(xlabel='look-ahead, s', xlim=(0, 0.2 + max(row.look_ahead for row in run.audit)))
        canvas.legend_below(axes)
    return figure


def _by_route(run: Run, title: str, key: str) -> Any:
    figure, (axes,) = canvas.chart_row([title], len(run.laps))
    series: dict[str, list[Lap]] = {
        f'({start[0]:g}, {start[1]:g}) to ({goal[0]:g}, {goal[1]:g})': laps
        for (start, goal), laps in run.routes().items()
    }
    if not 0 < len(series) <= len(_ROUTE_COLOURS):
        series = {'all routes': run.laps}
    for (label, laps), colour in zip(series.items(), _ROUTE_COLOURS, strict=False):
        done = [lap for lap in laps if lap.finished]
        numbers, values = [lap.number for lap in done], [getattr(lap, key) for lap in done]
        axes.plot(numbers, values, color=colour, label=label, **canvas.line_style(len(done)))
    # The figure of part of a lap says nothing beside that of a whole one, so it is not plotted.
    if unfinished := [lap.number for lap in run.laps if not lap.finished]:
        foot = {'transform': axes.get_xaxis_transform(), 'scaley': False}
        axes.plot(unfinished, [0.04] * len(unfinished), 'x', c=ORANGE, label='unfinished', **foot)
    if len(unfinished) == len(run.laps):
        canvas.say(axes, 'no lap was finished')
    canvas.legend_below(axes)
    return figure


def time_figure(run: Run) -> Any:
    """Return the planner's time in a tick and in a whole lap."""
    figure, (tick, whole) = canvas.chart_row(
        ['Computing per tick, ms', 'Computing per lap, ms'], len(run.laps)
    )
    laps = [lap for lap in run.laps if lap.solve_ms.any()]
    if not laps:
        canvas.say(tick, 'no tick was timed')
        canvas.say(whole, 'no lap was timed')
        return figure
    numbers = [lap.number for lap in laps]
    for axes, label, colour, values in (
        (tick, 'median', BLUE, [np.median(lap.solve_ms) for lap in laps]),
        (tick, 'slowest', ORANGE, [lap.solve_ms.max() for lap in laps]),
        (whole, 'all ticks', BLUE, [lap.solve_ms.sum() for lap in laps]),
        (whole, 'rebuild before the lap', GREEN, [lap.rebuild_ms for lap in laps]),
    ):
        axes.plot(numbers, values, color=colour, label=label, **canvas.line_style(len(laps)))
    period = run.scenario.dt * 1e3
    if (
        max(lap.solve_ms.max() for lap in laps) > period / 2
    ):  # any further off, it squashes the rest
        tick.axhline(period, color=RED, ls='--', lw=1, label='one tick')
    for axes in (tick, whole):
        axes.set_ylim(0, 1.08 * axes.dataLim.ymax)
        canvas.legend_below(axes)
    return figure


def risk_figure(risk: LapRisk) -> Any:
    """Return each lap's realised risk beside the bound."""
    count = len(risk.at_ticks.cvar)
    titles = ['CVaR of the clearance shortfall, m', 'Share of positions that touch, %']
    figure, (cvar, touches) = canvas.chart_row(titles, count)
    if np.isnan(risk.at_ticks.cvar).all():
        canvas.say(cvar, 'not measured')
        canvas.say(touches, 'not measured')
        return figure
    numbers, look = np.arange(1, count + 1), canvas.line_style(count)
    for worst, label, colour in (
        (risk.between_ticks, 'between ticks', ORANGE),
        (risk.at_ticks, 'at ticks', BLUE),
    ):
        cvar.plot(numbers, worst.cvar, color=colour, label=label, **look)
        touches.plot(numbers, 100 * worst.touches, color=colour, label=label, clip_on=False, **look)
    cvar.axhline(0.0, color=RED, ls='--', lw=1, label='bound')
    touches.set_ylim(
        0, max(1.0, 110 * np.nanmax([risk.between_ticks.touches, risk.at_ticks.touches]))
    )
    for axes in (cvar, touches):
        canvas.legend_below(axes)
    return figure
