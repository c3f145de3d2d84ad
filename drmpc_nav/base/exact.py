"""The paper's robot, which obeys the difference equation exactly and needs no feedback."""

import math

import numpy as np

from drmpc_nav.base.base import STOP, Base, Output
from drmpc_nav.base.reference import Reference
from drmpc_nav.geometry import Array, as_complex, clamp
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import TOLERANCE, Model, at_rest
from drmpc_nav.world.senses import Senses


class Exact(Base):
    """It is at the path's rows at the ticks, and gets one acceleration for each."""

    coasts = True

    def __init__(self, scenario: Scenario, model: Model, senses: Senses, real_time: bool) -> None:
        super().__init__(scenario, model, senses)
        self.idle_period = model.dt
        # On the wall clock, odometry that is a little late must not lose its tick to the watchdog.
        self._grace = model.dt / 2 if real_time else -1e-9
        self._compared = self._commanded = -math.inf  # the ticks for which that was last done

    def start(self, path: Array, velocity: Array | None, gear: float = 0.0) -> Reference:
        """Return the reference along a path that sets out now, at a velocity or from rest."""
        self._compared = -math.inf if velocity is None else self._senses.time
        return Reference(self._model, path, self._senses.time)

    def roll(self, reference: Reference) -> bool:
        """Bring the reference up to now; return whether a tick has begun."""
        return reference.roll(self._now())

    def due(self, ticked: bool, measured: bool, waited: float) -> bool:
        """Whether a command is to be sent now, `waited` s after the last."""
        return ticked or measured

    def head(self, reference: Reference | None, to_plan: bool = False) -> Array:
        """Return the measured state."""
        return self._model.state(self._body.position, self._body.velocity)

    def interrupt(self, reference: Reference) -> int:
        """Return 1 if this tick's input has been sent, and otherwise 0."""
        return int(self._commanded == reference.since)

    def stop_afresh(self, reference: Reference) -> Array | None:
        """Return the state to stop from. Once it rests, it is as still as it will get."""
        return at_rest(self._body.position) if self._body.resting else self.head(reference)

    def rests(self, reference: Reference) -> bool:
        """Whether the robot has come to the end of a stop."""
        return reference.resting and (self._body.resting or bool(self._senses.fault))

    def _now(self) -> float:
        senses = self._senses
        return senses.time + (senses.earliness if senses.measured else -self._grace)

    def _compare(self, reference: Reference) -> bool:
        if self._compared == reference.since:
            return False  # between ticks, the exact model says nothing
        self._compared = reference.since if self._now() >= reference.since else self._compared
        body = self._body
        position, velocity, _ = reference.motion(self._now())
        off, fast = position - as_complex(body.position), velocity - as_complex(body.velocity)
        return max(abs(off.real), abs(off.imag), abs(fast.real), abs(fast.imag)) > TOLERANCE

    def _follow(self, reference: Reference, braking: bool) -> Output:
        most, self._commanded = self._robot.max_accel, reference.since
        accel = reference.motion(self._now())[2]
        return np.array((clamp(accel.real, most), clamp(accel.imag, most))), STOP[1]
