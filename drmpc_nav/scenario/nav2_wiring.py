"""The topics and the clock of a robot that is set up for Nav2."""

from drmpc_nav.errors import InputError
from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.nav2_file import (
    BEFORE_JAZZY,
    BEFORE_KILTED,
    CONTROLLER,
    DEFAULT,
    MONITOR,
    NAVIGATOR,
    SMOOTHER,
    Found,
    Nav2File,
    names,
    quoted,
    topic,
)
from drmpc_nav.scenario.sections import Warn

COMMAND_ARGUMENT = 'cmd_vel_topic'
PUBLISHED_FOOTPRINT = 'local_costmap/published_footprint'  # the planner publishes it


def simulated_time(argument: bool, stated: Found | None, distribution: str, warn: Warn) -> Found:
    """Return `use_sim_time`. Humble's bring-up rewrites the file's; later ones let it stand."""
    asked = Found(argument, 'the launch argument')
    if not stated or stated.value == argument:
        return asked
    holds, other = (asked, stated) if distribution == 'humble' else (stated, asked)
    warn(
        f'use_sim_time is {holds.value} by {holds.source}, which overrules {other.source}, '
        f'as in Nav2 on {distribution or "jazzy"}'
    )
    return holds


def command_argument(value: str) -> str:
    """Return the launch's topic for commands, or '' for none. Raises InputError."""
    try:
        if value.startswith('~'):
            raise ValueError(f'{value!r} would be one topic for the planner and one for the guard')
        return value and topic(value)
    except ValueError as error:
        raise InputError(f'{COMMAND_ARGUMENT}: {error}') from None


def topics_of(file: Nav2File) -> dict[str, Found | None]:
    """Return the robot's names for topics of ours."""
    return {
        'odom': _odometry(file),
        'cmd_vel': _commands(file),
        'speed_limit': file.find(CONTROLLER, 'speed_limit_topic', topic),
    }


def stamped(file: Nav2File) -> Found:
    """Return whether commands are stamped. The last node on the way to the base decides."""
    stated = file.first('enable_stamped_cmd_vel', kind.flag, MONITOR, SMOOTHER, CONTROLLER)
    distribution = file.distribution
    if stated and stated.value and distribution in BEFORE_JAZZY:
        file.warn(f'{stated.source} is ignored, as Nav2 on {distribution} always sends Twist')
        stated = None
    source = f'{DEFAULT} on {distribution}' if distribution else 'ROS_DISTRO being unset'
    return stated or Found(distribution not in BEFORE_KILTED, source)


def _odometry(file: Nav2File) -> Found | None:
    """Users tend to change the topic for one node only, so one that was changed wins."""
    stated = (file.find(node, 'odom_topic', topic) for node in (CONTROLLER, NAVIGATOR, SMOOTHER))
    changed = [each for each in stated if each and each.value.lstrip('/') != 'odom']
    # The sample files give every robot's navigator /odom, so only the controller's is meant.
    own = file.find(CONTROLLER, 'odom_topic', topic)
    if not changed and own and file.resolved(own.value) != file.resolved('odom'):
        return own
    for each in changed[1:]:
        if file.resolved(each.value) != file.resolved(changed[0].value):
            file.warn(f"{each.source} is '{each.value}', but '{changed[0].value}' is the odometry")
    return changed[0] if changed else None


def _commands(file: Nav2File) -> Found | None:
    """Return where commands go, and say what becomes of a collision monitor."""
    name = command_argument(file.arguments.get(COMMAND_ARGUMENT, ''))
    asked = Found(name, f'the argument {COMMAND_ARGUMENT}') if name else None
    base = file.find(MONITOR, 'cmd_vel_out_topic', topic)
    zones = file.get(MONITOR, 'polygons', names, [])
    if not (file.has(MONITOR) or base or zones):
        return asked
    usual = 'cmd_vel_raw' if file.distribution == 'humble' else 'cmd_vel_smoothed'
    inlet = file.get(MONITOR, 'cmd_vel_in_topic', topic, usual)
    if asked and file.resolved(name) == file.resolved(inlet):
        file.warn(
            f"commands go to the collision monitor on '{name}'. This launch does not start it, "
            'and the robot stands until you have started and activated it'
        )
        for zone in zones:
            outline = file.get(MONITOR, f'{zone}.footprint_topic', kind.text, '')
            if outline and file.resolved(outline) != file.resolved(PUBLISHED_FOOTPRINT):
                file.warn(f"the monitor's zone '{zone}' works only if '{outline}' is published")
        return asked
    sources = file.get(MONITOR, 'observation_sources', names, [])
    lost = [f'{noun} {quoted(of)}' for noun, of in (('zones', zones), ('sources', sources)) if of]
    goal = asked or base or Found('cmd_vel', DEFAULT)
    file.warn(
        f"the collision monitor is not started, and commands go to '{goal.value}'"
        + (f', so its {" and ".join(lost)} do not protect the robot' if lost else '')
        + f'; to keep it, start it yourself and launch with {COMMAND_ARGUMENT}:={inlet}'
    )
    return goal
