"""The guard node: it stops the base when a planner that was commanding it falls silent.

It learns the base from the planner's heartbeat, so the two cannot be set up differently.
"""

import math
import time
from functools import partial
from typing import Any

from geometry_msgs.msg import AccelStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from drmpc_nav.ros import heartbeat, steering
from drmpc_nav.ros.guard.braking import Brake, velocity_of
from drmpc_nav.ros.guard.watch import Verdict, Watch
from drmpc_nav.ros.heartbeat import Beat
from drmpc_nav.ros.process import Spin, WorkingNode

PERIOD = 0.025  # s between commands, and between looks at a planner that is commanding
IDLE_PERIOD = 0.25
ZEROS = 3  # a stop is sent this often, as messages get lost
LINGER = 1.0  # s for which a guard that is asked to end waits to see what becomes of the planner
UNHEARD = 10.0  # s after which it says that it has no planner

_COMMAND_TOPICS = ('cmd_vel', 'cmd_accel')
_KINDS = {kind.__name__: kind for kind in (Twist, TwistStamped, AccelStamped)}
_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
# A guard's commands have a linear z of -0.0. A base sees zero, and a guard sees that this is no
# joystick to give way to, which two guards would otherwise each take the other for.
# An AckermannDriveStamped has the mark as its jerk.
_MARK = -0.0


class GuardNode(WorkingNode):
    """Watches all of the topics that a planner may command."""

    def __init__(self) -> None:
        super().__init__('guard', start_parameter_services=False)
        self._bases = [*(_Base(self, name) for name in _COMMAND_TOPICS), _AckermannBase(self)]

    def work(self, spin: Spin) -> None:
        """Run until asked to stop, and then for as long as a planner that is ending may need it."""
        began = last = time.monotonic()
        linger = math.inf
        while True:
            spin(PERIOD if any(base.watch.needed for base in self._bases) else IDLE_PERIOD)
            now = time.monotonic()
            for base in self._bases:
                base.advance(now, now - last)
            last = now
            if now > began + UNHEARD and not any(base.beat for base in self._bases):
                names = ' or '.join(map(self.resolve_topic_name, _COMMAND_TOPICS))
                self.get_logger().warning(f'no planner is heard on {names} so far', once=True)
            if self.stopping:
                linger = min(linger, now + LINGER)
                if not any(base.needs_guard(now < linger) for base in self._bases):
                    return


