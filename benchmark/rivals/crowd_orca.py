"""ORCA, by pyrvo, with a differential drive that follows its velocity."""

import math
from typing import NamedTuple

import numpy as np
from pyrvo import RVOSimulator

from benchmark.rivals.among_people import AmongPeople
from benchmark.rivals.rival import Motion
from drmpc_nav.geometry import unit, wrap
from drmpc_nav.scenario import Scenario

SIGHT = 8.0  # m
BRAKING = 0.8  # the share of the base's acceleration with which it means to stop at the goal


class Settings(NamedTuple):
    """What was tuned."""

    horizon: float = 1.5  # s
    neighbours: int = 10
    turn_gain: float = 4.0  # 1/s


TUNED = Settings()


class Orca(AmongPeople):
    """Takes all of each avoidance on itself. It turns to its velocity, and never reverses."""

    def __init__(self, scenario: Scenario, margin: float, settings: Settings = TUNED) -> None:
        super().__init__(scenario, margin)
        self._settings = settings

    def decide(self, motion: Motion, when: float) -> tuple[float, float]:
        """Return the speed and the turn rate."""
        robot, settings, way = self.scenario.robot, self._settings, self.goal - motion.position
        distance = max(math.hypot(*way), 1e-9)
        left = max(distance - abs(motion.speed) * self.scenario.dt, 0.0)
        speed = min(robot.max_speed, math.sqrt(2 * BRAKING * robot.max_accel * left))
        velocity = self.avoiding(motion, way * (speed / distance), when)
        error = wrap(math.atan2(velocity[1], velocity[0]) - motion.yaw) if velocity.any() else 0.0
        forward = max(float(velocity @ unit(motion.yaw)), 0.0)
        turn = min(max(settings.turn_gain * error, -robot.max_turn_rate), robot.max_turn_rate)
        return forward, turn

    def avoiding(self, motion: Motion, wanted: np.ndarray, when: float) -> np.ndarray:
        """Return the velocity nearest to the wanted one that ORCA allows.

        The library always moves an agent's half-plane by half of the change u that is needed, to
        v + u/2. Seen from a frame that moves at v/2, u is the same and the plane is at (v + u)/2.
        So the problem is solved there, with half the wanted and top speeds, and the answer doubled.
        """
        # A new simulator each time, for clear_agents leaves the old agents in its search tree.
        simulator, settings = RVOSimulator(), self._settings
        frame, half = motion.speed * unit(motion.yaw) / 2, self.scenario.robot.max_speed / 2
        positions, velocities = self.people_at(when)
        offsets, horizons = positions - motion.position, (settings.horizon, settings.horizon)
        nearest = np.argsort(np.hypot(*offsets.T))[: settings.neighbours]
        simulator.set_time_step(self.scenario.dt)
        simulator.add_agent((0, 0), SIGHT, len(nearest), *horizons, self.apart, half, list(frame))
        others = zip(offsets[nearest].tolist(), (velocities[nearest] - frame).tolist(), strict=True)
        for offset, velocity in others:
            simulator.add_agent(offset, 0.0, 0, *horizons, 0.0, 0.0, velocity)
        simulator.set_agent_pref_velocity(0, list(wanted / 2))
        simulator.do_step()
        return 2 * np.array(simulator.get_agent_velocity(0).to_tuple())
