"""`report.html` of a shadowed robot."""

from pathlib import Path

from drmpc_nav.report.lidars import blind_warnings, lidar_section
from drmpc_nav.report.markup import bullets, document, headlines, image, scenario_tables, table, tag
from drmpc_nav.report.runs import Run
from drmpc_nav.report.shadow_pictures import CLOSE
from drmpc_nav.report.shadows import Shadow

MAX_STOPS = 500  # in the table

_HOW = (
    'The planner was given this recording as if it were live, and drove nothing. Once a second it '
    'was asked for a way from where the robot was, as if the robot stood there.'
)
_DRIVE = (
    'Each place is drawn as the planner saw it when the robot was nearest. Walls should be thin, '
    'the open floor empty, and movers only where something moved. A plan may cut a corner that the '
    'robot went round: both lead to the same place.'
)


def render(run: Run, shadow: Shadow, pictures: dict[str, Path]) -> str:
    """Return the page."""
    parts = [
        tag('p', f'{shadow.bag}. {_HOW}'),
        _headlines(shadow),
        *(
            tag('p', f'Warning: {line}', 'warning')
            for line in [*blind_warnings(run.lidars), *shadow.warnings]
        ),
        tag('h2', 'The drive'),
        tag('p', f'{shadow.verdict} {_DRIVE}'),
        image(pictures['drive'], 'The way really driven, our plans, and what was seen'),
        tag('h2', 'Where we would have stopped'),
        *_stops(run, shadow),
    ]
    if 'moments' in pictures:
        text = f'All that the planner knew at one moment, in a square of {2 * CLOSE:g} m.'
        parts += [tag('h2', 'Moments'), tag('p', text), image(pictures['moments'], text)]
    if 'animation' in pictures:
        parts += [tag('h2', 'Animation'), image(pictures['animation'], 'Each moment in turn')]
    parts += [
        *lidar_section(run.lidars),
        tag('h2', 'Taken from the bag'),
        bullets(shadow.taken),
        f'<details><summary>Scenario</summary>{scenario_tables(run.scenario)}</details>',
    ]
    return document('Shadow report', parts)


def _headlines(shadow: Shadow) -> str:
    share = shadow.stood / shadow.seconds if shadow.seconds else 0.0
    return headlines(
        {
            'Recorded': f'{shadow.seconds:,.0f} s',
            'Driven': f'{shadow.metres:,.1f} m',
            'Plans made': f'{len(shadow.plans):,}',
            'Stops of ours': f'{len(shadow.stops):,}',
            'Time stopped': f'{share:.0%}',
            'Movers': f'{len(shadow.movers):,}',
        }
    )


def _stops(run: Run, shadow: Shadow) -> list[str]:
    if not shadow.stops:
        return [tag('p', 'Nowhere.')]
    robot = run.scenario.robot
    body = 'robot.footprint' if robot.footprint else f'a robot.radius of {robot.radius:g} m'
    margin = 'auto' if robot.tracking_margin == 'auto' else f'{robot.tracking_margin:g} m'
    text = f'These are for {body}, with a robot.tracking_margin of {margin}.'
    if len(shadow.stops) > MAX_STOPS:
        text += f' They are the first {MAX_STOPS}; the record has them all.'
    rows = (
        (
            *(str(number), '; '.join(stop.reasons), f'{stop.began:,.1f}', f'{stop.seconds:,.1f}'),
            '{:.1f}, {:.1f}'.format(*stop.looks[0].pose),
        )
        for number, stop in enumerate(shadow.stops[:MAX_STOPS], 1)
    )
    return [tag('p', text), table(('Stop', 'Why', 'From, s', 'For, s', 'At, m'), rows, 'text')]
