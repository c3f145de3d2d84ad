"""The planner node: it wires topics and services to a Planner."""

import re
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from drmpc_nav.errors import InputError
from drmpc_nav.files.journal import Journal
from drmpc_nav.files.messages import Inputs, command_of, odometry_of, stamp_of
from drmpc_nav.planning import Command, State
from drmpc_nav.planning.model import Model
from drmpc_nav.planning.tracking import STOP
from drmpc_nav.planning.values import ARRIVED, SHUTDOWN
from drmpc_nav.ros import convert, topics
from drmpc_nav.ros.display import Display
from drmpc_nav.ros.frames import lookup_into
from drmpc_nav.ros.listening import Listener
from drmpc_nav.ros.node import ScenarioNode
from drmpc_nav.ros.progress import Receipt
from drmpc_nav.scenario import build_scenario, flatten_scenario

WATCHDOG_PERIOD = 0.01  # s
FROZEN_CLOCK = 0.5  # s without simulated time passing, after which there is no robot to stop
MAP_RETRY = 0.5  # s: a latched map can come before the transform that it needs
STREAM_DEPTH = 10
REPLAY_DEPTH = 4000  # messages that may wait while a replayed lap is prepared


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

    def __init__(self, files: Mapping[str, Any]) -> None:
        super().__init__('planner', files, changeable='safety.')
        scenario, out = self.scenario, self.option('out')
        self._replay, self._simulated = self.option('replay'), self.option('use_sim_time')
        wake = self.create_guard_condition(partial(self._guarded, self._on_timer))
        self._journal = Journal(
            scenario,
            Path(out) if out else None,
            self._warn,
            None if self._replay else _Worker(wake.trigger),
            real_time=not (self._simulated or self._replay),
        )
        self._planner = self._journal.planner
        self._inputs = Inputs(self._planner, scenario.frame, lookup_into(self, scenario.frame))
        self._command_type = topics.command_topic(scenario).type
        self._commands = topics.command_topic(scenario).publisher(self)
        self._receipts = topics.PROGRESS.publisher(self)
        self._display = Display(self, scenario)
        self._sim_time, self._time_moved = 0.0, time.monotonic()
        self._has_clock = self._has_own_clock = False
        self._refused_map: Any = None
        self._body, self._said = convert.BODY_FRAME, ''
        self._owed: int | None = None  # the odometry whose answer waits for the worker
        self._last_start: list[float] | None = None
        self._listen()

    def work(self, spin: Callable[[float], None]) -> None:
        """Run until asked to stop, and then until the robot rests."""
        robot = self.scenario.robot
        try:
            while not self.stopping:
                spin(0.1)
            self._planner.pause(SHUTDOWN)
            patience = 4 * (robot.max_speed / robot.max_accel + self.scenario.dt) + 2
            deadline = time.monotonic() + patience
            while self._planner.commanding and time.monotonic() < deadline and not self._frozen():
                spin(0.05)
        finally:
            if self._planner.commanding and not robot.takes_accel:
                self._send(Command(self.get_clock().now().nanoseconds, *STOP))
            self._display.close()
            self._journal.close()

    def _listen(self) -> None:
        listener = Listener(self)

        def listen(topic: topics.Topic, handle: Callable[[Any], None]) -> None:
            listener.listen(topic, partial(self._guarded, handle), REPLAY_DEPTH * self._replay)

        def stream(topic: topics.Topic, handle: Callable[[Any], None]) -> None:
            """Only the newest matters, so a lost message must not hold up the next."""
            qos = topic.qos(STREAM_DEPTH, reliable=False)
            self.create_subscription(topic.type, topic.name, partial(self._guarded, handle), qos)

        for obstacle in self.scenario.obstacles:
            listen(topics.obstacle_topic(obstacle), partial(self._on_position, obstacle.name))
        listen(topics.GOAL, self._inputs.goal)
        listen(topics.MAP, self._on_map)
        (listen if self._replay else stream)(topics.ODOMETRY, self._on_odometry)
        if self._simulated and not self._replay:
            stream(topics.TRUTH, self._on_truth)
            stream(topics.OWN_CLOCK, partial(self._on_clock, True))
            if self.get_namespace() != '/':
                stream(topics.CLOCK, partial(self._on_clock, False))
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        period = WATCHDOG_PERIOD
        if self._simulated or self._replay or Model.of(self.scenario).exact:  # no commands to renew
            period = min(max(period, self.scenario.dt / 4), 0.05)
        self.create_timer(period, partial(self._guarded, self._on_timer), clock=steady)
        self.create_timer(MAP_RETRY, self._retry_map, clock=steady)
        for name, action in (
            ('pause', self._planner.pause),
            ('resume', self._resume),
            ('forget', self._journal.forget),
        ):
            self.create_service(Trigger, f'~/{name}', partial(self._serve, action))
        self.add_on_set_parameters_callback(self._on_parameters)

    def _guarded(self, handle: Callable[..., None], *message: Any) -> None:
        try:
            handle(*message)
        except InputError as error:
            self._warn(str(error))
        except Exception as error:
            self._planner.fail(error)

    def _now(self) -> float:
        # Until /clock is heard the wall clock stands in, or the watchdog would never bite.
        return self._sim_time if self._has_clock else time.time()

    def _frozen(self) -> bool:
        simulated = self._has_clock or self._replay
        return simulated and time.monotonic() - self._time_moved > FROZEN_CLOCK

    def _on_odometry(self, message: Any) -> None:
        stamp, self._body = stamp_of(message.header.stamp), message.child_frame_id or self._body
        # Odometry can overtake the clock message of its own moment.
        if 0 < stamp / 1e9 - self._sim_time <= self.scenario.dt + 1e-6:
            self._sim_time = stamp / 1e9
        self._time_moved = time.monotonic()
        command = self._inputs.odometry(message, None if self._replay else self._now())
        self._answer(command, topics.ODOMETRY.name, stamp)
        self._owed = stamp if self._planner.busy else None

    def _on_position(self, name: str, message: Any) -> None:
        self._inputs.position(name, message)
        self._acknowledge(f'obstacles/{name}', stamp_of(message.header.stamp))

    def _on_map(self, message: Any) -> None:
        self._refused_map = message
        self._inputs.map(message)
        self._refused_map = None

    def _retry_map(self) -> None:
        if self._refused_map is not None:
            with suppress(InputError):  # it was logged when it came
                self._on_map(self._refused_map)

    def _on_truth(self, message: Any) -> None:
        self._journal.add_truth(odometry_of(message))
        self._acknowledge(topics.TRUTH.name, stamp_of(message.header.stamp))

    def _on_clock(self, own: bool, message: Any) -> None:
        self._has_clock, self._has_own_clock = True, self._has_own_clock or own
        if self._has_own_clock and not own:
            return
        stamp = stamp_of(message.clock)
        if not 0 <= self._sim_time - stamp / 1e9 <= self.scenario.dt:
            self._sim_time, self._time_moved = stamp / 1e9, time.monotonic()
        self._on_timer(stamp if own else None)

    def _on_timer(self, clock: int | None = None) -> None:
        command = None if self._replay else self._planner.idle(self._now())
        if self._owed is not None and not self._planner.busy:
            self._answer(command, topics.ODOMETRY.name, self._owed)
            command = self._owed = None
        self._answer(command, topics.OWN_CLOCK.name, clock)

    def _answer(self, command: Command | None, topic: str, stamp: int | None) -> None:
        """Send the command first, and only then do what can wait."""
        message = self._send(command) if command else None
        laps = self._journal.update()
        for lap in laps:
            if lap.reached_goal:
                self._last_start = lap.start.tolist()
                self.get_logger().info(f'lap {self._planner.laps}: cost {lap.cost:.3f}')
        status = self._planner.status
        gist = str(status) if status.state == State.DRIVING else re.sub(r'\d+', '', str(status))
        news, self._said = gist != self._said, gist
        if news and status.troubled:
            self.get_logger().warning(str(status))
        elif news and status.state != State.PLANNING and status.reason != ARRIVED:
            self.get_logger().info(str(status))
        if stamp is not None:
            self._acknowledge(topic, stamp, message)
        # Just after a command is when drawing is furthest from the next tick.
        ticking = (
            status.state == State.DRIVING and time.monotonic() < self._time_moved + FROZEN_CLOCK
        )
        between_ticks = topic == topics.ODOMETRY.name or not ticking
        if news or laps or (between_ticks and self._display.due()):
            self._display.show(self._planner.view(), laps, self._journal.trouble)

    def _send(self, command: Command) -> Any:
        message = convert.command(self._command_type, command, self.scenario.frame, self._body)
        self._commands.publish(message)
        return message

    def _acknowledge(self, topic: str, stamp: int, command: Any = None) -> None:
        if self._receipts.get_subscription_count():
            planner, (state, reason) = self._planner, self._planner.status
            values = command_of(command).values() if command else None
            counts = planner.laps, self._last_start, self._commands.get_subscription_count()
            receipt = Receipt(topic, stamp, values, planner.busy, state.value, reason, *counts)
            self._receipts.publish(receipt.message())

    def _warn(self, text: str) -> None:
        self.get_logger().warning(text)
        if hasattr(self, '_display'):
            self._display.note(text)

    def _resume(self) -> None:
        if not self.stopping:
            self._planner.resume()

    def _serve(self, action: Callable[[], None], _: Any, response: Any) -> Any:
        action()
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
