"""The topics, frames and mountings of a recorded robot, as its bag tells them."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.bags import Bag
from drmpc_nav.hosting.messages import public_name
from drmpc_nav.hosting.mounting import Mount, mounts_of
from drmpc_nav.scenario import Robot, Scenario
from drmpc_nav.sim.bag_frames import BagFrames
from drmpc_nav.sim.bag_topics import COMMANDS, TRANSFORMS, choose_topics, parse_choices

_BODIES = ('base_link', 'base_footprint')  # REP 105's and REP 120's names
# For each key of sensors: their type, and the keys that go by their order.
_SENSORS = {
    'scans': ('/LaserScan', ('scan_mounts', 'scan_offsets', 'scan_masks')),
    'clouds': ('/PointCloud2', ('cloud_mounts',)),
    'ranges': ('/Range', ('range_mounts',)),
}


class Setup(NamedTuple):
    """A scenario that fits a bag."""

    scenario: Scenario
    topics: dict[str, str]  # the bag's name for each of the planner's
    taken: list[str]  # lines for the user,
    guesses: list[str]  # and those that they must check


def set_up(
    bag: Bag, scenario: Scenario, choices: Sequence[str] = (), fixed: Collection[str] = ()
) -> Setup:
    """Fit a scenario to a bag, but for the topics in `choices` and the keys in `fixed`.

    The scenario's own route is dropped. Raises InputError.
    """
    route: dict[str, Any] = dict.fromkeys(('start', 'goal', 'stations', 'station_waits'))
    setup = Setup(replace(scenario, route='reset', laps=0, memory='', **route), {}, [], [])
    setup = _with_topics(bag, setup, parse_choices(choices), fixed)
    frames, odometry = BagFrames(bag, setup.topics), _first(bag, setup.topics['odom'])
    ground, child = odometry.header.frame_id.lstrip('/'), odometry.child_frame_id.lstrip('/')
    setup, body = _with_body(setup, frames, child)
    setup = _with_frame(bag, setup, frames, ground, body, 'frame' in fixed)
    setup = _with_mounts(bag, setup, frames, body)
    _note_depth_sensors(bag, setup, frames, body)
    return _with_map_and_goals(bag, setup, frames)


def _first(bag: Bag, topic: str) -> Any:
    if (first := next(bag.messages([topic]), None)) is None:
        raise InputError(f'{bag.path}: has no message on {topic} that can be read')
    return first.message


def _of_type(bag: Bag, kind: str) -> list[str]:
    return [name for name, its in bag.topics.items() if its.endswith(kind) and bag.counts[name]]


def _with_topics(bag: Bag, setup: Setup, chosen: dict[str, str], fixed: Collection[str]) -> Setup:
    scenario = setup.scenario
    if 'odom' not in chosen and (found := sorted(_of_type(bag, '/Odometry'), key=_odometry_rank)):
        chosen['odom'] = found[0]
        if found[1:]:
            setup.taken.append(f'not used: {", ".join(found[1:])}; --topic odom=NAME takes one')
    # With no odometry, this is where the bag is refused.
    odometry = choose_topics(bag, Scenario(), [f'odom={chosen.get("odom", "odom")}'])['odom']
    for key, (kind, _) in _SENSORS.items():
        offered = _nearest(_of_type(bag, kind), odometry)
        robot = _with_sensors(bag, scenario.robot, key, offered, chosen, f'robot.{key}' in fixed)
        scenario = replace(scenario, robot=robot)
    topics = choose_topics(bag, scenario, [f'{ours}={theirs}' for ours, theirs in chosen.items()])
    for role in (role for role in TRANSFORMS if role not in topics):
        only = [name for name in _of_type(bag, '/TFMessage') if name.endswith(f'/{role}')]
        if len(only) == 1 == len({name.split('/')[1] for name in _of_type(bag, '/Odometry')}):
            topics[role] = only[0]
    unused = [*COMMANDS, '/clock']
    unused += [role for role in ('goal_pose', 'map') if not bag.counts[topics.get(role, '')]]
    topics = {role: name for role, name in topics.items() if role not in unused}
    setup.taken.insert(0, f'odometry: {odometry}, {bag.counts[odometry]:,} messages')
    return setup._replace(scenario=scenario, topics=topics)


def _with_sensors(
    bag: Bag, robot: Robot, key: str, offered: list[str], chosen: dict[str, str], fixed: bool
) -> Robot:
    """Choose the topics that the scenario names. If the bag has none of them, take its own."""
    sources = getattr(robot, key) or ()
    for source in sources:
        if fitting := [name for name in offered if _is_named(name, source)]:
            chosen.setdefault(source, min(fitting, key=len))
    if fixed or chosen.keys() & set(sources) or not (sources and offered):
        return robot
    by_frame = {_first(bag, name).header.frame_id: name for name in _least_first(offered)}
    ordered = any(getattr(robot, each) for each in _SENSORS[key][1])
    if ordered and not len(by_frame) == len(sources) == 1:
        return robot
    optional = tuple(each for each in robot.optional_sensors or () if each not in sources)
    found: dict[str, Any] = {key: tuple(sorted(by_frame.values()))}
    return replace(robot, optional_sensors=optional or None, **found)


def _is_named(topic: str, source: str) -> bool:
    name = public_name(source)
    return topic == name or topic.endswith(f'/{name}')


def _odometry_rank(topic: str) -> tuple[bool, bool, bool, int, str]:
    """Prefer the robot's own belief, under its usual names."""
    true = 'truth' in topic
    return true, not topic.endswith('/odom'), 'filtered' not in topic, topic.count('/'), topic


