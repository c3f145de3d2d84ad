"""MPPI among people who are forecast to keep their velocities."""

from typing import NamedTuple

import numpy as np

from benchmark.rivals.among_people import AmongPeople
from benchmark.rivals.rival import Motion
from benchmark.rivals.sampler import Rollouts, Sampler, Sampling
from drmpc_nav.scenario import Scenario

NOSE = 0.2  # m ahead of the centre that is drawn to a far goal, so that heading counts


class Settings(NamedTuple):
    """What was tuned."""

    sampling: Sampling = Sampling(256, 35, 0.05, 0.6, 0.8, 0.7, (-0.5, 1.0))
    neighbours: int = 12  # those who will come nearest
    intrusion: float = 15.0  # the cost of using all of the margin; a metre from the goal costs 1
    moving: float = 1.0  # the share by which it grows for each m/s of the robot's speed
    fading: float = 1.5  # s of look-ahead in which it falls by a factor of e
    turning: float = 0.02  # the cost of 1 rad/s


TUNED = Settings()


class CrowdMppi(AmongPeople):
    """Pays for its distance from the goal, and for how far it is inside anyone's margin."""

    def __init__(self, scenario: Scenario, margin: float, settings: Settings = TUNED) -> None:
        super().__init__(scenario, margin)
        self._settings, self._margin = settings, margin
        self._sampler = Sampler(scenario, settings.sampling, self._cost)
        self._ahead = scenario.dt * np.arange(1, settings.sampling.horizon + 1)[:, None]
        self._weights = settings.intrusion * np.exp(-self._ahead / settings.fading)
        self._forecasts = np.zeros((0, len(self._ahead), 2), np.float32)

    def decide(self, motion: Motion, when: float) -> tuple[float, float]:
        """Return the speed and the turn rate."""
        positions, velocities = self.people_at(when)
        paths = positions[:, None] + self._ahead * velocities[:, None]
        distances = np.linalg.norm(paths - motion.position, axis=2)
        reach = self.apart + self.scenario.robot.max_speed * self._ahead.T
        order = np.argsort((distances - reach / 2).min(axis=1))
        order = order[(distances < reach).any(axis=1)[order]]
        self._forecasts = paths[order[: self._settings.neighbours]].astype(np.float32)
        return self._sampler.twist(motion)

    def _cost(self, rollouts: Rollouts) -> np.ndarray:
        (x, y, cos, sin, speed, turn_rate), settings = rollouts, self._settings
        squares = np.full_like(x, self.apart**2)
        for path in self._forecasts:
            np.minimum(squares, (x - path[:, :1]) ** 2 + (y - path[:, 1:]) ** 2, out=squares)
        depth = np.maximum(self.apart - np.sqrt(squares), 0) / max(self._margin, 0.1)
        east, north = float(self.goal[0]) - x, float(self.goal[1]) - y
        distance = np.sqrt(east**2 + north**2)
        facing = (east * cos + north * sin) / np.maximum(distance, 1.0)
        costs = (
            distance
            + NOSE * (np.minimum(distance, 1.0) - facing)
            + self._weights * depth * (1 + settings.moving * np.abs(speed))
            + settings.turning * turn_rate**2
        )
        return costs.mean(axis=0)
