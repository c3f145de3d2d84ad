"""Which of a bag's topics stands for each of the planner's."""

from collections.abc import Mapping, Sequence

from drmpc_nav.errors import InputError
from drmpc_nav.files.bags import Bag
from drmpc_nav.files.samples import POSITION_TYPES, check_count
from drmpc_nav.hosting.detections import TRACK_TYPES
from drmpc_nav.hosting.messages import public_name
from drmpc_nav.scenario import Scenario

TRANSFORMS = ('tf', 'tf_static')
COMMANDS = ('cmd_accel', 'cmd_vel')
_NO_INPUTS = ('/clock', *COMMANDS)
_OPTIONAL = {
    'goal_pose': ('PoseStamped',),
    'map': ('OccupancyGrid',),
    '/clock': ('Clock',),
    'cmd_accel': ('AccelStamped',),
    'cmd_vel': ('Twist', 'TwistStamped'),
    **dict.fromkeys(TRANSFORMS, ('TFMessage',)),
}


def parse_choices(choices: Sequence[str]) -> dict[str, str]:
    """Return the topics of `ours=theirs` strings. Raises InputError."""
    if bad := [each for each in choices if '=' not in each]:
        raise InputError(f"the topic choice '{bad[0]}' is not of the form ours=theirs")
    return dict(each.split('=', 1) for each in choices)


def choose_topics(bag: Bag, scenario: Scenario, choices: Sequence[str] = ()) -> dict[str, str]:
    """Return the bag's topic for each of the planner's that it has. Raises InputError.

    Each of `choices` is `ours=theirs`; any other topic is found by the end of its name.
    """
    chosen = parse_choices(choices)
    needed: dict[str, tuple[str, ...]] = {
        'odom': ('Odometry',),
        **{f'obstacles/{o.name}': POSITION_TYPES for o in scenario.obstacles},
        **dict.fromkeys(scenario.robot.scans or (), ('LaserScan',)),
        **dict.fromkeys(scenario.robot.clouds or (), ('PointCloud2',)),
        **dict.fromkeys(scenario.robot.ranges or (), ('Range',)),
        **dict.fromkeys(scenario.robot.tracks or (), TRACK_TYPES),
    }
    unused = 'cmd_vel' if scenario.robot.takes_accel else 'cmd_accel'
    wanted = {role: types for role, types in {**needed, **_OPTIONAL}.items() if role != unused}
    if unknown := chosen.keys() - wanted.keys():
        raise InputError(f"the topic choice '{min(unknown)}' is not one of {', '.join(wanted)}")
    # An obstacle with samples from a file needs no feed.
    spared = [f'obstacles/{o.name}' for o in scenario.obstacles if o.samples]
    required = chosen.keys() | needed.keys() - {*spared, *(scenario.robot.optional_sensors or ())}
    found: dict[str, str] = {}
    for role, types in wanted.items():
        if role in TRANSFORMS and role not in chosen:
            found.update(_transforms_beside(bag, chosen.get('tf', found['odom']), role))
            continue
        try:
            found[role] = bag.find(chosen.get(role, public_name(role)), types)
        except InputError as error:
            if role in required:
                raise InputError(f'{error}. Choose one with --topic {role}=NAME') from None
    for role in (role for role in needed if role in found):
        check_count(bag, found[role])
    return found


def player_options(bag: Bag, topics: Mapping[str, str], namespace: str) -> list[str]:
    """Return the options with which `ros2 bag play` plays just the inputs, under our names."""
    inputs = {role: name for role, name in topics.items() if role not in _NO_INPUTS}
    prefix = f'/{namespace.strip("/")}'.rstrip('/')
    ours = {role: role if role[0] == '/' else f'{prefix}/{public_name(role)}' for role in inputs}
    if all(inputs.get(role, f'/{role}') == f'/{role}' for role in TRANSFORMS):
        ours = {role: name for role, name in ours.items() if role not in TRANSFORMS}
    remaps = [f'{inputs[role]}:={name}' for role, name in ours.items()]
    return ['--topics', *inputs.values(), '--remap', *remaps]


def _transforms_beside(bag: Bag, topic: str, role: str) -> dict[str, str]:
    """Return the transforms in the nearest namespace above a topic: never another robot's."""
    while topic:
        topic = topic.rpartition('/')[0]
        name = f'{topic}/{role}'
        if bag.counts[name] and bag.topics[name].endswith('/TFMessage'):
            return {role: name}
    return {}