def _least_first(topics: list[str]) -> list[str]:
    """Of one sensor's topics, a filtered one is what navigation is given, and else the plainest."""
    return sorted(topics, key=lambda name: ('filtered' in name, -len(name)))


def _nearest(topics: list[str], odometry: str) -> list[str]:
    """Return the topics that share most of the odometry's namespace: not another robot's."""
    spaces = set(PurePosixPath(odometry).parents)
    shared = {name: len(spaces.intersection(PurePosixPath(name).parents)) for name in topics}
    return [name for name in topics if shared[name] == max(shared.values())]


def _with_body(setup: Setup, frames: BagFrames, child: str) -> tuple[Setup, str]:
    scenario, body = setup.scenario, setup.scenario.robot_base_frame.lstrip('/')
    if not body and child.rpartition('/')[2] not in _BODIES:  # it may be a sensor's odometry
        known = sorted({*frames.parents, *frames.parents.values()})
        named = (each for name in _BODIES for each in known if each.rpartition('/')[2] == name)
        body = next((each for each in named if not child or frames.joins(each, child)), '')
        scenario = replace(scenario, robot_base_frame=body)
    body = child if not body or child.endswith(f'/{body}') else body
    setup.taken.append(f'body: the frame {body}' if body else "body: the odometry's")
    return setup._replace(scenario=scenario), body


def _with_frame(
    bag: Bag, setup: Setup, frames: BagFrames, ground: str, body: str, fixed: bool
) -> Setup:
    scenario, frame = setup.scenario, setup.scenario.frame.lstrip('/')
    if fixed or not ground or frames.joins(frame, ground) or frames.joins(frame, body):
        setup.taken.append(f'frame: {frame}')
        return setup
    found = frames.parents.get(ground, ground)
    placed = ('map', 'workspace', 'obstacles')
    if key := next((key for key in placed if getattr(scenario, key)), None):
        raise InputError(
            f"{bag.path}: no lasting transform leads to '{frame}', in which the scenario gives its "
            f'{key}; leave that out, or --set frame={found} if it lies there'
        )
    setup.taken.append(f'frame: {found}, as the bag does not place the robot in {frame} throughout')
    return setup._replace(scenario=replace(scenario, frame=found))


