"""Shadow mode: what the planner makes of a real robot's recording, which does not obey it."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

from drmpc_nav.errors import InputError
from drmpc_nav.files.bags import Bag
from drmpc_nav.files.record import RunRecord, lidar_notes
from drmpc_nav.files.shadow_record import Shadowed, shadow_entry
from drmpc_nav.hosting.journal import Journal
from drmpc_nav.sim.bag_setup import Setup
from drmpc_nav.sim.onlooker import Onlooker
from drmpc_nav.sim.player import Player
from drmpc_nav.sim.rehearsal import Rehearsal, Standing

PASSES = 2  # through the bag: the way really driven must be known before goals are taken from it


def shadow(
    bag: Bag, setup: Setup, out: Path, on_odometry: Callable[[], object] = lambda: None
) -> None:
    """Write the record of a bag into `out`. Raises DrmpcError."""
    shadowed = Shadowed(str(bag.path), setup.taken, [*setup.guesses])
    scenario, warn = setup.scenario, shadowed.warnings.append

    def play(player: Player) -> None:
        for role, _ in player.play(bag, setup.topics):
            if role == 'odom':
                on_odometry()

    with closing(RunRecord(out, scenario)) as record:
        onlooker = Journal(scenario, None, warn, make=partial(Onlooker, shadowed)).planner
        play(Player(onlooker, scenario, warn))
        if not shadowed.way:
            topic = setup.topics['odom']
            raise InputError(
                f'{bag.path}: nothing on {topic} can be used: {onlooker.status.reason}'
            )
        standing = Journal(scenario, None, warn, make=Standing).planner
        assert isinstance(standing, Standing)
        play(Player(standing, scenario, warn, Rehearsal(shadowed, scenario, standing).catch_up))
        shadowed.warnings = list(dict.fromkeys([*shadowed.warnings, *bag.warnings]))
        notes = {**lidar_notes(onlooker.view().lidars), 'shadow': shadow_entry(shadowed, scenario)}
        record.save([], {}, notes=notes)
    record.check()
