"""`drmpc sim`."""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from tqdm import tqdm

from drmpc_nav.cli import laps
from drmpc_nav.errors import DrmpcError, InputError
from drmpc_nav.files.record import RunRecord, read_record, record_version
from drmpc_nav.ros import require_ros
from drmpc_nav.ros.parent_watchdog import end_with
from drmpc_nav.scenario import Scenario, flatten_scenario, write_values
from drmpc_nav.scenario.checks import check_route

HELP = 'drive the laps of a scenario with both nodes, as processes over DDS'
GRACE = 30.0  # s that a node gets to brake and save before it is killed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    laps.add_arguments(parser)
    parser.add_argument('--record', type=Path, metavar='BAG', help='write an MCAP bag of the run')


def main(args: argparse.Namespace) -> int:
    """Run the command."""
    scenario = laps.scenario_to_simulate(args)
    check_route(scenario)
    require_ros()
    if not {'ROS_AUTOMATIC_DISCOVERY_RANGE', 'ROS_LOCALHOST_ONLY'} & os.environ.keys():
        os.environ['ROS_AUTOMATIC_DISCOVERY_RANGE'] = 'LOCALHOST'
    if os.environ.get('ROS_DISTRO') == 'humble':  # which knows only the older variable
        local = os.environ.get('ROS_AUTOMATIC_DISCOVERY_RANGE') == 'LOCALHOST'
        os.environ.setdefault('ROS_LOCALHOST_ONLY', str(int(local)))
    RunRecord(args.out, scenario)  # refuses a bad folder before anything starts
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with laps.reporting(args):
        status = _run_nodes(scenario, args.out, args.record)
    if status not in (0, DrmpcError.exit_status, InputError.exit_status):
        raise DrmpcError(f'a node ended unexpectedly, with status {status}')
    return status


def _run_nodes(scenario: Scenario, out: Path, bag: Path | None) -> int:
    """Run until either node ends, and return its status; a node prints its own error."""
    with ExitStack() as stack:
        recorder = None
        if bag is not None:
            from drmpc_nav.ros.recorder import Recorder

            recorder = Recorder(bag, scenario)
            stack.callback(recorder.close)
        file = Path(stack.enter_context(tempfile.TemporaryDirectory())) / 'scenario.yaml'
        own = {'use_sim_time': True, 'out': str(out.resolve()), 'recorded': bag is not None}
        write_values(file, {**flatten_scenario(scenario), **own, 'run_id': f'run-{uuid.uuid4()}'})
        seen, nodes = record_version(out), [_start(name, file) for name in ('simulator', 'planner')]
        stack.callback(_stop, nodes)
        bar, look_again = stack.enter_context(laps.progress_bar(scenario.laps)), 0.0
        shown = 0
        while not (ended := [node.returncode for node in nodes if node.poll() is not None]):
            recorder.spin(0.05) if recorder else time.sleep(0.05)
            bar.update(0)  # its clock runs on between laps
            if time.monotonic() > look_again and record_version(out) != seen:
                began, seen = time.monotonic(), record_version(out)
                shown = _show_progress(bar, out, shown, scenario.laps)
                look_again = began + 20 * (time.monotonic() - began)
        if not ended[0] and nodes[0].poll() is None:
            raise DrmpcError('the planner was stopped before the laps were done')
    return ended[0] or nodes[1].returncode  # the planner may yet have failed to save


def _show_progress(bar: tqdm, out: Path, shown: int, total: int) -> int:
    """Move the bar on, or with no terminal print a line; return how many laps are finished."""
    times = [lap['seconds'] for lap in read_record(out)['laps'] if lap['reached_goal']]
    if len(times) > shown and bar.disable:
        print(f'lap {len(times)} of {total}: {times[-1]:.1f} s', file=sys.stderr, flush=True)
    elif len(times) > shown:
        bar.set_postfix_str(f'last lap {times[-1]:.1f} s', refresh=False)
        bar.update(len(times) - shown)
    return len(times)


def _start(name: str, parameters: Path) -> subprocess.Popen:
    options = [
        '--params-file',
        str(parameters),
        '--log-level',
        'warn',
        '--disable-external-lib-logs',
    ]
    command = [sys.executable, '-m', 'drmpc_nav', name, '--ros-args', *options]
    tie = partial(end_with, os.getpid())
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, preexec_fn=tie)


def _stop(nodes: list[subprocess.Popen]) -> None:
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    for node in nodes:
        node.terminate()
    for node in nodes:
        try:
            node.wait(GRACE)
        except subprocess.TimeoutExpired:
            node.kill()
            node.wait()
    signal.signal(signal.SIGINT, before)
