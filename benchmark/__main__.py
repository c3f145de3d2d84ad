"""`python -m benchmark [NAME ...]`: print each benchmark's tables, and save its figures."""

import argparse
import importlib
import json
import os
import platform
import sys
from pathlib import Path

from drmpc_nav.errors import DrmpcError

NAMES = (
    'whole_runs',
    'ticks',
    'peers',
    'latency',
    'busy_worker',
    'guard',
    'best_lap',
    'growth',
    'scaling',
    'many_goals',
    'maps',
    'zones',
    'lap_times',
    'barn',
    'dyna_barn',
    'gazebo',
    'scans',
    'scan_time',
    'lidars',
    'driven',
    'unlisted',
    'low_things',
    'cloud_time',
    'crowds',
    'crowd_rivals',
    'busy_ways',
    'margins',
    'throng',
    'fleet',
    'flats',
    'meetings',
    'cars',
    'warehouse',
    'held_out',
    'forecasts',
    'recordings',
    'kills',
    'rounds',
    'real_time',
    'disturbed',
    'real_base',
)
WITH_DATA = (
    'crowd_rivals',
    'rounds',
    'real_time',
    'maps',
    'zones',
    'lap_times',
    'barn',
    'dyna_barn',
    'gazebo',
    'scans',
    'scan_time',
    'driven',
    'crowds',
    'held_out',
    'forecasts',
    'recordings',
)


def main() -> None:
    """Run the benchmarks that were asked for."""
    parser = argparse.ArgumentParser('python -m benchmark', description=__doc__)
    parser.add_argument(
        'names', nargs='*', metavar='NAME', help=f'of {", ".join(NAMES)}; default all'
    )
    parser.add_argument(
        '--out', type=Path, default=Path('out/benchmark'), help='for JSON and plots'
    )
    parser.add_argument(
        '--data', type=Path, default=Path('data'), help='the public maps and recordings'
    )
    parser.add_argument(
        '--gazebo', type=Path, metavar='PREFIX', help='the conda prefix that holds Gazebo'
    )
    args = parser.parse_args()
    if unknown := set(args.names) - set(NAMES):
        parser.error(f"'{min(unknown)}' is not one of {', '.join(NAMES)}")
    args.out.mkdir(parents=True, exist_ok=True)
    options = {'growth': (args.out / 'growth.png',), **dict.fromkeys(WITH_DATA, (args.data,))}
    options['scans'] = args.data, args.out / 'scans.png'
    options['crowd_rivals'] = args.data, args.out / 'crowd_rivals.png'
    options['gazebo'], options['cars'] = (args.data, args.gazebo), (args.gazebo,)
    options['low_things'] = (args.gazebo,)
    print(f'{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n')
    for name in args.names or NAMES:
        print(f'## {name}\n', flush=True)
        if name == 'gazebo' and not (args.names or args.gazebo):
            print('no --gazebo PREFIX was given, so it is left out\n')
            continue
        if name in WITH_DATA and not args.data.exists():
            print(f'{args.data} is absent, so the public data is left out\n')
        try:
            figures = importlib.import_module(f'benchmark.{name}').run(*options.get(name, []))
        except DrmpcError as error:
            sys.exit(f'error: {error}')
        (args.out / f'{name}.json').write_text(json.dumps(figures, indent=1, default=float))


if __name__ == '__main__':
    main()
