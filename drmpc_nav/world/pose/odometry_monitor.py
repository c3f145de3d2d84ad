"""What the planner knows of time and of the robot, from odometry that may be wrong or late."""

import math

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import norm
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model
from drmpc_nav.world.odometry import Odometry, is_finite
from drmpc_nav.world.pose.body import Body, MeasuredBody, Step
from drmpc_nav.world.tracks import LATEST

TIMEOUT_TICKS = 2.2  # one message may be lost, and braking still begins within three ticks
FOREIGN_CLOCK = 60.0  # s: stamps further behind are from another clock, so their age is unknown
CLOCK_JUMP = 1.0  # s: a stamp further back than this is not merely out of order
LEAP = 0.3  # s, at least, by which time must step forward to count as a jump or a stall
ABSURD = 10.0  # times max_speed: odometry that claims more is invalid


class OdometryMonitor:
    """Keeps the newest good odometry, and a time that follows its stamps but never jumps back."""

    def __init__(self, scenario: Scenario, model: Model) -> None:
        self._model, self._max_speed = model, scenario.robot.max_speed
        self._timeout = scenario.robot.odom_timeout or TIMEOUT_TICKS * model.dt
        self.body = Body(scenario) if model.exact else MeasuredBody(scenario, model.margin)
        self.odometry: Odometry | None = None  # the newest, as it was reported
        self.time = 0.0  # s
        self.period = min(model.dt, 0.05)  # s between measurements
        self.ignored = 0  # messages that were invalid, late or out of order
        self.lapsed = False  # time has leapt since the newest odometry
        self._clock_jumped = False
        self._leap = max(self._timeout, LEAP)
        self._epoch = 0  # ns: the stamp at time 0
        self.measured_at = self._expires = 0.0
        self._clock: float | None = None
        self._complaint = ''

    @property
    def fault(self) -> Cause | None:
        """Why the robot's state is not known, if it is not."""
        if self.odometry is None:
            return Cause(Kind.ODOMETRY, self._complaint or 'for odometry')
        if self.time > self._expires:
            silent = (
                f'no odometry for over {self._timeout:.2g} s; '
                'if it is usually this slow or late, raise robot.odom_timeout'
            )
            return Cause(Kind.ODOMETRY, self._complaint or silent)
        return None

    @property
    def now(self) -> float:
        """The time on the caller's own clock, s."""
        return self._clock or 0.0

    @property
    def measured(self) -> bool:
        """Whether the present time is that of the newest odometry."""
        return self.time == self.measured_at

    @property
    def earliness(self) -> float:
        """How long before its tick a stamp may be, and still count as that tick's, s."""
        return min(self._model.dt / 4, self.period / 2)

    @property
    def stamp(self) -> int:
        """The stamp of the present time, ns."""
        if self.odometry is not None and self.measured:
            return self.odometry.stamp
        return self._epoch + round(self.time * 1e9)

    def reading_of(self, now: float) -> float:
        """Return the caller's time. If that is none, one period passes, so timeouts still act."""
        return float(now) if abs(now) < LATEST / 1e9 else self.now + self.period

    def advance(self, now: float) -> None:
        """Let time pass as the caller's clock did."""
        if self._clock is not None:
            step = max(now - self._clock, 0.0)
            if step > self._leap and self.odometry is not None:
                # The plan must not run on through time that the robot may never have seen.
                step, self.lapsed, self._clock_jumped = self.period, True, True
            self.time += step
        self._clock = now

    def take_clock_jump(self) -> bool:
        """Return whether the clock or the stamps have jumped since the last call."""
        jumped, self._clock_jumped = self._clock_jumped, False
        return jumped

    def refuse(self, reason: str) -> None:
        """Note odometry that cannot be used. It stops the robot only if no good one follows."""
        self.ignored += 1
        self._complaint = reason

    def accept(self, odometry: Odometry, now: float, smooth: Odometry | None = None) -> bool:
        """Take in a message that arrived at `now`; return whether it is the new newest."""
        age = now - odometry.stamp / 1e9
        age = age if 0 < age < FOREIGN_CLOCK else 0.0
        back = (self.odometry.stamp - odometry.stamp) / 1e9 if self.odometry else -math.inf
        if not (is_finite(odometry) and (smooth is None or is_finite(smooth))):
            self.refuse('invalid odometry: it holds NaN or infinity, or is malformed')
        elif norm(odometry.velocity) > ABSURD * self._max_speed:
            self.refuse('invalid odometry: its speed is far beyond robot.max_speed')
        elif age > self._timeout:
            self.refuse('odometry is late: check the clocks, or raise robot.odom_timeout')
        elif 0 <= back <= max(CLOCK_JUMP, self._model.dt):
            self.refuse('odometry stamps repeat or are out of order')
        else:
            self.advance(now)
            self._take(odometry, smooth, back, age)
            return True
        return False

    def renew(self, now: float) -> None:
        """Count the newest odometry as having just arrived."""
        self.time, self._clock = self.measured_at, now

    def _take(self, odometry: Odometry, smooth: Odometry | None, back: float, age: float) -> None:
        ahead = (odometry.stamp - self._epoch) / 1e9 - self.time
        if self.odometry is None or back > 0 or ahead > self._leap:
            self._clock_jumped = True
            self.time = max(self.time, self.measured_at + self.period)
            self._epoch = odometry.stamp - round(self.time * 1e9)
        self.time = (odometry.stamp - self._epoch) / 1e9
        elapsed = self.time - self.measured_at
        if self.odometry is None:
            self.body.place(odometry)
        else:
            self.period += 0.2 * (min(elapsed, self._timeout) - self.period)
            reach = 1.5 * self._max_speed * min(elapsed, self._timeout)
            self.body.move(self.odometry, Step(odometry, smooth, elapsed, reach))
        self.odometry, self._complaint, self.lapsed = odometry, '', False
        self.measured_at, self._expires = self.time, self.time + self._timeout - age
