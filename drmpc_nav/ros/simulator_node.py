"""The simulator node: a World on the topics that a real robot would use, and /clock."""

import math
import time
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from rclpy.duration import Duration
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from drmpc_nav.errors import DrmpcError
from drmpc_nav.files.maps import load_map
from drmpc_nav.geometry import Array
from drmpc_nav.hosting.messages import Transform, command_of
from drmpc_nav.hosting.mounting import cloud_mounts_of, mounts_of, range_mounts_of
from drmpc_nav.planning import Command, State, Status
from drmpc_nav.ros import convert, heartbeat, sensor_messages, topics
from drmpc_nav.ros.frames import Broadcaster
from drmpc_nav.ros.heartbeat import Beat
from drmpc_nav.ros.nav2.localiser import Localiser
from drmpc_nav.ros.node import ScenarioNode
from drmpc_nav.ros.process import Spin
from drmpc_nav.ros.progress import Receipt, facts_message
from drmpc_nav.sim.depth import RANGE_HEIGHT
from drmpc_nav.sim.ground_truth_log import GroundTruthLog
from drmpc_nav.sim.world import Frame, World

RESEND = 0.25  # s without a receipt: the message came before discovery, or the planner restarted
ABSENT = 1.0  # s without a receipt, after which a paced run goes on without the planner
REMIND = 10.0  # s between log lines while nobody answers

Outgoing = tuple[topics.Topic, int, Any]  # a message with its topic and stamp


