"""When each sensor and tracker was heard, for the diagnostics."""

import math
from collections import Counter, deque
from typing import NamedTuple

from drmpc_nav.hosting.sensing import Refusals
from drmpc_nav.scenario import Scenario

RATE_OVER = 20  # messages


class Health(NamedTuple):
    """One sensor at one moment."""

    source: str
    kind: str  # 'lidar', 'depth camera', 'range sensor' or 'tracker'
    messages: int
    rate: float  # Hz
    age: float  # s since its last message; inf before the first
    silent: bool
    refused: int
    last_refusal: str
    optional: bool = False  # it is not waited for, as long as it has never been heard


class SensorLog:
    """Counts the messages of the robot's sensors and trackers. Times are the planner's, in s."""

    def __init__(self, scenario: Scenario, refusals: Refusals) -> None:
        robot, self._refusals = scenario.robot, refusals
        self._optional = robot.optional_sensors or ()
        self._timeout = scenario.safety.sensor_timeout
        self._kinds = dict.fromkeys(robot.scans or (), 'lidar')
        self._kinds |= dict.fromkeys(robot.clouds or (), 'depth camera')
        self._kinds |= dict.fromkeys(robot.ranges or (), 'range sensor')
        self._kinds |= dict.fromkeys(robot.tracks or (), 'tracker')
        self._times = {source: deque[float](maxlen=RATE_OVER) for source in self._kinds}
        self._counts: Counter[str] = Counter()

    def hear(self, source: str, time: float) -> None:
        """Note a message."""
        times = self._times[source]
        if times and time < times[-1]:  # the clock was set back
            times.clear()
        times.append(time)
        self._counts[source] += 1

    def health(self, time: float) -> list[Health]:
        """Return how each sensor fares."""
        found = []
        for source, times in self._times.items():
            age, span = (time - times[-1], times[-1] - times[0]) if times else (math.inf, 0.0)
            heard = self._counts[source], (len(times) - 1) / span if span > 0 else 0.0, age
            refused = self._refusals.counts.get(source, 0), self._refusals.reasons.get(source, '')
            silent, optional = age > self._timeout, source in self._optional
            found.append(Health(source, self._kinds[source], *heard, silent, *refused, optional))
        return found
