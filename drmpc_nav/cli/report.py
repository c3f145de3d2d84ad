"""`drmpc report`."""

import argparse
from pathlib import Path

from drmpc_nav.errors import InputError
from drmpc_nav.files.record import FILE_NAME

HELP = 'write the report of a run from its record, be the run finished, killed or still going'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument(
        'folder',
        nargs='?',
        type=Path,
        default=Path('out'),
        metavar='DIR',
        help=f'the folder that holds {FILE_NAME} (default: out)',
    )
    parser.add_argument('--animation', action='store_true', help='also write an animation')


def main(args: argparse.Namespace) -> int:
    """Run the command."""
    from drmpc_nav.report import write_report

    folder = args.folder.parent if args.folder.name == FILE_NAME else args.folder
    if args.set:
        raise InputError('--set: a report has the scenario of its record, which cannot be changed')
    if not (folder / FILE_NAME).is_file():
        raise InputError(f'{folder}: holds no {FILE_NAME}; name the `out` folder of a run')
    print(f'report: {write_report(folder, args.animation, on_outcome=print)}')
    return 0
