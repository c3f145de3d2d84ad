"""warehouse.yaml over five seeds: the last round against the first, with stored laps and without.

Run it as `python -m benchmark.warehouse [FOLDER]`; the folder keeps each seed's record.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any
from unittest import mock

from joblib import Parallel, delayed

from benchmark.measure import table
from drmpc_nav.files.record import read_record
from drmpc_nav.mpc.safe_set import SafeSet
from drmpc_nav.mpc.winner import Winner
from drmpc_nav.report.outcomes import contacts_by_lap, first_and_last
from drmpc_nav.report.runs import load_run
from drmpc_nav.route import preparation
from drmpc_nav.route.routes import Knowledge
from drmpc_nav.scenario import load_scenario
from drmpc_nav.sim.headless import run_laps

SEEDS = range(5)
WANTED = 20.0  # % by which the last round, out and back, is to be quicker than the first


def drive(seed: int, folder: Path) -> dict[str, Any]:
    """Return one seed's figures, read from its record."""
    laps = list(run_laps(load_scenario('warehouse.yaml', {'seed': seed}), folder))
    record = load_run(folder)
    rounds, end = first_and_last(record), record.laps[-1].around
    assert rounds is not None and end.contacts is not None
    return {
        'seed': seed,
        'laps, s': ', '.join(f'{lap.seconds:.1f}' for lap in laps),
        'first round, s': rounds[0],
        'last round, s': rounds[1],
        'quicker, %': 100 * (1 - rounds[1] / rounds[0]),
        'contacts of ours': sum(filter(None, contacts_by_lap(record))),
        'theirs': end.contacts['theirs'],
        'least clearance, m': min(end.clearances.values()),
    }


def without_stored_laps(seed: int, folder: Path) -> dict[str, Any]:
    """Do the same with searches that begin from no lap. What the lidar has seen is still kept."""
    with mock.patch.object(preparation, 'still_safe', lambda *_: Knowledge(SafeSet())):
        return drive(seed, folder)


def run(folder: Path | None = None) -> dict[str, Any]:
    """Print and return the figures."""
    with tempfile.TemporaryDirectory() as scratch:
        folders = {seed: (folder or Path(scratch)) / f'seed{seed}' for seed in SEEDS}
        rows = Parallel(-1)(delayed(drive)(*each) for each in folders.items())
        laps = [lap for each in folders.values() for lap in read_record(each)['laps']]
        bare = Parallel(-1)(delayed(without_stored_laps)(a, Path(scratch, str(a))) for a in SEEDS)
    for row, other in zip(rows, bare, strict=True):
        row['with no stored laps, s'] = other['last round, s']
    table(rows)
    won = Counter(winner for lap in laps for winner in lap['winners'])
    table([ticks := {f'ticks {each.value}': won[each.value] for each in Winner}])
    first, last = (sum(row[f'{which} round, s'] for row in rows) for which in ('first', 'last'))
    quicker, ours = 100 * (1 - last / first), sum(row['contacts of ours'] for row in rows)
    met = quicker >= WANTED and not ours
    verdict = 'met' if met else 'missed'
    print(f'Over all seeds: {quicker:.1f}% quicker, {ours} contacts of ours; the aim is {verdict}.')
    return {'seeds': rows, **ticks, 'quicker, %': quicker, 'contacts of ours': ours, 'met': met}


if __name__ == '__main__':
    sys.exit(not run(*map(Path, sys.argv[1:2]))['met'])
