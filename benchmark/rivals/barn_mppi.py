"""MPPI through a BARN world, by lidar alone."""

import math
import time
from typing import NamedTuple

import numpy as np

from benchmark import barn
from benchmark.rivals.cost_to_go import CostToGo
from benchmark.rivals.rival import Motion, Rival
from benchmark.rivals.sampler import Rollouts, Sampler, Sampling
from benchmark.rivals.seen import Seen
from benchmark.stepping import Timed
from drmpc_nav.scenario import Scenario
from drmpc_nav.sim.world import World
from drmpc_nav.world.scan import Scan

SURROUNDINGS = 4.0  # m round the start and the goal that are mapped
SEARCH_PERIOD = 0.3  # s
EDGE_POINTS = 4  # on each side of the footprint
NOSE = 0.1  # m ahead of the centre at which the cost-to-go is read, so that heading counts


class Settings(NamedTuple):
    """What was tuned."""

    sampling: Sampling = Sampling(500, 30, 0.03, 0.6, 1.0, 0.7, (-0.25, 0.8))
    passage: float = 0.28  # m from seen points within which the cost-to-go takes a way as shut
    shyness: float = 3.0  # of the cost-to-go
    margin: float = 0.03  # m from a seen point within which the body is taken to touch it
    touch: float = 100.0  # the cost of touching all along; a metre from the goal costs 1
    comfort: float = 0.15  # m from a seen point within which nearness costs
    nearness: float = 2.0  # the most that it costs
    turning: float = 0.02  # the cost of 1 rad/s


TUNED = Settings()
UNCAPPED = Settings(TUNED.sampling._replace(speeds=(-0.25, 1.0)))


class ScanMppi(Rival):
    """MPPI that follows a cost-to-go, and keeps its footprint off all that it has seen.

    The search for the cost-to-go counts in `searching_seconds`, as our searches for a way do.
    """

    def __init__(self, scenario: Scenario, settings: Settings = TUNED) -> None:
        super().__init__(scenario)
        ends = np.array([scenario.start, scenario.goal])
        corners = np.reshape(scenario.robot.footprint, (-1, 2))
        outline = np.linspace(corners, np.roll(corners, 1, axis=0), EDGE_POINTS, endpoint=False)
        self._outline, self._half_width = outline.reshape(-1, 2).tolist(), np.abs(corners).min()
        self._seen = Seen(ends.min(axis=0) - SURROUNDINGS, ends.max(axis=0) + SURROUNDINGS)
        self._to_go = CostToGo(self._seen, self.goal, settings.passage, settings.shyness)
        self._sampler = Sampler(scenario, settings.sampling, self._cost)
        self._settings, self._searched = settings, -math.inf

    def observe_scan(self, source: str, scan: Scan) -> None:
        """Add a scan to the map."""
        self._seen.add(scan)

    def decide(self, motion: Motion, when: float) -> tuple[float, float]:
        """Return the speed and the turn rate."""
        if when >= self._searched + SEARCH_PERIOD - 1e-6:
            self._searched, clock = when, time.process_time()
            self._to_go.search()
            self.searching_seconds += time.process_time() - clock
        return self._sampler.twist(motion)

    def _cost(self, rollouts: Rollouts) -> np.ndarray:
        (x, y, cos, sin, _, turn_rate), settings, seen = rollouts, self._settings, self._seen
        room = seen.room_at(x, y) - float(self._half_width)
        for ahead, left in self._outline:
            at = seen.room_at(x + ahead * cos - left * sin, y + ahead * sin + left * cos)
            np.minimum(room, at, out=room)
        costs = (
            self._to_go.at(x + NOSE * cos, y + NOSE * sin)
            + settings.touch * np.logical_or.accumulate(room < settings.margin)
            + settings.nearness * np.maximum(1 - room / settings.comfort, 0) ** 2
            + settings.turning * turn_rate**2
        )
        return costs.mean(axis=0)


def mppi_trial(centres: np.ndarray, length: float, settings: Settings = TUNED) -> barn.Trial:
    """Drive a world once, as `barn.trial` does."""
    scenario = barn.scenario_of(centres, seed=0)
    return barn.drive(Timed(World(scenario), ScanMppi(scenario, settings)), length)
