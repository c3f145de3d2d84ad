"""`drmpc planner`."""

import argparse
from functools import partial

from drmpc_nav.ros import require_ros
from drmpc_nav.scenario import parse_settings

HELP = 'run the planner node; give it a scenario with --ros-args --params-file FILE'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add nothing: the node's options are ROS parameters."""


def main(args: argparse.Namespace) -> int:
    """Run the command."""
    require_ros()
    from drmpc_nav.ros.planner_node import PlannerNode
    from drmpc_nav.ros.process import run_node

    run_node(partial(PlannerNode, parse_settings(args.set)), args.ros_arguments)
    return 0
