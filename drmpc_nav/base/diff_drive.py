"""A differential drive or a skid-steer."""

import math

from drmpc_nav.base.motion import Aim, Motion, Numbers, arithmetic
from drmpc_nav.base.velocity_base import GRIP, VelocityBase
from drmpc_nav.geometry import wrap
from drmpc_nav.scenario.bases import Drive

PLAY = 0.025  # rad off course that cost no speed, as noise and lag leave about so much
GENTLY = 0.9 * GRIP  # m/s², so that what is measured of it stays below GRIP


class DiffDrive(VelocityBase):
    """It faces the way that it moves, or keeps the angle of its *gear* to that."""

    def step(self, motion: Motion, aim: Aim, dt: float) -> Motion:
        """Turn towards the heading, no faster along than keeps the drift within the slack."""
        xp, robot, slip = arithmetic(motion), self.robot, self._body.slip
        gear, old = self._geared(motion, aim)
        lean = xp.within(slip * gear.real * aim.bend, 0.35) if slip else 0.0  # into a turn
        askew = wrap(aim.heading - lean - aim.gear - motion.yaw)
        off = xp.greater(abs(askew) - PLAY, 1e-9)
        turning = 1 / self.turn_gain + off / (2 * robot.max_turn_rate)
        seconds = turning + (off / self.turn_accel) ** 0.5
        most = xp.lesser(aim.slack / (off * seconds), robot.max_speed) * (off < math.pi / 2)
        # In a bend, it leaves as much of the turn rate as closing the error takes.
        spare = robot.max_turn_rate - self.turn_gain * abs(askew) * (askew * aim.bend > 0)
        most = xp.lesser(most, xp.greater(spare, 0.0) / (abs(aim.bend) + 1e-9))
        gain = xp.within(xp.within(aim.speed, most) - old, robot.max_accel * dt)
        if slip:  # a skid-steer speeds up gently, or it has no grip left to turn with
            gain = xp.where(gain * old > 0, xp.within(gain, GENTLY * dt), gain)
        speed, mean = old + gain, old + gain / 2
        # A swerve gets the acceleration that the change of speed leaves, and a third at least.
        lateral = xp.greater(robot.max_accel**2 - (gain / dt) ** 2, robot.max_accel**2 / 9) ** 0.5
        if robot.drive is Drive.DIFFERENTIAL:  # its wheels' limit is on the speed alone
            lateral = xp.where(aim.evading, robot.max_accel, lateral)
        swing = xp.lesser(lateral / (abs(mean) + 1e-9), aim.swing + 2 * abs(mean))
        turn = self._turn(motion, aim.bend * mean, askew, swing, dt)
        moved = (gear * mean + 1j * slip * turn) * dt * xp.unit(motion.yaw + turn * (dt / 2))
        return Motion(motion.place + moved, motion.yaw + turn * dt, gear * speed, turn)

    def unready(self, aim: Aim) -> float:
        """Return the angle through which it has yet to turn before it is on its way."""
        return abs(wrap(aim.heading - aim.gear - self.motion.yaw))

    @staticmethod
    def _geared(motion: Motion, aim: Aim) -> tuple[complex, Numbers]:
        """Return the direction of travel on the body, and the speed in it."""
        gear = complex(round(math.cos(aim.gear)), round(math.sin(aim.gear)))
        return gear, (motion.velocity * gear.conjugate()).real
