"""A differential drive with wheel contact in MuJoCo."""

import math
from collections import deque

import mujoco
import numpy as np

from drmpc_nav.planning import Odometry

WHEEL, TRACK = 0.075, 0.32  # m: wheel radius, and distance between the wheels
STEP = 0.002  # s
TIMEOUT = 0.5  # s with no command, after which the base stops
MODEL = """<mujoco><option timestep="{step}" integrator="implicitfast" cone="elliptic"/>
<default><joint axis="0 1 0" armature="0.005" damping="0.002" frictionloss="0.02"/>
  <geom friction="0.8"/><velocity kv="1.5" forcerange="-1.5 1.5"/></default>
<worldbody><geom type="plane" size="0 0 1"/>
  <body pos="{x} {y} {r}" euler="0 0 {yaw}"><freejoint/>
    <geom type="cylinder" size="0.2 0.05" pos="0 0 0.03" mass="7" contype="0" conaffinity="0"/>
    <geom type="box" size=".05 .1 .03" pos="-.1 0 0" mass="6.8" contype="0" conaffinity="0"/>
    <geom type="box" size=".12 .12 .05" pos="-.04 0 .13" mass="{load}" contype="0" conaffinity="0"/>
    <geom name="caster" size="0.025" pos="-0.17 0 -0.05" mass="0.2" friction="0.02" priority="1"/>
    <body pos="0 {half} 0"><joint name="left"/><geom size="{r}" mass="0.5"/></body>
    <body pos="0 -{half} 0"><joint name="right"/><geom size="{r}" mass="0.5"/></body>
  </body></worldbody>
<actuator><velocity joint="left"/><velocity joint="right"/></actuator></mujoco>"""


class Base:
    """15 kg on two wheels of at most 1.5 N m each, and a sliding caster. Radius 0.2 m."""

    def __init__(
        self, x: float, y: float, yaw: float = 0.0, delay: float = 0.0, payload: float = 0.0
    ) -> None:
        sizes = {'step': STEP, 'r': WHEEL, 'half': TRACK / 2, 'load': max(payload, 1e-6)}
        text = MODEL.format(x=x, y=y, yaw=math.degrees(yaw), **sizes)
        self._model = mujoco.MjModel.from_xml_string(text)
        self._data = mujoco.MjData(self._model)
        self._delay, self._heard = delay, 0.0
        self._queue: deque[tuple[float, float, float]] = deque()
        self._reckoned, self._yaw, self._speed = np.array([x, y], float), yaw, 0.0

    @property
    def time(self) -> float:
        """The simulated time, s."""
        return float(self._data.time)

    def command(self, v: float, omega: float) -> None:
        """Ask for m/s forward and rad/s. It acts after the delay."""
        self._queue.append((self.time + self._delay, v, omega))

    def advance(self, seconds: float) -> None:
        """Run the physics, and count the wheels' turns."""
        data = self._data
        for _ in range(round(seconds / STEP)):
            while self._queue and self._queue[0][0] <= data.time + 1e-9:
                self._heard, v, omega = self._queue.popleft()
                data.ctrl[:] = (v - omega * TRACK / 2) / WHEEL, (v + omega * TRACK / 2) / WHEEL
            if data.time - self._heard > TIMEOUT:
                data.ctrl[:] = 0.0
            mujoco.mj_step(self._model, data)
            left, right = data.qvel[6:8] * WHEEL
            self._speed, self._yaw = (left + right) / 2, self._yaw + (right - left) / TRACK * STEP
            self._reckoned = self._reckoned + self._speed * STEP * _unit(self._yaw)

    def truth(self) -> Odometry:
        """Return the true pose and velocity of the point between the wheels."""
        w, x, y, z = self._data.qpos[3:7]
        yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        return Odometry(self._stamp(), self._data.qpos[:2].copy(), self._data.qvel[:2].copy(), yaw)

    def odometry(self) -> Odometry:
        """Return dead reckoning from the wheels, which drifts as they slip."""
        yaw = math.remainder(self._yaw, math.tau)
        return Odometry(self._stamp(), self._reckoned.copy(), self._speed * _unit(yaw), yaw)

    def _stamp(self) -> int:
        return round(self.time * 1e6) * 1000


def _unit(yaw: float) -> np.ndarray:
    return np.array([math.cos(yaw), math.sin(yaw)])