class _Base:
    """One command topic."""

    def __init__(self, node: WorkingNode, name: str) -> None:
        self.topic, self.watch = node.resolve_topic_name(name), Watch()
        self.beat: Beat | None = None
        self._node, self._name, self._log = node, name, node.get_logger()
        self._publisher: Any = None
        self._subscriptions: list[Any] = []
        self._brake: Brake | None = None
        self._stamp: Any = None  # the newest that the planner or the odometry has used
        self._due, self._deadline, self._zeros = 0.0, math.inf, 0
        beats = heartbeat.topic_beside(node, name)
        node.create_subscription(String, beats, self._on_beat, heartbeat.QOS)

    def needs_guard(self, lingering: bool) -> bool:
        """Whether the guard's end must wait."""
        leaving = self.beat is not None and self.beat.leaving
        return self.watch.stopping or (self.watch.needed and (lingering or leaving))

    def advance(self, now: float, step: float) -> None:
        """Let time pass, and send what is due."""
        was_stopping = self.watch.stopping
        if self._publisher is not None:
            self.watch.heard_by(self._publisher.get_subscription_count())
        verdict = self.watch.advance(step)
        if verdict == Verdict.TAKEN_OVER:
            self._log.warning(f'the planner is silent, and something else commands {self.topic}')
        elif verdict == Verdict.STOP and not was_stopping:
            self._zeros, self._deadline = ZEROS, now + (self._brake.patience if self._brake else 0)
            if self._brake:
                self._brake.begin()
            self._stop(now)
            self._log.error(f'the planner has frozen or died; stopping the base on {self.topic}')
        elif verdict == Verdict.STOP and now >= self._due:
            self._stop(now)

    def _stop(self, now: float) -> None:
        braking = self._brake and self._zeros == ZEROS and now < self._deadline
        accel = self._brake.accel(now) if self._brake and braking else None
        self._due, self._zeros = now + PERIOD, self._zeros - (accel is None)
        self._send(accel or 0j, now)
        if not self._zeros:
            self._publisher.wait_for_all_acked(Duration(seconds=0.2))  # the guard may end next
            self.watch.end()

    def _send(self, accel: complex, now: float) -> None:
        assert self.beat is not None
        message = self._publisher.msg_type()
        self._fill(message, accel)
        if hasattr(message, 'header'):
            message.header.frame_id, message.header.stamp = self.beat.frame, self._stamp_at(now)
        self._publisher.publish(message)
        if self._brake:
            self._brake.commanded(accel, now)

    def _fill(self, message: Any, accel: complex) -> None:
        linear = _linear(message)
        linear.x, linear.y, linear.z = accel.real + 0.0, accel.imag + 0.0, _MARK

    def _stamp_at(self, now: float) -> Any:
        """Carry on the robot's own time, whichever clock that is: a base may drop old commands."""
        stamp = self._node.get_clock().now().to_msg()
        if self._stamp is not None:
            last, heard = self._stamp
            passed = 0 if self._brake else round((now - heard) * 1e9)  # that answers its odometry
            stamp.sec, stamp.nanosec = divmod(last.sec * 10**9 + last.nanosec + passed, 10**9)
        return stamp

    def _on_beat(self, message: String) -> None:
        beat = Beat.of(message)
        if beat is not None and beat.in_charge and beat.kind in _KINDS:
            self._follow(beat)

    def _follow(self, beat: Beat) -> None:
        before = self.beat
        if not beat.commanding and self.watch.needed and before and before.planner != beat.planner:
            return  # a successor at rest must not take the place of one whose base still moves
        self.beat = beat
        self.watch.beat(beat.planner, beat.commanding)
        if before is None or before.planner != beat.planner:
            self._connect(beat, *self._commands_of(beat))

    def _commands_of(self, beat: Beat) -> tuple[str, Any]:
        """Return the name and the type of the topic to guard."""
        return self._name, _KINDS[beat.kind]

    def _connect(self, beat: Beat, name: str, kind: Any) -> None:
        """Make the publisher now: at the time of need it would be discovered too late."""
        node, before, self.topic = self._node, self.topic, self._node.resolve_topic_name(name)
        while self._subscriptions:
            node.destroy_subscription(self._subscriptions.pop())
        if self._publisher is None or self._publisher.msg_type is not kind or self.topic != before:
            if self._publisher is not None:
                node.destroy_publisher(self._publisher)
            self._publisher = node.create_publisher(kind, name, 10)
        listen = partial(node.create_subscription, qos_profile=_NEWEST)
        self._subscriptions.append(listen(kind, name, self._on_command))
        self._brake = self._stamp = None
        if kind is AccelStamped:
            self._brake = Brake(beat.max_speed, beat.max_accel, beat.delay, beat.tick)
            self._subscriptions.append(listen(Odometry, beat.odometry, self._on_odometry))
        self._log.info(f'guarding {self.topic} ({kind.__name__}) for {beat.node}')

    def _on_command(self, message: Any) -> None:
        linear, now = _linear(message), time.monotonic()
        if _is_mark(linear.z):
            return
        self.watch.command()
        if self._brake:
            self._brake.commanded(complex(linear.x, linear.y), now)
        elif hasattr(message, 'header'):
            self._stamp = message.header.stamp, now

    def _on_odometry(self, message: Any) -> None:
        assert self._brake is not None and self.beat is not None
        self._stamp = message.header.stamp, time.monotonic()
        self._brake.measure(velocity_of(message, self.beat.turn), time.monotonic())


class _AckermannBase(_Base):
    """A car's second command topic, which the heartbeat beside cmd_vel names.

    It has a watch of its own, since a joystick on one of the two topics does not stop the other.
    """

    def __init__(self, node: WorkingNode) -> None:
        super().__init__(node, 'cmd_vel')
        self._kind, self._angle = steering.message_type(), 0.0

    def _follow(self, beat: Beat) -> None:
        if beat.ackermann and self._kind:
            super()._follow(beat)
        elif beat.ackermann:
            problem = f'cannot stop the base on {beat.ackermann}; install ackermann_msgs here too'
            self._log.error(problem, once=True)

    def _commands_of(self, beat: Beat) -> tuple[str, Any]:
        return beat.ackermann, self._kind

    def _fill(self, message: Any, accel: complex) -> None:
        message.drive.steering_angle, message.drive.jerk = self._angle, _MARK

    def _on_command(self, message: Any) -> None:
        if not _is_mark(message.drive.jerk):
            self.watch.command()
            self._angle = message.drive.steering_angle  # so that the car brakes along its bend
            self._stamp = message.header.stamp, time.monotonic()


def _is_mark(value: float) -> bool:
    return value == 0 and math.copysign(1, value) == math.copysign(1, _MARK)


def _linear(command: Any) -> Any:
    return getattr(command, 'accel', getattr(command, 'twist', command)).linear
