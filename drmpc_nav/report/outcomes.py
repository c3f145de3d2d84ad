"""A run's lap times, contacts and audit, as figures and rows of text."""

from drmpc_nav.report.runs import Run

ROUNDING = 5e-4  # m: a CVaR below this is printed as zero, and counts as within the bound
CONTACTS = {
    'walls': 'Walls',
    'things': 'Things that are not on the map',
    'obstacles': 'Named obstacles',
    'robots': 'Other robots',
    'ours': 'People, whom the robot moved towards',
    'theirs': 'People, in any other case',
}
AUDIT_HEADER = (
    *('Source', 'Ahead, s', 'Scored', 'Lost', 'CVaR, m', 'Bound, m'),
    *('Mean reach, m', 'Added reach, m'),
)


def first_and_last(run: Run) -> tuple[float, float, int] | None:
    """Return the seconds of the first and of the last lap, summed over routes, and their count.

    Only routes that were finished twice count, so that like is compared with like.
    """
    times = ([lap.seconds for lap in laps if lap.finished] for laps in run.routes().values())
    ends = [(each[0], each[-1]) for each in times if len(each) > 1]
    return (sum(a for a, _ in ends), sum(b for _, b in ends), len(ends)) if ends else None


def contacts_by_lap(run: Run) -> list[int | None]:
    """Return the contacts since the lap before, less those that people caused."""
    found: list[int | None] = []
    before = 0
    for counts in (lap.around.contacts for lap in run.laps):
        total = before if counts is None else sum(counts.values()) - counts.get('theirs', 0)
        found.append(None if counts is None else max(total - before, 0))
        before = total
    return found


def contact_rows(run: Run) -> list[tuple[str, str, str]]:
    """Return the contacts and least clearance for each kind of thing that there was."""
    if (last := run.last) is None or last.contacts is None:
        return []
    gaps = {**last.clearances}
    if 'people' in gaps:
        gaps |= dict.fromkeys(('ours', 'theirs'), gaps['people'])
    return [
        (label, str(last.contacts.get(kind, 0)), f'{gaps[kind]:.3f}')
        for kind, label in CONTACTS.items()
        if kind in gaps
    ]


def audit_verdict(run: Run) -> str:
    """Return a sentence on whether the risk bound held, or nothing if nothing was scored."""
    if not run.audit:
        return ''
    worst = max(run.audit, key=lambda row: row.cvar)
    if worst.cvar < ROUNDING:
        return 'The audit: the risk bound held for every source and look-ahead.'
    return (
        f'The audit: the risk bound has not held so far. At worst the CVaR is {worst.cvar:.3f} m '
        f'too high, for {worst.source} at {worst.look_ahead:g} s ahead, over {worst.scored:,} '
        'scores. The keep-outs widen until that is made up for.'
    )


def audit_rows(run: Run) -> list[tuple[str, ...]]:
    """Return the audit at the end of the run."""
    return [
        (
            *(row.source, f'{row.look_ahead:g}', f'{row.scored:,}', f'{row.lost:,}'),
            *(f'{value:+.3f}'.replace('-', '−') for value in (row.cvar, row.bound)),
            *(f'{value:.2f}' for value in (row.mean_reach, row.added_reach)),
        )
        for row in run.audit
    ]
