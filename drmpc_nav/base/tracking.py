"""What all bases that follow their plan by feedback share.

A command takes time to act. That time is estimated while the robot drives, and the gains fall as
it and the time between measurements grow.
"""

import math

import numpy as np

from drmpc_nav.base.base import COMMAND_PERIOD, Base, Output
from drmpc_nav.base.lateness import Lateness
from drmpc_nav.base.reference import Curve, Reference
from drmpc_nav.base.response import Response
from drmpc_nav.geometry import Array, as_complex, norm
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Limits, Model, at_rest
from drmpc_nav.world.senses import LEAP, Senses

UNKNOWN_LAG = 0.12  # s of actuator lag that the gains allow for, whatever is estimated
NOISE_TIME = 0.05  # s that an error must last to count, so that one noisy fix does not
CHASE = 2.0  # s past the plan's end, after which the robot stops following a localiser about
STANDING = 0.02  # share of top speed below which a new path may begin from rest
BRAKING_USE = 0.85  # share of max_accel that a stop which is kept in hand counts on


class Tracker(Base):
    """Turns the reference and the newest error into commands within the robot's limits.

    A kind of base gives `response`, `_set_out`, `_predicted`, `_measure` and `_law`, and `_idle`
    if its commands take time to run down.
    """

    response: Response  # to the commands that move it along

    def __init__(self, scenario: Scenario, model: Model, senses: Senses, real_time: bool) -> None:
        super().__init__(scenario, model, senses)
        robot = scenario.robot
        self._limits = Limits(robot.max_speed, robot.max_accel, robot.takes_accel)
        self._near_enough = scenario.goal_tolerance / 3
        self._planned_speed = 0.0  # the reference's part of the commanded speed, m/s
        self._speed_limit = math.inf
        self._lateness, self._real_time = Lateness(model), real_time
        self._lasting_error = 0j
        self._time, self._step = 0.0, COMMAND_PERIOD
        self._rolled = self._moved_on = self._rested = -math.inf
        self._released = True

    @property
    def dead_time(self) -> float:
        """How long the motion trails the commands, s."""
        return self.response.dead_time

    @property
    def held(self) -> bool:
        """Whether `stay_within` keeps the robot standing."""
        return max(self._speed_limit, self._planned_speed) < STANDING * self._limits.speed

    @property
    def stall(self) -> float:
        """The longest recent time between two commands, s, if the robot is slowed for it; or 0."""
        return self._lateness.stall if self._lateness.speed < self._limits.speed else 0.0

    @property
    def reported_position(self) -> Array:
        """The position by which arrival is judged."""
        return self._body.position + self._body.corrections.offset * self._settling()

    def start(self, path: Array, velocity: Array | None, gear: float = 0.0) -> Reference:
        """Return the reference along a path that sets out now, at a velocity or from rest."""
        time = self._rolled = self._moved_on = self._senses.time
        self.pace, self._lasting_error, self._rested = 1.0, 0j, -math.inf
        self._planned_speed = 0.0 if velocity is None else norm(velocity)
        self._speed_limit = math.inf
        if velocity is not None or self._released:  # otherwise the commands go on from the last
            self._time, self._released = time, False
            self._set_out(np.zeros(2) if velocity is None else velocity)
        self._forget_error()
        reference = Curve(self._model, path, time)
        reference.gear = gear
        return reference

    def has_ended(self, reference: Reference | None) -> bool:
        """Whether the robot is as good as at rest, at the end of a path."""
        close = norm(self.error) < self._model.margin / 2
        return reference is not None and reference.ending and self._body.slow and close

    def takeover_head(
        self, reference: Reference, lead: int, urgent: bool
    ) -> tuple[Array, int | None]:
        """Return a state to search from, at least `lead` ticks ahead, and its row of the path.

        For a robot that stands, and can take over at any moment, there is no row. If any way is
        `urgent`, so it is for one that has only just set off, and might have to turn about.
        """
        limits, speed = self._limits, self._planned_speed
        standing = speed < STANDING * limits.speed and (self.pace < 0.5 or reference.ending)
        if standing or (urgent and speed < limits.accel * self._model.dt / 2):
            return at_rest(reference.at(self._senses.time)[0]), None
        return super().takeover_head(reference, lead, urgent)

    def splice(self, reference: Reference, path: Array) -> None:
        """Go on along a path that begins in the present tick's state."""
        super().splice(reference, path)
        speed = abs(reference.motion(self._senses.time)[1])
        self.pace = min(self._planned_speed / speed, 1.0) if speed else 1.0

    def stay_within(self, room: float, speed_limit: float) -> bool:
        """Keep a stop within so many metres of the path; return False if it is time to brake."""
        accel = BRAKING_USE * self._limits.accel
        reaction = max(2 * self._senses.period, self._lateness.stall)
        self._speed_limit = math.sqrt((accel * reaction) ** 2 + 2 * accel * room) - accel * reaction
        self._speed_limit = min(self._speed_limit, speed_limit, self._lateness.speed)
        return self.can_stop_within(room)

    def can_stop_within(self, room: float) -> bool:
        """Whether so many metres are enough to stop in."""
        return self._planned_speed**2 <= 2 * self._limits.accel * (room + self._model.margin / 2)

    def roll(self, reference: Reference) -> bool:
        """Bring the reference up to now; return whether a tick has begun."""
        time = self._senses.time
        if time > self._rolled:
            reference.since += (1 - self.pace) * (time - self._rolled)
            self._rolled = time
        return reference.roll(time + 1e-9)

    def due(self, ticked: bool, measured: bool, waited: float) -> bool:
        """Whether a command is to be sent now, `waited` s after the last."""
        if self._senses.lapsed and not (self._senses.fault or self.coasts):
            return False  # the next odometry will show whether the robot saw that time pass
        return ticked or measured or waited >= COMMAND_PERIOD - 1e-9

    def watch(self, reference: Reference | None, braking: bool) -> None:
        """Let a localiser's corrections in while there is room, and give up on a jammed base."""
        on_plan = norm(self.error) < 0.4 * self._model.margin
        corrections = self._body.corrections
        roomy = reference is None or reference.ending or not corrections.held
        if reference is None or (on_plan and roomy and self._settling() and not braking):
            corrections.let_in(norm(self._body.velocity), self._senses.period)
        super().watch(reference, braking)

    def free(self) -> None:
        """Try a base that has stalled again. What the jam seemed to show of it is dropped."""
        for response in self._responses() if self.stalled else ():
            response.forget()
        super().free()

    def head(self, reference: Reference | None, to_plan: bool = False) -> Array:
        """Return the state in which a command sent now will act; `to_plan`, within the limits."""
        model = self._model
        position, velocity = self._predicted(reference is not None and not self._body.jumped)
        head = model.state(position - velocity * (model.dt / 2), velocity)
        if to_plan:
            most = 0.98 * model.limits.speed * model.dt
            head[1] = head[0] + model.limits.clip(head[1] - head[0], most)
        return head

    def interrupt(self, reference: Reference) -> int:
        """Begin a tick now, at the speed that the robot really has."""
        assert isinstance(reference, Curve)
        reference.cut(self._senses.time)
        reference.slow(self.pace)
        self.pace, self._speed_limit = 1.0, math.inf
        return 0

    def stop_afresh(self, reference: Reference) -> Array | None:
        """Carry on: the commands of a base that takes velocities must run down, wherever it is."""
        self._forget_error()
        return None

    def rests(self, reference: Reference) -> bool:
        """Whether the robot has come to the end of a stop."""
        time = self._senses.time
        if not ((reference.resting or self.held) and self._idle()):
            return False
        self._rested = time if self._rested == -math.inf else self._rested
        return time >= self._rested + (self.dead_time + UNKNOWN_LAG)

    def release(self) -> None:
        """Let the robot stand. Others may move it from now on."""
        super().release()
        self._released = True
        self._lateness.pause()
        for response in self._responses():
            response.let_go(self._senses.time)

    def _settling(self) -> bool:
        return self._senses.time <= self._moved_on + CHASE

    def _compare(self, reference: Reference) -> bool:
        self._measure(reference)
        share = -math.expm1(-self._senses.period / NOISE_TIME)
        self._lasting_error += share * (as_complex(self.error) - self._lasting_error)
        return abs(self._lasting_error) > self._model.margin

    def _follow(self, reference: Reference, braking: bool) -> Output:
        time = self._senses.time
        if self._real_time and self._lateness.note(self._senses.now):
            for response in self._responses():
                response.doubt()
        if not reference.ending:
            self._moved_on = time
        if self._senses.fault:
            self._forget_error()
        elapsed, self._time = min(max(time - self._time, 0.0), LEAP), max(time, self._time)
        self._step = min(elapsed, 0.1) or self._step
        if braking and (reference.resting or self.held):
            self.error = np.zeros(2)
        return self._law(reference, elapsed, braking)

    def _responses(self) -> list[Response]:
        return [self.response]

    def _idle(self) -> bool:
        """Whether the commands have come down to nothing."""
        return True

    def _forget_error(self) -> None:
        """Go on by the reference alone."""
        self.error = np.zeros(2)

    def _set_out(self, velocity: Array) -> None:
        """Take it that the commands so far add up to this velocity."""
        raise NotImplementedError

    def _predicted(self, commanded: bool) -> tuple[Array, Array]:
        """Return the position and velocity at which a command sent now will act."""
        raise NotImplementedError

    def _measure(self, reference: Reference) -> None:
        """Set `error` from the newest odometry, and let `response` observe it."""
        raise NotImplementedError

    def _law(self, reference: Reference, elapsed: float, braking: bool) -> Output:
        """Return the command, `elapsed` s after the last, and tell `response` of it."""
        raise NotImplementedError

    def _haste(self) -> float:
        """Return how fast the dead time may change: each change looks like an error on the way."""
        return self._model.margin / (norm(self._body.velocity) + 0.05)

    def _gain(self, share: float, response: Response) -> float:
        """Return a gain, 1/s, for a loop in which commands on their way are allowed for."""
        doubt = max(response.lag, UNKNOWN_LAG) + 0.3 * response.delay + self._senses.period
        return share / max(doubt, 0.2)

    def _set_pace(
        self, velocity: complex, wanted: float, elapsed: float, braking: bool, waits: bool = True
    ) -> None:
        """Let the reference wait for the speed limit, and if it `waits` for a robot behind it."""
        speed, change = abs(velocity), self._limits.accel * elapsed
        if self._speed_limit < STANDING * self._limits.speed:
            wanted = 0.0
        if speed > 1e-9:
            error = as_complex(self.error) if waits and not braking else 0j
            behind = (error / velocity).real * speed
            wanted = min(wanted, max(1.5 - 2 * behind / self._model.margin, 0.0))
            wanted = min(wanted * speed, self._speed_limit)
            moving = self._planned_speed
            wanted = min(max(wanted, moving - change), moving + change) / speed
        self.pace = min(wanted, 1.0)
        self._planned_speed = self.pace * speed
