"""What the commands that drive laps share: their arguments, progress bar, table and report."""

import argparse
import statistics
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from drmpc_nav.errors import InputError
from drmpc_nav.files.record import FILE_NAME, read_record, record_version
from drmpc_nav.report.lidars import Lidar, lidars_of
from drmpc_nav.scenario import Scenario, load_scenario, parse_settings

_HEADER = '       cost  ticks  samples  median ms  max ms  rebuild ms  fallbacks  stops'


def add_scenario_and_out(parser: argparse.ArgumentParser) -> None:
    """Add the scenario and the output folder."""
    parser.add_argument(
        'scenario',
        nargs='?',
        default='paper.yaml',
        help='a scenario file, or the name of a shipped one (default: paper.yaml)',
    )
    parser.add_argument(
        '--out', type=Path, default=Path('out'), metavar='DIR', help='the folder for the results'
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add those, and the report's options."""
    add_scenario_and_out(parser)
    parser.add_argument('--animation', action='store_true', help='also write an animation')
    parser.add_argument('--no-report', action='store_true', help='write run.json alone')


def scenario_to_simulate(args: argparse.Namespace) -> Scenario:
    """Return the scenario that the arguments name. Raises InputError."""
    scenario = load_scenario(args.scenario, parse_settings(args.set))
    if not scenario.laps:
        raise InputError('laps: 0 means no end, and this command needs one; use --set laps=10')
    return scenario


def progress_bar(laps: int | None) -> tqdm:
    """Return a bar that counts laps, and is silent when nobody watches."""
    return tqdm(total=laps, unit='lap', leave=False, disable=None, miniters=0, smoothing=0)


def warn(line: str) -> None:
    """Print a warning without breaking the progress bar."""
    tqdm.write(f'warning: {line}', file=sys.stderr)


@contextmanager
def reporting(args: argparse.Namespace) -> Iterator[None]:
    """Show the laps that the block records, also when it fails or is interrupted."""
    earlier = record_version(args.out)
    try:
        yield
    finally:
        if record_version(args.out) != earlier:
            _conclude(args)


def _conclude(args: argparse.Namespace) -> None:
    record = read_record(args.out)
    laps, timed = record['laps'], record['scenario'].get('cost.objective') == 'time'
    if not laps:
        if record.get('outcome', {}).get('stop'):  # it never set off, and the report says why
            point_to_results(args)
        return
    print(_line('lap', 'seconds', _HEADER, timed))
    for number, lap in enumerate(laps, 1):
        line = _line(f'{number:3d}', f'{lap["seconds"]:7.1f}', _row(lap), timed)
        print(line + ('' if lap['reached_goal'] else '  unfinished'))
    if least := laps[-1].get('clearances'):
        counts = (f'{count} {kind}' for kind, count in laps[-1]['contacts'].items() if count)
        gaps = ', '.join(f'{kind} {gap:.2f} m' for kind, gap in least.items())
        print(f'contacts: {", ".join(counts) or "none"}; least clearance: {gaps}')
    print_lidars(lidars_of(record))
    point_to_results(args)


def print_lidars(lidars: list[Lidar]) -> None:
    """Say what was found out about each lidar."""
    for lidar in lidars:
        print(f'the lidar on {lidar.source}:', *lidar.lines, sep='\n  ')


def point_to_results(args: argparse.Namespace) -> None:
    """Name the record, and write and name the report if one is wanted."""
    print(f'record: {args.out / FILE_NAME}', flush=True)
    if not args.no_report:
        from drmpc_nav.report import write_report

        print(f'report: {write_report(args.out, animation=args.animation)}')


def _line(number: str, seconds: str, rest: str, timed: bool) -> str:
    return f'{number}  {seconds} {rest}' if timed else f'{number} {rest}  {seconds}'


def _row(lap: dict[str, Any]) -> str:
    times = lap['solve_ms'] or [0.0]
    samples = min((each['samples'] for each in lap['obstacles'].values()), default=0)
    return (
        f'{lap["cost"]:11.3f} {len(lap["inputs"]):6d} {samples:8d} '
        f'{statistics.median(times):10.2f} {max(times):7.2f} {lap["rebuild_ms"]:11.1f} '
        f'{lap["fallback_ticks"]:10d} {lap["stops"]:6d}'
    )
