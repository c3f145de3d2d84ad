"""A recording's inputs through the planner, with no ROS."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from drmpc_nav.errors import InputError
from drmpc_nav.files.bags import Bag, BagMessage
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.files.samples import POSITION_TYPES, check_count
from drmpc_nav.hosting.journal import Journal
from drmpc_nav.hosting.messages import Inputs, Transform, command_of
from drmpc_nav.planning import Command, LapResult, Status
from drmpc_nav.scenario import Scenario
from drmpc_nav.world.senses import FOREIGN_CLOCK

SAME_COMMAND = 1e-6  # m/s², m/s and rad/s
_OPTIONAL = {
    'goal_pose': ('PoseStamped',),
    'map': ('OccupancyGrid',),
    '/clock': ('Clock',),
    'cmd_accel': ('AccelStamped',),
    'cmd_vel': ('Twist', 'TwistStamped'),
}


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


def choose_topics(bag: Bag, scenario: Scenario, choices: Sequence[str] = ()) -> dict[str, str]:
    """Return the bag's topic for each of the planner's that it has. Raises InputError.

    Each of `choices` is `ours=theirs`; any other topic is found by the end of its name.
    """
    if bad := [each for each in choices if '=' not in each]:
        raise InputError(f"the topic choice '{bad[0]}' is not of the form ours=theirs")
    chosen = dict(each.split('=', 1) for each in choices)
    needed = {
        'odom': ('Odometry',),
        **{f'obstacles/{o.name}': POSITION_TYPES for o in scenario.obstacles},
    }
    unused = 'cmd_vel' if scenario.robot.takes_accel else 'cmd_accel'
    wanted = {role: types for role, types in {**needed, **_OPTIONAL}.items() if role != unused}
    if unknown := chosen.keys() - wanted.keys():
        raise InputError(f"the topic choice '{min(unknown)}' is not one of {', '.join(wanted)}")
    # An obstacle with samples from a file needs no feed.
    required = chosen.keys() | needed.keys() - {
        f'obstacles/{o.name}' for o in scenario.obstacles if o.samples
    }
    found = {}
    for role, types in wanted.items():
        try:
            found[role] = bag.find(chosen.get(role, role), types)
        except InputError as error:
            if role in required:
                raise InputError(f'{error}. Choose one with --topic {role}=NAME') from None
    for role in (role for role in needed if role in found):
        check_count(bag, found[role])
    return found


def player_options(bag: Bag, topics: Mapping[str, str], namespace: str) -> list[str]:
    """Return the options with which `ros2 bag play` plays just the inputs, under our names."""
    inputs = {role: name for role, name in topics.items() if not role.startswith(('cmd_', '/'))}
    prefix = f'/{namespace.strip("/")}'.rstrip('/')
    remaps = [f'{name}:={prefix}/{role}' for role, name in inputs.items()]
    transforms = [name for name in ('/tf', '/tf_static') if name in bag.topics]
    return ['--topics', *inputs.values(), *transforms, '--remap', *remaps]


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
        planner, last = journal.planner, None
        inputs = Inputs(planner, scenario.frame, _no_transform)
        for topic, _, message in _in_order(bag, topics):
            for role in (role for role, name in topics.items() if name == topic):
                if role == 'odom':
                    last = stamp_of(message.header.stamp)
                    if command := inputs.odometry(message, None):
                        comparison.ours.setdefault(last, command)
                    yield from journal.update()
                elif role == '/clock':  # lets the planner act where odometry was lost, as it did
                    if (
                        last is not None
                        and 0 < stamp_of(message.clock) - last < FOREIGN_CLOCK * 1e9
                    ):
                        planner.idle(stamp_of(message.clock) / 1e9)
                elif role.startswith('obstacles/'):
                    inputs.position(role.partition('/')[2], message)
                elif role.startswith('cmd_') and last is not None:
                    comparison.recorded.setdefault(last, command_of(message))
                elif not role.startswith('cmd_'):
                    try:
                        inputs.map(message) if role == 'map' else inputs.goal(message)
                    except InputError as error:
                        on_warning(str(error))
        comparison.status = planner.status
        if last is not None and last not in comparison.recorded:  # the bag ends before its answer
            comparison.ours.pop(last, None)


def _in_order(bag: Bag, topics: Mapping[str, str]) -> Iterator[BagMessage]:
    """Among messages logged at one instant, as on simulated time, put causes before effects."""
    ranks = {name: (role == 'odom') + 2 * role.startswith('cmd_') for role, name in topics.items()}
    messages = bag.messages(ranks)

    def rank(each: BagMessage) -> tuple[float, int]:
        message = each.message
        stamp = stamp_of(message.header.stamp) if hasattr(message, 'header') else math.inf
        return stamp, ranks[each.topic]

    for _, group in itertools.groupby(messages, key=lambda each: each.log_time_ns):
        yield from sorted(group, key=rank)


def _no_transform(frame: str, stamp: int) -> Transform:
    raise InputError(f'this command applies no transforms; try --set frame={frame}')
