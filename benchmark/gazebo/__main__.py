"""Drive single BARN worlds in Gazebo."""

import argparse
import sys
from pathlib import Path

from joblib import Parallel, delayed

from benchmark import barn
from benchmark.gazebo.sets import set_row, sets_of, world_row
from benchmark.gazebo.simulation import require_gazebo
from benchmark.gazebo.trial import Options, drive
from benchmark.measure import table
from drmpc_nav.errors import DrmpcError, InputError


def main() -> None:
    """Run the worlds that were asked for."""
    parser = argparse.ArgumentParser('python -m benchmark.gazebo', description=__doc__)
    parser.add_argument('prefix', type=Path, help='the conda prefix that holds Gazebo')
    parser.add_argument('data', type=Path, help='the folder that holds barn/barn_even.npz')
    parser.add_argument(
        'worlds', nargs='+', metavar='WORLD', help='an even number, or a set: public, winding, ros'
    )
    parser.add_argument('--true-pose', action='store_true', help='in place of the odometry')
    parser.add_argument('--auto', action='store_true', help='with robot.tracking_margin: auto')
    parser.add_argument('--ros', action='store_true', help='through the planner node, over DDS')
    parser.add_argument(
        '--trace', type=Path, metavar='FILE.npz', help='for several worlds, FILE_WORLD.npz'
    )
    parser.add_argument('--seed', type=int, default=0, help="of the sensors' errors")
    parser.add_argument('--jobs', type=int, default=-1, help='worlds at once; default one a core')
    args = parser.parse_args()
    if args.seed < 0 or not args.jobs:
        parser.error('--seed must be 0 or more, and --jobs cannot be 0')
    try:
        _drive_all(args)
    except (DrmpcError, OSError) as error:
        sys.exit(f'error: {error}')


def _drive_all(args: argparse.Namespace) -> None:
    prefix, found = require_gazebo(args.prefix), barn.worlds(args.data)
    known = {str(number): [number] for number in found}
    known.update(sets_of({number: length for number, (_, length) in found.items()}))
    if unknown := set(args.worlds) - set(known):
        raise InputError(
            f"'{min(unknown)}' is not an even number up to {max(found)}, public, winding or ros"
        )
    files = dict.fromkeys((number for word in args.worlds for number in known[word]), args.trace)
    if args.trace and not args.trace.parent.is_dir():
        raise InputError(f'--trace: there is no folder {args.trace.parent}')
    if args.trace and len(files) > 1:
        files = {number: args.trace.with_stem(f'{args.trace.stem}_{number}') for number in files}
    options = Options(args.true_pose, args.ros, args.seed, args.auto)
    results = Parallel(args.jobs if len(files) > 1 else 1)(
        delayed(drive)(prefix, *found[number], options, file) for number, file in files.items()
    )
    table([world_row(*each) for each in zip(files, results, strict=True)])
    if len(results) > 1:
        table([set_row('all', results)])


if __name__ == '__main__':
    main()
