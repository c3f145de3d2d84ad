"""The `drmpc` command. Exit status: 0 done, 1 the job failed, 2 bad input."""

import argparse
import gc
import importlib
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from drmpc_nav import __version__
from drmpc_nav.errors import DrmpcError

COMMANDS = ('sim', 'run', 'planner', 'simulator', 'guard', 'keepout', 'replay', 'compare', 'report')
NODES = ('planner', 'simulator', 'guard')
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    # The matrices are small, so BLAS threads only add jitter. Read when numpy is first imported.
    for variable in ('OMP_NUM_THREADS', 'OPENBLAS_NUM_THREADS'):
        os.environ.setdefault(variable, '1')
    words = list(sys.argv[1:] if argv is None else argv)
    ros_arguments: list[str] = []
    if words and words[0] in NODES and '--ros-args' in words:
        split = words.index('--ros-args')
        words, ros_arguments = words[:split], words[split:]
    try:
        with _lasting() if argv is None else nullcontext():
            parser = _parser(words)
        args = parser.parse_args(words)
        args.ros_arguments = ros_arguments
        return int(args.main(args))
    except DrmpcError as error:
        print(f'error: {error}', file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        print('interrupted', file=sys.stderr)
        return INTERRUPTED
    except OSError as error:
        print(f'error: {error}', file=sys.stderr)
        return 1


@contextmanager
def _lasting() -> Iterator[None]:
    """Spare the collector what a block imports: while it loads, during a tick, and at the exit."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _parser(words: list[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser('drmpc', description='Risk-bounded iterative learning MPC.')
    parser.add_argument('--version', action='version', version=__version__)
    commands = parser.add_subparsers(required=True, metavar='COMMAND')
    # Loading only the command that was asked for keeps a node's start short.
    for name in words[:1] if words and words[0] in COMMANDS else COMMANDS:
        module = importlib.import_module(f'drmpc_nav.cli.{name}')
        command = commands.add_parser(name, help=module.HELP, description=module.HELP)
        module.add_arguments(command)
        command.add_argument(
            '--set',
            action='append',
            default=[],
            metavar='KEY=VALUE',
            help='override a scenario key; repeatable',
        )
        command.set_defaults(main=module.main)
    return parser
