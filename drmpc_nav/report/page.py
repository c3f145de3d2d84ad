"""`report.html` of a run of laps."""

import math
from pathlib import Path

import numpy as np

from drmpc_nav.report import learning, lost_time, outcomes, playback
from drmpc_nav.report.floor_plan import Floor
from drmpc_nav.report.lap_risk import MAX_POSITIONS, SPACING, LapRisk
from drmpc_nav.report.lidars import lidar_section, sensors_text
from drmpc_nav.report.markup import counted, document, headlines, image, scenario_tables, table, tag
from drmpc_nav.report.outcomes import ROUNDING
from drmpc_nav.report.runs import Run
from drmpc_nav.report.sensed import held_at_end, movers_of
from drmpc_nav.report.spots import worth_a_picture
from drmpc_nav.report.stops import Stop
from drmpc_nav.report.verdict import Verdict, duration, stops_section, when

MAX_ROWS = 2_000  # of the table of laps: the first half and the last half of that many
NONE = '–'

_COST_TEXT = (
    'The weighted squares of distance to the goal, speed and acceleration, summed over the ticks. '
    'It can rise from one lap to the next when new samples enlarge a keep-out.'
)
_TIME_COST_TEXT = 'The seconds of each lap, and a small term for smoothness.'
_CONTACTS_TEXT = (
    "Judged from the simulator's true state and the robot's true body, over the whole run. "
    'A clearance of zero or less is a contact.'
)
_AUDIT_TEXT = (
    'Each forecast keep-out is scored against where its mover then went. The shortfall is how far '
    'the mover came beyond it. Its CVaR is what happened, and the aim is zero or less. The bound '
    "is proved to be no less than that CVaR. A lost forecast's track ended before it was due."
    " A learned robot.tracking_margin is scored against the robot's own errors in the same way."
)


def render(
    run: Run, verdict: Verdict, risk: LapRisk, pictures: dict[str, Path], floor: Floor
) -> str:
    """Return the page."""
    safety = run.scenario.safety
    radius = safety.theta if isinstance(safety.theta, str) else f'{safety.theta:g} m'
    lost = (
        image(pictures['lost_time'], 'Lost time by place and lap')
        if 'lost_time' in pictures
        else ''
    )
    player = playback.section(run, floor, pictures['floor'])
    parts = [
        _outcome(run, verdict),
        image(pictures['spot'], 'Where the run ended') if 'spot' in pictures else '',
        _headlines(run, risk),
        tag('p', floor.note, 'warning') if floor.note else '',
        *stops_section(run),
        *(_figure(stop, pictures[f'stop_{a}']) for a, stop in enumerate(worth_a_picture(run), 1)),
        *lost_time.section(run, lost),
        *player,
        *learning.section(run),
        tag('h2', 'Laps'),
        tag('p', _laps_text(run)),
        image(pictures['laps'], 'The laps from above'),
    ]
    if 'animation' in pictures:
        parts += [tag('h2', 'Animation'), image(pictures['animation'], 'The robot driving')]
    cost = [
        tag('h2', 'Cost'),
        tag('p', _TIME_COST_TEXT if run.timed else _COST_TEXT),
        image(pictures['cost'], 'Cost of each lap'),
    ]
    times = [tag('h2', 'Lap times'), image(pictures['lap_times'], 'Time of each lap')]
    parts += times + cost if run.timed else cost + times
    parts += [
        *_contacts_and_audit(run, pictures),
        tag('h2', 'Computing'),
        tag(
            'p',
            f"The planner's work, by the wall clock. A tick lasts {run.scenario.dt * 1e3:,g} ms. "
            'The rebuild makes the keep-outs and finds a route before the lap.',
        ),
        image(pictures['time'], 'Time per tick and per lap'),
        tag('h2', 'Realised risk of named obstacles'),
        *(tag('p', text) for text in _risk_text(run, risk)),
        image(pictures['risk'], 'Realised risk of each lap beside the bound')
        if run.positions
        else '',
        tag('h2', 'Table of laps'),
        _laps_table(run, risk),
        *lidar_section(run.lidars),
        tag('h2', 'Scenario'),
        tag(
            'p',
            f'Safety set {safety.set}, tail mass β = {safety.beta:g}, radius θ = {radius}, '
            f'{counted(len(run.positions), "named obstacle")}, frame {run.scenario.frame}.'
            + sensors_text(run.scenario.robot),
        ),
        scenario_tables(run.scenario),
    ]
    return document('Run report', parts, playback.SCRIPT.read_text('utf-8') if player else '')


