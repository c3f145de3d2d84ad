"""What `drmpc replay` does and prints when it shadows a robot."""

import argparse

from tqdm import tqdm

from drmpc_nav.cli import laps
from drmpc_nav.files.bags import Bag
from drmpc_nav.report.lidars import blind_warnings
from drmpc_nav.report.runs import load_run
from drmpc_nav.sim.bag_setup import Setup
from drmpc_nav.sim.shadow import PASSES, shadow

SHOWN = 5  # stops listed


def shadow_bag(args: argparse.Namespace, bag: Bag, setup: Setup) -> None:
    """Shadow a bag, and say what was taken from it and what came out."""
    print(f'shadowing {bag.path}', *setup.taken, sep='\n  ', flush=True)
    total = PASSES * bag.counts[setup.topics['odom']]
    with tqdm(
        total=total, leave=False, disable=None, bar_format='{l_bar}{bar}| {remaining}'
    ) as bar:
        shadow(bag, setup, args.out, bar.update)
    run = load_run(args.out)
    assert run.shadow is not None
    for warning in [*blind_warnings(run.lidars), *run.shadow.warnings]:
        laps.warn(warning)
    print(run.shadow.verdict)
    stops = run.shadow.stops
    for stop in stops[:SHOWN]:
        print(f'  at {stop.began:.1f} s, for {stop.seconds:.1f} s: {"; ".join(stop.reasons)}')
    if len(stops) > SHOWN:
        print(f'  and {len(stops) - SHOWN} more')
    laps.print_lidars(run.lidars)
    laps.point_to_results(args)
