"""A recording's inputs through the planner, with no ROS."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from drmpc_nav.errors import InputError
from drmpc_nav.files.bags import Bag
from drmpc_nav.hosting.journal import Journal
from drmpc_nav.hosting.messages import command_of
from drmpc_nav.planning import Command, LapResult, Status
from drmpc_nav.scenario import Scenario
from drmpc_nav.sim.bag_topics import COMMANDS, choose_topics, player_options
from drmpc_nav.sim.player import Player

__all__ = ['Comparison', 'choose_topics', 'has_laps', 'player_options', 'replay_laps']

SAME_COMMAND = 1e-6  # m/s², m/s and rad/s
_OUR_TOPICS = ('progress', 'cmd_vel/_heartbeat', 'cmd_accel/_heartbeat')
_NAV2_TOPICS = ('local_costmap/costmap', 'behavior_tree_log', 'cmd_vel_nav', 'local_plan')


@dataclass
class Comparison:
    """The planner's commands beside the recorded ones, by the stamp of their odometry."""

    ours: dict[int, Command] = field(default_factory=dict)
    recorded: dict[int, Command] = field(default_factory=dict)
    status: Status | None = None  # the planner's, when the bag ended

    def differences(self, velocities: bool) -> list[tuple[int, float]]:
        """Return the stamp and size of each difference. A missing command counts as zero."""

        def values(commands: dict[int, Command], stamp: int) -> tuple[float, ...]:
            command = commands.get(stamp)
            if command is None:
                return (0.0,) * (3 if velocities else 2)
            return command.twist if velocities else tuple(command.accel)

        stamps = sorted(self.ours.keys() | self.recorded.keys())
        sizes = (math.dist(values(self.ours, at), values(self.recorded, at)) for at in stamps)
        return [pair for pair in zip(stamps, sizes, strict=True) if not pair[1] <= SAME_COMMAND]


def replay_laps(
    bag: Bag,
    topics: Mapping[str, str],
    scenario: Scenario,
    out: Path | None,
    comparison: Comparison,
    on_warning: Callable[[str], None],
) -> Iterator[LapResult]:
    """Yield each lap as it ends, and fill `comparison`. The scenario's memory is left alone."""
    scenario = replace(scenario, laps=0, memory='')
    ended: list[LapResult] = []

    def on_answer(stamp: int, command: Command | None) -> None:
        if command:
            comparison.ours.setdefault(stamp, command)
        ended.extend(journal.update(stamp))

    with Journal(scenario, out, on_warning) as journal:
        player = Player(journal.planner, scenario, on_warning, on_answer)
        for role, message in player.play(bag, topics):
            if role in COMMANDS and player.last is not None:
                comparison.recorded.setdefault(player.last, command_of(message))
            yield from ended
            ended.clear()
        comparison.status = journal.planner.status
        if player.last is not None and player.last not in comparison.recorded:
            comparison.ours.pop(player.last, None)  # the bag ends before its answer


def has_route(scenario: Scenario) -> bool:
    """Whether a scenario says where to drive."""
    return bool(scenario.start or scenario.goal or scenario.stations)


def has_laps(bag: Bag, scenario: Scenario, choices: Sequence[str] = ()) -> bool:
    """Whether the recorded robot was driving our laps, so that commands can be compared.

    It was if the scenario has a route. Where the goals are the bag's, the bag must have commands
    too. Topics that only our planner or only Nav2 has then decide, or else a finished lap.
    """
    if has_route(scenario):
        return True
    try:
        topics = choose_topics(bag, scenario, choices)
    except InputError:
        return False
    heard = {role for role, name in topics.items() if bag.counts[name]}
    if 'goal_pose' not in heard or heard.isdisjoint(COMMANDS):
        return False
    for ours, marks in ((True, _OUR_TOPICS), (False, _NAV2_TOPICS)):
        if any(name.endswith(f'/{each}') for name in bag.topics for each in marks):
            return ours
    laps = replay_laps(bag, topics, scenario, None, Comparison(), lambda _: None)
    return any(lap.reached_goal for lap in laps)