def _outcome(run: Run, verdict: Verdict) -> str:
    more = lost_time.summary(run), learning.trend(run), outcomes.audit_verdict(run)
    lines = filter(None, [*verdict.lines, *more])
    parts = [tag('h2', verdict.title), *(tag('p', line) for line in lines)]
    parts += [tag('pre', verdict.traceback)] * bool(verdict.traceback)
    return f'<section class="outcome {verdict.style}">{"".join(parts)}</section>'


def _figure(stop: Stop, picture: Path) -> str:
    caption = tag('figcaption', f'Since {when(stop)}, for {duration(stop.seconds)}: {stop.status}')
    return f'<figure>{image(picture, "Where the robot stopped")}{caption}</figure>'


def _contacts_and_audit(run: Run, pictures: dict[str, Path]) -> list[str]:
    parts = []
    if rows := outcomes.contact_rows(run):
        listed = table(('With', 'Contacts', 'Least clearance, m'), rows, 'text')
        parts += [tag('h2', 'Contacts'), tag('p', _CONTACTS_TEXT), listed]
    if run.audit:
        parts += [
            tag('h2', 'Audit of the risk bound'),
            tag('p', _AUDIT_TEXT),
            image(pictures['audit'], 'The shortfall beside its bound, and the reach'),
            table(outcomes.AUDIT_HEADER, outcomes.audit_rows(run)),
        ]
    return parts


def _headlines(run: Run, risk: LapRisk) -> str:
    done = [lap for lap in run.laps if lap.finished]
    times = np.concatenate([[], *(lap.solve_ms for lap in run.laps)])
    figures = {'Laps finished': f'{len(done):,} of {max(len(run.laps), run.scenario.laps):,}'}
    if done:
        cost = {'Last cost': _number(done[-1].cost, ',.2f')}
        times_driven = {'Last lap': f'{done[-1].seconds:,.1f} s'}
        if ends := outcomes.first_and_last(run):
            what = 'round' if ends[2] > 1 else 'lap'
            times_driven[f'First {what} → last'] = f'{ends[0]:,.1f} → {ends[1]:,.1f} s'
        figures |= times_driven | cost if run.timed else cost | times_driven
    if run.last and (gaps := run.last.clearances):
        figures['Contacts of ours'] = str(sum(filter(None, outcomes.contacts_by_lap(run))))
        figures['Least clearance'] = f'{min(gaps.values()):.2f} m'
    if len(times):
        figures['Median tick'] = f'{np.median(times):,.2f} ms'
        figures['Slowest tick'] = f'{times.max():,.2f} ms'
    if done and math.isfinite(last := risk.between_ticks.cvar[done[-1].number - 1]):
        figures['Last risk (bound: 0)'] = f'{_metres(last)} m'
    return headlines(figures)


def _laps_text(run: Run) -> str:
    text = "The path of the robot's centre, darker with each lap."
    if len(held_at_end(run)[0]):
        text += (
            ' The cells are what the sensors had shown by the end: seen just then, only '
            'remembered, or clear but blocked on earlier visits.'
        )
    around = run.laps[-1].around if run.laps else None
    if around and (around.things or around.low or around.high):
        text += ' Things that are not on the map stand as in the last lap.'
    if around and (around.low or around.high):
        text += " Low things lie below a lidar's plane, and raised ones above it."
    if movers_of(run):
        text += ' The dots are where movers were tracked.'
    if run.laps and len(slow := run.laps[-1].around.slow):
        text += (
            ' The arrowheads show where and in which direction laps lose time, which the search '
            f'allows for. The largest stand for {slow[:, 3].max():.1f} s a metre.'
        )
    if not run.positions:
        return text
    text += (
        " Red is occupancy: the share of an obstacle's stored positions at which its body, "
        'outlined at its nominal place, covered a spot.'
    )
    if run.keep_outs:
        text += (
            " The keep-outs are the last lap's, so an earlier lap may cross them. They include "
            "the robot's radius and the clearance."
        )
    if run.worst_cases:
        text += (
            ' The worst case is the keep-out of an obstacle that may be anywhere in its support.'
        )
    return text


