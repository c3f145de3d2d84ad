"""Whether the robot is getting better, and what it has learned."""

import numpy as np

from drmpc_nav.report import outcomes
from drmpc_nav.report.markup import bullets, counted, table, tag
from drmpc_nav.report.runs import Run
from drmpc_nav.report.sensed import held_at_end
from drmpc_nav.report.verdict import place

MAX_ROUTES = 50  # in the table: those driven most
NOTABLE = 0.02  # share of the time by which laps must differ to be called quicker or slower


def trend(run: Run) -> str:
    """Return a sentence on the last laps against the first, if a route was driven twice."""
    if (ends := outcomes.first_and_last(run)) is None:
        return ''
    first, last, routes = ends
    change, what = last / max(first, 1e-9) - 1, 'round' if routes > 1 else 'lap'
    verb = f'{abs(change):.0%} {"slower" if change > 0 else "quicker"} than'
    verb = verb if abs(change) > NOTABLE else 'as quick as'
    return f'The last {what} was {verb} the first: {last:,.1f} s against {first:,.1f} s.'


def section(run: Run) -> list[str]:
    """Return the parts of the page."""
    parts = [tag('p', trend(run) or 'No route was driven twice, so there is no trend yet.')]
    routes = [
        (ends, [a.seconds for a in laps if a.finished]) for ends, laps in run.routes().items()
    ]
    rows = [
        (' to '.join(place(np.array(each)) for each in ends), f'{len(times):,}')
        + tuple(f'{each:,.1f}' for each in (times[0], min(times), times[-1]))
        for ends, times in sorted(routes, key=lambda each: -len(each[1]))[:MAX_ROUTES]
        if len(times) > 1
    ]
    parts += [table(('Route', 'Laps', 'First, s', 'Best, s', 'Last, s'), rows, 'text')] * bool(rows)
    return [tag('h2', 'What was learned'), *parts, bullets(_lessons(run))]


def _lessons(run: Run) -> list[str]:
    lines = [
        f"Where '{name}' tends to be, from {counted(len(places), 'position')}."
        for name, places in list(run.positions.items())[:5]
    ]
    standing, often = held_at_end(run)
    if len(standing):
        lines.append(f'Where things stand: {counted(len(standing), "cell")} near its laps.')
    if len(often):
        lines.append(f'Where things come and go: {counted(len(often), "cell")}.')
    if run.last and len(slow := run.last.slow):
        worst = f'{slow[0, 3]:.1f} s a metre about {place(slow[0, :2])}'
        lines.append(f'Where laps lose time, which searches now allow for: at worst {worst}.')
    if outcome := run.outcome:
        if run.scenario.robot.tracking_margin == 'auto':
            lines.append(f'The margin that its own errors need: {outcome.margin:.3f} m.')
        if outcome.command_delay:
            lines.append(f'How late the base follows its commands: {outcome.command_delay:.2f} s.')
    return lines
