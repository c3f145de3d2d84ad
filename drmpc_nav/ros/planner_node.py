"""The planner node: it wires topics and services to a Planner."""

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from drmpc_nav.base.base import STOP
from drmpc_nav.causes import Cause, Kind, kind_of
from drmpc_nav.errors import InputError
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.hosting.journal import Journal
from drmpc_nav.hosting.messages import command_of, header_of, odometry_of, public_name
from drmpc_nav.planning import Command, State
from drmpc_nav.ros import convert, topics
from drmpc_nav.ros.clock import ClockGate, RobotClock
from drmpc_nav.ros.display.publisher import Display
from drmpc_nav.ros.nav2.interface import Nav2
from drmpc_nav.ros.nav2.restrictions import Restrictions
from drmpc_nav.ros.node import ScenarioNode
from drmpc_nav.ros.presence import Presence
from drmpc_nav.ros.process import Spin
from drmpc_nav.ros.progress import Receipt, facts_of
from drmpc_nav.ros.sensor_log import SensorLog
from drmpc_nav.ros.status_log import StatusLog
from drmpc_nav.ros.steering import Steering
from drmpc_nav.ros.subscriptions import Subscriptions
from drmpc_nav.scenario import build_scenario, flatten_scenario
from drmpc_nav.space.model import Model

WATCHDOG_PERIOD = 0.01  # s
IDLE_PERIOD = 0.1  # s, the watchdog's while there is no command to renew


class _Worker(ThreadPoolExecutor):
    """One thread that calls back as each piece of work ends."""

    def __init__(self, on_done: Callable[[], None]) -> None:
        super().__init__(max_workers=1)
        self._on_done = on_done

    def submit(self, *args: Any, **kwargs: Any) -> Future:  # type: ignore[override]
        future = super().submit(*args, **kwargs)
        future.add_done_callback(lambda _: self._on_done())
        return future


