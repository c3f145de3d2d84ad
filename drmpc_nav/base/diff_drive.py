"""Feedback for a differential drive.

The reference's clock runs slow wherever the turn limits ask for it, and stands while the robot
faces the wrong way. So it turns on the spot before it sets off, and follows any path's shape.
"""

import math
from cmath import rect
from dataclasses import replace

import numpy as np

from drmpc_nav.base.base import Output
from drmpc_nav.base.course import Course
from drmpc_nav.base.reference import Reference
from drmpc_nav.base.steered import Steered
from drmpc_nav.geometry import (
    Array,
    as_complex,
    as_vector,
    clamp,
    cross,
    norm,
    unit,
    wrap,
)
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import CREEP, Model
from drmpc_nav.space.turns import headings
from drmpc_nav.world.senses import Senses

ASKEW = (0.15, 0.45)  # rad off course, between which the pace falls from full to nothing
ASKEW_WITH_CORNERS = (0.1, 0.3)  # the same for a footprint, whose corners swing out
STEERING = 0.35  # rad, at most, by which it heads back towards the path
SLOWEST = 0.15  # share of top speed that steering assumes at any lower speed
SHUFFLE = 0.1  # m: a path as short as this may be driven backwards


class DiffDrive(Steered):
    """It faces the way that it moves, or keeps the angle of its *gear* to that."""

    def __init__(self, scenario: Scenario, model: Model, senses: Senses, real_time: bool) -> None:
        super().__init__(scenario, model, senses, real_time)
        self._forward = self._gear = 0.0  # the commanded m/s, in that direction from its nose
        self._placed = False  # at the path's end, so that only the heading is left
        self._askew = ASKEW if not scenario.robot.footprint else ASKEW_WITH_CORNERS
        self._course: Course | None = None
        self._course_of: Array | None = None

    @property
    def dead_time(self) -> float:
        """How long the motion trails the commands, s."""
        return max(self.response.dead_time, self._turning.response.dead_time)

    @property
    def model(self) -> Model:
        """The model, with any lower limit that the base has shown."""
        accel = self._turning.accel
        return self._model if math.isinf(accel) else replace(self._model, turn_accel=accel)

    @property
    def turn_rate(self) -> float:
        """The commanded rate at which the direction of travel changes, where it has inertia."""
        return self._turning.rate

    def start(self, path: Array, velocity: Array | None, gear: float = 0.0) -> Reference:
        """Return the reference along a path that sets out now, at a velocity or from rest."""
        angles = headings(path)[1] if velocity is None else np.zeros(0)
        self._forward, self._gear = self._forward * math.cos(gear - self._gear), gear
        self.askew = wrap(angles[0] - self._turning.heading() - gear) if len(angles) else 0.0
        self.swing_limit = math.inf
        return super().start(path, velocity, gear)

    def _idle(self) -> bool:
        return not (self._forward or self._turning.rate)

    def _set_out(self, velocity: Array) -> None:
        self._forward = float(velocity @ unit(self._facing()))

    def _predicted(self, commanded: bool) -> tuple[Array, Array]:
        senses, odometry = self._senses, self._body.steady
        if not commanded:
            return odometry.position, odometry.velocity
        acting = float(self.response.acting(senses.time) @ unit(self._gear)[: self.axes])
        forward = (
            float(odometry.velocity @ unit(odometry.yaw + self._gear)) + self._forward - acting
        )
        return as_vector(self._ahead()), forward * unit(self._facing())

    def _facing(self) -> float:
        return self._turning.heading(self.response.dead_time) + self._gear

    def _law(self, reference: Reference, elapsed: float, braking: bool) -> Output:
        time, limits, turning = self._senses.time, self._limits, self._turning
        if reference.path is not self._course_of:
            self._course_of = reference.path
            self._course = Course.of(reference, self._model, 0.95 * limits.accel, turning.accel)
        position, velocity, accel = reference.motion(time + self.pace * self._step / 2)
        gain = self._gain(0.9, turning.response)
        if self._course is None:
            self._set_pace(velocity, 1.0, elapsed, braking)
            error, askew, rate = *self._last_bit(reference), 0.0
        else:
            self._placed = False
            short = (
                not reference.driven and abs(position - as_complex(reference.path[-1])) < SHUFFLE
            )
            lead = self.pace * (turning.response.dead_time - self.response.dead_time)
            heading, rate, pace = self._course.at(time - reference.since + lead)
            askew = wrap(heading - turning.heading() - self._gear)
            if braking or (short and self._robot.may_reverse and not reference.strict):
                askew = wrap(2 * askew) / 2
            aside = (as_complex(self.error) * rect(1.0, -heading)).imag
            closing = min(gain / 3, self._lateral_limit()) * aside
            speed = max(self._planned_speed, SLOWEST * limits.speed)
            if reference.strict:  # steering swings the tail out by no more than the error
                closing = clamp(closing, abs(aside) * speed / (self._robot.radius or 1.0))
            # A base that slides must lean into a turn.
            closing -= self._body.slip * math.cos(self._gear) * self.pace * rate
            askew += clamp(math.atan(closing / speed), STEERING)
            low, high = self._askew
            pace = pace if braking else min(pace, max((high - abs(askew)) / (high - low), 0.0))
            self._set_pace(velocity, pace, elapsed, braking)
            error = self.error
        self.askew = askew = askew * (not (braking and self.held))
        forward, left = self._drive(velocity, error, elapsed)
        turn = turning.steer(self.pace * rate, askew, gain, elapsed, self.swing_limit)
        return as_vector(accel * self.pace**2), (forward, left, turn)

    def _drive(
        self, velocity: complex, error: Array, elapsed: float, least: float = 0.0
    ) -> tuple[float, float]:
        """Return the forward and leftward speeds to send. Only travel in its gear is checked."""
        robot, limits = self._robot, self._limits
        wanted = self.pace * velocity + self._gain(0.5, self.response) * as_complex(error)
        back = robot.max_reverse_speed or limits.speed
        top = min(back, limits.speed) if self._gear == math.pi else limits.speed
        against = min(back, CREEP if robot.scans else limits.speed) * robot.may_reverse
        speed = min(max((wanted * rect(1.0, -self._facing())).real, least or -against), top)
        self._forward += clamp(speed - self._forward, limits.accel * elapsed)
        self._forward = self._forward if robot.may_reverse else max(self._forward, 0.0)
        parts = [self._forward * round(each(self._gear)) + 0.0 for each in (math.cos, math.sin)]
        forward, left, *_ = *self.response.send(self._senses.time, parts[: self.axes]), 0.0
        return forward, left

    def _lateral_limit(self) -> float:
        """Return the gain, 1/s, beyond which closing the margin would outrun the turn limits."""
        speed = max(self._planned_speed, SLOWEST * self._limits.speed)
        return (self._turning.accel * speed / self._model.margin / 8) ** (1 / 3)

    def _last_bit(self, reference: Reference) -> tuple[Array, float]:
        """Return the errors of position and heading that close the gap to the path's end."""
        heading, near = self._turning.heading() + self._gear, self._near_enough
        aside, gap = float(cross(unit(heading), self.error)), norm(self.error)
        if not reference.ending:
            return self.error, 0.0
        if reference.strict:
            return 0 * self.error, 0.0 if reference.yaw is None else wrap(
                reference.yaw + self._gear - heading
            )
        self._placed = gap < (2.8 if self._placed else 2.0) * near
        if reference.yaw is not None and self._placed:
            return self.error * (gap > near), wrap(reference.yaw - heading)
        # Backwards is as good as forwards: it undoes an overshoot without turning round.
        askew = wrap(math.atan2(self.error[1], self.error[0]) - heading)
        if self._robot.may_reverse:
            askew = wrap(2 * askew) / 2
        elif abs(askew) > math.pi / 2:
            aside = gap
        return self.error * (gap > near), askew * (abs(aside) > 1.5 * near and not self._placed)
