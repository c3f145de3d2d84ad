"""`python -m benchmark [NAME ...]`: print each benchmark's tables, and save its figures."""

import argparse
import importlib
import json
import os
import platform
from pathlib import Path

NAMES = (
    'whole_runs',
    'ticks',
    'peers',
    'latency',
    'guard',
    'best_lap',
    'growth',
    'maps',
    'lap_times',
    'barn',
    'scans',
    'unlisted',
    'crowds',
    'crowd_rivals',
    'throng',
    'fleet',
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
    'lap_times',
    'barn',
    'scans',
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
    args = parser.parse_args()
    if unknown := set(args.names) - set(NAMES):
        parser.error(f"'{min(unknown)}' is not one of {', '.join(NAMES)}")
    args.out.mkdir(parents=True, exist_ok=True)
    options = {'growth': (args.out / 'growth.png',), **dict.fromkeys(WITH_DATA, (args.data,))}
    options['scans'] = args.data, args.out / 'scans.png'
    options['crowd_rivals'] = args.data, args.out / 'crowd_rivals.png'
    print(f'{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n')
    for name in args.names or NAMES:
        print(f'## {name}\n', flush=True)
        if name in WITH_DATA and not args.data.exists():
            print(f'{args.data} is absent, so the public data is left out\n')
        figures = importlib.import_module(f'benchmark.{name}').run(*options.get(name, []))
        (args.out / f'{name}.json').write_text(json.dumps(figures, indent=1, default=float))


if __name__ == '__main__':
    main()
