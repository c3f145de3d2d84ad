"""One of Nav2's behaviours under way: backing up, driving on a heading, spinning or waiting."""

import math

from drmpc_nav.causes import Kind, kind_of
from drmpc_nav.errors import InputError
from drmpc_nav.geometry import clamp, wrap
from drmpc_nav.hosting.orders import Action, Fault, Manners, Order, Progress, Result
from drmpc_nav.planning import Ending, Odometry, Planner

PART = 2.5  # rad of a spin that are one errand
TURNED = 0.04  # rad within which a spin is done
LONGEST = 1e3  # m, rad or s


class MoveExecution:
    """As ActionExecution. The move begins once the robot rests, from where it then is."""

    def __init__(self, order: Order, planner: Planner, manners: Manners) -> None:
        self.order, self._planner, self._patience = order, planner, manners.patience
        self._elapsed = self._done = 0.0  # s, and m or rad
        self._last: Odometry | None = None  # once it has begun
        planner.cancel()

    def result(self, ending: Ending, reason: str, fault: Fault | None = None) -> Result:
        """Return the result of ending here."""
        return Result(ending, reason, fault, seconds=self._elapsed)

    def advance(self, seconds: float) -> Result | None:
        """Let time pass, and tell the client how far it has come."""
        action, (amount, speed, allowance) = self.order.action, self.order.move
        status, now = self._planner.status, self._planner.view().odometry
        self._elapsed += seconds * (kind_of(status.reason) != Kind.PAUSED)
        if not abs(amount) <= LONGEST or (action is Action.DRIVE and amount * speed <= 0):
            text = (
                f'a target of {amount:g} at a speed of {speed:g}: both must be numbers of one sign'
            )
            return self.result(Ending.FAILED, text, Fault.MALFORMED)
        if action is Action.WAIT:
            self._done = self._elapsed
        elif self._last and now:
            step = math.copysign(math.dist(now.position, self._last.position), amount)
            self._done += wrap(now.yaw - self._last.yaw) if action is Action.SPIN else step
            self._last = now
        self.order.on_progress(Progress(now, self._elapsed, self._done, 0.0, 0))
        if action is Action.WAIT:
            return self.result(Ending.REACHED, 'waited') if self._done >= amount else None
        if self._elapsed > (allowance or math.inf) or (
            not self._last and self._elapsed > self._patience
        ):
            text = f'not done in {self._elapsed:.1f} s; {status}'
            return self.result(Ending.FAILED, text, Fault.TIMEOUT)
        if self._planner.commanding or now is None:
            return None
        return self._watch(now) if self._last else self._begin(now)

    def _begin(self, now: Odometry) -> Result | None:
        amount, speed, _ = self.order.move
        try:
            if self.order.action is Action.SPIN:
                self._planner.turn_by(clamp(amount - self._done, PART))
            else:
                self._planner.move_by(amount, abs(speed))
        except InputError as error:
            return self.result(Ending.FAILED, str(error), Fault.MALFORMED)
        self._last = now
        return None

    def _watch(self, now: Odometry) -> Result | None:
        errand = self._planner.errand
        assert errand is not None
        match errand.ending:
            case None:
                return None
            case Ending.REACHED:
                left = abs(self.order.move.amount - self._done) * (self.order.action is Action.SPIN)
                return self._begin(now) if left > TURNED else self.result(Ending.REACHED, 'done')
            case Ending.FAILED:
                return self.result(Ending.FAILED, errand.reason, Fault.COLLISION)
            case Ending.REPLACED:
                return self.result(Ending.REPLACED, errand.reason)
        return self.result(Ending.FAILED, 'the planner was told to drop it', Fault.INTERRUPTED)
