"""The planner node's time: simulated where a clock is heard, and otherwise the wall's."""

import time
from typing import Any

from rclpy.callback_groups import CallbackGroup
from rclpy.subscription import Subscription

FROZEN = 0.5  # s without simulated time passing, after which there is no robot to stop


class ClockGate(CallbackGroup):
    """Lets each clock subscription take one message whenever the node is awake anyway.

    Gazebo's clock ticks at 1 kHz, and each message would wake the executor. With a depth of 1 the
    middleware keeps the newest.
    """

    def __init__(self) -> None:
        super().__init__()
        self._served: set[int] = set()

    def open(self) -> None:
        """Let the next messages in."""
        self._served.clear()

    def can_execute(self, entity: Any) -> bool:
        """Whether a message would be taken now.

        A subscription's QoS events never are. In Fast DDS they share its condition, so waiting for
        one returns at once, over and over, while a message is held back.
        """
        return isinstance(entity, Subscription) and id(entity) not in self._served

    def beginning_execution(self, entity: Any) -> bool:
        """Note that one is taken."""
        self._served.add(id(entity))
        return True

    def ending_execution(self, entity: Any) -> None:
        """Do nothing."""


class RobotClock:
    """Follows clock messages, and the odometry that runs ahead of them."""

    def __init__(self, tick: float, replay: bool) -> None:
        self._tick, self._replay = tick, replay
        self._simulated, self._moved = 0.0, time.monotonic()
        self._heard = self._own_heard = False

    @property
    def now(self) -> float:
        """The time, s. Until a clock is heard it is the wall's, or no watchdog would bite."""
        return self._simulated if self._heard else time.time()

    @property
    def running(self) -> bool:
        """Whether odometry or a clock has lately shown time passing."""
        return time.monotonic() - self._moved <= FROZEN

    @property
    def frozen(self) -> bool:
        """Whether time is simulated, and stands still."""
        return (self._heard or self._replay) and not self.running

    def on_odometry(self, stamp: int) -> None:
        """Take in a stamp in ns, which can overtake the clock message of its own moment."""
        if 0 < stamp / 1e9 - self._simulated <= self._tick + 1e-6:
            self._simulated = stamp / 1e9
        self._moved = time.monotonic()

    def on_clock(self, stamp: int, own: bool) -> bool:
        """Take in a clock message; return whether it counts, as the namespace's `own` prevails."""
        self._heard, self._own_heard = True, self._own_heard or own
        if self._own_heard and not own:
            return False
        if not 0 <= self._simulated - stamp / 1e9 <= self._tick:
            self._simulated, self._moved = stamp / 1e9, time.monotonic()
        return True