class PlannerNode(ScenarioNode):
    """Answers odometry with commands."""

    def __init__(self, settings: Mapping[str, Any], files: Sequence[str] = ()) -> None:
        self._clock_gate = ClockGate()  # first, as rclpy subscribes to the clock while it sets up
        super().__init__('planner', settings, files, changeable='safety.')
        scenario, out = self.scenario, self.option('out')
        self._replay, self._simulated = self.option('replay'), self.option('use_sim_time')
        real_time = not (self._simulated or self._replay)
        self._presence = Presence(self, real_time)
        wake = self.create_guard_condition(partial(self._guarded, self._on_timer))
        self._journal = Journal(
            scenario,
            Path(out) if out else None,
            self._warn,
            None if self._replay else _Worker(wake.trigger),
            real_time,
            simulated=self._simulated,
        )
        self._planner = self._journal.planner
        self._intake = Subscriptions(self, self._planner, self._guarded, self._warn)
        self._command_type = topics.command_topic(scenario).type
        self._commands = topics.command_topic(scenario).publisher(self)
        ackermann = topics.ackermann_topic(scenario)
        self._ackermann = ackermann.publisher(self) if ackermann else None
        self._steering = Steering(scenario.robot.wheelbase)
        self._receipts = topics.PROGRESS.publisher(self)
        self._display = Display(self, scenario)
        self._sensors = SensorLog(scenario, self._intake.inputs.refusals)
        self._time = RobotClock(scenario.dt, self._replay)
        self._nav2: Nav2 | None = None
        if self.option('nav2'):
            self._nav2 = Nav2(self, self._planner, self._intake.inputs.pose, self._time, self._warn)
        self._watchdog: Any = None
        self._period = WATCHDOG_PERIOD
        if not real_time or Model.of(scenario).exact:  # no commands to renew
            self._period = min(max(WATCHDOG_PERIOD, scenario.dt / 4), 0.05)
        self._status_log = StatusLog(self.get_logger())
        self._owed: int | None = None  # the odometry whose answer waits for the worker
        self._last_start: list[float] | None = None
        self.add_on_set_parameters_callback(self._on_parameters)

    def create_subscription(self, msg_type: Any, *arguments: Any, **options: Any) -> Any:
        """Subscribe as any node does, but to clocks through the gate."""
        if msg_type is topics.CLOCK.type:
            options['callback_group'] = self._clock_gate
        return super().create_subscription(msg_type, *arguments, **options)

    def work(self, spin: Spin) -> None:
        """Run until asked to stop, and then until the robot rests. Raises DrmpcError."""
        with closing(self._presence), closing(self._display):
            self._presence.claim(spin)  # first, or a second planner would save over the first
            with self._journal:
                self._listen()
                self._drive(spin)
                if self._nav2:
                    self._nav2.leave(spin)
            self._presence.check()

    def _drive(self, spin: Spin) -> None:
        robot, planner = self.scenario.robot, self._planner
        try:
            while not (self.stopping or self._presence.rival):
                spin(2 * IDLE_PERIOD)
            self._presence.update(leaving=True)
            planner.pause(Cause(Kind.SHUTDOWN, 'shutting down'))
            if self._nav2:
                self._nav2.close('shutting down')
            patience = 4 * (robot.max_speed / robot.max_accel + self.scenario.dt) + 2
            deadline = time.monotonic() + patience
            while planner.commanding and time.monotonic() < deadline and not self._time.frozen:
                spin(0.05)
        finally:
            if planner.commanding and not robot.takes_accel:
                self._send(Command(self.get_clock().now().nanoseconds, *STOP))
            self._presence.update(commanding=planner.commanding and robot.takes_accel)
            self._presence.close()  # saving may take a while, and a guard may have work to do

    def _listen(self) -> None:
        intake = self._intake
        on_goal = self._nav2.on_goal if self._nav2 else intake.inputs.goal
        intake.listen(self._on_odometry, self._on_position, self._on_sensed, on_goal)
        Restrictions(self, self._planner, intake.inputs, self._guarded)
        if self._nav2:
            self._nav2.serve(self._guarded)
        if self._simulated and not self._replay:
            intake.stream(topics.TRUTH, self._on_truth)
            intake.stream(topics.FACTS, self._on_facts)
            intake.stream(topics.OWN_CLOCK, partial(self._on_clock, True), 1)
            if self.get_namespace() != '/':
                intake.stream(topics.CLOCK, partial(self._on_clock, False), 1)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        bite = partial(self._guarded, self._on_watchdog)
        self._watchdog = self.create_timer(IDLE_PERIOD, bite, clock=steady)
        for name, action in (
            ('pause', self._planner.pause),
            ('resume', self._resume),
            ('forget', self._journal.forget),
        ):
            self.create_service(Trigger, f'~/{name}', partial(self._serve, action))

    @property
    def _body(self) -> str:
        return self._intake.inputs.body.frame or convert.BODY_FRAME

    def _guarded(self, handle: Callable[..., None], *message: Any) -> None:
        try:
            handle(*message)
        except InputError as error:
            self._warn(str(error))
        except Exception as error:
            self._planner.fail(error)

    def _on_odometry(self, message: Any) -> None:
        stamp = stamp_of(message.header.stamp)
        self._time.on_odometry(stamp)
        self._clock_gate.open()
        command = self._intake.inputs.odometry(message, None if self._replay else self._time.now)
        self._owed = stamp if self._planner.busy else None  # first, as the worker may end meanwhile
        self._answer(command, topics.ODOMETRY.name, stamp)

    def _on_position(self, name: str, message: Any) -> None:
        self._intake.inputs.position(name, message)
        self._acknowledge(f'obstacles/{name}', stamp_of(message.header.stamp))

    def _on_sensed(self, source: str, message: Any) -> None:
        self._sensors.hear(source, self._time.now)
        if self._receipts.get_subscription_count() and (header := header_of(message)):
            self._acknowledge(public_name(source), stamp_of(header.stamp))

    def _on_truth(self, message: Any) -> None:
        self._journal.add_truth(odometry_of(message))
        self._acknowledge(topics.TRUTH.name, stamp_of(message.header.stamp))

    def _on_facts(self, message: Any) -> None:
        self._journal.add_facts(facts := facts_of(message))
        self._acknowledge(topics.FACTS.name, facts.stamp)

    def _on_clock(self, own: bool, message: Any) -> None:
        stamp = stamp_of(message.clock)
        if self._receipts.get_subscription_count():  # lock-step waits for the answer to each
            self._clock_gate.open()
        if self._time.on_clock(stamp, own):
            self._on_timer(stamp if own else None)

    def _on_watchdog(self) -> None:
        self._clock_gate.open()
        self._on_timer()

    def _on_timer(self, clock: int | None = None) -> None:
        self._intake.release()
        command = None if self._replay else self._planner.idle(self._time.now)
        if self._owed is not None and not self._planner.busy:
            self._answer(command, topics.ODOMETRY.name, self._owed)
            command = self._owed = None
        self._answer(command, topics.OWN_CLOCK.name, clock)

    def _answer(self, command: Command | None, topic: str, stamp: int | None) -> None:
        """Send the command first, and only then do what can wait."""
        message = self._send(command) if command else None
        self._keep_watch(self._planner.commanding)
        if self._nav2:
            self._nav2.update()
        laps = self._journal.update(stamp if topic == topics.ODOMETRY.name else None)
        for lap in laps:
            if lap.reached_goal:
                self._last_start = lap.start.tolist()
                figures = f'cost {lap.cost:.3f}, {lap.seconds:.1f} s'
                self.get_logger().info(f'lap {self._planner.laps}: {figures}')
        status = self._planner.status
        news = self._status_log.tell(status, self._time.now)
        if stamp is not None:
            self._acknowledge(topic, stamp, message)
        # Just after a command is when drawing is furthest from the next tick.
        ticking = status.state == State.DRIVING and self._time.running
        between_ticks = topic == topics.ODOMETRY.name or not ticking
        if news or laps or (between_ticks and self._display.due()):
            sensors = self._sensors.health(self._time.now)
            self._display.show(self._planner.view(), laps, self._journal.trouble, sensors)

    def _keep_watch(self, commanding: bool) -> None:
        """Tell a guard whether it may be needed, and set the watchdog's pace to suit."""
        frame = self.scenario.frame if self.scenario.robot.takes_accel else self._body
        self._presence.update(
            commanding=commanding, frame=frame, turn=self._intake.inputs.body.turn
        )
        period = round(1e9 * (self._period if commanding else IDLE_PERIOD))
        if self._watchdog.timer_period_ns != period:
            self._watchdog.timer_period_ns = period
            self._watchdog.reset()

    def _send(self, command: Command) -> Any:
        if not self._presence.beat.commanding:  # a guard must know before the base does
            self._keep_watch(True)
        message = convert.command(self._command_type, command, self.scenario.frame, self._body)
        self._commands.publish(message)
        if self._ackermann is not None:
            kind, angle = self._ackermann.msg_type, self._steering.angle(command.twist)
            self._ackermann.publish(convert.ackermann(kind, command, angle, self._body))
        return message

    def _acknowledge(self, topic: str, stamp: int, command: Any = None) -> None:
        if self._receipts.get_subscription_count():
            planner, (state, reason) = self._planner, self._planner.status
            values = command_of(command).values() if command else None
            counts = planner.laps, self._last_start, self._commands.get_subscription_count()
            receipt = Receipt(topic, stamp, values, planner.busy, state.value, reason, *counts)
            self._receipts.publish(receipt._replace(planner=self._presence.beat.planner).message())

    def _warn(self, text: str) -> None:
        if kind_of(text) == Kind.ERROR:
            self.get_logger().error(text)
        else:
            self.get_logger().warning(text)
        if hasattr(self, '_display'):
            self._display.note(text)

    def _resume(self) -> None:
        if not self._presence.beat.leaving:
            self._planner.resume()

    def _serve(self, action: Callable[[], None], _: Any, response: Any) -> Any:
        self._guarded(action)
        response.success, response.message = True, str(self._planner.status)
        return response

    def _on_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        if any(not each.name.startswith('safety.') for each in parameters):
            return SetParametersResult(reason='only safety.* can be changed while running')
        try:
            changes = {each.name: each.value for each in parameters}
            scenario = build_scenario({**flatten_scenario(self.scenario), **changes})
            self._planner.set_safety(scenario.safety)
        except InputError as error:
            return SetParametersResult(reason=str(error))
        self.scenario = scenario
        return SetParametersResult(successful=True)
