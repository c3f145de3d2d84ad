"""When to answer: the stops after a drive, and what a robot in lock-step may rely on.

Such a robot waits for the answer to each odometry, and repeats itself meanwhile. It gets one answer
for each, however often it asks, and that answer waits for the worker if a way is being sought.
"""

import math

import numpy as np

from drmpc_nav.base.base import Output
from drmpc_nav.mpc.driver import Driver
from drmpc_nav.planning.machine import Machine
from drmpc_nav.planning.states import Moving, Planning, Stopped, Waking
from drmpc_nav.planning.values import Command
from drmpc_nav.world.odometry import Odometry
from drmpc_nav.world.world import World


class Answers:
    """Stands between the callers' timing and the machine, which knows nothing of it."""

    def __init__(self, machine: Machine, world: World, driver: Driver) -> None:
        self._machine, self._world, self._driver = machine, world, driver
        self._senses, self._floor = world.senses, world.floor
        self._sent: Command | None = None
        self._sent_at, self._answered = -math.inf, False

    @property
    def busy(self) -> bool:
        """Whether the worker is at something that a robot in lock-step should wait for."""
        machine = self._machine
        searching = isinstance(machine.state, Moving) and machine.client.working
        return self._floor.pending or searching or isinstance(machine.state, Planning)

    def repeated(self, odometry: Odometry) -> Command | None:
        """Return the answer that this very odometry has had, if it has had one."""
        sent = self._sent
        return sent if sent and sent.stamp == odometry.stamp and self._repeats(odometry) else None

    def step(self, odometry: Odometry, now: float, smooth: Odometry | None) -> Output | None:
        """Return the answer to odometry."""
        if self._repeats(odometry) and self._owed():
            return self._late_answer(now)
        if not self._world.accept(odometry, now, smooth):
            return self.idle(now)
        self._answered = False
        return self._act(measured=True)

    def idle(self, now: float) -> Output | None:
        """Return what is due with no new odometry."""
        self._senses.advance(now)
        machine = self._machine
        found = isinstance(machine.state, Planning) and not machine.client.working
        if (found or self._floor.ready) and self._owed():
            machine.settle()
            if not isinstance(machine.state, Stopped | Waking):
                return self._late_answer(now)
        return self._act(measured=False)

    def send(self, output: Output | None) -> Command | None:
        """Return an output as a command, and note that it was sent."""
        if output is None:
            return None
        self._sent, self._sent_at = Command(self._senses.stamp, *output), self._senses.time
        self._answered = True
        return self._sent

    def _repeats(self, odometry: Odometry) -> bool:
        last = self._senses.odometry
        same = last is not None and odometry.stamp == last.stamp
        return same and bool(np.isfinite(odometry.position).all())

    def _owed(self) -> bool:
        return not (self._answered or isinstance(self._machine.state, Moving))

    def _late_answer(self, now: float) -> Output | None:
        self._senses.renew(now)
        return self._at_rest()

    def _at_rest(self) -> Output | None:
        return self._machine.set_off() or (None if self.busy else self._driver.final_stop())

    def _act(self, measured: bool) -> Output | None:
        machine, driver, waited = self._machine, self._driver, self._senses.time - self._sent_at
        was_planning, was_moving = (
            isinstance(machine.state, Planning),
            isinstance(machine.state, Moving),
        )
        output = machine.act(measured, waited)
        if isinstance(machine.state, Moving):
            return output
        # A base holds its last command, so unless that is next to nothing the stop comes first.
        may_set_off = measured and (driver.calm or not was_moving)
        if may_set_off and not was_planning:
            self._sent_at = self._senses.time
            return self._at_rest()
        due = measured or was_moving or waited >= driver.idle_period - 1e-9
        return (machine.set_off() if may_set_off else None) or (
            driver.final_stop() if due else None
        )
