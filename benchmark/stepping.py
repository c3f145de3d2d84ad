"""A world that is stepped with the planner's work timed, or with the planner held up."""

import time
from typing import Any

import numpy as np

from drmpc_nav.planning import Command, Planner
from drmpc_nav.sim.headless import exchange
from drmpc_nav.sim.world import Frame, World


class Timed:
    """Steps a world and anything that takes inputs as a Planner does."""

    def __init__(self, world: World, planner: Any) -> None:
        self.world, self.planner = world, planner
        self.spent: list[float] = []  # s of processor time in each step, searches left out
        self.searching = 0.0  # s

    def step(self) -> None:
        """Give the planner one frame, and move the world on."""
        frame, before = self.world.sense(), self.planner.searching_seconds
        clock = time.process_time()
        self._exchange(frame)
        spent, searched = time.process_time() - clock, self.planner.searching_seconds - before
        self.spent.append(max(spent - searched, 0.0))
        self.searching += searched
        self.world.move()

    def ticks(self) -> list[float]:
        """Return the ms that were spent in each tick."""
        steps = round(self.world.scenario.dt / self.world.period)
        return (1e3 * np.add.reduceat(self.spent, np.arange(0, len(self.spent), steps))).tolist()

    def _exchange(self, frame: Frame) -> None:
        exchange(self.world, self.planner, frame)


class Starved(Timed):
    """Now and then the planner stalls. Its answer is then late, and it misses all odometry but the
    newest. It must be a real-time one."""

    def __init__(self, world: World, planner: Planner, longest: float, share: float) -> None:
        """A `share` of its answers take up to `longest` s."""
        super().__init__(world, planner)
        self._longest, self._share = longest, share
        self._random, self._obey = np.random.default_rng(world.scenario.seed), world.command
        self._missed: list[Frame] = []
        self._answers: list[Command | None] = []
        self._until = 0.0
        world.command = self._answers.append

    def _exchange(self, frame: Frame) -> None:
        self._missed.append(frame)
        if self.world.time < self._until:
            return
        self._send()
        scans = [scan for each in self._missed for scan in each.scans]
        ranges = [reading for each in self._missed for reading in each.ranges]
        clouds = dict(cloud for each in self._missed for cloud in each.clouds)  # the newest
        self._missed.clear()
        super()._exchange(frame._replace(scans=scans, ranges=ranges, clouds=[*clouds.items()]))
        if self._random.random() < self._share:
            self._until = self.world.time + self._random.uniform(0.0, self._longest)
        else:
            self._send()

    def _send(self) -> None:
        for command in self._answers:
            self._obey(command)
        self._answers.clear()
