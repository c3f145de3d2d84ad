"""Notes where the leg under way loses time: the seconds that pass, less the fall in those left."""

import math

import numpy as np

from drmpc_nav.mpc.driver import Driver, Schedule
from drmpc_nav.route.itinerary import Leg
from drmpc_nav.world.world import World

PIECE = 1.0  # m of the way
ON_TIME = 0.1  # share of a piece's time that may be lost to tracking, and teaches nothing


class Timekeeper:
    """Call `watch` with each odometry. What a leg has shown joins `world.delays` as it ends."""

    def __init__(self, world: World, driver: Driver) -> None:
        self._world, self._driver, self._time = world, driver, -math.inf
        self._leg: Leg | None = None
        self.forget()

    def forget(self) -> None:
        """Drop what the leg under way has shown."""
        self._pieces: list[tuple[float, ...]] = []
        self._last: Schedule | None = None  # where the present piece began,
        self._spent = self._total = 0.0  # s since then, and since the leg began

    def watch(self, leg: Leg | None, trying: bool, whole: bool) -> None:
        """Time counts while the robot is `trying`. Pieces end on a way that is `whole`."""
        if leg is not self._leg:
            self._hand_in()
        time, last = self._world.senses.time, self._last
        passed = trying * min(max(time - self._time, 0.0), 1.0)
        self._leg, self._time = leg, time
        now = self._driver.schedule() if leg and whole else None
        # What a speed limit costs is known beforehand, and is no lesson.
        self._spent += passed * (now.pace if now else 1.0)
        self._total += passed
        if now is None or (last and abs(now.place - last.place) < PIECE):
            return
        if last:
            middle, length = (now.place + last.place) / 2, abs(now.place - last.place)
            lost = self._spent - (last.seconds - now.seconds)
            lost *= lost > ON_TIME * self._spent and bool(self._pieces)  # any way has the first
            # A wait that ends in a detour is a lesson about the way that was given up.
            self._pieces.append((middle.real, middle.imag, last.heading, length, abs(lost)))
        self._last, self._spent = now, 0.0

    def _hand_in(self) -> None:
        if len(self._pieces) > 1:
            reach = self._total * self._driver.model.limits.speed
            self._world.delays = self._world.delays.with_leg(np.array(self._pieces), reach)
        self.forget()
