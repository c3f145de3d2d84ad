"""`drmpc guard`."""

import argparse
import sys

from drmpc_nav.ros import require_ros

HELP = 'run the guard node, which stops the base if the planner freezes or dies'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add nothing: it needs only the planner's namespace and remappings, after --ros-args."""


def main(args: argparse.Namespace) -> int:
    """Run the command."""
    require_ros()
    from drmpc_nav.ros.guard.node import GuardNode
    from drmpc_nav.ros.process import run_node

    if args.set:
        print('warning: --set is ignored: the planner tells the guard its base', file=sys.stderr)
    run_node(lambda _: GuardNode(), args.ros_arguments)
    return 0
