"""Plays a bag's messages to a planner as the node would, with the log time for the clock."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from drmpc_nav.errors import InputError
from drmpc_nav.files.bags import Bag, BagMessage
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.hosting.inputs import Inputs
from drmpc_nav.hosting.messages import Transform, header_of
from drmpc_nav.hosting.stamping import Waiting, ground_frames, transform_at
from drmpc_nav.hosting.transform_tree import TransformTree
from drmpc_nav.planning import Command, Planner
from drmpc_nav.scenario import Scenario
from drmpc_nav.sim.bag_topics import COMMANDS, TRANSFORMS
from drmpc_nav.world.pose.odometry_monitor import FOREIGN_CLOCK


class Player:
    """`on_answer` is given each odometry's stamp, and the planner's answer to it."""

    def __init__(
        self,
        planner: Planner,
        scenario: Scenario,
        warn: Callable[[str], None],
        on_answer: Callable[[int, Command | None], None] = lambda *_: None,
    ) -> None:
        self._planner, self._scenario = planner, scenario
        self._warn, self._on_answer = warn, on_answer
        self._has_transforms, self._tree = False, TransformTree()
        self._inputs = Inputs(planner, scenario, self._lookup, self._tree.find)
        self._waiting = Waiting(self._inputs.placer.awaits, lambda: self._time)
        self._time, self._odometry_frame = 0.0, ''
        self.last: int | None = None  # the newest odometry's stamp
        self._map: Any = None  # one that waits for its transform, for as long as that takes

    def play(self, bag: Bag, topics: Mapping[str, str]) -> Iterator[tuple[str, Any]]:
        """Yield each message with its role once it is played, and at the end warn of refusals."""
        # A recorder may hear the static transforms long after the first scans.
        for each in bag.messages([topics['tf_static']] if 'tf_static' in topics else []):
            self._tree.add(each.message, static=True)
        self._has_transforms = any(role in topics for role in TRANSFORMS)
        for topic, logged, message in _in_order(bag, topics):
            for role in (role for role, name in topics.items() if name == topic):
                self._take(role, message, logged)
                yield role, message
        if self._map is not None:
            self._pass_map()
        refusals = self._inputs.refusals
        for source, count in refusals.counts.items():
            self._warn(f'{count} messages on {source} were left out; {refusals.reasons[source]}')

    def _take(self, role: str, message: Any, logged: int) -> None:
        inputs, robot = self._inputs, self._scenario.robot
        self._time, hold = logged / 1e9, partial(self._waiting.put, role, message=message)
        if role in TRANSFORMS:
            self._tree.add(message, static=role == 'tf_static')
        elif role == 'map':
            self._map = message
        self._waiting.release()
        if self._map is not None and not inputs.placer.awaits(self._map, latest=True):
            self._pass_map()
        if role == 'odom':
            self.last = stamp_of(message.header.stamp)
            self._odometry_frame = message.header.frame_id
            hold(self._step, awaits=inputs.body.awaits)
        elif sensor := inputs.sensors.get(role):
            hold(partial(sensor.take, role), awaits=partial(sensor.awaits, role))
        elif role in (robot.tracks or ()):
            hold(partial(inputs.tracks.take, role))
        elif role.startswith('obstacles/'):
            hold(partial(inputs.position, role.partition('/')[2]))
        elif role == 'goal_pose':
            hold(partial(self._warning, inputs.goal))
        elif role == '/clock':
            self._idle(stamp_of(message.clock))

    def _step(self, message: Any) -> None:
        self._on_answer(stamp_of(message.header.stamp), self._inputs.odometry(message, None))
        self._inputs.clouds.release()

    def _idle(self, now: int) -> None:
        """Let the planner act where odometry was lost, as it did."""
        if self.last is not None and 0 < now - self.last < FOREIGN_CLOCK * 1e9:
            self._planner.idle(now / 1e9)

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
            if not self._has_transforms:
                raise InputError('the bag has no transforms')
            return transform_at(self._tree.find, target, frame, stamp, fixed)
        except InputError as error:
            advice = f'; try --set frame={frame}' * (frame in fixed)
            raise type(error)(f'{error}{advice}') from None


def _in_order(bag: Bag, topics: Mapping[str, str]) -> Iterator[BagMessage]:
    """Among messages logged at one instant, as on simulated time, put causes before effects."""
    ranks = {name: (role == 'odom') + 2 * (role in COMMANDS) for role, name in topics.items()}
    transforms = {topics[role] for role in TRANSFORMS if role in topics}

    def rank(each: BagMessage) -> tuple[float, int]:
        if header := header_of(each.message):
            return stamp_of(header.stamp), ranks[each.topic]
        return -math.inf if each.topic in transforms else math.inf, ranks[each.topic]

    for _, group in itertools.groupby(bag.messages(ranks), key=lambda each: each.log_time_ns):
        yield from sorted(group, key=rank)
