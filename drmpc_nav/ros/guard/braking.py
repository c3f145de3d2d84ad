"""How a guard brings a base that takes accelerations to rest. Vectors are complex numbers."""

import cmath
import math
from collections import deque
from typing import Any

SETTLING = 0.35  # s, time constant of the last of the speed; stable with 0.3 s of unstated delay
REST_SPEED = 0.02  # m/s
SETTLED = 3  # time constants for which it goes on once the base has come down to that speed
HISTORY = 1000  # commands kept; they must span the delay and the age of the odometry


def velocity_of(odometry: Any, turn: float) -> complex:
    """Return the velocity in a nav_msgs/Odometry, in a frame that is `turn` from its own."""
    q, linear = odometry.pose.pose.orientation, odometry.twist.twist.linear
    heading = complex(q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z, 2 * (q.w * q.z + q.x * q.y))
    return complex(linear.x, linear.y) * cmath.exp(1j * (cmath.phase(heading) + turn))


class Brake:
    """Opposes the velocity that the base will have once the commands so far have acted.

    That is the newest measurement plus their integral, so it also works with no odometry.
    """

    def __init__(self, max_speed: float, max_accel: float, delay: float, tick: float) -> None:
        self._max_speed, self._max_accel = max_speed, max_accel
        self._delay, self._tick, self._settling = delay, tick, tick or SETTLING
        self.patience = 4 * max_speed / max_accel + 4 * (delay + SETTLED * self._settling)  # s
        self._commands: deque[tuple[float, complex]] = deque(maxlen=HISTORY)
        self._velocity, self._measured = 0j, -math.inf
        self._slow_since = math.inf

    def measure(self, velocity: complex, now: float) -> None:
        """Take in a velocity. One that cannot be true is left out."""
        if abs(velocity.real) + abs(velocity.imag) <= 10 * self._max_speed:
            self._velocity, self._measured = velocity, now

    def commanded(self, accel: complex, now: float) -> None:
        """Take in a command that the base has been given, by anyone."""
        if cmath.isfinite(accel):
            self._commands.append((now, accel))

    def begin(self) -> None:
        """Start a new stop."""
        self._slow_since = math.inf

    def accel(self, now: float) -> complex | None:
        """Return the next command, or None once the base rests."""
        velocity = self._expected(now)
        if abs(velocity) <= REST_SPEED:
            self._slow_since = min(self._slow_since, now)
        elif abs(velocity) > 3 * REST_SPEED:  # more than noise
            self._slow_since = math.inf
        if now > self._slow_since + 2 * self._delay + SETTLED * self._settling:
            return None
        wanted = -velocity / self._settling
        # The limit is per axis; scaling both alike keeps the stop straight.
        return wanted / max(
            abs(wanted.real) / self._max_accel, abs(wanted.imag) / self._max_accel, 1
        )

    def _expected(self, now: float) -> complex:
        velocity, end, since = self._velocity, now, self._measured - self._delay
        if now - self._measured < 1.5 * self._tick:  # such a base has yet to take its command
            return velocity
        for sent, accel in reversed(self._commands):
            velocity, end = velocity + accel * (end - max(sent, since)), sent
            if sent <= since:
                break
        return velocity
