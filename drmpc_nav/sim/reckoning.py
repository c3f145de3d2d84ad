"""How far the pose that a robot reports is from the true one."""

import cmath
import math

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.geometry import as_complex, as_vector, clamp, wrap
from drmpc_nav.planning import Odometry
from drmpc_nav.scenario.sim_schema import Sim

WANDER_PERIODS = (3.0, 15.0)  # s: about as long as a particle filter's error lasts
WAVES = 4  # in a wander: enough that it does not repeat


class Reckoning:
    """The wheels' error grows with the way driven. A localiser's jumps replace it with their own.

    The wander is added to both. It is a sum of slow waves, cut off at its bound.
    """

    def __init__(self, sim: Sim, random: np.random.Generator) -> None:
        """Raises InputError."""
        if (sim.jump_error or sim.jump_yaw_error) and not sim.jump_period:
            raise InputError('sim.jump_period: is missing; give the time between jumps, s')
        self._sim, self._random = sim, random
        self._rates = math.tau / random.uniform(*WANDER_PERIODS, (3, WAVES))
        self._phases = random.uniform(0.0, math.tau, (3, WAVES))
        self._shift, self._turn, self._jumps = 0j, 0.0, 0

    @staticmethod
    def needed(sim: Sim) -> bool:
        """Whether any key makes the reported pose stray."""
        wheels = sim.slip, sim.turn_gain - 1, sim.pose_drift, sim.yaw_drift
        return any((*wheels, sim.pose_wander, sim.yaw_wander, sim.jump_error, sim.jump_yaw_error))

    def reset(self) -> None:
        """Put the pose right, as when the robot is set down at a known place."""
        self._shift, self._turn = 0j, 0.0

    def move(self, time: float, rolled: complex, slid: complex, skidded: float) -> None:
        """Take in a step that ends at `time`. The wheels see what was `rolled`, m, and miss what
        was `slid`, m, and `skidded`, rad."""
        sim = self._sim
        self._turn += sim.yaw_drift * abs(rolled) - skidded
        self._shift += cmath.rect(1 + sim.pose_drift, self._turn) * rolled - rolled - slid
        if sim.jump_period and (jumps := int(time / sim.jump_period)) > self._jumps:
            area, way, turn = self._random.random(3).tolist()
            self._shift = cmath.rect(sim.jump_error * math.sqrt(area), math.tau * way)
            self._turn, self._jumps = sim.jump_yaw_error * (2 * turn - 1), jumps

    def report(self, truth: Odometry, sliding: complex) -> Odometry:
        """Return a true state as it is believed. `sliding` is the unseen part of its velocity."""
        sim, waves = self._sim, np.sin(self._rates * (truth.stamp / 1e9) + self._phases)
        x, y, yaw = (waves.sum(axis=1) / math.sqrt(WAVES)).tolist()
        shift = self._shift + sim.pose_wander * complex(x, y) / max(math.hypot(x, y), 1.0)
        turn = self._turn + sim.yaw_wander * clamp(yaw, 1.0)
        velocity = (as_complex(truth.velocity) - sliding) * cmath.rect(1 + sim.pose_drift, turn)
        position = truth.position + as_vector(shift)
        return Odometry(truth.stamp, position, as_vector(velocity), wrap(truth.yaw + turn))
