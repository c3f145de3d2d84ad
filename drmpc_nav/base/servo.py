"""Where a car's wheels point. No message says so, but the way that it turns shows it."""

import math

import numpy as np

from drmpc_nav.space.model import Model

RATES = np.array([0.2, 0.3, 0.5, 0.8, 1.3, 2.0, 4.0])  # rad/s that are looked for
SMOOTHING, MEMORY = 0.3, 60.0  # s
BETTER = 0.6  # of the error of the present candidate, which another must get below,
NEGLIGIBLE = 1e-5  # rad²·s: and by more than this


class Servo:
    """Simulates a servo of each rate, that holds at rest or that centres; and takes the best."""

    def __init__(self, model: Model) -> None:
        self._wheelbase, self._time = model.wheelbase, -math.inf
        self._angles, self._targets, self._misses, self._errors = np.zeros((4, 2, len(RATES)))
        self._choice = 0, int(np.abs(RATES - model.steer_rate).argmin())
        self._seen: tuple[float, float, float] | None = None

    @property
    def angle(self) -> float:
        """The steering angle, rad."""
        return self._angles.item(self._choice)

    @property
    def rate(self) -> float:
        """How fast that can change, rad/s."""
        return RATES.item(self._choice[1])

    def send(self, time: float, angle: float | None) -> None:
        """Note the angle that is commanded from now on; None for a command with no speed."""
        most = RATES * min(max(time - self._time, 0.0), 10.0)
        self._angles += (self._targets - self._angles).clip(-most, most)
        self._targets[slice(angle is None, 2)], self._time = angle or 0.0, time

    def observe(self, time: float, forward: float, yaw: float) -> None:
        """Take in the distance and the angle that the odometry has added up to."""
        last, self._seen = self._seen, (time, forward, yaw)
        if last is None or not 0 < (span := time - last[0]) < SMOOTHING:
            return
        expected = (forward - last[1]) * np.tan(self._angles) / self._wheelbase
        self._misses = self._misses * math.exp(-span / SMOOTHING) + yaw - last[2] - expected
        self._errors = self._errors * math.exp(-span / MEMORY) + self._misses**2 * span
        if self._errors.min() + NEGLIGIBLE < BETTER * self._errors[self._choice]:
            self._choice = divmod(int(self._errors.argmin()), len(RATES))
