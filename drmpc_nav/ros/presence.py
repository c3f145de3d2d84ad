"""The planner's heartbeat, and its claim to be the only planner on its command topic."""

import math
import threading
import time
import uuid
from typing import Any

from std_msgs.msg import String

from drmpc_nav.errors import DrmpcError
from drmpc_nav.ros import heartbeat, topics
from drmpc_nav.ros.heartbeat import Beat
from drmpc_nav.ros.node import ScenarioNode
from drmpc_nav.ros.process import Spin
from drmpc_nav.space.model import Model

LISTENING_TIME = 3.5  # s for another planner to be heard: DDS may announce it only every 3 s
# Beside its own simulator, which counts no other planner's laps, a late discovery does no harm.
PAIRED_LISTENING_TIME = 0.2
LONGEST_CALLBACK = 3.0  # s in real time, beyond a tick, after which the planner counts as hung


class Presence:
    """Beats from a thread of its own, so that a long tick is not taken for a frozen planner."""

    def __init__(self, node: ScenarioNode, real_time: bool) -> None:
        scenario, robot = node.scenario, node.scenario.robot
        commands, ackermann = topics.command_topic(scenario), topics.ackermann_topic(scenario)
        self.beat = Beat(
            planner=node.option('run_id') or uuid.uuid4().hex,
            node=node.get_fully_qualified_name(),
            began=time.time(),
            kind=commands.type.__name__,
            odometry=node.resolve_topic_name(topics.ODOMETRY.name),
            max_speed=robot.max_speed,
            max_accel=robot.max_accel,
            delay=robot.command_delay,
            tick=scenario.dt if Model.of(scenario).exact else 0.0,
            ackermann=node.resolve_topic_name(ackermann.name) if ackermann else '',
        )
        self.rival = ''  # why this planner must give way
        self._node, self._commands = node, node.resolve_topic_name(commands.name)
        self._topic = heartbeat.topic_beside(node, commands.name)
        self._publisher = node.create_publisher(String, self._topic, heartbeat.QOS)
        node.create_subscription(String, self._topic, self._on_beat, heartbeat.QOS)
        self._patience = LONGEST_CALLBACK + scenario.dt if real_time else math.inf
        self._listening_since = self._alive = time.monotonic()
        self._lock, self._wake, self._closed = threading.Lock(), threading.Event(), False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def claim(self, spin: Spin) -> None:
        """Wait until no other planner is heard. Raises DrmpcError if one is there to stay."""
        self._thread.start()
        # What came while the node was being made has yet to be read.
        earliest = time.monotonic() + 2 * heartbeat.PERIOD
        while not (self._node.stopping or self.rival):
            brief = self._node.option('run_id') and self._node.count_publishers(self._topic) < 2
            until = self._listening_since + (PAIRED_LISTENING_TIME if brief else LISTENING_TIME)
            if time.monotonic() > max(until, earliest):
                self.update(in_charge=True)
                return
            spin(heartbeat.PERIOD)
        self.check()

    def check(self) -> None:
        """Raise DrmpcError if this planner has had to give way."""
        if self.rival:
            raise DrmpcError(self.rival)

    def update(self, **changes: Any) -> None:
        """Note that the node is at work, and tell any change before the call returns."""
        self._alive, before = time.monotonic(), self.beat
        self.beat = before._replace(**changes)
        if self.beat._replace(turn=before.turn) != before:
            self._publish()
            self._wake.set()

    def close(self) -> None:
        """Fall silent. If the robot was last said to be commanded, a guard now stops it."""
        self._closed = True
        self._wake.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._closed:
            beat = self.beat
            if not (beat.commanding and time.monotonic() > self._alive + self._patience):
                self._publish()
            idle = beat.in_charge and not beat.commanding
            self._wake.wait(heartbeat.IDLE_PERIOD if idle else heartbeat.PERIOD)
            self._wake.clear()

    def _publish(self) -> None:
        with self._lock:  # or an older beat could follow a newer one
            self._publisher.publish(self.beat.message())

    def _on_beat(self, message: String) -> None:
        ours, other = self.beat, Beat.of(message)
        if other is None or (other.planner, other.began) == (ours.planner, ours.began):
            return
        if other.leaving:
            self._listening_since = time.monotonic()
        elif _rank(other) < _rank(ours):
            self.rival = (
                f'another planner, {other.node}, already commands {self._commands}; '
                'stop it first, or give this one a namespace or a ROS_DOMAIN_ID of its own'
            )
        elif ours.in_charge:
            self._wake.set()
            self._node.get_logger().warning(
                f'a second planner, {other.node}, has started on {self._commands}; it gives way',
                throttle_duration_sec=10.0,
            )


def _rank(beat: Beat) -> tuple[bool, float, str]:
    return not beat.in_charge, beat.began, beat.planner
