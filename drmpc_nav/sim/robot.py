"""A simulated base, with its true kinematics and the `sim.*` faults."""

import cmath
import math
from collections import deque

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array, as_complex, as_vector, clamp, rotation, unit, wrap
from drmpc_nav.planning import Command, Odometry
from drmpc_nav.scenario import Scenario
from drmpc_nav.scenario.bases import Drive
from drmpc_nav.sim.hull import Hull
from drmpc_nav.sim.reckoning import Reckoning
from drmpc_nav.sim.streams import stream
from drmpc_nav.space.model import Limits

PHYSICS_STEP = 0.012  # s, at most, for any base but the paper's discrete one
HEIGHT = 2.0  # m, of a robot that states none


class Robot:
    """Holds each command from when it acts until the next one does, or its time-out ends."""

    def __init__(self, scenario: Scenario, discrete: bool, random: np.random.Generator) -> None:
        """A `discrete` robot moves by the paper's difference equation. Raises InputError."""
        self._robot, self._sim, self._random = scenario.robot, scenario.sim, random
        if (
            self._sim.slip or self._sim.turn_gain != 1
        ) and self._robot.drive is not Drive.DIFFERENTIAL:
            raise InputError('sim.slip and sim.turn_gain: only a diff_drive base skids')
        strays = Reckoning.needed(self._sim)
        self._reckoning = Reckoning(self._sim, stream(scenario.seed, 'pose')) if strays else None
        self._discrete, self.height = discrete, self._robot.height or HEIGHT
        self._limits = Limits(self._robot.max_speed, self._robot.max_accel, self._robot.takes_accel)
        self.yaw = scenario.sim.heading
        self.placings = 0  # how often it has been set down
        start = scenario.sim.start or scenario.start
        if scenario.stations and not start:
            start, self.yaw = scenario.stations[:2], self.yaw or scenario.stations[2]
        self.put(np.array(start))

    @property
    def hull(self) -> Hull:
        """Its true body, where it is now."""
        return self.hull_at(self.position, self.yaw)

    @property
    def pace(self) -> float:
        """Its speed, as a share of the limit."""
        return min(math.hypot(*self.velocity) / self._limits.speed, 1.0)

    def hull_at(self, position: Array, yaw: float) -> Hull:
        """Return its true body at a pose."""
        return Hull(position, yaw, self._robot.radius, self._robot.footprint)

    def put(self, position: Array) -> None:
        """Set the robot down, at rest and with no command."""
        self.position, self.velocity, self.turn_rate = position, np.zeros(2), 0.0
        self.steering = 0.0  # rad, of a car
        self._accel, self.placings = 0j, self.placings + 1
        self._sliding = 0j  # the part of the velocity that the wheels do not see
        if self._reckoning:
            self._reckoning.reset()
        self._queue: deque[tuple[float, Command]] = deque()
        self._acting: tuple[float, Command] | None = None

    def send(self, command: Command, time: float) -> None:
        """Give the base a command at a time."""
        if all(map(math.isfinite, (*command.accel.tolist(), *command.twist))):
            self._queue.append((time + self._sim.delay, command))

    def believed(self, stamp: int) -> Odometry | None:
        """Return the state that it reports, before any noise, or None if that is the true one."""
        if self._reckoning is None:
            return None
        truth = Odometry(stamp, self.position, self.velocity, self.yaw)
        return self._reckoning.report(truth, self._sliding)

    def measure(self, stamp: int) -> Odometry:
        """Return the state as the robot's own sensors give it."""
        position, velocity = (
            self._noise(self._sim.position_noise),
            self._noise(self._sim.velocity_noise),
        )
        state = self.believed(stamp) or self
        return Odometry(stamp, state.position + position, state.velocity + velocity, state.yaw)

    def move(self, time: float, duration: float) -> None:
        """Move on from `time` for `duration`."""
        count = 1 if self._discrete else math.ceil(duration / PHYSICS_STEP)
        step, push = duration / count, self._noise(self._sim.accel_noise)
        response = 1 - math.exp(-step / self._sim.lag) if self._sim.lag else 1.0
        for now in (time + step * index for index in range(count)):
            while self._queue and self._queue[0][0] <= now + step / 2:
                self._acting = self._queue.popleft()
            command = None
            if self._acting and now - self._acting[0] < self._sim.command_timeout:
                command = self._acting[1]
            before, slid = self.velocity, self._sliding
            if self._robot.takes_accel:
                self._accelerate(command, push, step, response)
            else:
                self._drive(command, push, step, response)
            mean = before if self._discrete else (before + self.velocity) / 2
            self.position = self.position + mean * step
            if self._reckoning:
                slid = (slid + self._sliding) / 2 * step
                skidded = (self._sim.turn_gain - 1) * self.turn_rate * step
                self._reckoning.move(now + step, as_complex(mean) * step - slid, slid, skidded)

    def _accelerate(
        self, command: Command | None, push: Array, step: float, response: float
    ) -> None:
        limits = self._limits
        if command is None:  # the base's own brakes
            self._accel = 0j
            stop = self.velocity / max(float(limits.size(self.velocity)), limits.accel * step)
            self.velocity = self.velocity - stop * (limits.accel * step)
            return
        wanted = _within(as_complex(command.accel), limits.accel)
        self._accel += response * (wanted - self._accel)
        velocity = as_complex(self.velocity) + (self._accel + as_complex(push)) * step
        self.velocity = as_vector(_within(velocity, limits.speed + 1e-6))

    def _drive(self, command: Command | None, push: Array, step: float, response: float) -> None:
        limits, most = self._limits, self._robot.max_turn_rate
        forward, left, turn = command.twist if command else (0.0, 0.0, 0.0)
        push = push if command else np.zeros(2)
        spin = response * (min(max(turn, -most), most) - self.turn_rate)
        ramp = self._robot.max_turn_accel * step or math.inf
        self.turn_rate += min(max(spin, -ramp), ramp)
        if self._robot.drive is Drive.HOLONOMIC:
            wanted = rotation(self.yaw) @ limits.clip(np.array([forward, left]), limits.speed)
            change = limits.clip(response * (wanted - self.velocity), limits.accel * step)
            self.velocity = self.velocity + change + push * step
            self.yaw = wrap(self.yaw + self.turn_rate * step)
            return
        speed = float(self.velocity @ unit(self.yaw))
        gain = response * (min(max(forward, -limits.speed), limits.speed) - speed)
        speed += min(max(gain, -limits.accel * step), limits.accel * step) + push[0] * step
        if self._robot.drive is Drive.STEERED:
            self.turn_rate = speed * self._steer(forward, turn, step)
        turning = self.turn_rate * self._sim.turn_gain
        self.yaw = wrap(self.yaw + turning * step)
        self.velocity = speed * unit(self.yaw)
        if self._sim.slip:
            self._sliding = cmath.rect(self._sim.slip * turning, self.yaw - math.pi / 2)
            self.velocity = self.velocity + as_vector(self._sliding)

    def _steer(self, forward: float, turn: float, step: float) -> float:
        """Return the curvature. With no speed in the command, the wheels stay as they are."""
        robot, most = self._robot, self._sim.steer_rate * step or math.inf
        if forward:
            wanted = math.atan(robot.wheelbase * clamp(turn / forward, 1 / robot.min_turn_radius))
            self.steering += clamp(wanted - self.steering, most)
        return math.tan(self.steering) / robot.wheelbase

    def _noise(self, deviation: float) -> Array:
        return self._random.normal(0.0, deviation, 2) if deviation else np.zeros(2)


def _within(vector: complex, limit: float) -> complex:
    return complex(clamp(vector.real, limit), clamp(vector.imag, limit))
