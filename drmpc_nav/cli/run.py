"""`drmpc run`."""

import argparse

from drmpc_nav.causes import Kind, kind_of
from drmpc_nav.cli import laps
from drmpc_nav.planning import State, Status
from drmpc_nav.sim.headless import run_laps

HELP = 'drive the laps of a scenario with no ROS'
add_arguments = laps.add_arguments

_LASTING = Kind.WIDE_KEEP_OUTS, Kind.OBSTRUCTED  # waits that could be taken for a hang


def main(args: argparse.Namespace) -> int:
    """Run the command."""
    scenario, said = laps.scenario_to_simulate(args), set()

    def on_status(status: Status) -> None:
        waits = status.state == State.WAITING and kind_of(status.reason) in _LASTING
        if waits and status.gist not in said:
            said.add(status.gist)
            laps.warn(str(status))

    with laps.reporting(args), laps.progress_bar(scenario.laps) as bar:
        for lap in run_laps(scenario, args.out, laps.warn, on_status):
            bar.update(lap.reached_goal)
    return 0
