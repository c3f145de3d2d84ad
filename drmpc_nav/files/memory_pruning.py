"""Which laps a memory file keeps, so that its size and the time to open it level off."""

import sqlite3
from collections import Counter

NEWEST = 1024  # laps that are kept whatever their route,
REPEATED = 1024  # and older ones of routes that were driven more than once
SLACK = 256  # laps more, before any is dropped


def prune(database: sqlite3.Connection) -> bool:
    """Drop laps within the caller's transaction, if there are too many; return whether it did.

    The older ones are shared out evenly: each route's newest first, then its second newest.
    """
    if database.execute('SELECT count(*) FROM laps').fetchone()[0] <= NEWEST + REPEATED + SLACK:
        return False
    query = 'SELECT id, start_x, start_y, goal_x, goal_y FROM laps ORDER BY id DESC'
    laps = [(row[0], row[1:]) for row in database.execute(query)]
    counts, newer, ranked = Counter(route for _, route in laps), Counter[object](), []
    for number, route in laps:
        newer[route] += 1
        ranked.append((counts[route] == 1, newer[route], -number))
    dropped = [(-number,) for *_, number in sorted(ranked[NEWEST:])[REPEATED:]]
    database.executemany('DELETE FROM laps WHERE id = ?', dropped)
    return True


def shrink(database: sqlite3.Connection) -> None:
    """Give back the file's free pages, if they are most of it. Raises sqlite3.Error."""
    free, pages = (
        database.execute(f'PRAGMA {a}_count').fetchone()[0] for a in ('freelist', 'page')
    )
    if 2 * free > pages:
        database.execute('VACUUM')
