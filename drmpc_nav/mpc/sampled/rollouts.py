"""The one feedback law that follows a line, and what it would do under each of some choices."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from drmpc_nav.base import Base
from drmpc_nav.base.motion import Aim, Motion, Numbers, arithmetic
from drmpc_nav.base.tape import Complex, Tape
from drmpc_nav.geometry import Array, kernels
from drmpc_nav.mpc.sampled.line import Line
from drmpc_nav.space.model import CREEP, Model

TICK = 0.1  # s after which the plan is made anew
STEPS, STEP = 24, 0.15  # of a rollout, and their s, unless a stop takes longer
ENDING = 0.96  # share of the acceleration with which it means to stop at the line's end
THERE = 0.004  # m from that end
SHUFFLE = 0.12  # m: an overshoot as short as this is driven backwards
VEER_SLACK = 0.4  # m that a base may drift while it turns to a heading of its choice


class Choice(NamedTuple):
    """A way of driving for the next few seconds. By default it is the line, at its own speed."""

    speed: Numbers = math.inf  # m/s, at the most,
    until: Numbers = 0.0  # s: up to then;
    veers: Numbers = False  # and whether meanwhile it leaves the line,
    heading: Numbers = 0.0  # rad: in this direction
    lead: Numbers = 0.0  # m further along the line that it aims when it makes for it again


class Pursuit(NamedTuple):
    """What the law makes of a state."""

    aim: Aim
    along: Numbers  # m of the line that will have been covered after the step
    aside: Numbers  # m from the line
    placed: Numbers  # whether it is at the line's end, with only the turn left


class Rollouts(NamedTuple):
    """For each of some choices, at `times`."""

    times: Array
    positions: Array  # (moments, choices, 2)
    velocities: Array
    yaws: Array  # (moments, choices)
    along: Array


class Law(NamedTuple):
    """The feedback for a base and a line. It works on one state, or on many."""

    base: Base
    line: Line
    near: float = math.inf  # m by which the line's end may be missed, and is not steered for
    there: float = THERE
    passing: bool = False  # the robot is off the line on purpose
    top: float = math.inf  # m/s that the limits in force allow

    def pursue(
        self, motion: Motion, along: Numbers, choice: Choice, time: Numbers, dt: float
    ) -> Pursuit:
        """Return what to aim for over the next `dt` s, from about so far `along` the line."""
        xp, line, base, robot = arithmetic(motion), self.line, self.base, self.base.robot
        along, speed = xp.lesser(xp.greater(along, 0.0), line.length), abs(motion.velocity)
        point, heading = line.pose_at(along)
        back = xp.unit(-heading)
        own, stride = (motion.place - point) * back, speed * dt + 0.005  # in the line's own frame
        off, left = abs(own.imag), line.length - along - own.real
        ahead, squared = line.pace_at(along + stride)
        bend, miss = (ahead - heading) / stride, xp.greater(off, -left)

        # It heads for a place on the tangent, or for the line's end if that would be missed. The
        # place is so far off that steering swings a tail out by no more than the error it closes.
        reach = xp.greater(base.reach(motion), robot.radius * bool(robot.footprint))
        reach, homing = reach + choice.lead + 1.5 * off, miss > self.near
        heading = heading + bend * xp.within(own.real, stride)
        heading += xp.angle(xp.where(homing, xp.lesser(reach, left), reach) - 1j * own.imag)

        # It drives at the line's speed, and no faster than can stop at the end.
        gap = xp.where(homing, abs(left + 1j * off), xp.greater(left, 0.0))
        change = ENDING * robot.max_accel * dt
        ending = xp.greater(2 * gap / dt - speed, 0.0) * change + change**2 / 4
        wanted = xp.greater(squared**0.5, 2 * miss - base.margin)
        wanted = xp.lesser(wanted, ending**0.5 - change / 2)
        if self.near < math.inf and robot.faces_its_way and robot.may_reverse:
            backs = homing & (left < 0) & (gap < SHUFFLE)
            heading = heading + math.pi * backs
            wanted = xp.where(backs, -xp.lesser(wanted, CREEP), wanted)

        early, placed = time < choice.until, gap < self.there
        veering, final = early & choice.veers, (motion.yaw if line.yaw is None else line.yaw)
        heading = xp.where(veering, choice.heading, xp.where(placed, final + line.gear, heading))
        wanted = xp.where(veering, choice.speed, xp.where(placed, 0.0, wanted))
        # A base that drifts off its line, as one that skids does, slows as it uses up its margin.
        slack = xp.greater(base.margin - off / 2, base.margin / 3)
        slack = xp.where(self.passing | choice.veers, base.margin + off, slack)
        aim = Aim(
            speed=xp.within(xp.where(early, xp.lesser(wanted, choice.speed), wanted), self.top),
            heading=heading,
            bend=xp.where(veering, 0.0, bend),
            slack=xp.where(veering, VEER_SLACK, slack / 2),
            gear=line.gear,
            yaw=line.yaw,
            evading=veering,
        )
        onward = (motion.velocity * xp.unit(motion.yaw) * back).real * dt
        # Far from a bend, a full step of the projection would overshoot.
        return Pursuit(aim, along + own.real / (1 + 2 * off) + onward, off, placed)

    def roll_out(self, motion: Motion, along: float, choice: Choice, model: Model) -> Rollouts:
        """Return what one choice leads to from a state, or each of a Choice of arrays."""
        step = max(STEP, (model.limits.speed / model.limits.accel + 1.0) / STEPS)
        times = np.arange(STEPS + 1) * step
        found = None
        if kernels:
            with suppress(TypeError):  # a model that calls numpy itself cannot be recorded
                found = self._by_tape(motion, along, choice, step)
        x, y, yaws, ahead, left, covered = found or self._by_steps(motion, along, choice, step)
        vectors = np.array([x + 1j * y, (ahead + 1j * left) * np.exp(1j * yaws)]).view(float)
        vectors = vectors.reshape(2, STEPS + 1, -1, 2)
        return Rollouts(times, vectors[0], vectors[1], yaws, covered)

    def _by_steps(self, motion: Motion, along: Numbers, choice: Choice, step: float) -> list[Array]:
        """Return the `_row` of each moment, as (moments, choices) arrays."""
        if isinstance(choice.speed, np.ndarray):
            motion = Motion(*(np.full(len(choice.speed), each) for each in motion))
            along = np.full(len(choice.speed), along)
        rows = [_row(motion, along)]
        for count in range(STEPS):
            aim, along, _, _ = self.pursue(motion, along, choice, count * step, step)
            motion = self.base.step(motion, aim, step)
            rows.append(_row(motion._replace(yaw=motion.yaw + 0 * along), along))
        return [*np.reshape(rows, (STEPS + 1, len(rows[0]), -1)).swapaxes(0, 1)]

    def _by_tape(self, motion: Motion, along: float, choice: Choice, step: float) -> list[Array]:
        """Return the same, from a record of one step."""
        first = [*_row(motion, along), motion.turn, motion.steer, 0]
        inputs = np.empty((len(first) + len(choice), np.size(choice.speed)))
        inputs[: len(first)].T[:], inputs[len(first) :] = (
            first,
            np.reshape(choice, (len(choice), -1)),
        )
        tape = Tape(len(inputs))
        x, y, yaw, ahead, left, covered, turn, steer, count, *chosen = tape.inputs
        state = Motion(Complex(x, y), yaw, Complex(ahead, left), turn, steer)
        aim, covered, _, _ = self.pursue(state, covered, Choice(*chosen), count * step, step)
        state = self.base.step(state, aim, step)
        outputs = [*_row(state, covered), state.turn, state.steer, count + 1]
        return [*tape.run(inputs, outputs, STEPS, self.line.table)[:-3]]


def _row(motion: Motion, along: Numbers) -> tuple[Numbers, ...]:
    place, velocity = motion.place, motion.velocity
    return place.real, place.imag, motion.yaw, velocity.real, velocity.imag, along
