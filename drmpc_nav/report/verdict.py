"""How a run ended, and its stops, in words."""

from datetime import datetime, timezone
from typing import NamedTuple

from drmpc_nav.geometry import Array
from drmpc_nav.report.markup import counted, table, tag
from drmpc_nav.report.outcomes import contacts_by_lap
from drmpc_nav.report.runs import Run
from drmpc_nav.report.stops import Outcome, Stop

MAX_STOPS = 500  # in the table: the longest
WALL_CLOCK = 1e9  # s: a later stamp is a date, and not a simulator's time

REMEDIES = {
    'obstructed': 'Clear that place, or move a goal that is on it. It goes on once it sees a way.',
    'no_way': "Check the pose and that place on the map, and the robot's size and margin.",
    'gave_up': 'Remove the cause, and send the goal again.',
    'sensor': 'Check that sensor: its cable, any cover or dirt, its driver, stamps and transform.',
    'odometry': 'Check the odometry, the localiser and their transforms.',
    'relocated': 'Check the localiser, and give it the pose again if it is lost.',
    'stalled': 'Free the base, and check its emergency stop and its command topic.',
    'giving_way': 'It goes on by itself once the way is clear. Ask people who stay to move.',
    'paused': 'Call the service resume.',
    'error': "This is a fault of the planner. The node's log has the traceback.",
}
_WANTED = 'paused', 'away_from_start'  # stops that are no failure


class Verdict(NamedTuple):
    """What the page opens with."""

    title: str
    style: str  # good, open or bad
    lines: list[str]
    traceback: str = ''


def verdict_of(run: Run, running: bool) -> Verdict:
    """Return the outcome of a run, which may still be `running`."""
    verdict, counts = _ending(run, running), contacts_by_lap(run)
    if not (laps := [number for number, count in enumerate(counts, 1) if count]):
        return verdict
    title = f'{verdict.title}, with {counted(sum(filter(None, counts)), "contact")} of its making'
    touches = run.laps[laps[0] - 1].around.touches
    where = f', with the robot at {place(touches[0])}' if len(touches) else ''
    line = f'The first contact was in lap {laps[0]}{where}.'
    return Verdict(title, 'bad', [*verdict.lines, line], verdict.traceback)


def _ending(run: Run, running: bool) -> Verdict:
    done, wanted, outcome = sum(lap.finished for lap in run.laps), run.scenario.laps, run.outcome
    count = f'{done:,} of {counted(wanted, "lap")}' if wanted else counted(done, 'lap')
    whole = bool(wanted and done >= wanted)
    if outcome is None:
        silent = ['This record is from a release that did not note how a run ended.'] * (not whole)
        return Verdict(f'{"Finished" if whole else "Ended"}: {count}', _style(whole), silent)
    stop, crash = outcome.stop, outcome.error * outcome.error.startswith('Traceback')
    lines = _of_stop(stop, outcome) if stop else []
    if not outcome.ended and running:
        lines = lines or [_last_known(outcome)]
        return Verdict(f'Still running: {count} so far', 'bad' if stop else 'open', lines)
    if not (outcome.ended or whole):
        text = 'The planner did not close its record: it was killed, crashed or lost its power.'
        last = f'{_last_known(outcome)} A moving robot may have driven on for some seconds.'
        return Verdict(f'Killed after {count}', 'bad', [text, last, *lines])
    if crash:
        lines = [
            f'A fault ended it: {crash.strip().splitlines()[-1]}',
            _last_known(outcome),
            *lines,
        ]
    elif outcome.error and not stop:
        lines = [f'It ended with: {outcome.error}', _last_known(outcome)]
    if outcome.error or (stop and stop.kind not in _WANTED and not whole):
        return Verdict(f'Failed after {count}', 'bad', lines, crash)
    given_up = [each for each in run.stops if each.grave]
    if given_up:
        lines.append(f'It gave up {counted(len(given_up), "time")} on the way; see Stops.')
    if not whole:
        lines.append(f'It was told to shut down. {_last_known(outcome, False)}')
    return Verdict(
        f'{"Finished" if whole else "Shut down"}: {count}', _style(whole and not given_up), lines
    )


def stops_section(run: Run) -> list[str]:
    """Return the parts of the page that list the stops."""
    if run.outcome is None:
        return []
    stops = [*run.stops, *filter(None, [run.outcome.stop])]
    if not stops:
        return [tag('h2', 'Stops'), tag('p', 'None was recorded.')]
    listed = sorted(stops, key=lambda each: (not each.grave, -each.seconds))[:MAX_STOPS]
    total = duration(sum(each.seconds for each in stops))
    text = f'{counted(len(stops), "stop")} took {total} in all.'
    text += ' Each counts from when its cause was known, with any drive up to a blockage.'
    text += f' These are the {MAX_STOPS} gravest and longest.' * (len(stops) > MAX_STOPS)
    rows = (
        (when(a), a.status, duration(a.seconds), place(a.position), place(a.place), str(a.lap))
        for a in sorted(listed, key=lambda each: each.since)
    )
    header = 'Since', 'Reason', 'For', 'Robot at', 'Blocked at', 'Lap'
    return [tag('h2', 'Stops'), tag('p', text), table(header, rows, 'text stops')]


def place(point: Array | None) -> str:
    """Return a position to the decimetre."""
    return '–' if point is None else '({:.1f}, {:.1f})'.format(*point.round(1) + 0.0)


def duration(seconds: float) -> str:
    """Return a time span."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f'{minutes // 60} h {minutes % 60} min'
    return f'{minutes} min {rest} s' if minutes else f'{seconds:.1f} s'


def when(stop: Stop) -> str:
    """Return the time at which a stop began."""
    dated = WALL_CLOCK < stop.stamp / 1e9 < 10 * WALL_CLOCK
    return _date(stop.stamp / 1e9) if dated else f'{duration(stop.since)} into the run'


def _style(well: bool) -> str:
    return 'good' if well else 'open'


def _date(seconds: float) -> str:
    return f'{datetime.fromtimestamp(seconds, timezone.utc):%Y-%m-%d %H:%M:%S} UTC'


def _of_stop(stop: Stop, outcome: Outcome) -> list[str]:
    where = (
        'No odometry ever came'
        if stop.position is None
        else f'The robot is at {place(stop.position)}'
    )
    if stop.place is not None and place(stop.place) != place(stop.position):
        where += f', and what is in its way at {place(stop.place)}'
    where += f'. Its goal is {place(outcome.goal)}' * (outcome.goal is not None)
    since = f'This began {when(stop)}, and had lasted {duration(outcome.time - stop.since)}.'
    return [
        f'{stop.status[0].upper()}{stop.status[1:]}.',
        f'{where}. {since}',
        REMEDIES.get(stop.kind, ''),
    ]


def _last_known(outcome: Outcome, with_status: bool = True) -> str:
    text = f'Its last note is of {_date(outcome.written)}, {duration(outcome.time)} into the run'
    text += f', at {place(outcome.scene.moment.pose[:2])}' if outcome.scene else ''
    return text + f', and says "{outcome.status}"' * with_status + '.'
