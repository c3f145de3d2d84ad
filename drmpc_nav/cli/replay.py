"""`drmpc replay`."""

import argparse
from pathlib import Path

from drmpc_nav.causes import Kind, kind_of
from drmpc_nav.cli import laps
from drmpc_nav.cli.shadow import shadow_bag
from drmpc_nav.errors import DrmpcError
from drmpc_nav.files.bags import Bag
from drmpc_nav.scenario import Scenario, load_scenario, parse_settings
from drmpc_nav.sim.bag_setup import set_up
from drmpc_nav.sim.replay import Comparison, choose_topics, has_laps, has_route, replay_laps

HELP = 'play a bag through the planner with no ROS: shadow a real robot, or compare the commands'
SHOWN = 5  # differences listed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument('bag', type=Path, help='a rosbag2 folder, or a bare .mcap or .db3 file')
    laps.add_arguments(parser)
    parser.add_argument(
        '--topic',
        action='append',
        default=[],
        metavar='OURS=THEIRS',
        help='read a topic under another name, as in odom=/base/odometry; repeatable',
    )
    parser.add_argument(
        '--shadow',
        action=argparse.BooleanOptionalAction,
        help='shadow a robot that did not obey this planner, or compare the commands of one that '
        'did (default: as the scenario and the bag suggest)',
    )


def main(args: argparse.Namespace) -> int:
    """Run the command."""
    settings = parse_settings(args.set)
    scenario = load_scenario(args.scenario, settings)
    with Bag(args.bag) as bag:
        compared = has_laps(bag, scenario, args.topic) if args.shadow is None else not args.shadow
        if compared:
            _compare(args, bag, scenario)
        else:
            shadow_bag(args, bag, set_up(bag, scenario, args.topic, settings))
    return 0


def _compare(args: argparse.Namespace, bag: Bag, scenario: Scenario) -> None:
    comparison = Comparison()
    ended = strayed = finished = 0

    def warn(line: str) -> None:
        if kind_of(line) != Kind.LEFT_PLAN:  # its advice is for live robots; a count follows
            laps.warn(line)

    with laps.reporting(args), laps.progress_bar(None) as bar:
        topics = choose_topics(bag, scenario, args.topic)
        for lap in replay_laps(bag, topics, scenario, args.out, comparison, warn):
            ended, strayed = ended + 1, strayed + bool(lap.replans)
            finished += lap.reached_goal
            bar.update(lap.reached_goal)
        if strayed:
            hint = '' if has_route(scenario) else '; if something else drove it, use --shadow'
            laps.warn(f'the recorded robot left its plan in {strayed} of {ended} laps{hint}')
        for warning in bag.warnings:
            laps.warn(warning)
        print(f'read {bag.counts[topics["odom"]]} messages on {topics["odom"]}')
    _print(comparison, velocities=not scenario.robot.takes_accel)
    if not finished:
        raise DrmpcError(
            f'the recorded robot finished no lap; the planner was left {comparison.status}'
        )


def _print(comparison: Comparison, velocities: bool) -> None:
    if not comparison.recorded:
        print('the bag holds no commands to compare with')
        return
    differences = comparison.differences(velocities)
    unit = 'm/s and rad/s' if velocities else 'm/s²'
    total = len(comparison.ours.keys() | comparison.recorded.keys())
    print(f'{len(differences)} of {total} commands differ from the recorded ones')
    for stamp, size in differences[:SHOWN]:
        print(f'  at {stamp / 1e9:.3f} s, by {size:.3g} {unit}')
    if len(differences) > SHOWN:
        stamp, size = max(differences, key=lambda each: each[1])
        print(f'  the largest is at {stamp / 1e9:.3f} s, by {size:.3g} {unit}')