def _with_mounts(bag: Bag, setup: Setup, frames: BagFrames, body: str) -> Setup:
    scenario, robot, stated = setup.scenario, setup.scenario.robot, mounts_of(setup.scenario.robot)
    mounts, guessed = [], False
    for source in robot.scans or ():
        topic = setup.topics[source]
        frame = _first(bag, topic).header.frame_id.lstrip('/')
        mount, basis = stated.get(source), 'robot.scan_mounts'
        if mount is None:
            mount, basis = _mount(frames, body, frame), f'its frame {frame}'
        if mount is None:
            mount, basis, guessed = Mount(), 'a guess', True
            setup.guesses.append(
                f"no transform leads from '{frame}' to '{body}', so {topic} is taken to sit at the "
                "body's centre and face forwards; record tf_static, or give robot.scan_mounts"
            )
        mounts.append(mount)
        x, y, yaw = round(mount.x, 3) + 0.0, round(mount.y, 3) + 0.0, round(math.degrees(mount.yaw))
        setup.taken.append(
            f'lidar: {topic}, {bag.counts[topic]:,} scans; at x {x:g} m, y {y:g} m, turned by '
            f'{yaw}°{", upside down" * mount.upside_down}, from {basis}'
        )
    if not guessed:
        return setup
    robot = replace(robot, scan_mounts=tuple(float(value) for each in mounts for value in each))
    return setup._replace(scenario=replace(scenario, robot=robot))


def _mount(frames: BagFrames, body: str, frame: str) -> Mount | None:
    if (matrix := np.eye(4) if frame == body else frames.matrix(body, frame)) is None:
        return None
    x, y = matrix[:2, 3].tolist()
    return Mount(x, y, math.atan2(matrix[1, 0], matrix[0, 0]), bool(matrix[2, 2] < 0))


def _note_depth_sensors(bag: Bag, setup: Setup, frames: BagFrames, body: str) -> None:
    """None is taken unasked: many clouds are not a sensor's, and many ranges look for cliffs."""
    robot = setup.scenario.robot
    for key, what in (('clouds', 'depth camera'), ('ranges', 'range sensor')):
        kind, (mounts,) = _SENSORS[key]
        used = [setup.topics[a] for a in getattr(robot, key) or () if a in setup.topics]
        for topic in (topic for topic in used if bag.counts[topic]):
            frame = _first(bag, topic).header.frame_id.lstrip('/')
            basis = f'robot.{mounts}' if getattr(robot, mounts) else f'its frame {frame}'
            setup.taken.append(
                f'{what}: {topic}, {bag.counts[topic]:,} messages; placed by {basis}'
            )
            placed = frames.joins(frame, body) or frames.joins(frame, setup.scenario.frame)
            if not (placed or getattr(robot, mounts)):
                setup.guesses.append(
                    f"no lasting transform leads from '{frame}' to '{body}', so {topic} cannot be "
                    f'placed; record tf_static, or give robot.{mounts}'
                )
        if left := [name for name in _of_type(bag, kind) if name not in used]:
            setup.taken.append(f'not used: {", ".join(left)}; --set robot.{key}=NAME takes one')


def _with_map_and_goals(bag: Bag, setup: Setup, frames: BagFrames) -> Setup:
    topics = setup.topics
    if 'map' in topics:
        frame, ours = _first(bag, topics['map']).header.frame_id.lstrip('/'), setup.scenario.frame
        if frame and not frames.joins(frame, ours.lstrip('/')):
            topic = topics.pop('map')
            setup.taken.append(
                f'map: none, as {topic} is in {frame}, which does not lead to {ours}'
            )
        else:
            setup.taken.append(f'map: {topics["map"]}')
    way = 'along the way really driven'
    goals = f'those on {topics["goal_pose"]}, and between them ' if 'goal_pose' in topics else ''
    setup.taken.append(f'goals: {goals}{way}')
    return setup
