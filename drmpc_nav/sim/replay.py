"""A recording's inputs through the planner, with no ROS."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from drmpc_nav.errors import InputError
from drmpc_nav.files.bags import Bag, BagMessage
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.hosting.inputs import Inputs
from drmpc_nav.hosting.journal import Journal
from drmpc_nav.hosting.messages import Transform, command_of, header_of
from drmpc_nav.hosting.stamping import Waiting, ground_frames, transform_at
from drmpc_nav.hosting.transform_tree import TransformTree
from drmpc_nav.planning import Command, LapResult, Status
from drmpc_nav.scenario import Scenario
from drmpc_nav.sim.bag_topics import TRANSFORMS, choose_topics, player_options
from drmpc_nav.world.senses import FOREIGN_CLOCK

__all__ = ['Comparison', 'choose_topics', 'player_options', 'replay_laps']

SAME_COMMAND = 1e-6  # m/s², m/s and rad/s
_COMMANDS = ('cmd_accel', 'cmd_vel')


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
    with Journal(scenario, out, on_warning) as journal:
        player = _Player(journal, scenario, comparison, on_warning)
        # A recorder may hear the static transforms long after the first scans.
        for each in bag.messages([topics['tf_static']] if 'tf_static' in topics else []):
            player.play('tf_static', each.message, 0)
        player.has_transforms = any(role in topics for role in TRANSFORMS)
        for topic, logged, message in _in_order(bag, topics):
            for role in (role for role, name in topics.items() if name == topic):
                player.play(role, message, logged)
                yield from player.take_laps()
        player.finish()
        yield from player.take_laps()


class _Player:
    """Treats messages as the node does, with the bag's log time for the clock."""

    def __init__(
        self,
        journal: Journal,
        scenario: Scenario,
        comparison: Comparison,
        warn: Callable[[str], None],
    ) -> None:
        self._journal, self._scenario = journal, scenario
        self._comparison, self._warn = comparison, warn
        self.has_transforms, self._tree = False, TransformTree()
        self._inputs = Inputs(journal.planner, scenario, self._lookup, self._tree.find)
        self._waiting = Waiting(self._inputs.placer.awaits, lambda: self._time)
        self._time, self._odometry_frame = 0.0, ''
        self._last: int | None = None  # the newest odometry's stamp
        self._map: Any = None  # one that waits for its transform, for as long as that takes
        self._laps: list[LapResult] = []

    def play(self, role: str, message: Any, logged: int) -> None:
        inputs, robot, last = self._inputs, self._scenario.robot, self._last
        self._time, hold = logged / 1e9, partial(self._waiting.put, role, message=message)
        if role in TRANSFORMS:
            self._tree.add(message, static=role == 'tf_static')
        elif role == 'map':
            self._map = message
        self._waiting.release()
        if self._map is not None and not inputs.placer.awaits(self._map, latest=True):
            self._pass_map()
        if role == 'odom':
            self._last = stamp_of(message.header.stamp)
            self._odometry_frame = message.header.frame_id
            hold(self._step, awaits=inputs.body.awaits)
        elif role in (robot.scans or ()):
            hold(partial(inputs.scans.take, role), awaits=partial(inputs.scans.awaits, role))
        elif role in (robot.tracks or ()):
            hold(partial(inputs.tracks.take, role))
        elif role.startswith('obstacles/'):
            hold(partial(inputs.position, role.partition('/')[2]))
        elif role == 'goal_pose':
            hold(partial(self._warning, inputs.goal))
        elif role in _COMMANDS and last is not None:
            self._comparison.recorded.setdefault(last, command_of(message))
        elif role == '/clock':
            self._idle(stamp_of(message.clock))

    def take_laps(self) -> list[LapResult]:
        laps, self._laps = self._laps, []
        return laps

    def finish(self) -> None:
        comparison, refusals = self._comparison, self._inputs.refusals
        if self._map is not None:
            self._pass_map()
        comparison.status = self._journal.planner.status
        if self._last is not None and self._last not in comparison.recorded:
            comparison.ours.pop(self._last, None)  # the bag ends before its answer
        for source, count in refusals.counts.items():
            self._warn(f'{count} messages on {source} were left out; {refusals.reasons[source]}')

    def _step(self, message: Any) -> None:
        if command := self._inputs.odometry(message, None):
            self._comparison.ours.setdefault(stamp_of(message.header.stamp), command)
        self._laps += self._journal.update(stamp_of(message.header.stamp))

    def _idle(self, now: int) -> None:
        """Let the planner act where odometry was lost, as it did."""
        if self._last is not None and 0 < now - self._last < FOREIGN_CLOCK * 1e9:
            self._journal.planner.idle(now / 1e9)

    def _pass_map(self) -> None:
        message, self._map = self._map, None
        self._warning(self._inputs.map, message)

    def _warning(self, take: Callable[[Any], None], message: Any) -> None:
        try:
            take(message)
        except InputError as error:
            self._warn(str(error))

    def _lookup(self, frame: str, stamp: int) -> Transform:
        target, fixed = self._scenario.frame.lstrip('/'), ground_frames(self._odometry_frame)
        try:
            if not self.has_transforms:
                raise InputError('the bag has no transforms')
            return transform_at(self._tree.find, target, frame, stamp, fixed)
        except InputError as error:
            advice = f'; try --set frame={frame}' * (frame in fixed)
            raise type(error)(f'{error}{advice}') from None


def _in_order(bag: Bag, topics: Mapping[str, str]) -> Iterator[BagMessage]:
    """Among messages logged at one instant, as on simulated time, put causes before effects."""
    ranks = {name: (role == 'odom') + 2 * (role in _COMMANDS) for role, name in topics.items()}
    transforms = {topics[role] for role in TRANSFORMS if role in topics}

    def rank(each: BagMessage) -> tuple[float, int]:
        if header := header_of(each.message):
            return stamp_of(header.stamp), ranks[each.topic]
        return -math.inf if each.topic in transforms else math.inf, ranks[each.topic]

    for _, group in itertools.groupby(bag.messages(ranks), key=lambda each: each.log_time_ns):
        yield from sorted(group, key=rank)