def _risk_text(run: Run, risk: LapRisk) -> list[str]:
    measured = np.isfinite(risk.at_ticks.cvar).sum()
    if not measured:
        return ['Not measured: that takes a driven lap and an obstacle with stored positions.']
    safety, counts = run.scenario.safety, sorted(risk.positions.values())
    used = f'{counts[0]:,}' if counts[0] == counts[-1] else f'{counts[0]:,} to {counts[-1]:,}'
    basis = f'It is measured on the positions stored by the end of the run, {used} per obstacle'
    if any(len(each) > MAX_POSITIONS for each in run.positions.values()):
        basis += f' (a random {MAX_POSITIONS:,} where there are more)'
    basis += (
        '. They include those that the keep-outs were built from, so this is a fair test of '
        'early laps and a flattering one of late laps.'
    )
    if unseen := [name for name in run.positions if name not in risk.positions]:
        basis += f' Left out, with no positions: {", ".join(unseen)}.'
    at_ticks, between = (
        int((worst.cvar >= ROUNDING).sum()) for worst in (risk.at_ticks, risk.between_ticks)
    )
    verdict = (
        f'Of {counted(measured, "lap")}, {at_ticks:,} exceeded the bound at a tick and '
        f'{between:,} at or between ticks. The largest value is '
        f'{_metres(np.nanmax(risk.between_ticks.cvar))} m.'
    )
    if not run.scenario.mpc.between_ticks:
        verdict += ' With mpc.between_ticks off, the planner bounds the risk at ticks only.'
    return [
        f'The shortfall is {safety.min_distance:g} m less the distance between robot and '
        f'obstacle. Its mean over the worst {safety.beta * 100:g}% of positions, the CVaR, should '
        "not exceed zero. Both charts show each lap's riskiest point. Between ticks the robot is "
        f'taken to move straight, and is checked every {SPACING * 100:g} cm.',
        basis,
        verdict,
    ]


def _laps_table(run: Run, risk: LapRisk) -> str:
    header = (
        *(
            'Lap',
            'Cost',
            'Time, s',
            'Ticks',
            'Samples',
            'θ, m',
            'Median tick, ms',
            'Slowest tick, ms',
        ),
        *('Rebuild, ms', 'Fallbacks', 'Forced brakings', 'Contacts', 'Risk at ticks, m'),
        *('Risk between, m', 'Plan, s', 'Lost, s'),
    )
    laps, note, contacts = run.laps, '', outcomes.contacts_by_lap(run)
    if len(run.positions) > 1:
        note = 'Samples is the fewest, and θ the largest, of any obstacle. '
    if len(laps) > MAX_ROWS:
        laps = laps[: MAX_ROWS // 2] + laps[-MAX_ROWS // 2 :]
        note += f'These are the first and the last {MAX_ROWS // 2:,} laps; the record has them all.'
    rows = (
        (
            str(lap.number),
            _number(lap.cost, ',.2f') if lap.finished else 'unfinished',
            f'{lap.seconds:,.1f}',
            f'{len(lap.solve_ms):,}',
            _number(lap.samples, ','),
            _number(lap.theta, '.3g'),
            f'{np.median(lap.solve_ms):,.2f}' if len(lap.solve_ms) else NONE,
            f'{lap.solve_ms.max():,.2f}' if len(lap.solve_ms) else NONE,
            f'{lap.rebuild_ms:,.1f}',
            str(lap.fallbacks),
            str(lap.stops),
            _number(contacts[lap.number - 1], ','),
            _metres(risk.at_ticks.cvar[lap.number - 1]),
            _metres(risk.between_ticks.cvar[lap.number - 1]),
            _number(lap.planned, ',.2f'),
            f'{sum(each[:, 2].sum() for each in lap.losses.values()):,.2f}',
        )
        for lap in laps
    )
    empty = ['Contacts'] * all(count is None for count in contacts)
    empty += ['Plan, s', 'Lost, s'] * (not lost_time.measured(run))
    if not run.positions:
        empty += ['Samples', 'θ, m', 'Risk at ticks, m', 'Risk between, m']
    order = [index for index, name in enumerate(header) if name not in empty]
    if run.timed:
        order[1:3] = order[2], order[1]
    listed = table([header[i] for i in order], ([row[i] for i in order] for row in rows), 'laps')
    return (tag('p', note) if note else '') + listed


def _number(value: float | None, style: str) -> str:
    return NONE if value is None or math.isnan(value) else format(value, style)


def _metres(value: float) -> str:
    return '0.000' if abs(value) < ROUNDING else _number(value, '+.3f').replace('-', '−')