class SimulatorNode(ScenarioNode):
    """In lock-step it waits for the planner's receipt for each message.

    Paced, it waits only for the paper's robot, which one late command would throw off its plan,
    and only while a planner answers.
    """

    def __init__(self, settings: Mapping[str, Any], files: Sequence[str] = ()) -> None:
        super().__init__('simulator', settings, files)
        scenario = self.scenario
        self.world = World(scenario, endless=self.option('nav2'))
        self._paced = bool(scenario.sim.speed)
        for warning in self.world.warnings:
            self.get_logger().warning(warning)
        self._body = f'{self.get_namespace()}/{convert.BODY_FRAME}'.lstrip('/')
        self._feeds = {each.name: topics.obstacle_topic(each) for each in scenario.obstacles}
        self._sensors = topics.sensor_topics(scenario)
        self._inputs = [topics.ODOMETRY, *self._feeds.values(), *self._sensors.values()]
        inputs = (*self._inputs, topics.OWN_CLOCK, topics.TRUTH, topics.FACTS)
        self._witness = GroundTruthLog(self.world)
        self._senders = {topic: topic.publisher(self) for topic in inputs}
        self._shared_clock = topics.CLOCK.publisher(self) if self.get_namespace() != '/' else None
        self._frames: dict[str, str] = {}  # of the sensors that are not in the body's
        self._transforms = Broadcaster(self, scenario.frame, self._body, self._mount_sensors())
        self._localiser = Localiser(self, scenario.frame) if self.option('nav2') else None
        self._grid = load_map(scenario.map) if scenario.map else None
        for topic, handle in (
            (topics.command_topic(scenario), self._on_command),
            (topics.PROGRESS, self._on_receipt),
        ):
            self.create_subscription(topic.type, topic.name, handle, topic.qos())
        self._commands: deque[Command] = deque(maxlen=16)
        self._receipts: dict[tuple[str, int], Receipt] = {}
        self._newest: Receipt | None = None
        self._lap_start: list[float] | None = None
        self._deadline, self._heard = math.inf, -math.inf

    @property
    def status(self) -> Status:
        """The planner's, from its newest receipt."""
        if self._newest is None:
            return Status(State.WAITING, 'no planner answers')
        return Status(State(self._newest.state), self._newest.reason)

    def work(self, spin: Spin) -> None:
        """Play the laps. Raises NoRouteError, or DrmpcError when they come to a halt."""
        self.connect(spin)
        going = True
        while going and not self.stopping:
            lap_start = self.play(self.world.sense())
            going = self.world.advance(self.status, lap_start)
        if not (self.stopping or self.world.laps):
            raise DrmpcError(f'no lap was simulated: the planner was already {self.status}')
        self.get_logger().info(f'{self.world.laps} laps simulated')
        for sender in self._senders.values() if self.option('recorded') else ():
            sender.wait_for_all_acked(Duration(seconds=2))

    def connect(self, spin: Spin) -> None:
        """Hold the first frame back until the planner, and any recorder, will hear it.

        The clock is sent meanwhile: `ros2 bag record` subscribes only once it is past zero.
        Raises DrmpcError if there is a robot on the topics already.
        """
        self._await_partner(spin)
        if self._grid is not None and not self.stopping:
            topics.MAP.publisher(self).publish(
                convert.occupancy_grid(self._grid, self.scenario.frame)
            )
        self._spin, wanted, began = spin, 1 + self.option('recorded'), time.monotonic()
        inputs = [self._senders[topic] for topic in self._inputs]
        stamp = max(round((self.world.time - self.world.period) * 1e9), 1)
        while not self.stopping:
            if self.count_publishers(odometry := inputs[0].topic_name) > 1:
                raise DrmpcError(f'a robot or another simulator already publishes {odometry}')
            self._senders[topics.OWN_CLOCK].publish(self._clock_message(stamp))
            again = time.monotonic() + RESEND / 4
            while time.monotonic() < again:
                spin(again - time.monotonic())
            overdue = time.monotonic() > began + REMIND
            # A planner of another make sends no receipts, and can only be paced.
            answered = self._newest.listeners >= wanted if self._newest else self._paced and overdue
            if answered and all(each.get_subscription_count() >= wanted for each in inputs):
                return
            if overdue:
                whom = 'the planner' + ' and the recorder' * (wanted > 1)
                self.get_logger().warning(f'waiting for {whom}', throttle_duration_sec=REMIND)

    def play(self, frame: Frame) -> Array | None:
        """Publish one frame and take its answers; return the lap's start if one has ended."""
        if self._paced:
            begins = min(max(self._deadline, time.monotonic() - RESEND), time.monotonic())
            self._deadline = begins + self.world.period / self.scenario.sim.speed
        self._publish(frame)
        while self._paced and time.monotonic() < self._deadline and not self.stopping:
            self._spin(min(self._deadline - time.monotonic(), 0.1))
        start, self._lap_start = self._lap_start, None
        return np.array(start) if start else None

    def _mount_sensors(self) -> dict[str, Transform]:
        """Give a frame to each sensor with a stated mounting, and return those."""
        robot, mounted = self.scenario.robot, {}
        lidars = {source: each.transform(0.0) for source, each in mounts_of(robot).items()}
        ranges = {a: each.transform(RANGE_HEIGHT) for a, each in range_mounts_of(robot).items()}
        kinds = {'lidar': lidars, 'camera': cloud_mounts_of(robot), 'range': ranges}
        for kind, mounts in kinds.items():
            for number, (source, mount) in enumerate(mounts.items(), 1):
                self._frames[source] = f'{self._body}_{kind}{number}'
                mounted[self._frames[source]] = mount
        return mounted

    def _await_partner(self, spin: Spin) -> None:
        """Send nothing until the planner that was started with us has the topics to itself."""
        partner, beats = self.option('run_id'), deque[Beat | None](maxlen=16)
        if partner:
            name = heartbeat.topic_beside(self, topics.command_topic(self.scenario).name)
            listening = self.create_subscription(
                String, name, lambda message: beats.append(Beat.of(message)), heartbeat.QOS
            )
            while not (
                self.stopping or any(b and b.planner == partner and b.in_charge for b in beats)
            ):
                spin(0.1)
            self.destroy_subscription(listening)

    def _publish(self, frame: Frame) -> None:
        where, stamp, turn_rate = self.scenario.frame, frame.stamp, self.world.robot.turn_rate
        first: list[Outgoing] = []
        for name, seen, place in frame.sightings:
            topic = self._feeds[name]
            first.append((topic, seen, convert.position(topic.type, place, where, seen)))
        sim = self.scenario.sim
        if sim.position_noise or sim.velocity_noise or sim.drop or frame.believed:
            truth = convert.odometry(frame.truth, where, self._body, turn_rate * sim.turn_gain)
            first.append((topics.TRUTH, stamp, truth))
        if facts := self._witness.news(stamp):
            first.append((topics.FACTS, stamp, facts_message(facts)))
        if frame.odometry:  # the planner takes its pose from tf, so that must be as noisy
            self._transforms.send(frame.odometry)
        if self._localiser:
            self._localiser.send(frame.believed or frame.truth)
        self._exchange(first)
        for source, tracks in frame.tracks:  # one by one, as topics have no order among themselves
            message = sensor_messages.tracked(tracks, where)
            self._exchange([(self._sensors[source], tracks.stamp, message)])
        for source, scan in frame.scans:
            lidar, own = self.world.lidars[source], self._frames.get(source, self._body)
            message = sensor_messages.laser_scan(scan, lidar, own)
            self._exchange([(self._sensors[source], scan.stamp, message)])
        for source, reading in frame.ranges:
            message = sensor_messages.ranged(reading, self._frames.get(source, self._body))
            self._exchange([(self._sensors[source], reading.stamp, message)])
        if frame.odometry is not None:
            odometry = convert.odometry(frame.odometry, where, self._body, turn_rate)
            self._exchange([(topics.ODOMETRY, frame.odometry.stamp, odometry)])
        for source, (taken, *_) in frame.clouds:
            points = self.world.cameras[source].sent[taken]
            message = sensor_messages.point_cloud(
                points, self._frames.get(source, self._body), taken
            )
            self._exchange([(self._sensors[source], taken, message)])
        self._exchange([(topics.OWN_CLOCK, stamp, self._clock_message(stamp))])

    def _clock_message(self, stamp: int) -> Clock:
        """Return the message for our own clock topic, having sent it on a separate shared one."""
        message = Clock(clock=convert.time(stamp))
        if self._shared_clock is not None:
            self._shared_clock.publish(message)
        return message

    def _exchange(self, outgoing: list[Outgoing]) -> None:
        """Publish messages and wait for their receipts, and in lock-step obey their answers."""
        self._receipts.clear()
        began, resend = time.monotonic(), 0.0
        patient = not self._paced or (self.world.discrete and began < self._heard + ABSENT)
        while not self.stopping:
            left = [each for each in outgoing if not self._done(each, patient)]
            if left and time.monotonic() >= resend:
                resend = time.monotonic() + RESEND if patient else math.inf
                for topic, _, message in left:
                    self._senders[topic].publish(message)
            # Otherwise receipts only keep the messages in order, which is not worth a delay.
            deadline = began + (self._deadline - began) / 3
            if patient and self._paced:
                deadline = max(began, self._heard) + ABSENT
            if not left or time.monotonic() >= deadline:
                break
            self._spin(min(deadline - time.monotonic(), 0.05))
        for topic, stamp, _ in () if self._paced or self.stopping else outgoing:
            self.world.command(self._answer(self._receipts[topic.name, stamp]))

    def _done(self, outgoing: Outgoing, patient: bool) -> bool:
        topic, stamp, _ = outgoing
        receipt = self._receipts.get((topic.name, stamp))
        if receipt is None or not patient:
            return receipt is not None
        if receipt.busy and topic is topics.ODOMETRY:
            return False
        return receipt.command is None or self._answer(receipt) is not None

    def _answer(self, receipt: Receipt) -> Command | None:
        return next((each for each in self._commands if each.values() == receipt.command), None)

    def _on_command(self, message: Any) -> None:
        self._commands.append(command_of(message))
        if self._paced:
            self.world.command(self._commands[-1])

    def _is_ours(self, receipt: Receipt) -> bool:
        """Keep to one planner: the partner, or any whose commands are heard, while it lasts."""
        if partner := self.option('run_id'):
            return bool(receipt.planner == partner)
        if self._newest is not None and receipt.planner == self._newest.planner:
            return True
        return receipt.listeners > 0 and time.monotonic() > self._heard + ABSENT

    def _on_receipt(self, message: Any) -> None:
        if (receipt := Receipt.of(message)) is None or not self._is_ours(receipt):
            return
        newest = self._newest
        if newest is not None and receipt.planner == newest.planner and receipt.laps > newest.laps:
            self._lap_start = receipt.start
        self._heard = time.monotonic()
        key, self._newest = (receipt.topic, receipt.stamp), receipt
        earlier = self._receipts.get(key)  # a second one says that the worker has finished
        kept = earlier.command if earlier else None
        self._receipts[key] = receipt._replace(command=receipt.command or kept)
