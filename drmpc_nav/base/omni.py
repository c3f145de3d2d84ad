"""A base that takes a velocity in any direction."""

from drmpc_nav.base.diff_drive import DiffDrive
from drmpc_nav.base.motion import Aim, Motion, arithmetic
from drmpc_nav.geometry import wrap

TURN_PULL = 0.3  # of max_accel, by which turning may swing the velocity in the body frame


class Omni(DiffDrive):
    """It turns on its way to the heading that it is to end with.

    If it has a footprint or a lidar, it drives as a differential drive with two more gears.
    """

    def step(self, motion: Motion, aim: Aim, dt: float) -> Motion:
        """Change the velocity and the heading, each on its own."""
        if self._model.gears:
            return super().step(motion, aim, dt)
        xp = arithmetic(motion)
        old = motion.velocity * xp.unit(motion.yaw)
        new = self._slide(old, aim, dt, motion)
        askew = 0.0 if aim.yaw is None else wrap(aim.yaw - motion.yaw)
        most = xp.lesser(TURN_PULL * self.robot.max_accel / (abs(new) + 1e-9), aim.swing)
        turn = self._turn(motion, 0.0, askew, most, dt)
        yaw = motion.yaw + turn * dt
        return Motion(motion.place + (old + new) * (dt / 2), yaw, new * xp.unit(-yaw), turn)

    def unready(self, aim: Aim) -> float:
        """Return the angle through which it has yet to turn."""
        if self._model.gears:
            return super().unready(aim)
        return 0.0 if aim.yaw is None else abs(wrap(aim.yaw - self.motion.yaw))
