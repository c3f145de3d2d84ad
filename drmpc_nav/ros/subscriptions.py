"""The planner node's subscriptions. A message is handled once it can be put into the frame."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from drmpc_nav.errors import InputError
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.hosting.backlog import Backlog
from drmpc_nav.hosting.inputs import Inputs
from drmpc_nav.hosting.stamping import Waiting
from drmpc_nav.planning import Planner
from drmpc_nav.ros import topics
from drmpc_nav.ros.frames import Frames
from drmpc_nav.ros.listening import Listener
from drmpc_nav.ros.node import ScenarioNode
from drmpc_nav.ros.raw_clouds import Gate, RawCloud
from drmpc_nav.ros.trackers import Trackers

MAP_RETRY = 0.5  # s: a latched map can come before the transform that it needs
STREAM_DEPTH = 10
REPLAY_DEPTH = 4000  # messages that may wait while a replayed lap is prepared,
REPLAY_CLOUDS = 100  # and clouds, each of which may be 10 MB

Handle = Callable[[Any], None]
NamedHandle = Callable[[str, Any], None]


class Subscriptions:
    """Hears odometry, obstacles, sensors, tracks, goals, maps and transforms."""

    def __init__(
        self,
        node: ScenarioNode,
        planner: Planner,
        guarded: Callable[..., None],
        warn: Callable[[str], None],
    ) -> None:
        """`guarded` calls a handler with its arguments, and deals with what that raises."""
        self._node, self._guarded, self._warn = node, guarded, warn
        self._frames = Frames(node, node.scenario.frame)
        self.inputs = Inputs(planner, node.scenario, self._frames.lookup, self._frames.find)
        self._waiting = Waiting(self.inputs.placer.awaits)
        self._backlog = Backlog(REPLAY_DEPTH)
        self._trackers: Trackers | None = None
        self._gates: list[Gate] = []
        self._refused_map: Any = None
        self._map_due = 0.0

    def listen(
        self, on_odometry: Handle, on_position: NamedHandle, on_sensed: NamedHandle, on_goal: Handle
    ) -> None:
        """Subscribe. `on_sensed` is told of each message of a sensor that is taken in."""
        scenario, replay = self._node.scenario, self._node.option('replay')
        listener, depth = Listener(self._node), REPLAY_DEPTH * replay

        def held(topic: topics.Topic, handle: Handle) -> Callable[..., None]:
            return partial(self._waiting.put, topic.name, partial(self._guarded, handle))

        def listen(topic: topics.Topic, handle: Handle) -> None:
            listener.listen(topic, partial(self._guarded, handle), depth)

        def answer(message: Any) -> None:
            on_odometry(message)
            self.inputs.clouds.release()
            for gate in self._gates:
                gate.open()

        def odometry(message: Any) -> None:
            self._frames.note_odometry(message.header.frame_id)
            self._backlog.reach(stamp_of(message.header.stamp))
            held(topics.ODOMETRY, answer)(message, self.inputs.body.awaits)

        self._frames.listen(listener, depth, partial(self._guarded, self._waiting.release))
        for obstacle in scenario.obstacles:
            topic = topics.obstacle_topic(obstacle)
            listen(topic, held(topic, partial(on_position, obstacle.name)))
        listen(topics.GOAL, held(topics.GOAL, on_goal))
        listener.listen_latched_or_not(topics.MAP, partial(self._guarded, self._on_map))
        (listen if replay else self.stream)(topics.ODOMETRY, odometry)
        self._listen_to_sensors(listener, on_sensed)
        kept = ['the memory'] * bool(scenario.memory) + ['the map'] * bool(scenario.map)
        self._warn_of_drift(', '.join([*kept, 'the goal and the obstacles']), scenario.frame)

    def stream(self, topic: topics.Topic, handle: Handle, depth: int = STREAM_DEPTH) -> Any:
        """Hear a topic of which only the newest matters, so a lost message holds up no other."""
        qos = topic.qos(depth, reliable=False)
        guarded = partial(self._guarded, handle)
        return self._node.create_subscription(topic.type, topic.name, guarded, qos)

    def release(self) -> None:
        """Handle what has waited long enough. Call it several times a second."""
        self._waiting.release()
        if self._trackers is not None:
            self._trackers.look()
        if self._refused_map is not None and time.monotonic() >= self._map_due:
            with suppress(InputError):  # it was logged when it came
                self._on_map(self._refused_map)

    def _listen_to_sensors(self, listener: Listener, on_sensed: NamedHandle) -> None:
        node, inputs = self._node, self.inputs
        robot, replay = node.scenario.robot, node.option('replay')

        def holder(source: str) -> Handle:
            sensor = inputs.sensors.get(source)

            def handle(message: Any) -> None:
                self._guarded((sensor or inputs.tracks).take, source, message)
                on_sensed(source, message)

            awaits = partial(sensor.awaits, source) if sensor else None
            hold = partial(self._waiting.put, source, handle, awaits=awaits)
            return partial(self._backlog.put, source, hold) if replay else hold

        def subscribe(topic: topics.Topic) -> Callable[[], Any]:
            if not replay:
                return partial(node.destroy_subscription, self.stream(topic, holder(topic.name)))
            listener.listen(topic, partial(self._guarded, holder(topic.name)), REPLAY_DEPTH)
            return partial(listener.leave, topic)

        def refuse(source: str, cause: str) -> None:
            self._warn(f'{source}: {cause}')
            inputs.tracks.refuse(source, cause)

        for sources, kind in ((robot.scans, topics.SCAN), (robot.ranges, topics.RANGE)):
            for source in sources or ():
                subscribe(kind._replace(name=source))
        for source in robot.clouds or ():
            self._listen_to_cloud(listener, source, holder(source))
        self._trackers = Trackers(node, robot.tracks or (), subscribe, refuse)

    def _listen_to_cloud(self, listener: Listener, source: str, hold: Handle) -> None:
        """Reliably, if that is offered: best-effort DDS loses a cloud with any one fragment."""
        replay, gate = self._node.option('replay'), None
        if not (replay or self._node.option('use_sim_time')):  # lock-step waits for each cloud
            self._gates.append(gate := Gate())
        handle = partial(self._guarded, lambda serialised: hold(RawCloud.of(serialised)))
        topic, depth = topics.CLOUD._replace(name=source), REPLAY_CLOUDS if replay else 1
        listener.listen(topic, handle, depth, raw=True, callback_group=gate)

    def _on_map(self, message: Any) -> None:
        self._refused_map, self._map_due = message, time.monotonic() + MAP_RETRY
        self.inputs.map(message)
        self._refused_map = None
        self._warn_of_drift('the map', message.header.frame_id)

    def _warn_of_drift(self, what: str, frame: str) -> None:
        if warning := self._frames.drift_warning(what, frame):
            self._warn(warning)
